import json
import threading

import joblib
import numpy as np
import pandas as pd
import pytest

import analysis.report
from analysis.report import measure, save_report
from analysis.report.attempts import Missing
from analysis.report.measure.study import ACCURACY, DISTINCTNESS, study_statistics
from analysis.report.sections.summary import summary
from app.runtime.storage.conditions import condition_at
from tests.analysis.conftest import CONDITIONS
from tests.analysis.report.pages import Page
from tests.app.sessions import brief, do, fly, open_session, run_session, small_participant, tiny


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A blind study of eight, in which only those in the condition `explained` have control."""
    out = tmp_path_factory.mktemp("study")
    protocol = brief(
        trials=5,
        runs=2,
        signal={"step_s": 0.25},
        decoder={"name": "csp-lda"},
        study={"blind": True, "seed": 4711, "conditions": CONDITIONS},
    )
    for place in range(8):
        kind = "good" if condition_at(protocol.study, place).name == "explained" else "no-control"
        simulated = small_participant(
            seed=place, kind=kind, skill=1.0, labels=("C3", "Cz", "C4", "Oz")
        )
        run_session(out, protocol, f"P{place + 1}", simulated, seed=place)
    return out


@pytest.fixture(scope="module")
def whole(study):
    return measure(study)


@pytest.fixture(scope="module")
def in_turn(blind_pair):
    return measure(blind_pair, jobs=1).run_table


@pytest.fixture(scope="module")
def assigned(study):
    entries = map(json.loads, (study / "assignments.jsonl").read_text().splitlines())
    return {entry["participant"]: entry["condition"] for entry in entries}


def test_a_planted_difference_is_found_and_no_learning_is(whole):
    for metric in (ACCURACY, DISTINCTNESS):
        p = whole.study.condition_by_run[metric].effects["p"]
        assert p["condition"] < 0.05
    assert whole.study.metric_by_run.effects.loc["run", "p"] > 0.05
    text = " ".join(summary(whole))
    assert "differed between conditions" in text and "no clear change over the runs" in text


def test_the_study_report_gives_the_conditions(whole, assigned, tmp_path):
    page = Page(save_report(whole, tmp_path / "r.html"))
    assert all([*pair] in [row[:2] for row in page.rows] for pair in assigned.items())
    assert "reveals each participant's condition" in page.text
    assert {"Learning curves", "Participants by run", "Power and accuracy"} <= set(page.figures)
    assert "not available" not in page.text
    assert json.loads(json.dumps(whole.to_json()))["study"]["metric_by_run"]["run"]["df_error"] == 7


def test_a_blind_participant_report_hides_the_condition(study, assigned, tmp_path, undrawn):
    participant = next(name for name, condition in assigned.items() if condition == "placebo")
    results = measure(study / f"sub-{participant}")
    page = Page(save_report(results, tmp_path / "r.html"))
    everything = (page.text + json.dumps(results.to_json()["runs"])).casefold()
    for clue in ("placebo", "explained", "sham", "not real", "4711", '"panel": false'):
        assert clue not in everything
    assert ["Run", "Trials", "Advice"] in page.rows  # And no column that says what was shown.


def test_an_outer_joblib_configuration_is_followed(blind_pair, in_turn, monkeypatch):
    threads, measure_batch, shares = set(), analysis.report.measure_batch, []

    def noting(*arguments):
        threads.add(threading.current_thread())
        return measure_batch(*arguments)

    monkeypatch.setattr(analysis.report, "measure_batch", noting)
    with joblib.parallel_config("threading", n_jobs=2):
        pair = measure(blind_pair, progress=lambda _, at: shares.append(at))
    assert threads and threading.current_thread() not in threads
    assert shares == [0, 0.5, 1]
    pd.testing.assert_frame_equal(pair.run_table, in_turn)


def test_other_processes_give_the_same_results(blind_pair, in_turn):
    try:
        pair = measure(blind_pair, jobs=2)
    finally:
        joblib.externals.loky.get_reusable_executor().shutdown()
    pd.testing.assert_frame_equal(pair.run_table, in_turn)


def made_up_runs(seed, learning=0.0, crossing=0.0, muscle=0.0):
    """Twelve people with four feedback runs each, who differ in level."""
    rng, rows = np.random.default_rng(seed), []
    for person in range(12):
        level, helped = rng.normal(), person % 2
        for run in range(4):
            skill = (
                level + (learning + crossing * (2 * helped - 1)) * (run - 1.5) + rng.normal(0, 0.5)
            )
            row = {"participant": f"P{person}", "condition": f"c{helped}", "run": run + 2}
            row |= {"session": 1, "planned_run": run + 2, "feedback_run": run + 1}
            row |= {"completed": True, "scored_trials": 40, "trials": 40, "voided_trials": 0}
            row |= {"power_muscle_uv2": np.exp(rng.normal() - muscle * skill)}
            metrics = ("class_dis", "rest_dis_left", "class_stab_left")
            names = [f"{form}_{name}" for form in ("raw", "corrected") for name in metrics]
            names += ["window_accuracy", "rwcv_accuracy"]
            rows.append(row | {name: skill + rng.normal(0, 0.3) for name in names})
    return pd.DataFrame(rows)


def p_values(runs):
    found = study_statistics(runs, ["muscle"])
    return {
        "run": found.metric_by_run.effects.loc["run", "p"],
        "condition × run": found.condition_by_run[ACCURACY].effects.loc["condition × run", "p"],
        "muscle": found.correlations["muscle"].within_participants.p,
    }


@pytest.mark.parametrize(
    ("planted", "found"),
    [
        ({"learning": 0.5}, {"run"}),
        ({"crossing": 0.5}, {"condition × run"}),
        ({"muscle": 3.0}, {"muscle"}),
    ],
)
def test_only_the_planted_effect_is_found(planted, found):
    assert {name for name, p in p_values(made_up_runs(1, **planted)).items() if p < 0.01} == found


def test_false_alarms_are_rare_where_nothing_was_planted():
    p = pd.DataFrame([p_values(made_up_runs(seed)) for seed in range(20)])
    assert (p < 0.05).sum().max() <= 3


def test_stopped_and_extra_runs_cost_nobody_their_place():
    runs = made_up_runs(0)
    stopped = runs[:1].assign(completed=False, window_accuracy=99.0)
    extra = runs[:1].assign(run=9, feedback_run=5)
    found = study_statistics(pd.concat([stopped, runs, extra], ignore_index=True), [])
    expected = study_statistics(runs, []).metric_by_run
    pd.testing.assert_frame_equal(found.metric_by_run.effects, expected.effects)


def test_a_calibration_that_is_scored_after_record_more_is_no_feedback_run(tmp_path):
    for name in ("P1", "P2"):
        session = open_session(tmp_path, tiny(trials=3), name)
        do(session, "start_run", "record_more", "start_run")
        fly(session)
    both, alone = measure(tmp_path, jobs=1), measure(tmp_path / "sub-P1")
    assert alone.run_table["scored_trials"].tolist() == [0, 6, 6]
    assert both.study.cells.to_numpy().tolist() == [["P1", 1, 1, 3], ["P2", 1, 1, 3]]
    assert "feedback run" not in " ".join(summary(alone))


def test_a_lost_run_shifts_no_other_into_its_place():
    runs = made_up_runs(0)
    days = pd.concat([runs, runs.assign(session=3)], ignore_index=True)
    found = study_statistics(days.drop(index=1), [])
    cells = found.cells.query("participant == 'P0'")[["place", "session", "run"]]
    assert cells.to_numpy().tolist()[:4] == [[1, 1, 2], [3, 1, 4], [4, 1, 5], [5, 3, 2]]
    assert found.metric_by_run.left_out == ("P0",)


def test_someone_with_two_conditions_is_left_out_and_named():
    runs = made_up_runs(0)
    runs.loc[3, "condition"] = "c1"
    anova = study_statistics(runs, []).condition_by_run[ACCURACY]
    assert (anova.participants, anova.left_out) == (11, ("P0",))


def test_raw_metrics_are_not_compared_between_runs_of_unequal_size():
    runs = made_up_runs(0)
    runs.loc[runs["run"] == 5, "trials"] = 20
    found = study_statistics(runs, [])
    assert isinstance(found.raw_metric_by_run, Missing) and found.metric_by_run.participants == 12
