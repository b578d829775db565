import io

import numpy as np
import pytest

from analysis.spectral.eog import remove_eog
from analysis.spectral.epochs import CuedEeg
from analysis.spectral.figures import eog_figure
from processing.errors import DataError

EEG = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4"]


def session(eog, blink_uv=150, rate_hz=125, seconds=90):
    """A run with blinks, and the same without. One brain source is strong frontal alpha."""
    rng = np.random.default_rng(0)
    times_s = np.arange(seconds * rate_hz) / rate_hz
    channels = len(EEG) + eog
    brain = rng.normal(size=(channels, 6)) @ rng.laplace(size=(6, len(times_s)))
    alpha = np.sin(2 * np.pi * 10 * times_s) * np.sin(0.7 * times_s) ** 4
    brain += np.outer([30, 30, 20, 20, 5, 5, 0, 0, 20][:channels], alpha)
    brain += 0.2 * rng.normal(size=brain.shape) + 4000
    onsets_s = rng.uniform(0, seconds, (seconds // 3, 1))
    blinks = blink_uv * np.exp(-(((times_s - onsets_s) / 0.1) ** 2)).sum(axis=0)
    eyes = np.outer([1, 1, 0.4, 0.4, 0.15, 0.15, 0.05, 0.05, -2][:channels], blinks)
    return CuedEeg(brain + eyes, [*EEG, "VEOG"][:channels], rate_hz, [], []), brain


@pytest.mark.parametrize(("eog", "rate_hz"), [(True, 125), (False, 125), (True, 2048)])
def test_blinks_go_and_frontal_alpha_stays(eog, rate_hz):
    run, brain = session(eog, rate_hz=rate_hz, seconds=45)
    removal = remove_eog([run])
    assert len(removal.correlations) == 1
    before, after = ((r.samples_uv - brain)[:8].std(axis=1) for r in (run, removal.runs[0]))
    assert (after < 0.1 * before).all()
    assert any("stood in" in notice for notice in removal.notices) == (not eog)
    eog_figure(removal).savefig(io.BytesIO())


@pytest.mark.parametrize("eog", [True, False])
def test_nothing_is_removed_where_nobody_blinked(eog):
    run, _ = session(eog, blink_uv=0)
    assert (remove_eog([run]).runs[0].samples_uv == run.samples_uv).all()


def test_missing_samples_stay_where_they_were():
    run, _ = session(True)
    run.samples_uv[:, 500:520] = np.nan
    assert (np.isnan(remove_eog([run]).runs[0].samples_uv) == np.isnan(run.samples_uv)).all()


@pytest.mark.parametrize(
    ("rows", "seconds", "reason"),
    [
        (slice(2, 8), 40, "without an EOG channel"),
        (slice(4), 40, "at least 6 independent"),
        (slice(1), 40, "at least 6 independent"),
        (slice(8), 20, "at least 30 s"),
    ],
)
def test_what_is_impossible_is_explained(rows, seconds, reason):
    run, _ = session(False, seconds=seconds)
    with pytest.raises(DataError, match=reason):
        remove_eog([CuedEeg(run.samples_uv[rows], EEG[rows], 125, [], [])])
