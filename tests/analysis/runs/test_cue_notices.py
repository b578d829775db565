"""Cues in blocks, and trials with no rest between them."""

import mne
import pytest

from analysis.runs.evaluation import evaluate
from tests.analysis.runs.cued_files import HANDS, QUICK, cued_raw


@pytest.fixture(scope="module")
def raws():
    return [cued_raw(run, trials=20, kind="like-rest") for run in range(2)]


def last_run(raws, imagery="0.5:4"):
    return evaluate(raws, events=HANDS, protocol=QUICK, imagery=imagery).to_json()["runs"][-1]


def test_ordinary_cues_raise_no_notice_and_rest_is_judged(raws):
    run = last_run(raws)
    advice = run["advice"]["tip"] or run["advice"]
    assert advice["kind"] in ("like_rest", "weaker") and list(advice["classes"]) == ["left"]
    assert not [notice for notice in run["notices"] if "cues" in notice]


def test_a_rest_that_holds_the_task_before_it_is_not_judged(raws):
    run = last_run(raws, imagery="0.5:7")
    assert run["advice"]["kind"] in ("listening", "working") and run["advice"]["tip"] is None
    assert any("8.1 s apart" in notice and "9 s apart" in notice for notice in run["notices"])
    assert set(run["corrected"]["class_stab"]) == {"left", "right"}


def test_an_idle_trial_serves_as_the_rest_before_a_close_cue(raws):
    turns = [raw.copy() for raw in raws]
    for raw in turns:
        raw.annotations.description[:] = ["T1", "T2"] * 10
    evaluation = evaluate(turns, events="T1=idle,T2=right", protocol=QUICK, imagery="0.5:7")
    run = evaluation.to_json()["runs"][-1]
    assert "right" in run["corrected"]["rest_dis"]
    assert not [notice for notice in run["notices"] if "apart" in notice]


def test_cues_in_blocks_are_pointed_out(raws):
    marks = raws[1].annotations
    blocks = mne.Annotations(marks.onset, 0, sorted(marks.description))
    run = last_run([raws[0], raws[1].copy().set_annotations(blocks)])
    assert any("blocks of one class" in notice for notice in run["notices"])
