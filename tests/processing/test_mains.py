import numpy as np
import pytest
from scipy.signal import sosfilt

from processing.filters import Band, aliased_hz, clear_of_mains

RATES_HZ = [125, 128, 133, 160, 200, 250, 256, 500, 1000, 2048]


def power_uv2(signal, rate_hz, edges_hz=(40, 70)):
    band = clear_of_mains(Band(*edges_hz).below_nyquist(rate_hz), (50, 60), rate_hz)
    return np.mean(sosfilt(band.sections(rate_hz), signal)[3 * rate_hz :] ** 2)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_wavering_hum_and_its_harmonics_add_little_to_quiet_eeg(rate_hz):
    time_s = np.arange(15 * rate_hz) / rate_hz
    # 0.1 µV²/Hz, as quiet as real recordings get.
    quiet = np.random.default_rng(0).normal(0, np.sqrt(0.05 * rate_hz), len(time_s))
    share = 0.5 if rate_hz == 133 else 0.1  # At 133 Hz, an alias leaves only 40-42 Hz.
    for hum_hz in (49.2, 50, 50.8, 59.2, 60, 60.8):
        phase = 2 * np.pi * np.cumsum(hum_hz + 0.2 * np.sin(time_s)) / rate_hz
        waves = np.sin(phase) + 0.1 * np.sin(2 * phase) + 0.1 * np.sin(3 * phase)
        hum = 100 * (1 + 0.5 * np.sin(2 * time_s)) * waves
        assert power_uv2(hum, rate_hz) < share * power_uv2(quiet, rate_hz), hum_hz


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_some_hertz_of_the_band_are_always_left(rate_hz):
    one_uv2_per_hz = np.random.default_rng(0).normal(0, np.sqrt(rate_hz / 2), 60 * rate_hz)
    assert 1.5 < power_uv2(one_uv2_per_hz, rate_hz) < 12


def test_a_band_far_from_the_mains_is_untouched_and_one_inside_it_is_refused():
    assert clear_of_mains(Band(8, 12), (50, 60), 125) == Band(8, 12)
    assert clear_of_mains(Band(40, 70), (), 250) == Band(40, 70)
    assert clear_of_mains(Band(47, 53), (50,), 250) is None


def test_aliases():
    assert [aliased_hz(hz, 160) for hz in (50, 100, 120, 180, 250)] == [50, 60, 40, 20, 70]
