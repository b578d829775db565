import json
from dataclasses import asdict, replace
from itertools import cycle, groupby

import numpy as np
import pytest
from scipy.stats import kstest

from acquisition.simulator import DEFAULT_LABELS, KINDS, SimulatedParticipant
from benchmarks import simulated_sessions as simulated
from processing.coach import Coach
from processing.coach.channels import coach_rows
from processing.errors import DataError
from processing.evidence import Advice, Assessment, Tally, Tip, TrialEvidence
from tests.processing.cued_segments import eegmmidb, openbci

NAMES = ("left", "right")
LABELS = ("C3", "C4", "Cz", "T7", "T8")


def new_coach(state=None, names=NAMES):
    return Coach(names, LABELS, (), 48, state)


def trials(count, *, seed=0, gains=(0.6, 0.6), rows=(1, 0), rest_samples=60, **evidence):
    """Each class scales one channel. A field of the evidence may be a function of the class."""
    rng = np.random.default_rng(seed)
    for k in rng.permutation(np.arange(count) % len(gains)).tolist():
        task, rest = rng.standard_normal((5, 60)), rng.standard_normal((5, rest_samples))
        task[rows[k]] *= gains[k]
        fields = {key: v(k, rng) if callable(v) else v for key, v in evidence.items()}
        yield TrialEvidence(k, task, rest if rest_samples else None, **fields)


def decoded(*hits):
    """Scores that are right or wrong in this order, over and over."""
    turns = cycle(hits)
    return lambda k, rng: np.eye(2)[k if next(turns) else 1 - k] * rng.uniform(0.5, 1.5)


def said(seen):
    return {a.advice.kind for a in seen}


def verdict(assessment):
    """The advice without its way to try, and with any tip that rests."""
    return replace(assessment.advice, tip=assessment.advice.tip or assessment.resting_tip, way=None)


def coached(evidence, coach=None):
    coach = coach or new_coach()
    return [coach.observe(trial) for trial in evidence]


@pytest.mark.parametrize("kind", KINDS)
def test_each_simulated_kind_gets_its_advice_through_the_engine(kind):
    person = SimulatedParticipant(kind=kind, labels=simulated.LABELS, rate_hz=simulated.RATE_HZ)
    runs = {"learning": 4, "shifted-cap": 2}.get(kind, 1)
    *_, last_run = simulated.session(simulated.quick_protocol(), person, 0, runs)
    assert simulated.is_right(kind, last_run[-1].assessment)


@pytest.mark.parametrize("name", ["schumacher2015", "sousa2017"])
def test_a_good_participant_is_only_ever_praised_in_the_papers_protocols(name):
    person = SimulatedParticipant(labels=simulated.CAPS[name], rate_hz=simulated.RATE_HZ)
    (trials,) = simulated.session(simulated.quick_protocol(name), person, 0, 1)
    assert said(trial.assessment for trial in trials) == {"listening", "working"}


@pytest.mark.parametrize(("person", "distinct"), [("S002", True), ("S003", False)])
def test_real_people_over_three_imagined_runs(data, person, distinct):
    runs = [eegmmidb(data, f"{person}R{run:02}") for run in (4, 8, 12)]
    coach, seen = Coach(NAMES, runs[0].labels, (), 48), []
    for run in runs:
        coach.begin_run(new_day=False)
        seen += coached((TrialEvidence(t.class_index, t.task, t.rest) for t in run.trials), coach)
    assert seen[-1].class_dis.p < 0.01 if distinct else seen[-1].class_dis.p > 0.1
    assert any(a.advice.kind == "working" for a in seen) == distinct
    if distinct:
        by_region = seen[-1].class_dis_by_region
        assert max(by_region, key=lambda region: by_region[region].value) == "right central"


def test_a_real_pair_that_decodes_well_is_never_called_alike(data):
    run = openbci(data, "rec03")
    coach, seen = Coach(("idle", *NAMES), run.labels, (), 48), []
    for own in (run, openbci(data, "rec04")):
        coach.begin_run(new_day=False)
        seen += coached((TrialEvidence(t.class_index, t.task, t.rest) for t in own.trials), coach)
    assert "alike" not in {a.advice.kind for a in seen}


def test_p_is_uniform_under_shuffled_real_labels(data):
    run, rng = eegmmidb(data, "S002R08"), np.random.default_rng(0)
    rows = list(coach_rows(NAMES, run.labels, ()))
    segments, ps = [t.task[rows] for t in run.trials[:10]], []
    for _ in range(60):
        coach = Coach(NAMES, [str(row) for row in rows], (), 48)
        shuffled = zip(rng.permutation([0, 1] * 5).tolist(), segments, strict=True)
        ps.append(coached((TrialEvidence(k, x, None) for k, x in shuffled), coach)[-1].class_dis.p)
    assert kstest(ps, "uniform").pvalue > 0.01


def test_it_listens_first_and_then_changes_its_mind_slowly():
    seen = coached([*trials(40), *trials(50, seed=1, gains=(1, 0.6))])
    assert {a.advice for a in seen[:12]} == {Advice()}
    assert seen[39].advice == Advice("working")
    assert verdict(seen[-1]) == Advice("like_rest", ("left",))
    spells = [list(spell) for _, spell in groupby(a.advice.kind for a in seen)]
    assert len(spells) <= 5
    assert seen[7].class_dis.p is not None and seen[-1].trials == 48


def test_a_bar_that_works_is_praised_and_mapped_whatever_the_coach_itself_sees():
    seen = coached(trials(30, gains=(1, 1), scores=decoded(1, 1, 0, 1, 1, 1)))
    assert said(seen) == {"listening", "working"} and seen[-1].advice == Advice("working")
    assert seen[-1].decoder == Tally(20, 24)
    left, right = (np.mean(cloud.points, axis=0) for cloud in seen[-1].clouds)
    assert left[0] < -0.15 < 0.15 < right[0]


def test_after_a_good_short_run_no_task_is_called_like_rest():
    coach = new_coach()
    assert coached(trials(30, gains=(1, 1)), coach)[-1].advice.kind == "like_rest"
    coach.begin_run(new_day=False)
    coached(trials(10, seed=1, gains=(1, 1), scores=decoded(0, 0, *[1] * 8)), coach)
    coach.begin_run(new_day=False)
    second = coached(trials(10, seed=2, gains=(1, 1), scores=decoded(0, 0, *[1] * 8)), coach)
    assert not said(second) & {"like_rest", "alike"}


def test_praise_ends_when_the_bar_stops_working_and_is_not_carried_into_a_bad_day():
    coach = new_coach()
    coached(trials(30, gains=(1, 1), scores=decoded(1)), coach)
    tomorrow = new_coach(coach.state())
    tomorrow.begin_run(new_day=True)
    guessing = list(trials(24, seed=1, gains=(1, 1), scores=decoded(0, 1)))
    assert coached(guessing, coach)[-1].advice.kind != "working"
    assert "working" not in said(coached(guessing, tomorrow))


@pytest.mark.parametrize(
    ("evidence", "tip"),
    [
        ({}, None),
        ({"gains": (1, 0.6)}, Tip("weaker", ("left",))),
        ({"muscle_power_uv2": 20.0, "rest_muscle_power_uv2": 5.0}, Tip("tense")),
        ({"scores": decoded(0, 1)}, Tip("decoder_lags")),
    ],
)
def test_someone_who_does_well_gets_at_most_one_tip(evidence, tip):
    seen = coached(trials(40, **{"scores": decoded(1), **evidence}))
    assert verdict(seen[-1]) == Advice("working", tip=tip)


def with_fault(trial, row, gain):
    task, rest = trial.task.copy(), trial.rest.copy()
    task[row] *= gain
    rest[row] *= gain
    return replace(trial, task=task, rest=rest, bad_rows=(row,))


@pytest.mark.parametrize("fault", [slice(0, 20), slice(12, 32)], ids=["at first", "in mid-run"])
def test_what_a_bad_electrode_carries_is_of_no_account_and_it_comes_back(fault):
    def seen(gain):
        evidence = list(trials(60))
        evidence[fault] = [with_fault(trial, 1, gain) for trial in evidence[fault]]
        return coached(evidence)

    dead = seen(0)
    assert dead == seen([1e3, np.nan] * 30)
    assert {a.advice for a in dead} == {Advice(), Advice("working")}
    assert dead[-1].advice == Advice("working")
    # Only that electrode shows the left task.
    assert dead[-1].rest_dis["left"].p < 0.01


def test_nobody_is_blamed_for_the_loss_of_the_electrode_that_shows_their_task():
    assert said(coached(with_fault(trial, 1, 0) for trial in trials(40))) == {"listening"}


def test_a_restored_coach_carries_on_identically_from_a_bounded_state():
    evidence = list(
        trials(
            60,
            accuracy=0.5,
            scores=decoded(1, 1, 0),
            muscle_power_uv2=lambda k, rng: rng.lognormal(2 * k),
        )
    )
    first = new_coach()
    coached(evidence[:50], first)
    state = first.state()
    second = new_coach(state)
    assert second.assessment == first.assessment
    assert coached(evidence[50:], second) == coached(evidence[50:], first)
    assert len(first.state()["trials.task"]) == len(state["trials.task"]) == 48
    assert new_coach(state, ("up", "down")).assessment == Assessment()
    assert new_coach({**state, "format": np.array(1)}).assessment == Assessment()
    with pytest.raises(DataError, match="upgrade"):
        new_coach({**state, "format": np.array(99)})


def test_a_new_cap_position_and_gain_are_not_mistaken_for_instability():
    coach, change = new_coach(), 30 * (np.eye(5) + 0.4 * np.eye(5, k=1))
    coached(trials(30), coach)
    coach.begin_run(new_day=True)
    unmoved = coached(trials(20, seed=1), new_coach(coach.state()))[-1]
    assert coach.assessment.advice == Advice()
    moved = [replace(t, task=change @ t.task, rest=change @ t.rest) for t in trials(20, seed=1)]
    after = coached(moved, coach)[-1]
    assert after.advice == Advice("working")
    for name, metric in after.class_stab.items():
        # The chart is only nearly invariant, so what is left is judged against chance.
        assert abs(metric.value - unmoved.class_stab[name].value) < metric.chance_high / 3


def test_spoiled_trials_change_nothing_but_can_show_tension():
    coach = new_coach()
    before = coached(trials(24, muscle_power_uv2=1.0), coach)[-1]
    broken = [replace(t, task=t.task * fill) for t in trials(2) for fill in (np.nan, 0)]
    assert coached([*broken, *trials(4, artefact=True)], coach)[-1] == replace(before, newest=None)
    strained = coached(trials(20, artefact=True, muscle_power_uv2=9.0), coach)
    assert verdict(strained[-1]) == Advice("tense")


@pytest.mark.parametrize(
    ("evidence", "tense"),
    [
        ({"muscle_power_uv2": lambda k, rng: rng.lognormal(3, 0.2)}, False),
        ({"muscle_power_uv2": 20.0, "rest_muscle_power_uv2": 5.0}, True),
        ({"muscle_power_uv2": 8.0, "rest_muscle_power_uv2": 5.0}, False),
    ],
)
def test_tension_is_relative_to_the_relaxed_level(evidence, tense):
    assert any(a.advice.kind == "tense" for a in coached(trials(24, **evidence))) == tense


@pytest.mark.parametrize("before_uv", [0.0, 25.0])
def test_hum_that_sets_in_or_grows_is_not_tension_but_straining_on_top_of_it_is(before_uv):
    coach = new_coach()
    coached(trials(20, muscle_power_uv2=1.0, hum_uv=before_uv), coach)
    assert "tense" not in said(coached(trials(20, muscle_power_uv2=8.0, hum_uv=120.0), coach))
    assert "tense" in said(coached(trials(20, muscle_power_uv2=40.0, hum_uv=140.0), coach))


@pytest.mark.parametrize(
    ("gain", "accuracy", "stale"), [(0.6, 0.55, True), (0.6, 0.85, False), (1, 0.5, False)]
)
def test_the_decoder_is_blamed_only_when_the_patterns_are_distinct(gain, accuracy, stale):
    coach = new_coach()
    last = coached(trials(24, gains=(gain, gain), accuracy=accuracy), coach)[-1]
    assert ("stale_decoder" in last.warnings) == stale
    coach.model_changed()
    assert not coach.assessment.warnings and not coached(trials(1), coach)[-1].warnings


def test_a_person_who_loses_control_does_not_make_the_decoder_stale():
    coach = new_coach()
    coached(trials(36), coach)
    coach.begin_run(new_day=False)
    last = coached(trials(20, seed=1, gains=(1, 1), accuracy=0.5), coach)[-1]
    assert last.class_dis.p < 0.01 and not last.warnings


def test_a_shorter_rest_segment_does_not_look_like_a_difference():
    last = coached(trials(40, gains=(1, 1), rest_samples=12))[-1]
    assert all(metric.low < 0.02 for metric in last.rest_dis.values())


def test_without_rest_the_other_metrics_remain():
    last = coached(trials(30, rest_samples=0))[-1]
    assert last.advice == Advice("working") and not last.rest_dis
    assert set(last.class_stab) == {cloud.name for cloud in last.clouds} == set(NAMES)


@pytest.mark.parametrize(
    ("gains", "rows", "advice"),
    [
        ((1, 0.5, 0.5), (2, 1, 0), Advice("working")),
        ((1, 0.5, 0.5), (2, 1, 1), Advice("alike", NAMES)),
    ],
)
def test_three_classes_of_which_one_is_meant_to_be_rest(gains, rows, advice):
    coach = new_coach(names=("idle", *NAMES))
    assert verdict(coached(trials(48, gains=gains, rows=rows), coach)[-1]) == advice


def test_points_never_move_and_the_live_point_lands_where_its_trial_will():
    coach, (*earlier, trial) = new_coach(), trials(40)
    assert coach.locate(np.eye(3)) is None
    before = coached(earlier, coach)[-1]
    window = trial.task[list(coach.rows)]
    live = coach.locate(window @ window.T / 60)
    after = coach.observe(trial)
    assert after.newest == pytest.approx(live, abs=0.02)
    for old, new in zip(before.clouds, after.clouds, strict=True):
        assert set(new.points[:-1]) <= set(old.points)
    left, right, rest = (np.mean(cloud.points, axis=0) for cloud in after.clouds)
    assert left[0] < -0.2 < 0.2 < right[0] and rest[1] < min(left[1], right[1])
    assert coach.locate(np.full((3, 3), np.nan)) is None


@pytest.mark.parametrize(
    ("classes", "labels", "named", "expected"),
    [
        (NAMES, DEFAULT_LABELS, (), "FC3 FCz FC4 C3 Cz C4 CP3 CPz CP4"),
        (NAMES, DEFAULT_LABELS, ("c3", "C4"), "C3 C4"),
        (("subtraction", "rotation"), DEFAULT_LABELS, (), "F3 P3 P4 PO8"),
        (NAMES, ("Fp1", "C3", "Cz", "C4", "O1"), (), "C3 Cz C4"),
        (NAMES, ("1", "2", "3"), ("C3",), "1 2 3"),
        (NAMES, ("1", "2", "3", "Cz"), (), "1 2 3 Cz"),
    ],
)
def test_choice_of_channels(classes, labels, named, expected):
    assert [labels[row] for row in coach_rows(classes, labels, named)] == expected.split()


def test_a_large_unlabelled_cap_is_thinned():
    rows = coach_rows(NAMES, [str(n) for n in range(128)], ())
    assert (len(rows), rows[0], rows[-1]) == (16, 0, 127)


@pytest.mark.parametrize(
    ("channels", "classes", "segment"),
    [
        (1, 2, lambda rng, shape: rng.standard_normal(shape)),
        (3, 12, lambda rng, shape: 1e9 * rng.standard_normal(shape).astype(np.float32)),
        (3, 2, lambda rng, shape: np.ones(shape)),
        (3, 2, lambda rng, shape: 1e-7 * rng.standard_normal(shape) * [[1], [0], [1]]),
    ],
    ids=["one channel", "many classes", "identical trials", "a flat channel"],
)
def test_odd_signals_give_finite_numbers_and_no_praise(channels, classes, segment):
    rng, shape = np.random.default_rng(0), (channels, 40)
    coach = Coach([f"task {k}" for k in range(classes)], LABELS[:channels], (), 12)
    for number in range(26):
        if number in (1, 15):
            coach.begin_run(new_day=False)
        k = 0 if number < 4 else number % classes
        seen = coach.observe(TrialEvidence(k, segment(rng, shape), segment(rng, shape), False, 0.5))
        json.dumps(asdict(seen), allow_nan=False)
        assert seen.advice.kind != "working"


def test_a_task_that_lies_between_two_others_is_recognised():
    coach = new_coach(names=("idle", *NAMES))
    last = coached(trials(60, gains=(1, 0.6, 0.36), rows=(0, 0, 0)), coach)[-1]
    assert last.advice.kind == "working"
    places = {cloud.name: np.mean(cloud.points, axis=0) for cloud in last.clouds}
    assert places["left"][1] > 0.2 > -0.2 > places["right"][1]


@pytest.mark.parametrize(("in_blocks", "praised"), [(True, False), (False, True)])
def test_a_bar_that_only_repeats_the_last_cue_of_a_block_proves_nothing(in_blocks, praised):
    coach, seen = new_coach(), []
    for run in range(3):
        blocks = sorted(trials(24, seed=run, gains=(1, 1)), key=lambda trial: trial.class_index)
        cues = [trial.class_index for trial in blocks]
        coach.begin_run(False, cues if in_blocks else ())
        repeats = zip(blocks, [1, *cues], strict=False)
        seen += coached((replace(trial, scores=np.eye(2)[last]) for trial, last in repeats), coach)
    assert ("working" in said(seen)) == praised


@pytest.mark.parametrize(("spread", "unstable"), [(0.3, False), (1.2, True)])
def test_a_task_may_vary_in_strength_but_not_come_and_go(spread, unstable):
    rng, evidence = np.random.default_rng(0), list(trials(48, gains=(1, 0.6)))
    for trial in evidence:
        if trial.class_index == 0:
            trial.task[1] *= np.exp(-0.7 * rng.normal(1, spread))
    assert ("unstable" in said(coached(evidence))) == unstable
