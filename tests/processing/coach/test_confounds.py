from dataclasses import replace

import numpy as np
import pytest

from processing.coach import Coach
from processing.coach.confounds import ConfoundGuard
from processing.coach.levels import ALPHA, FAST, MEASURES, SHIFT, trial_levels
from processing.evidence import TrialEvidence

NAMES = ("left", "right")
CAP = ("F7", "F8", "Fz", "T7", "C3", "Cz", "C4", "T8", "Pz", "Oz")
MOTOR_CAP = ("Fz", "FC5", "FC6", "C3", "Cz", "C4", "CP5", "CP6")
UNNAMED = tuple("abcdefghij")
RATE_HZ = 100
TIMES_S = np.arange(2 * RATE_HZ) / RATE_HZ


def wave(hz, size_uv):
    return size_uv * np.sin(2 * np.pi * hz * TIMES_S)


# What a task adds, by (class, row). Rows 4 and 6 have an alpha rhythm, which CONTROL lowers.
MUSCLE = wave(38, 3) + wave(22, 1)
CONTROL = {(0, 6): wave(10, -1.2), (1, 4): wave(10, -1.2)}
CUED_SIDE = {(0, 3): MUSCLE, (1, 7): MUSCLE}


def trials(added, count=20, labels=CAP, seed=0, has_rest=True):
    rng = np.random.default_rng(seed)
    for k in rng.permutation(np.arange(count) % 2).tolist():
        task, rest = rng.standard_normal((2, len(labels), len(TIMES_S)))
        for row in (4, 6):
            task[row] += wave(10, 2)
            rest[row] += wave(10, 2)
        for (own, row), signal in added.items():
            task[row] += signal if own == k else 0
        levels = trial_levels((task, rest), (task, rest if has_rest else None), labels, RATE_HZ)
        yield TrialEvidence(k, task, rest, levels=levels, scores=np.eye(2)[k] * rng.uniform(1, 2))


def warnings(added, labels=CAP, names=NAMES, **options):
    guard = ConfoundGuard(names, labels, 48)
    for trial in trials(added, labels=labels, **options):
        guard.observe(trial.class_index, 1, trial.levels)
    return guard.warnings


@pytest.mark.parametrize("labels", [CAP, MOTOR_CAP, UNNAMED], ids=["whole", "motor", "unnamed"])
@pytest.mark.parametrize(
    ("added", "expected"),
    [
        ({(0, 3): MUSCLE}, ("muscle_confound",)),
        (CUED_SIDE, ("muscle_confound",)),
        ({(1, 3): MUSCLE, (1, 7): -MUSCLE}, ("muscle_confound",)),
        ({(0, 3): MUSCLE, (1, 3): MUSCLE}, ()),
        ({(0, -1): wave(10, 4)}, ("closed_eyes_confound",)),
        ({(1, 0): wave(2, 5)}, ("eye_confound",)),
        ({(0, 0): 80, (0, 1): -80, (1, 0): -80, (1, 1): 80}, ("eye_confound",)),
        (CONTROL, ()),
    ],
    ids=["one side", "cued side", "both sides", "both tasks", "closed", "blinks", "gaze", "brain"],
)
def test_each_artefact_is_named_on_any_cap(added, expected, labels):
    assert warnings(added, labels, count=16) == expected


def test_true_control_outweighs_a_little_tension_in_one_task_but_not_a_clench():
    tension = {(0, 3): wave(38, 1.2)}
    assert warnings(tension) == ("muscle_confound",)
    assert warnings(CONTROL | tension) == ()
    assert warnings(CONTROL | {(0, 3): 30 * MUSCLE}) == ("muscle_confound",)


def test_alpha_that_rises_at_the_front_or_falls_at_the_back_is_not_closed_eyes():
    assert warnings({(0, 2): wave(10, 4)}, names=("constant", "alternate")) == ()
    assert warnings({(0, 6): wave(10, -1.8)}, (*CAP[:6], "POz", *CAP[7:])) == ()


def test_a_rise_of_unknown_place_is_closed_eyes_only_for_movements():
    rise = {(0, -1): wave(10, 4)}
    assert warnings(rise, UNNAMED, ("subtraction", "rotation")) == ()
    assert warnings(rise, CAP, ("subtraction", "rotation")) == ("closed_eyes_confound",)
    assert warnings(rise, UNNAMED, has_rest=False) == ("closed_eyes_confound",)


def test_no_effect_with_drift_and_a_moved_cap_raises_no_warning():
    rng, raised = np.random.default_rng(0), 0
    for _ in range(10):
        guard, drift = ConfoundGuard(NAMES, CAP, 48), np.zeros((MEASURES, len(CAP)))
        for number in range(40):
            # One class fills most of each run, and the runs lie 20 dB apart.
            run, drift = number // 20, drift + rng.normal(0, 0.5, drift.shape)
            k = run if rng.random() < 0.7 else 1 - run
            guard.observe(k, run, 20 * run + drift + rng.normal(0, 3, drift.shape))
            raised += bool(guard.warnings)
    assert not raised


def test_an_artefact_is_never_praised_and_proves_nothing_for_later():
    coach = Coach(NAMES, CAP, (), 20)
    seen = [coach.observe(trial) for trial in trials(CUED_SIDE)]
    assert {it.advice.kind for it in seen} == {"listening", "muscles"}
    assert (seen[-1].advice.kind, seen[-1].warnings) == ("muscles", ("muscle_confound",))
    tomorrow = Coach(NAMES, CAP, (), 20, coach.state())
    assert tomorrow.assessment == coach.assessment
    assert coach.state()["wager.wealth"].sum() < 100  # Twenty wins would have made thousands.


def next_day(yesterday, today):
    coach = Coach(NAMES, CAP, (), 48)
    for trial in trials(yesterday):
        coach.observe(trial)
    last = coach.assessment.advice.kind
    coach = Coach(NAMES, CAP, (), 48, coach.state())
    coach.begin_run(new_day=True)
    return last, [coach.observe(trial) for trial in trials(today, 12, seed=1)]


def test_yesterdays_control_does_not_vouch_for_todays_muscles():
    last, seen = next_day(CONTROL, {(0, 3): wave(38, 1.2)})
    assert last == "working"
    assert {it.advice.kind for it in seen} == {"listening", "muscles"}


def test_yesterdays_muscles_neither_accuse_today_nor_prove_anything():
    last, seen = next_day(CUED_SIDE, {})
    assert last == "muscles" and not any(it.warnings for it in seen)
    coach = Coach(NAMES, CAP, (), 48)
    fresh = coach.state()["wager.wealth"]
    for trial in trials(CUED_SIDE, 12):
        coach.observe(trial)
    coach.begin_run(new_day=True)
    assert np.array_equal(coach.state()["wager.wealth"], fresh)


def test_a_screening_that_muscles_won_hands_over_its_warning_and_no_proof():
    screening, coach = Coach((*NAMES, "feet"), CAP, (), 48), Coach(NAMES, CAP, (), 48)
    fresh = coach.state()["wager.wealth"]
    for trial in trials(CUED_SIDE, 12):
        screening.observe(replace(trial, scores=None))
        screening.observe(replace(trial, class_index=2, scores=None, levels=None))
    coach.inherit(screening)
    assert coach.assessment.warnings == ("muscle_confound",)
    assert np.array_equal(coach.state()["wager.wealth"], fresh)


@pytest.mark.parametrize("labels", [("C3",), ("a",), ("C3", "C4"), ("a", "b")])
@pytest.mark.parametrize(("added", "expected"), [(0, ()), (MUSCLE, ("muscle_confound",))])
def test_one_or_two_electrodes_are_enough_to_name_muscles(labels, added, expected):
    rng, guard = np.random.default_rng(0), ConfoundGuard(NAMES, labels, 48)
    for k in (0, 1) * 6:
        task, rest = rng.standard_normal((2, len(labels), len(TIMES_S)))
        task += k * added
        guard.observe(k, 1, trial_levels((task, rest), (task, rest), labels, RATE_HZ))
    assert guard.warnings == expected


def test_muscles_that_come_late_are_found_and_the_warning_goes_with_them():
    guard = ConfoundGuard(NAMES, CAP, 48)
    phases = (trials({}, 32), trials(CUED_SIDE, 14, seed=1), trials({}, 40, seed=2))
    for phase, expected in zip(phases, ((), ("muscle_confound",), ()), strict=True):
        for trial in phase:
            guard.observe(trial.class_index, 1, trial.levels)
        assert guard.warnings == expected


def test_another_cap_with_the_coachs_own_channels_restarts_only_the_guard():
    coach = Coach(NAMES, CAP, (), 48)
    for trial in trials({}, 6):
        coach.observe(trial)
    other = Coach(NAMES, (*CAP, "Iz"), (), 48, coach.state())
    assert other.assessment.trials == 6 and not len(other.state()["guard.trials.levels"])


def test_levels_leave_out_bad_electrodes_and_bands_that_the_rate_lacks():
    task = np.random.default_rng(0).standard_normal((3, 120))
    task[1, 5] = np.nan
    levels = trial_levels((task, None), (task, None), CAP[:3], 60, bad_rows=(2,))
    assert np.isfinite(levels[ALPHA]).tolist() == [True, False, False]
    assert np.isnan(levels[[FAST, SHIFT]]).all()


def test_levels_hardly_depend_on_the_rate():
    def alpha_db(rate_hz):
        task = np.sin(2 * np.pi * 10 * np.arange(2 * rate_hz) / rate_hz)[None]
        return trial_levels((task, None), (task, None), ["Oz"], rate_hz)[ALPHA, 0]

    assert alpha_db(2048) == pytest.approx(alpha_db(250), abs=0.2)
