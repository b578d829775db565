import numpy as np
import pytest

from analysis.spectral.rest import rest_spectra
from processing.errors import DataError

LABELS = ("C3", "F3", "P3", "T7", "Cz", "C4", "F4", "P4", "T8", "Oz")
RATE_HZ = 128


def background(seed, seconds=60):
    rng, samples = np.random.default_rng(seed), seconds * RATE_HZ
    white = np.fft.rfft(rng.normal(size=(len(LABELS), samples)))
    return 10 * np.fft.irfft(white / np.sqrt(np.fft.rfftfreq(samples, 1 / RATE_HZ) + 0.5))


def peaks(samples_uv, labels=LABELS, **options):
    spectra = rest_spectra({"eyes_open": [samples_uv]}, labels, RATE_HZ, **options)
    return {it.label: it.peak and it.peak.hz for it in spectra}


def rhythm(hz):
    return np.sin(2 * np.pi * hz * np.arange(60 * RATE_HZ) / RATE_HZ)


def test_mu_is_told_from_stronger_alpha_that_reaches_every_channel():
    samples_uv = background(0) + 20 * rhythm(9)
    samples_uv[0] += 4 * rhythm(11.5)
    samples_uv[:, 3000:3010] += 5000 * np.arange(len(LABELS))[:, None]
    samples_uv[0, 5000] = np.nan
    assert peaks(samples_uv) == {"C3": 11.5, "C4": None, "Oz": 9}


@pytest.mark.parametrize("seconds", [12, 60])
def test_background_alone_seldom_has_a_peak(seconds):
    found = [hz for seed in range(40) for hz in peaks(background(seed, seconds)).values()]
    assert np.mean([hz is not None for hz in found]) <= 0.05


def test_a_faulty_electrode_is_left_out_and_what_is_lacking_is_said():
    assert set(peaks(background(0), faulty=["C3"])) == {"C4", "Oz"}
    with pytest.raises(DataError, match="10-05 label"):
        peaks(background(0), [f"ch{n}" for n in range(10)])
    with pytest.raises(DataError, match="11 s of clean rest"):
        peaks(background(0, 5))
