import numpy as np
import pytest
from pyriemann.artifact_detection import Potato

from processing.artefacts import ArtefactScreen, potato_z
from tests.processing.cued_segments import eegmmidb, openbci

LABELS = ["Fp1", "Fp2", "F7", "F8", "C3", "Cz", "C4", "Oz"]
RATE_HZ = 100


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def trial(rng, gain=1.0):
    """With an amplifier's offset and drift in the raw samples."""
    task = gain * rng.normal(0, 5, (8, 200))
    return 1e5 + np.linspace(0, 1500, 350) + gain * rng.normal(0, 15, (8, 350)), task


@pytest.fixture
def screen(rng):
    screen = ArtefactScreen(LABELS, RATE_HZ)
    assert [screen.judge(*trial(rng)) for _ in range(20)] == [None] * 20
    return screen


@pytest.mark.parametrize("outliers", [0, 1])
def test_potato_equals_pyriemann(rng, outliers):
    segments = rng.standard_normal((6, 6)) @ rng.standard_normal((21, 6, 40))
    segments[:outliers] *= 8
    segments[-1, 0] *= 2
    matrices = segments @ segments.swapaxes(1, 2)
    expected = Potato().fit(matrices[:-1]).transform(matrices[-1:])[0]
    assert potato_z(matrices[:-1], matrices[-1]) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda raw, task: raw[3, 50:51].fill(np.nan), "NaN"),
        (lambda raw, task: task[3, 50:51].fill(np.inf), "NaN"),
        (lambda raw, task: task.fill(0), "flat"),
        (lambda raw, task: np.add(raw[5, 100:], 3000, out=raw[5, 100:]), "amplitude"),
        (lambda raw, task: np.multiply(task[5], 6, out=task[5]), "amplitude"),
        (lambda raw, task: np.copyto(task[5], task[4]), "potato"),
        (lambda raw, task: np.add(raw[:2, 90:120], 400, out=raw[:2, 90:120]), None),
    ],
    ids=["nan", "infinity", "flat", "pop", "burst", "bridge", "blink"],
)
def test_a_spoiled_trial_is_named_and_the_next_is_clean(screen, rng, spoil, reason):
    raw, task = trial(rng)
    spoil(raw, task)
    assert screen.judge(raw, task) == reason
    assert screen.judge(*trial(rng)) is None


@pytest.mark.parametrize("gain", [0.01, 3, 1000])
def test_a_lasting_change_costs_only_a_few_trials(screen, rng, gain):
    reasons = [screen.judge(*trial(rng, gain)) for _ in range(30)]
    assert reasons[0] and not any(reasons[8:])


def test_a_channel_that_stays_nan_does_not_lock_everything_out(screen, rng):
    reasons = []
    for _ in range(12):
        raw, task = trial(rng)
        raw[2], task[2] = np.nan, 0
        reasons.append(screen.judge(raw, task))
    assert reasons[0] == "NaN" and not any(reasons[8:])


@pytest.mark.parametrize(("new_day", "reason"), [(False, "potato"), (True, None)])
def test_state_carries_over_within_a_day_only(screen, rng, new_day, reason):
    later = ArtefactScreen(LABELS, RATE_HZ, screen.state())
    later.begin_run(new_day)
    assert later.judge(*trial(rng, 2.5)) == reason


@pytest.mark.parametrize(
    ("load", "names"),
    [(eegmmidb, [f"S00{n}R{run:02}" for run in (4, 8, 12)]) for n in (1, 2, 3)]
    + [(openbci, ["rec03"]), (openbci, ["rec06"])],
)
def test_ordinary_recordings_lose_few_trials(data, load, names):
    runs = [load(data, name) for name in names]
    screen = ArtefactScreen(runs[0].labels, runs[0].rate_hz)
    flagged = [screen.judge(t.raw, t.task) is not None for run in runs for t in run.trials]
    assert np.mean(flagged) <= 0.1
