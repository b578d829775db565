import gc
import json
from dataclasses import replace

import numpy as np
import pytest
from PyQt5.QtCore import Qt

from acquisition.channels.profiles import load_profile, saved_profile_for
from acquisition.folders import settings_folder
from acquisition.header import StreamHeader
from acquisition.live import lsl
from acquisition.simulator.server import SimulationServer
from analysis.protocol_files import load_protocol
from app.windows.console.settings import Preferences, Settings, configure_search
from app.windows.console.setup.protocol_form import ProtocolForm
from app.windows.console.signal.channel_dialog import IS_EEG
from app.windows.console.widgets.parts import Line
from protocols.definition.loading import BUILTIN_NAMES, amended, builtin
from tests.app.sessions import brief, small_participant
from tests.app.windows.console.driving import HeldSource


def test_the_list_follows_streams_as_they_come_and_go(user):
    gc.collect()  # An outlet of an earlier test stays open for as long as garbage holds it.
    streams = user.console.setup.streams
    user.see(f"Searched: this computer. {lsl.FIREWALL}")
    markers = lsl.Outlet(StreamHeader("cues", "Markers", 1, 0.0, "string"))
    server = SimulationServer(small_participant(), "<b>amp</b>")
    try:
        user.wait(lambda: streams.stream)
        assert (
            streams.rows.count() == 2
            and f"Searched: this computer. {lsl.FIREWALL}" not in user.text()
        )
        assert streams.rows.item(0).text().startswith("<b>amp</b> (simulated)\nEEG · 16 channels")
        user.console.setup.out.setText(str(user.out))
        user.console.setup.participant.setText("P01")
        user.click("Connect")
        user.see("channels look good")
        assert user.page.delay.value.whole.endswith(" ms") and "SIMULATED" in user.text()
    finally:
        server.close()
        del markers
    user.see("There is no signal")
    assert not user.button("Begin the session")
    user.click("Back")
    user.wait(lambda: streams.rows.count() == 1)
    assert not streams.has_choice, "the simulator must not take the amplifier's place"


def test_publishing_is_off_until_asked_for_and_then_warns(user):
    assert lsl.OPEN_PORTS not in user.text()
    user.click("Publish")
    user.see(lsl.OPEN_PORTS)


def test_a_test_sound_that_cannot_play_says_why(user):
    devices = user.console.setup.outputs.devices
    devices.addItem("unplugged", "unplugged")
    devices.setCurrentIndex(devices.count() - 1)
    user.click("Test sound")
    user.see("There is no sound")


def test_a_wider_search_is_saved_for_the_next_start_and_flags_beat_it(user, monkeypatch):
    asked = []
    monkeypatch.setattr(lsl, "configure", lambda *arguments: asked.append(arguments))
    configure_search(Preferences().saved, (), None)
    user.click("Look further")
    user.dialog.peers.setText("lab-pc}")
    user.click("Save")
    user.see("is not a host")
    user.dialog.peers.setText("lab-pc, other-pc")
    user.click("Search the whole")
    user.click("Save")
    user.see("next start")
    assert "whole local network" in configure_search(Preferences().saved, (), None)
    configure_search(Preferences().saved, (), "machine")
    configure_search(Preferences().saved, ["third-pc"], None)
    wider = (("lab-pc", "other-pc"), "lab")
    assert asked == [((), None), wider, ((), "machine"), (["third-pc"], None)]


def test_a_damaged_saved_peer_leaves_the_search_on_this_computer():
    assert "whole" not in configure_search(Settings(peers=("a}",), whole_lab=True), (), None)


@pytest.mark.parametrize(
    "content",
    [
        b"\0\xff{",
        b"[1]",
        b"[" * 5000,
        json.dumps({"format": 2, "whole_lab": True}).encode(),
        json.dumps({"format": 1, "whole_lab": "no", "peers": "pc", "out": 3, "x": 1}).encode(),
    ],
    ids=range(5),
)
def test_damaged_settings_give_the_defaults(content, tmp_path, monkeypatch):
    monkeypatch.setenv("BCICOACH_HOME", str(tmp_path))
    settings_folder().mkdir()
    (settings_folder() / "console.json").write_bytes(content)
    assert Preferences().saved == Settings()


def test_text_that_is_cut_short_stays_text_in_its_tooltip(qtbot):
    line = Line()
    qtbot.addWidget(line)
    line.resize(60, 20)
    line.say("<img src=x> and a good deal more")
    assert line.textFormat() == Qt.PlainText and "&lt;img src=x&gt;" in line.toolTip()


def unlabelled_with_faults():
    source = HeldSource(small_participant())
    raw, stamps, _ = source.ring.recent(4)
    raw[:, 1] = 0
    raw[:, 2] += 60 * np.sin(2 * np.pi * 50 * stamps)
    source.ring.write(raw, stamps + 4)
    source.header = replace(source.header, labels=())
    return source


def test_the_signal_check_says_what_to_fix_and_labels_can_be_corrected(
    open_console, pick, tmp_path
):
    user, labels = open_console(unlabelled_with_faults), small_participant().labels
    user.fill_in(brief())
    user.click("Correct its channels")
    user.see("not a known position")
    assert "No signal on Ch2" in user.text() and "Mains hum on Ch3" in user.text()
    user.qtbot.keyClicks(user.dialog.all_labels, "C3 C3")
    user.click("Save the profile")
    user.see("Two channels are called C3")
    user.dialog.all_labels.clear()
    user.qtbot.keyClicks(user.dialog.all_labels, ", ".join(labels))
    user.dialog.cell(15, IS_EEG).setCheckState(Qt.Unchecked)
    user.dialog.unit.setCurrentText("microvolts")
    pick(tmp_path / "cap.toml")
    user.click("Export")
    user.see("Saved cap.toml")
    user.click("Save the profile")
    user.see("2 of 15 channels need attention")
    assert user.page.head.states[1:3] == [(labels[1], "flat"), (labels[2], "mains")]
    profile = saved_profile_for(user.source.header)
    assert profile == load_profile(tmp_path / "cap.toml")
    assert (profile.labels, profile.unit) == (labels, "uV")
    user.click("Begin the session")
    user.wait(lambda: user.button("Start run"))
    assert labels[0] in user.session.state.layout.labels
    assert labels[15] not in user.session.state.layout.labels


def test_a_wrong_rate_is_flagged_and_then_refused(open_console):
    def too_slow():
        source = HeldSource(small_participant())
        source.ring.write(small_participant().generate(3200), 5 + np.arange(3200) / 100)
        return source

    user = open_console(too_slow)
    user.fill_in()
    user.click("Connect")
    user.see("100 samples arrive each second, not 160")
    user.click("Begin anyway")
    user.see("declares 160 Hz")
    user.wait(lambda: user.button("Connect"))


def test_an_untouched_form_changes_no_protocol(user, tmp_path):
    for protocol in (*map(builtin, BUILTIN_NAMES), brief(hold={"calm_s": 0.123})):
        form = ProtocolForm(user.console, protocol, tmp_path, user.console.workers.files)
        assert form.protocol() == protocol


def test_the_form_checks_saves_and_keeps_what_it_does_not_show(user, pick, tmp_path):
    original = brief(words={"lead_in": "Prêt ?"}, decoder={"csp_pairs": 2})
    user.fill_in(original)
    user.click("Edit")
    form = user.dialog
    form.editors["timing.cue_s"].setValue(9)
    user.see("“Cue at”, “Feedback from” and “Trial ends at” must follow one another")
    assert not user.button("Save as")
    form.editors["timing.cue_s"].setValue(0.75)
    form.editors["timing.beep_s"].setValue(-1)
    form.editors["decoder.name"].setCurrentText("tangent")
    form.editors["language"].setCurrentText("Français")
    form.editors["display.screen_width_cm"].setValue(52)
    form.tabs.setCurrentIndex(1)
    form.runs.table.cellWidget(1, 2).setValue(7)
    user.click("Add a run")
    form.runs.table.cellWidget(2, 6).click()
    form.tabs.setCurrentIndex(5)
    for _ in range(3):
        user.click("Add a condition")
    form.conditions.table.cellWidget(0, 8).click()
    form.conditions.table.cellWidget(1, 1).setCurrentText("yoked")
    form.conditions.table.cellWidget(1, 2).setText("group 9")
    user.see("no condition named 'group 9' gives real feedback")
    form.conditions.table.cellWidget(1, 2).setText("Group 2")
    for key in ("study.blind", "hold.is_on", "display.photodiode"):
        form.editors[key].click()
    pick(tmp_path / "protocol.toml")
    user.click("Save as")
    user.see("is never replaced")
    pick(tmp_path / "study")
    user.click("Save as")
    user.see("Blind study of 2 conditions")

    calibration, feedback = (run.model_dump() for run in original.runs)
    feedback["trials_per_class"] = 7
    yoked = {"name": "group 3", "feedback": "yoked", "donor_condition": "group 2"}
    conditions = [{"name": "group 2"}, yoked]
    assert load_protocol(tmp_path / "protocol.toml") == original
    assert load_protocol(tmp_path / "study.toml") == amended(
        original,
        language="fr",
        timing={"cue_s": 0.75, "beep_s": None},
        decoder={"name": "tangent"},
        display={"photodiode": True, "screen_width_cm": 52},
        hold={},
        runs=[calibration, feedback, {**feedback, "relax_sound": True}],
        study={"blind": True, "blind_to_end": True, "conditions": conditions},
    )


def test_the_form_chooses_names_and_orders_the_tasks(user, pick, tmp_path):
    user.fill_in(brief())
    user.click("Edit")
    tasks = user.dialog.tasks
    user.click("Remove")
    user.see("It needs at least 2 tasks.")
    for wanted in ("Feet", "Right hand", "One of your own"):
        tasks.to_add.setCurrentText(wanted)
        user.click("Add a task")
    cell = tasks.table.cellWidget
    assert [cell(n, 0).text() for n in range(4)] == ["right", "feet", "right 2", "task"]
    assert [cell(n, 3).currentText() for n in range(4)] == ["right", "down", "left", "up"]
    cell(2, 5).click()
    cell(2, 0).setText("")
    user.see("Task 3: should be a name")
    cell(2, 0).setText("Feet")
    user.see("two tasks have the same name")
    cell(2, 0).setText("Singing")
    cell(2, 1).setText("Chantez “Frère Jacques”")
    cell(2, 2).setCurrentText("tongue")
    cell(2, 3).setCurrentText("none")
    user.click("↓")
    user.dialog.editors["screening"].click()
    pick(tmp_path / "own")
    user.click("Save as")
    user.wait(lambda: not user.dialog)
    saved = load_protocol(tmp_path / "own.toml")
    assert saved.screens and [(t.name, t.label, t.picture, t.direction) for t in saved.classes] == [
        ("feet", "", "feet", "down"),
        ("right", "", "right-hand", "right"),
        ("singing", "Chantez “Frère Jacques”", "tongue", "none"),
    ]


def test_a_broken_protocol_file_is_explained(user, pick, tmp_path):
    (tmp_path / "bad.toml").write_text("nmae = 'x'")
    user.fill_in()
    pick(tmp_path / "bad.toml")
    user.click("Open…")
    user.see("Did you mean 'name'?")
    assert not user.button("Connect")
