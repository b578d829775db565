"""Bluetooth and network boards are never started: they are tested by their parameters."""

import pytest
from serial.tools.list_ports_common import ListPortInfo

from acquisition.boards import ports
from acquisition.boards.bridge import load_brainflow
from acquisition.boards.models import BOARDS, board_named
from acquisition.boards.ports import Port
from acquisition.boards.wiring import Wiring
from acquisition.errors import InputError
from acquisition.header import StreamHeader, parse_xml
from acquisition.live.amplifier import is_identified

MAC = "d2:b4:11:81:48:ad"
AUTO = {"other_info": "fw:auto"}


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_each_board_is_described_as_brainflow_describes_it(board):
    brainflow = load_brainflow()
    theirs = brainflow.BoardShim.get_board_descr(brainflow.BoardIds[board.brainflow_id])
    assert theirs["sampling_rate"] == board.rate_hz and "package_num_channel" in theirs
    assert len(theirs["eeg_channels"]) == board.channel_count
    is_placed_by_user = board.manufacturer == "OpenBCI"
    assert ",".join(Wiring.typed(board).header().labels) == (
        "" if is_placed_by_user else theirs["eeg_names"]
    )


@pytest.mark.parametrize(
    ("name", "port", "device", "expected"),
    [
        ("Daisy", " COM3 ", "", {"serial_port": "COM3"}),
        ("ganglion", "COM4", MAC, {"serial_port": "COM4", "mac_address": MAC, **AUTO}),
        ("ganglion_bluetooth", "", "Ganglion-1", {"serial_number": "Ganglion-1", **AUTO}),
        ("Muse 2", "", "Muse-1A2B", {"serial_number": "Muse-1A2B"}),
        ("muse-s", "", MAC, {"mac_address": MAC}),
        ("unicorn", "", "UN-2021.05.36", {"serial_number": "UN-2021.05.36"}),
        ("crown", "", "", {}),
    ],
)
def test_the_parameters_that_brainflow_is_given(name, port, device, expected):
    wiring = Wiring.typed(board_named(name), port, device)
    assert wiring.brainflow_parameters() == expected
    assert set(expected) <= set(vars(load_brainflow().BrainFlowInputParams()))
    assert bool(wiring.caution) == (name == "crown")


def test_a_board_is_known_by_its_makers_name_and_by_brainflows():
    for board in BOARDS.values():
        assert board_named(board.name.upper()) == board_named(board.brainflow_id) == board
        assert board_named(board.title).title == board.title
    for name in ("Cyton+Daisy", "OpenBCI Daisy", "cyton with daisy"):
        assert board_named(name) == BOARDS["cyton-daisy"]
    assert board_named("OpenBCI Ganglion").needs_port


@pytest.mark.parametrize("typed", ["c3, -, T4 , hEOG", "C3;;t8;hEOG", "C3 - T8\thEOG"])
def test_labels_are_read_however_they_are_typed(typed):
    wiring = Wiring.typed(BOARDS["ganglion"], "COM3", labels=typed)
    header = StreamHeader.from_xml(wiring.header().to_xml())
    assert wiring.inputs == [0, 2, 3] and header.labels == ("C3", "T8", "hEOG")
    assert header.channel_types == ("EEG", "EEG", "EOG") and header.units == ("microvolts",) * 3


@pytest.mark.parametrize(
    ("name", "typed", "words"),
    [
        ("cython", {}, "Did you mean cyton"),
        ("PLAYBACK_FILE_BOARD", {}, "--play"),
        ("cyton", {"labels": "C3,C4"}, "8 inputs, but there are 2 labels"),
        ("cyton", {"device": "mine"}, "cannot be chosen by name"),
        ("ganglion", {"labels": "C3,C4,Czz,-"}, "'Czz' is not an electrode position.*such as Cz"),
        ("ganglion", {"labels": "C3,C4,c3,-"}, "Two inputs are called C3"),
        ("ganglion", {"labels": ",,,"}, "No input has"),
        ("ganglion", {"device": "Ganglion-1"}, "Bluetooth address"),
        ("muse-2", {"port": "COM3"}, "uses no serial port"),
    ],
)
def test_what_does_not_fit_the_board_is_refused(name, typed, words):
    with pytest.raises(InputError, match=words):
        Wiring.typed(board_named(name), **typed)


def test_the_header_tells_two_boards_apart_and_knows_one_on_another_port():
    def header(port, serial=""):
        return Wiring(BOARDS["cyton"], port).header(dongle_serial=serial)

    assert header("COM3", "DM01").to_xml() == header("COM4", "DM01").to_xml()
    assert header("COM3", "DM01").source_id != header("COM3", "DM02").source_id
    assert header("COM3").source_id != header("COM4").source_id
    facts = parse_xml(header("COM3", "DM01").to_xml()).find("desc/acquisition")
    assert [it.text for it in facts] == ["OpenBCI", "Cyton", "DM01"]
    assert is_identified(Wiring(BOARDS["muse-2"], device="Muse-1A2B").header())
    assert not is_identified(Wiring(BOARDS["muse-2"]).header())
    assert not is_identified(Wiring(BOARDS["ganglion"], "COM3").header(dongle_serial="DM01"))


def test_a_dongle_is_followed_to_its_new_port_and_a_stranger_is_not_taken(monkeypatch):
    plugged = [Port("COM3", "", "DM02")]
    monkeypatch.setattr(ports, "usb_ports", lambda: plugged)
    with pytest.raises(InputError, match="unplugged"):
        ports.find_again(Port("COM3", "", "DM01"))
    plugged.append(Port("COM4", "", "DM01"))
    assert ports.find_again(Port("COM3", "", "DM01")) == "COM4"


def test_only_usb_ports_are_listed_and_a_number_that_all_dongles_share_is_none(monkeypatch):
    found = [ListPortInfo(name, skip_link_detection=True) for name in ("COM1", "COM3", "COM4")]
    for port, number in zip(found[1:], ("DM01", "1"), strict=True):
        port.vid, port.description, port.serial_number = 1027, "dongle", number
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: found)
    assert ports.usb_ports() == [Port("COM3", "dongle", "DM01"), Port("COM4", "dongle")]
    assert ports.identify("COM3").serial_number == "DM01"
