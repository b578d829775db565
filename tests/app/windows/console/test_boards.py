"""“Connect a board…”, and streams that share a name."""

import json
import os
import signal
import sys

import pytest
from PyQt5.QtWidgets import QApplication

from acquisition.boards.ports import Port
from acquisition.folders import settings_folder
from acquisition.header import StreamHeader
from acquisition.live import lsl
from acquisition.live.amplifier import find_amplifier
from app.windows.console.settings import FILE_NAME, Preferences
from app.windows.console.window import Console
from tests.acquisition.live.senders import unique_name
from tests.app.commands import call


@pytest.fixture(autouse=True)
def only_the_first_page(monkeypatch):
    monkeypatch.setattr(Console, "_warm_up", lambda _: None)
    monkeypatch.setattr("app.windows.console.setup.stream_list.PAUSE_MS", 20)


def open_dialog(user, board):
    user.click("Connect a board")
    dialog = user.wait(lambda: user.dialog)
    dialog.boards.setCurrentIndex(dialog.boards.findData(board))
    return dialog


@pytest.mark.skipif(sys.platform == "win32", reason="the crash is a POSIX signal")
def test_a_board_is_connected_chosen_restarted_after_a_crash_and_stopped_with_the_console(user):
    streams, bridge = user.console.setup.streams, user.console.setup.streams.bridge
    open_dialog(user, "synthetic").confirm.click()
    user.wait(lambda: streams.stream)
    header = lsl.Inlet(streams.stream).header
    assert header.simulated and header.labels[:3] == ("Fz", "C3", "Cz") and not user.dialog
    assert user.button("Disconnect the board")
    os.kill(bridge._process.processId(), signal.SIGKILL)
    user.see("crashed")
    user.wait(lambda: bridge.is_serving)
    assert "crashed" not in user.text()
    user.close()
    assert not bridge.is_running and bridge._process.exitStatus() == 0, "it was asked, not killed"


def test_the_dialog_asks_for_the_electrodes_says_what_is_wrong_and_remembers(
    user, monkeypatch, tmp_path
):
    port = Port(str(tmp_path / "dongle"), "FT231X USB UART", "DM01")
    monkeypatch.setattr("app.windows.console.setup.board_dialog.usb_ports", lambda: [port])
    monkeypatch.setattr(lsl, "find_streams", lambda _: [])
    dialog = open_dialog(user, "cyton")
    user.see("FT231X USB UART")
    dialog.confirm.click()
    user.see("No input has an electrode position")
    QApplication.clipboard().setText("C3, Cz, , C4, EOG-L")
    dialog.electrodes[1].paste()
    dialog.confirm.click()
    user.see("There is no port")
    assert dialog.confirm.isEnabled() and not user.console.banner.isVisible()
    dialog.reject()
    assert Preferences().saved.wirings["cyton"]["labels"] == "-,C3,Cz,-,C4,EOG-L,-,-"
    dialog = open_dialog(user, "cyton")
    assert [field.text() for field in dialog.electrodes[:6]] == ["", "C3", "Cz", "", "C4", "EOG-L"]
    assert dialog.port.currentText() == port.name


def test_a_damaged_wiring_costs_no_other_setting(tmp_path, monkeypatch):
    monkeypatch.setenv("BCICOACH_HOME", str(tmp_path))
    settings_folder().mkdir()
    wirings = {"cyton": {"port": 3}, "crown": [], "ganglion": {"port": "COM3"}}
    (settings_folder() / FILE_NAME).write_text(json.dumps({"format": 1, "wirings": wirings}))
    assert Preferences().saved.wirings == {"ganglion": {"port": "COM3"}}


def test_namesakes_are_told_apart_and_one_never_takes_the_others_place(user, capsys, monkeypatch):
    name, streams = unique_name(), user.console.setup.streams
    ids = ("openbcigui", "openbcigui", "unit-7")
    outlets = [lsl.Outlet(StreamHeader(name, "EEG", 8, 250, source_id=it)) for it in ids]
    found = []
    while len(found) < len(outlets):
        found = [it for it in lsl.find_streams(0.1) if it.header.name == name]
    monkeypatch.setattr(lsl, "find_streams", lambda _: found)  # One real search will do.
    listing = call(capsys, "streams")[1]
    lines = {line[-3:]: line.split('"')[1] for line in listing.splitlines() if "--stream" in line}
    assert lines["3rd"] == "unit-7" and len(set(lines.values())) == 3
    assert find_amplifier(lines["2nd"]).uid == lines["2nd"]

    user.wait(lambda: streams.rows.count() == 4)
    rows = {streams.rows.item(n).text().splitlines()[2]: n for n in range(3)}
    assert set(rows) == {f"started {place} · ID {it}" for place, it in lines.items()}
    streams.rows.setCurrentRow(rows[f"started 1st · ID {lines['1st']}"])
    found = [it for it in found if it.uid == lines["2nd"]]
    user.wait(lambda: streams.rows.count() == 2)
    assert not streams.has_choice
