from dataclasses import replace

from PyQt5.QtCore import Qt

from analysis.runs.evaluation import evaluate
from app.windows.console.replay.marker_dialog import COUNT, MARKER, SOURCE
from tests.acquisition.files import writers
from tests.acquisition.made_up import eeg_header, eeg_uv
from tests.app.sessions import brief, run_session, short


def choose(user, box, index):
    box.setCurrentIndex(index)
    box.activated.emit(index)


def play_to_the_end(user):
    user.page.speed.setCurrentText("Top speed")
    user.wait(lambda: user.button("Play again"))


def test_our_own_runs_play_pause_and_jump(user, pick):
    done = run_session(user.out, short(trials=4)).status.done
    pick(*(run.path for run in reversed(done)))
    user.click("Open a recording")
    user.click("Pause")
    page = user.page
    assert "SIMULATED" in user.text() and done[0].path.name in user.text()
    choose(user, page.runs, 1)
    user.see(done[1].path.name)
    choose(user, page.trials, 6)
    user.see("6 of 8")
    user.wait(lambda: sum(map(sum, page.panels.accuracy.confusion.counts)) == 5)
    user.press(Qt.Key_Left)
    user.see("5 of 8")
    assert page.replay.status.paused
    user.press(" ")
    play_to_the_end(user)
    user.wait(lambda: page.panels.accuracy.confusion.counts == done[1].outcome.confusion)
    user.click("Close")
    user.wait(lambda: user.button("Open a recording"))


def test_the_replay_of_a_blind_study_is_blind_too(user, pick):
    study = {"blind": True, "conditions": [{"name": "placebo", "feedback": "sham"}]}
    pick(run_session(user.out, brief(study=study)).status.done[1].path)
    user.click("Open a recording")
    user.wait(lambda: user.button("Pause"))
    mirror = user.page.panels.mirror.view
    user.wait(lambda: mirror.scene.phase == "feedback")
    assert mirror.scene.bar is None and "placebo" not in user.text()


def test_the_markers_of_others_files_are_mapped_in_a_dialog(user, pick, data):
    files = [data / "eegmmidb" / name for name in ("S002R04.edf", "S002R08.edf")]
    pick(*files)
    user.click("Open a recording")
    user.click("Replay")
    user.see("at least two tasks")
    dialog = user.dialog
    rows = {dialog.table.item(n, MARKER).text(): n for n in range(dialog.table.rowCount())}
    assert set(rows) == {"T0", "T1", "T2"} and dialog.table.item(rows["T0"], COUNT).text() == "30"
    dialog.classes[rows["T1"]].setCurrentText("left")
    dialog.classes[rows["T2"]].setCurrentText("right")
    choose(user, dialog.protocols.names, 1)
    user.wait(lambda: dialog.protocols.protocol)
    dialog.imagery[1].setValue(0.75)
    user.click("Replay")
    user.see("hold a whole window")
    dialog.imagery[1].setValue(3.5)
    imagery = [box.value() for box in dialog.imagery]
    dialog.first.setCurrentIndex(1)
    user.click("Replay")
    user.wait(lambda: user.button("Pause"))
    assert "S002R04.edf" in user.text() and "SIMULATED" not in user.text()
    play_to_the_end(user)
    options = {"protocol": "lotte2017", "events": "T1=left,T2=right", "imagery": imagery}
    expected = evaluate(files[::-1], **options).runs[1].outcome
    user.see(f"{expected.window_accuracy:.0%} of windows")
    assert user.page.panels.accuracy.confusion.counts == expected.confusion


def test_the_dialog_uses_the_marker_source_and_the_eeg_stream_that_are_chosen(user, pick, tmp_path):
    cues = [(750 + 1500 * trial, 1 + trial % 2) for trial in range(10)]
    keys = [(sample + 600, 3 - code) for sample, code in cues]
    streams = [writers.text_stream("keys", keys), writers.text_stream("task", cues)]
    take, labels = writers.Take(eeg_uv(seconds=64), cues), ("C3", "Cz", "C4")
    streams.append(
        (replace(eeg_header(labels=labels), name="small"), take.times, take.signal[:, :3])
    )
    pick(writers.xdf(tmp_path / "a.xdf", take, streams))
    user.click("Open a recording")
    user.wait(lambda: user.button("Replay"))
    dialog, opened = user.dialog, []
    dialog.opened.connect(opened.append)
    for index, box in enumerate(dialog.classes):
        if dialog.table.item(index, SOURCE).text() == "task":
            box.setEditText({"1": "left", "2": "right"}[dialog.table.item(index, MARKER).text()])
    assert dialog.stream.isVisible()
    dialog.stream.setCurrentText("small")
    user.click("Replay")
    user.wait(lambda: opened)
    assert opened[0].runs[0].setup.labels == labels
    assert opened[0].runs[0].setup.cues == tuple((sample, code - 1) for sample, code in cues)


def test_a_file_that_is_no_recording_is_explained(user, pick, tmp_path):
    (tmp_path / "notes.xdf").write_text("not EEG")
    pick(tmp_path / "notes.xdf")
    user.click("Open a recording")
    user.wait(lambda: "notes.xdf" in user.console.banner.message.text())
    user.wait(lambda: user.button("Open a recording"))
