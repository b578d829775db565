from dataclasses import replace

import numpy as np
import pytest

from analysis.report import measure
from analysis.runs.blinding import Blinding
from analysis.runs.evaluation import evaluate
from analysis.runs.export_notes import export_note
from analysis.runs.journal import read_entries
from analysis.runs.run_file import open_run
from analysis.runs.run_metrics import measure_run
from analysis.runs.tables import run_row
from analysis.runs.verification import verify
from app.runtime.starts import Request, plan_start
from app.runtime.storage.checkpoints import latest_checkpoint
from app.runtime.storage.history import read_history
from feedback.visual.colours import task_colours
from protocols.definition.loading import amended, stored_protocol
from protocols.engine.step_runs import step_protocol
from protocols.errors import ProtocolError
from protocols.messages.steps import NextStep
from tests.app.sessions import do, open_session, run_until, tiny, tiny_participant, tiny_quick

STUDY = {"conditions": [{"name": "real"}, {"name": "sham", "feedback": "sham"}]}


def take(session, kind, *classes):
    """Take a step that these few trials could not have earned."""
    state = session.state
    state._change(
        step_history=replace(state._checkpoint.step_history, step=NextStep(kind, classes, "Why."))
    )
    return do(session, "take_step")


def trained(out, protocol=None, **plan):
    session = open_session(out, protocol or tiny(trials=3, runs=2), **plan)
    do(session, "start_run", "accept_model", "start_run")
    return session


def stored(session):
    state = latest_checkpoint(session.state.folder)
    return {**state.learnt.to_arrays(), **state.history}


def test_a_drill_outlives_a_crash_gives_feedback_replays_and_trains_nothing(tmp_path):
    first = trained(tmp_path)
    before = stored(first)
    take(first, "drill", "left")
    first.close()
    session = open_session(tmp_path, start="resume")
    assert session.protocol.class_names == ("left", "rest") and not session.status.next_step
    drill = open_run(do(session, "start_run").done[-1].path)
    assert drill.kind == "drill" and drill.status.counts and verify(drill).identical
    assert np.isfinite(drill.updates()["bar_length"]).any()
    assert run_row(drill, measure_run(drill), Blinding())["feedback"] == "real"
    np.testing.assert_equal(stored(session), before)
    assert do(session, "start_run").done[-1].outcome.class_names == ("left", "right")
    session.close()
    journal = read_entries(session.state.folder.file("journal.jsonl"))
    assert [it["classes"] for it in journal if it["action"] == "take_step"] == [["left"]]
    runs = evaluate(session.state.folder.path).runs
    assert [run.kind for run in runs] == ["calibration", "feedback", "drill", "feedback"]
    assert runs[2].outcome.confusion == drill.outcome.confusion
    assert runs[3].status.feedback_number == 2


def test_one_task_takes_over_after_its_calibration_and_lasts_to_the_next_day(tmp_path):
    protocol = tiny_quick(trials=3, runs=3)
    session = trained(tmp_path, protocol)
    take(session, "one_task", "right")
    done = do(session, "start_run", "accept_model", "start_run").done
    session.close()
    assert done[-1].outcome.class_names == ("right", "rest") and done[-1].outcome.scored
    assert all(verify(open_run(run.path)).identical for run in done[-2:])
    runs = evaluate(session.state.folder.path).runs
    assert runs[-2].kind == "calibration" and runs[-1].outcome.class_names == ("right", "rest")
    assert measure(session.state.folder.path).changed_tasks == ["P01"]
    later = open_session(tmp_path, protocol, start="continue")
    assert later.protocol.class_names == ("right", "rest")
    later.close()
    history = read_history(tmp_path, "P01", True)
    for other in ({"study": STUDY}, {"classes": [*protocol.classes, {"name": "feet"}]}):
        with pytest.raises(ProtocolError, match="differs in classes"):
            plan_start(history, Request("continue", amended(protocol, **other)))


def test_a_task_keeps_its_colour_against_rest_and_rest_takes_no_other_tasks():
    before = task_colours(protocol := tiny())
    for name in protocol.class_names:
        after = task_colours(step_protocol(NextStep("one_task", (name,)), protocol, ()))
        assert after[name] == before[name] and after["rest"] not in before.values()


def test_a_study_has_no_steps_and_neither_has_its_export(tmp_path):
    session = open_session(tmp_path, tiny(study=STUDY))
    status = do(session, "start_run", "accept_model")
    session.close()
    exported = stored_protocol(export_note(open_run(status.done[0].path))["protocol"], "")
    assert not (status.next_step or exported.proposes_steps or exported.study.conditions)


def test_an_added_calibration_is_no_step_to_a_decoder_that_needs_none(tmp_path):
    session = open_session(tmp_path)
    do(session, "start_run", "record_more", "start_run", "accept_model", "start_run")
    session.close()
    runs = evaluate(session.state.folder.path, protocol=tiny_quick()).runs
    assert [run.kind for run in runs] == ["feedback"] * 3


def test_a_step_whose_run_is_stopped_changes_nothing_and_stays_on_offer(tmp_path):
    session = trained(tmp_path)
    before = stored(session)
    take(session, "screen")
    status = run_until(session, 14, lambda: session.command("stop"))
    assert (status.stage, status.next_step.kind, status.error) == ("ready", "screen", None)
    assert session.protocol.class_names == ("left", "right")
    np.testing.assert_equal(stored(session), before)
    session.close()


def test_screening_is_proposed_across_days_and_not_again_once_tried_in_vain(tmp_path):
    def day(start, seed):
        unable = tiny_participant(kind="no-control", seed=seed)
        return open_session(tmp_path, tiny(trials=5), simulated=unable, start=start, seed=seed)

    first = day("new", 1)
    assert do(first, "start_run", "accept_model", "start_run").next_step.kind == "continue"
    first.close()
    second = day("continue", 2)
    assert do(second, "start_run").next_step.kind == "screen"
    assert len(do(second, "take_step", "start_run").ranking.pairs) == 10
    assert verify(open_run(second.status.done[-1].path)).identical
    do(second, "finish")  # With no pair chosen.
    second.close()
    third = day("continue", 3)
    assert len(third.protocol.classes) == 2
    assert "no other step" in do(third, "start_run", "repeat_run", "start_run").next_step.reason
    third.close()
    files = [run.path for it in (first, second) for run in it.status.done][:3]
    journal = read_entries(second.state.folder.file("journal.jsonl"))
    (proposed,) = (it for it in journal if it["action"] == "propose_step")
    assert evaluate(files).runs[-1].next_step.to_json().items() <= proposed.items()
