"""BrainFlow's real library, on an imitation Cyton and on its playback board."""

import os
import queue
import subprocess
import sys
import threading
import time
import uuid
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np
import pylsl
import pytest

from acquisition.boards import bridge as bridge_module
from acquisition.boards import ports
from acquisition.boards.bridge import Bridge, load_brainflow
from acquisition.boards.models import BOARDS
from acquisition.boards.wiring import Wiring
from acquisition.errors import InputError
from acquisition.live import lsl
from acquisition.live.amplifier import Amplifier
from tests.app.commands import call


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    monkeypatch.setattr(bridge_module, "RETRY_S", 0.02)
    monkeypatch.setattr("acquisition.boards.stamps.SETTLE_S", 0.05)


@pytest.fixture
def cyton(tmp_path):
    """Each input holds the packet's index, plus a tenth for each input before it."""
    pytest.importorskip("termios", reason="there are no pseudo-terminals here")
    from benchmarks.cyton import Cyton

    with Cyton(tmp_path / "port", lambda index: index + np.arange(8) / 10) as board:
        yield board


@contextmanager
def serving(wiring, reader=lsl.Inlet):
    """An inlet on a bridge that runs in a thread, and a queue of what the bridge says."""
    told = queue.SimpleQueue()
    bridge = Bridge(wiring, lambda *state: told.put(state), uuid.uuid4().hex)
    thread = threading.Thread(target=bridge.run)
    thread.start()
    try:
        assert told.get(timeout=30)[1]
        info = pylsl.resolve_byprop("name", bridge.header.name, timeout=30)[0]
        yield reader(lsl.FoundStream(bridge.header, info.uid(), info)), told
    finally:
        bridge.stopping.set()
        thread.join()


def read_past(inlet, value):
    chunks = []
    while not chunks or chunks[-1][0][-1, 0] < value:
        chunks.append(inlet.pull(1, 30))
    return map(np.concatenate, zip(*chunks, strict=True))


def test_a_cyton_that_loses_packets_and_is_unplugged(cyton):
    wiring = Wiring.typed(BOARDS["cyton"], str(cyton.port), labels="C3,-,C4,-,-,-,-,Cz")
    with serving(wiring) as (inlet, told):
        assert inlet.header.labels == ("C3", "C4", "Cz") and b"c" in cyton.commands
        assert inlet.header.source_id == f"bcicoach-bridge:cyton:{cyton.port}"
        assert "<model>Cyton</model>" in inlet.header.xml
        at = cyton.index_now + 25
        cyton.lost, cyton.burst = {at, *range(at + 10, at + 17)}, 20
        values, stamps = read_past(inlet, at + 30)
        indices = np.rint(values[:, 0])
        assert np.abs(values - indices[:, None] - [0, 0.2, 0.7]).max() < 0.02
        assert [step for step in np.diff(indices) if step != 1] == [2, 8]
        assert np.diff(stamps) * 250 == pytest.approx(np.diff(indices), abs=0.06)

        cyton.unplug()
        text, is_serving = told.get(timeout=30)
        assert "unplugged" in text and not is_serving
        cyton.is_on, cyton.burst = False, 1
        cyton.plug_in()
        assert "Switch it on" in told.get(timeout=30)[0]
        cyton.is_on = True
        assert told.get(timeout=30)[1]
        later, later_stamps = read_past(inlet, cyton.index_now + 5)
        away_s = (later[-1, 0] - indices[-1]) / 250
        assert later_stamps[-1] - stamps[-1] == pytest.approx(away_s, abs=0.2)
    assert cyton.commands.count(b"b") == 2


def test_a_daisys_sample_is_whole_or_is_a_gap_and_its_silence_is_told(cyton, monkeypatch):
    cyton.has_daisy = True
    with serving(Wiring.typed(BOARDS["cyton-daisy"], str(cyton.port))) as (inlet, told):
        at = cyton.index_now // 2 * 2 + 24
        cyton.lost = {at, at + 11}
        values, stamps = read_past(inlet, at + 20)
        cyton.is_on = False
        monkeypatch.setattr(bridge_module, "SILENCE_S", 0)
        assert "sends nothing" in told.get(timeout=30)[0]
    assert values[:, 0] - values[:, 8] == pytest.approx(1, abs=0.05)
    periods = np.rint(np.diff(values[:, 0]) / 2)
    assert [step for step in periods if step != 1] == [2, 2]
    assert np.diff(stamps) * 125 == pytest.approx(periods, abs=0.06)


def test_a_session_is_told_when_any_board_in_range_may_have_come_back(cyton):
    wireless = replace(BOARDS["cyton"], device_example="Cyton-1")
    notices = queue.SimpleQueue()
    wiring = Wiring(wireless, str(cyton.port))
    with serving(wiring, Amplifier) as (amplifier, told), closing(amplifier):
        amplifier.watch.tell = notices.put
        cyton.unplug()
        assert "unplugged" in told.get(timeout=30)[0]
        cyton.plug_in()
        assert "cannot tell whether it is the same device" in notices.get(timeout=30)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux says who has a port open")
def test_the_maker_of_a_virtual_port_keeps_it_busy_only_with_a_lock():
    import fcntl

    ends = os.openpty()
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, pass_fds=ends):
        ports.check_port(os.ttyname(ends[1]))
        fcntl.flock(ends[1], fcntl.LOCK_EX)
        with pytest.raises(InputError, match="is busy: cat"):
            ports.check_port(os.ttyname(ends[1]))
    for end in ends:
        os.close(end)


def test_a_muses_file_through_the_playback_board_keeps_its_gaps(tmp_path, capsys):
    brainflow, muse = load_brainflow(), BOARDS["muse-2"]
    master = brainflow.BoardIds[muse.brainflow_id].value
    layout = brainflow.BoardShim.get_board_descr(master)
    indices = np.array([n for n in range(7680) if n // 12 % 3])
    table = np.zeros((len(indices), layout["num_rows"]))
    table[:, layout["eeg_channels"]] = indices[:, None]
    table[:, layout["package_num_channel"]] = indices // 12
    table[:, layout["timestamp_channel"]] = time.time() + indices // 12 * 12 / 256
    np.savetxt(tmp_path / "muse.csv", table, "%.6f", "\t")
    assert "not BrainFlow's file" in refusal(capsys, "cyton", "--play", tmp_path / "muse.csv")
    assert "cannot be read" in refusal(capsys, "cyton", "--play", tmp_path / "none.csv")
    with serving(Wiring(muse, recording=tmp_path / "muse.csv")) as (inlet, _):
        values, stamps = read_past(inlet, inlet.pull(1, 30)[0][-1, 0] + 50)
    assert set(np.diff(values[:, 0])) == {1, 13}
    assert np.diff(stamps) * 256 == pytest.approx(np.diff(values[:, 0]), abs=0.06)


def refusal(capsys, *words):
    code, _, errors = call(capsys, "bridge", *words)
    assert code == 2 and "Traceback" not in errors
    return errors


def test_a_board_that_cannot_be_used_gets_its_remedy(cyton, capsys, monkeypatch, tmp_path):
    assert "No serial port is given" in refusal(capsys, "cyton")
    assert "There is no port" in refusal(capsys, "cyton", "--port", tmp_path / "none")
    assert "not a serial port" in refusal(capsys, "cyton", "--port", tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(os, "access", lambda *_: False)  # Tests may run as root.
        assert "not permitted" in refusal(capsys, "cyton", "--port", cyton.port)
    if sys.platform == "linux":
        port = os.open(cyton.port, os.O_RDWR | os.O_NOCTTY)
        with subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=port):
            assert "is busy: cat (process" in refusal(capsys, "cyton", "--port", cyton.port)
        os.close(port)
    assert not cyton.commands
    assert "has no Daisy" in refusal(capsys, "daisy", "--port", cyton.port)
    cyton.is_on = False
    assert "Switch it on" in refusal(capsys, "cyton", "--port", cyton.port)


def test_without_brainflow_boards_are_listed_and_the_extra_is_named(capsys, monkeypatch):
    for module in ("brainflow", "serial", "serial.tools.list_ports"):
        monkeypatch.setitem(sys.modules, module, None)
    code, listing, _ = call(capsys, "bridge")
    assert code == 0 and all(name in listing for name in BOARDS) and "BUSL" in listing
    assert 'pip install "bcicoach[boards]"' in refusal(capsys, "synthetic")
