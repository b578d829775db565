import errno
import json
import signal
import subprocess
import sys
import threading
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import pytest
from PyQt5.QtWidgets import QApplication

from acquisition.xdf.writer import XdfWriter
from analysis.runs.run_file import open_run
from analysis.runs.verification import verify
from app.runtime.session import Session
from app.windows.console.launch import showing_errors
from app.windows.console.panels.skill import WARNINGS
from processing.evidence import Assessment
from tests.app.sessions import brief, short, small_participant
from tests.app.windows.console.driving import HeldSource


@pytest.mark.parametrize("mishap", ["closed", "minimised", "unplugged"])
def test_a_run_pauses_until_the_participant_can_see_it_again(user, mishap):
    user.begin(short())
    user.start_and_hold()
    window = user.page.side.window
    if mishap == "unplugged":
        QApplication.instance().screenRemoved.emit(window.screen())
    else:
        (window.close if mishap == "closed" else window.showMinimized)()
    user.wait(lambda: user.session.monitor.scene.phase == "paused" and user.button("Reopen"))
    assert not user.button("Resume")
    user.click("Reopen")
    user.click("Resume")
    assert window.isVisible() and not window.isMinimized()
    user.see("of 6 trials right")


def test_an_error_in_a_panel_shows_once_and_the_run_stays_under_control(user, monkeypatch):
    user.begin(short())
    with showing_errors(user.console), monkeypatch.context() as patch:
        patch.setattr(user.page.panels, "refresh", lambda *_: 1 / 0)
        user.start_and_hold()
        user.see("ZeroDivisionError")
        user.click("Dismiss")
        user.click("Pause")
        user.click("Resume")
        user.wait(lambda: user.button("Accept"))
        assert not user.console.banner.isVisible(), user.text()
    run = open_run(user.session.status.done[0].path)
    assert run.outcome.end.completed and not verify(run).problems


def test_errors_are_told_apart_by_the_last_line_of_ours_that_they_passed():
    ours = {"__name__": "app.panels", "json": json}
    exec("def plot(text): json.loads(text)\ndef table(text): json.loads(text)", ours)
    exec("def redraw(text): plot(text)", ours)
    shown = []

    def count_after(slot, text):
        with pytest.raises(json.JSONDecodeError) as raised:
            slot(text)
        sys.excepthook(raised.type, raised.value, raised.tb)
        return len(shown)

    with showing_errors(SimpleNamespace(complain_later=shown.append)):
        assert count_after(ours["plot"], "") == 1
        assert count_after(ours["table"], "") == 2  # From the same line of the library.
        assert count_after(ours["redraw"], "") == 2  # By another way.
        assert count_after(ours["plot"], "1 2") == 2  # From another line of the library.
        # With no frame of ours, where it was raised decides.
        assert [count_after(json.loads, text) for text in ("", "", "1 2")] == [3, 3, 4]


def test_a_lost_signal_and_a_full_disk_are_explained(user, monkeypatch):
    user.begin(short())
    user.source.problem = "No signal from <amp>."
    user.see("No signal from <amp>.")
    assert not user.button("Start run")
    user.source.problem = None
    user.start_and_hold()

    def fill_the_disk(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(XdfWriter, "write_samples", fill_the_disk)
        user.source.hold = lambda scene: scene.trial == 3  # All before may be on disk already.
        user.wait(lambda: "is full" in user.console.banner.message.text())
    user.release()
    user.click("Start run 2")
    user.see("Calibration is done")


def test_a_folder_that_cannot_be_written_is_refused_before_the_signal_check(user):
    user.out.write_text("a file, not a folder")
    user.fill_in()
    user.click("Connect")
    user.see("Choose another output folder")
    user.wait(lambda: user.button("Connect"))


def test_a_protocol_that_does_not_fit_the_stream_leads_back_to_the_set_up(user):
    user.fill_in(brief(signal={"band_hz": (90, 120)}))
    user.click("Connect")
    user.click("Begin the session")
    user.wait(lambda: user.console.banner.isVisible() and user.button("Connect"))
    assert "Hz" in user.console.banner.message.text() and user.session is None


def test_slow_work_is_done_off_the_gui_thread_and_closing_waits_for_it(open_console, monkeypatch):
    gate, threads = threading.Event(), []

    def slow_source():
        threads.append(threading.current_thread())
        gate.wait(60)
        return HeldSource(small_participant())

    def spy(method):
        return lambda *a: (threads.append(threading.current_thread()), method(*a))[1]

    for name in ("__init__", "close"):
        monkeypatch.setattr(Session, name, spy(getattr(Session, name)))
    user = open_console(slow_source)
    user.fill_in(short())
    user.click("Connect")
    user.see("Connecting…")
    gate.set()
    user.click("Begin the session")
    user.console.close()
    user.wait(lambda: user.has_closed)
    assert len(threads) == 3 and threading.main_thread() not in threads


def test_with_nothing_open_the_window_goes_at_once_while_imports_go_on(user):
    gate = threading.Event()
    user.console.workers.chores.submit(lambda: gate.wait(60))
    user.console.close()
    is_visible = user.console.isVisible()
    gate.set()
    assert not is_visible
    user.wait(lambda: user.has_closed)


def test_a_spare_amplifier_is_taken_only_when_it_is_chosen(user, monkeypatch):
    user.begin(short())
    user.start_and_hold()
    taken = []
    spares = {f"amp on lab-pc (SN-{n})": partial(taken.append, n) for n in (2, 3)}
    monkeypatch.setattr(type(user.source), "spares", spares)
    user.source.problem = "No signal."
    user.click("Other amplifier")
    user.see("Take one only if this participant is wearing it")
    assert not taken
    user.click("amp on lab-pc (SN-3)")
    assert taken == [3]


def test_the_coachs_warnings_reach_the_experimenter(user):
    user.begin(short())
    user.start_and_hold()
    trials = user.session.monitor.outcome.trials
    trials.append(replace(trials[-1], assessment=Assessment(warnings=tuple(WARNINGS))))
    for words in ("Stale decoder", "Muscle activity", "Blinks or glances", "closed eyes"):
        user.see(words)


# The real entry point with the real-time simulator, over LSL. It says when a run is recording,
# and if part of Qt is loaded off the GUI thread, which now and then crashes sip.
CHILD = """
import sys, threading

def audit(event, arguments):
    if event == "import" and arguments[0].startswith("PyQt5"):
        if threading.current_thread() is not threading.main_thread():
            print("a worker loaded", arguments[0], flush=True)

sys.addaudithook(audit)
from PyQt5.QtCore import QTimer
from PyQt5.QtWidgets import QPushButton
from app.cli.main import main
from app.windows.console.window import Console
from feedback.visual.qt import application

def step():
    console = next(it for it in application().topLevelWidgets() if isinstance(it, Console))
    live = console.session and console.session.live
    if live and live.recorder and live.recorder.samples_written:
        print("recording", flush=True)
        timer.stop()
    for button in console.findChildren(QPushButton):
        if button.isVisible() and button.text().startswith(("Connect", "Begin", "Start run")):
            button.click()

def present(console, present=Console.present):
    present(console)
    print(sorted({"scipy", "mne", "sklearn", "pyqtgraph", "pandas"} & set(sys.modules)), flush=True)
    console.setup.out.setText(sys.argv[1])
    console.setup.participant.setText("P01")
    console.setup.streams.rows.setCurrentRow(0)
    timer.start(100)

application()
timer = QTimer(timeout=step)
Console.present = present
main([])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot be sent SIGTERM")
def test_the_command_opens_before_heavy_imports_and_sigterm_closes_the_recording(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("BCICOACH_HOME", str(tmp_path / "home"))
    command = [sys.executable, "-c", CHILD, str(tmp_path / "out")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert [process.stdout.readline().strip() for _ in "12"] == ["[]", "recording"]
            process.send_signal(signal.SIGTERM)
            assert process.wait(60) == 0
        finally:
            process.kill()
    (path,) = tmp_path.rglob("*.xdf")
    run = open_run(path)
    assert run.setup.simulated and verify(run).was_closed
