from dataclasses import replace

import numpy as np
import pytest

from analysis.head.flat import discs
from analysis.spectral.differences import Levels, segment_levels
from analysis.spectral.looks import look_at
from processing.coach.levels import ALPHA, BETA, FAST, SLOW
from processing.errors import DataError

CAP = ("Fp1", "Fz", "T7", "C3", "Cz", "C4", "Pz", "Oz")
UNNAMED = tuple(f"Ch{n}" for n in range(8))
HANDS = ("left", "right")


def levels(*effects, tasks=HANDS, labels=CAP, seed=0):
    """Noise of 1 dB, with each (band, electrode of CAP, dB) added in the last task."""
    rng = np.random.default_rng(seed)
    cues = rng.permutation(tasks * 15)
    task_db, rest_db = rng.standard_normal((2, len(cues), 4, len(labels)))
    for band, label, size_db in effects:
        task_db[cues == tasks[-1], band, CAP.index(label)] += size_db
    return Levels(labels, tuple(cues.tolist()), task_db, rest_db)


@pytest.mark.parametrize(
    ("tasks", "labels", "effects", "kind"),
    [
        (HANDS, CAP, [(ALPHA, "C3", -4)], "sensorimotor"),
        (("left", "subtraction", "feet"), CAP, [(BETA, "Cz", -4)], "sensorimotor"),
        (HANDS, CAP, [(ALPHA, "C3", 4)], "unclear"),
        (HANDS, CAP, [(ALPHA, "Oz", -4)], "unclear"),
        (HANDS, CAP, [(FAST, "T7", 8)], "unclear"),
        (HANDS, UNNAMED, [(ALPHA, "C3", -4)], "rhythms"),
        (("subtraction", "rotation"), CAP, [(ALPHA, "Pz", 4)], "rhythms"),
        (("subtraction", "rotation"), CAP, [(ALPHA, "C3", -4)], "rhythms"),
        (("subtraction", "rotation"), CAP, [(FAST, "T7", 7), (BETA, "T7", 6)], "unclear"),
    ],
)
def test_the_look_depends_on_the_place_the_sign_and_the_tasks(tasks, labels, effects, kind):
    look = look_at([levels(*effects, tasks=tasks, labels=labels)], tasks, ())
    assert look.kind == kind and tasks[-1] in look.contrast.tasks
    assert look.peak[1] == CAP.index(effects[0][1])
    assert ("without 10-05 names" in look.limits) == (labels == UNNAMED)
    assert discs(labels).on_head == (labels == CAP)


@pytest.mark.parametrize(
    ("warning", "band", "label", "name"),
    [
        ("muscle_confound", FAST, "T7", "muscles"),
        ("eye_confound", SLOW, "Fp1", "blinks or glances"),
        ("closed_eyes_confound", ALPHA, "Oz", "closed eyes"),
    ],
)
def test_a_warning_decides_the_sentence(warning, band, label, name):
    look = look_at([levels((band, label, 9), (BETA, "C3", -4))], HANDS, [warning])
    assert look.sentence.startswith(f"This looks like {name}: at {label},")
    assert "higher in right than in left; from rest it rises" in look.sentence
    assert look_at([levels()], HANDS, [warning]).sentence.startswith(f"This may be {name}")


def test_drift_and_tasks_in_blocks_show_nothing():
    named = 0
    for seed in range(40):
        run = levels(seed=seed)
        walk_db = np.random.default_rng(seed).standard_normal(run.task_db.shape).cumsum(axis=0)
        run = replace(run, task_db=run.task_db + walk_db)
        named += look_at([run], HANDS, ()).peak is not None
        assert look_at([replace(run, cues=tuple(sorted(run.cues)))], HANDS, ()).peak is None
    assert named <= 5


def test_a_short_rest_is_no_rise():
    rng = np.random.default_rng(0)
    trials = [("left", *(rng.standard_normal((2, n)) for n in (256, 64))) for _ in range(40)]
    found = segment_levels(trials, ("C3", "C4"), 128)
    assert abs((found.task_db - found.rest_db).mean()) < 0.7


def test_two_electrodes_with_no_rest_say_what_they_cannot_show():
    rng = np.random.default_rng(0)
    mu = 3 * np.sin(2 * np.pi * 10 * np.arange(256) / 128)
    trials = [
        (cue, rng.standard_normal((3, 256)) + np.outer([cue == "left", 1, 1], mu), None)
        for cue in rng.permutation(HANDS * 8).tolist()
    ]
    look = look_at([segment_levels(trials, ("C3", "C4", "Fp1"), 128, bad_rows=[2])], HANDS, ())
    assert look.peak == (ALPHA, 0) and len(look.maps_db) == 1
    assert all(it in look.limits for it in ("near the eyes", "So few", "no rest", "time: Fp1."))
    with pytest.raises(DataError, match="4 trials"):
        look_at([segment_levels(trials[:5], ("C3", "C4", "Fp1"), 128)], HANDS, ())


def test_a_cap_whose_every_electrode_failed_once_shows_nothing():
    run = levels(labels=("C3", "C4"))
    run.task_db[0, :, 0] = run.task_db[1, :, 1] = np.nan
    with pytest.raises(DataError, match="No electrode was sound"):
        look_at([run], HANDS, ())
