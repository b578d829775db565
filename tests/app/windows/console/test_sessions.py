import json
import os

import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QDesktopServices
from PyQt5.QtWidgets import QApplication

from analysis.runs.run_file import open_run
from analysis.runs.verification import verify
from app.runtime.starts import likely_start
from app.runtime.storage.history import read_history
from app.windows.console.panels.run_panels import blinded
from app.windows.console.setup.start_choice import look_up
from protocols.definition.loading import amended
from tests.app.sessions import run_session, short


def journal(user):
    lines = user.session.state.folder.file("journal.jsonl").read_text().splitlines()
    return [json.loads(line) for line in lines]


def kinds(user):
    return [run.setup.run.kind for run in user.session.status.done]


def test_a_whole_session_from_an_empty_console_to_its_report(user, monkeypatch, early_thresholds):
    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: opened.append(url) or True)
    user.see("Choose the amplifier")
    assert not user.button("Connect")
    user.fill_in(short(trials=6, runs=2))
    user.click("Connect")
    user.see("All 16 channels look good")
    assert "160 Hz" in user.text() and "SIMULATED" in user.text()
    user.wait(lambda: user.page.traces.chart.rows)
    user.click("Begin the session")
    user.click("Start run 1")
    user.see("of 12 trials right in cross-validation")
    assert user.page.review.accuracy.text() == f"{user.session.status.review.accuracy:.0%}"
    user.click("Accept")
    user.click("Check signal")
    user.see("channels look good")
    user.click("Back to the runs")
    user.click("Start run 2")
    user.see("Next: run 3 of 3")

    user.start_and_hold(trial=9)
    panels, monitor = user.page.panels, user.session.monitor
    user.wait(lambda: panels.mirror.view.scene is monitor.scene)
    user.see("9 of 12")
    assert "● Recording" in user.text() and monitor.scene.bar
    assert panels.accuracy.confusion.counts == monitor.outcome.confusion
    assert panels.accuracy.accuracy.text() == f"{monitor.outcome.trial_accuracy:.0%}"
    assert panels.output.curves[1].yData[-1] == monitor.updates[-1].scores[1]
    assert panels.power.threshold.yData[0] == monitor.thresholds_uv2["muscle"]
    distinctness = panels.skill.chart.groups["Tasks differ from each other"]
    assert distinctness["overall"] == monitor.outcome.assessment.class_dis
    assert len(distinctness) > 1
    needed = user.console.minimumSizeHint()
    assert needed.width() <= 1280 and needed.height() <= 660
    user.release()

    user.wait(lambda: user.button("Finish and write") and user.button("Repeat last run"))
    user.click("Finish and write")
    user.click("Open the report")
    user.click("Open the folder")
    status = user.session.status
    assert [url.toLocalFile() for url in opened] == [
        status.report.as_posix(),
        status.report.parent.as_posix(),
    ]
    assert kinds(user) == ["calibration", "feedback", "feedback"]
    assert not verify(open_run(status.done[-1].path)).problems
    user.click("New session")
    user.see("with the model, threshold and history of session 1")


def test_orders_by_keyboard_are_recorded_and_a_note_sets_off_none(user):
    user.begin(short(trials=4, runs=3))
    user.calibrate()
    user.start_and_hold()
    user.press("v")
    user.see("Trial 2 does not count: voided by the experimenter")
    user.wait(lambda: user.button("Finish") or user.button("Start run"))

    user.start_and_hold()
    QApplication.setActiveWindow(user.page.side.window)
    user.press("n")
    user.press("s")  # Typed before the desktop has handed the keyboard to the console.
    user.wait(user.page.note.hasFocus)
    user.page.note.clear()
    note = "v s r k w <b>door</b>"
    user.press(note)
    assert user.dialog is None and user.page.note.text() == note
    user.press(Qt.Key_Return)
    user.wait(lambda: journal(user)[-1].get("text") == note)
    user.press(" ")
    user.wait(lambda: user.button("Resume"))
    user.source.hold = lambda scene: scene.trial == 3
    user.press(" ")
    user.see("3 of 9")
    user.press("r")
    user.click("Restart the run")
    user.see("Next: run 4 of 5")
    marks = [mark.text for mark in open_run(user.session.status.done[-1].path).outcome.marks]
    orders = [
        mark for mark in marks if mark in ("pause", "resume", "void", "stop") or "note" in mark
    ]
    assert orders == [f"note/{note}", "pause", "resume", "stop"]

    user.start_and_hold()
    user.press("s")
    user.click("Stop the run")
    user.see("Next: run 5 of 5")
    user.press("k")
    user.click("Skip the run")
    user.click("Finish and write")
    user.see("The session is finished")
    assert {"repeat_run", "skip_run", "finish"} <= {entry["action"] for entry in journal(user)}


def test_a_question_about_a_run_goes_away_with_the_run(user):
    user.begin(short())
    user.start_and_hold()
    user.press("k")
    assert user.dialog
    user.release()
    user.see("Calibration is done")
    assert user.dialog is None and len(user.session.status.remaining) == 1


def test_more_calibration_adds_trials_and_instructions_come_before_every_run(user):
    user.begin(amended(short(), timing={"break_s": 600}))
    user.click("Start run")
    user.click("Record more")
    user.see("on a break")
    assert not user.button("Start run")
    user.click("End the break")
    user.wait(lambda: user.button("Start run 2"))
    shown = user.page.side.window.view.scene
    assert (shown.phase, shown.run_number) == ("instructions", 2)
    user.click("Start run 2")
    user.see("of 12 trials right")


def test_closing_in_a_run_asks_first_and_the_session_resumes_with_its_calibration(open_console):
    user = open_console()
    user.begin(short(), participant="<i>Zoë</i>")
    user.calibrate()
    user.start_and_hold()
    user.console.close()
    user.click("Cancel")
    assert user.session.status.stage == "running" and user.console.isVisible()
    user.console.close()
    user.click("Stop and close")
    user.wait(lambda: user.has_closed)
    verdict = verify(open_run(user.session.status.done[-1].path))
    assert verdict.was_closed and not verdict.problems

    user = open_console()  # It remembers the simulator, the participant and the folder.
    user.see("Session 1 is unfinished")
    assert not user.console.setup.protocols.isEnabled()
    user.click("Connect")
    user.click("Begin the session")
    user.see("Resumed after run 2")
    assert "<i>Zoë</i> · coach" in user.text()
    assert all(it.textFormat() == Qt.PlainText for it in user.labels())
    user.click("Start run 3")
    user.click("Finish and write")
    user.see("The session is finished")
    assert kinds(user) == ["feedback"] and user.session.state.folder.number == 1
    assert read_history(user.out, "<i>Zoë</i>", simulated=True).unfinished is None


def test_a_later_day_continues_with_the_model_threshold_and_protocol(user, early_thresholds):
    run_session(user.out, amended(short(runs=2), name="mine"))
    learnt = read_history(user.out, "P01", simulated=True).trained.state.learnt
    user.fill_in()
    user.see("As last time (mine)")
    user.click("New calibration")
    user.wait(lambda: "As last time" not in user.text())
    user.click("Continue")
    user.begin()
    user.click("Start run 1")
    user.click("End session")
    user.click("Leave it to resume later")
    first = open_run(next((user.out / "sub-P01" / "ses-2").glob("*.xdf"))).setup
    assert (first.run.kind, first.protocol.name, first.new_day) == ("feedback", "mine", True)
    assert first.learnt.thresholds_uv2["muscle"] == learnt.thresholds_uv2["muscle"]
    user.see("Session 2 is unfinished")
    os.utime(user.out / "sub-P01" / "ses-2", (0, 0))
    assert likely_start(look_up(user.out, "P01", simulated=True).history, None) == "continue"


def watch_a_study(user, condition, blind):
    """All that the console and the participant were shown, up to the end of the session."""
    runs = [{**run.model_dump(), "output_sound": run.panel} for run in short(runs=2).runs]
    study = {"blind": blind, "conditions": [condition]}
    user.begin(amended(short(runs=2), runs=runs, study=study))
    words, mirrored, given = [], [], []

    def look():
        scene = user.session.monitor.scene
        user.wait(lambda: blinded(user.page.panels.mirror.view.scene) == blinded(scene))
        words.append(user.text())
        mirrored.append(user.page.panels.mirror.view.scene)
        given.append(scene)

    user.calibrate()
    for trial, phase in ((2, "feedback"), (2, "between")):
        user.wait(lambda: user.button("Start run"))
        look()
        user.start_and_hold(trial, phase)
        look()
        user.release()
    user.click("Finish and write")
    user.see("The session is finished")
    return "\n".join([*words, user.text()]), mirrored, given


@pytest.mark.parametrize("switch", [True, False])
def test_a_blind_console_shows_nothing_of_the_condition(user, switch):
    channels = dict.fromkeys(("bar", "panel", "relax_sound", "output_sound"), switch)
    condition = {"name": "placebo", "feedback": "sham", **channels}
    words, mirrored, given = watch_a_study(user, condition, blind=True)
    assert any(scene.bar for scene in given) == any(scene.assessment for scene in given) == switch
    assert not any(word in words for word in ("placebo", "sham", "♪"))
    for scene in mirrored:
        assert not (scene.bar or scene.output or scene.relax_sound or scene.assessment)
        assert scene.run.model_dump(exclude_defaults=True) == {"kind": "feedback"}


def test_an_open_study_shows_the_condition(user):
    words, mirrored, given = watch_a_study(user, {"name": "placebo", "feedback": "sham"}, False)
    assert "placebo" in words and "♪" in words and mirrored == given
