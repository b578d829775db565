import json
import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from app.runtime.monitor import Monitor
from feedback.audio import sounds
from feedback.audio import speaker as speaker_module
from feedback.audio.devices import audio_problem, output_devices
from feedback.audio.speaker import Speaker
from protocols.messages.scene import Scene
from tests.app.sessions import wait_for
from tests.feedback.audio.faulty import DIRECT_SOUND, KERNEL, MME, WASAPI, FaultyLibrary
from tests.feedback.audio.listening import PART_S, SOUSA, check_script, click_size

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="the virtual device is ALSA's")
DEVICES = """
pcm.capture { type file; slave.pcm { type null }; file "PATH"; format "wav" }
pcm.default capture
"""


@pytest.fixture
def capture(tmp_path, pytestconfig):
    """Runs a scenario, and gives its report, the left channel and the rate."""

    def capture(scenario, devices=DEVICES):
        config, path = tmp_path / "asound.conf", tmp_path / "heard.wav"
        config.write_text(devices.replace("PATH", str(path)))
        output = subprocess.check_output(
            [sys.executable, "-m", "tests.feedback.audio.capture", scenario],
            env={**os.environ, "ALSA_CONFIG_PATH": str(config)},
            cwd=pytestconfig.rootpath,
            timeout=120,
        )
        if not path.exists():
            return json.loads(output), None, None
        content = path.read_bytes()
        sound = np.frombuffer(content, "<f4", offset=44)[::2]
        return json.loads(output), sound, int.from_bytes(content[24:28], "little")

    return capture


@linux_only
def test_a_real_stream_carries_each_sound_only_when_it_should(capture):
    report, sound, rate_hz = capture("script")
    assert report["finished"] and report["problem"] is None and report["doctor"] is None
    assert "capture" in report["devices"]
    assert report["output"]["interface"] == "ALSA" and 10 < report["output"]["latency_ms"] < 150
    # PortAudio fills its buffer with silence before it asks for the first block.
    primed = np.flatnonzero(sound)[0] - 1 - round(PART_S * rate_hz)
    assert 0 <= primed < 0.15 * rate_hz
    check_script(sound[primed:], rate_hz)


@linux_only
def test_the_sound_outlasts_a_held_gil_and_fades_when_closed(capture):
    report, sound, rate_hz = capture("busy")
    assert report["finished"] and report["problem"] is None
    assert np.count_nonzero(sound) > 0.9 * rate_hz and click_size(sound) < 0.001


@linux_only
def test_closing_lets_the_last_chime_ring_out(capture):
    _, sound, rate_hz = capture("last_chime")
    assert np.abs(sound).sum() == pytest.approx(np.abs(sounds.chime(rate_hz)).sum(), rel=1e-3)


@linux_only
def test_with_no_device_there_is_a_notice_and_no_error(capture):
    report, _, _ = capture("script", devices="pcm.default { type hw; card absent }")
    assert report["devices"] == []
    assert (
        "no audio device was found" in report["problem"] and report["doctor"] == report["problem"]
    )


def test_a_missing_library_is_a_notice(monkeypatch, tmp_path):
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "sounddevice", raising=False)
    speaker = Speaker(SOUSA, Scene)
    speaker.play_test_sound()
    speaker.close()
    assert "PortAudio library not found" in speaker.problem and "nstall" in speaker.problem
    assert audio_problem() == speaker.problem and output_devices() == []


@pytest.fixture
def library(monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", library := FaultyLibrary())
    monkeypatch.setattr(speaker_module, "RING_OUT_S", 0.01)
    monkeypatch.setattr(speaker_module, "OPEN_TIMEOUT_S", 60)
    return library


@pytest.fixture
def started(library):
    speakers = []

    def started(latest=Scene, device=None):
        speakers.append(Speaker(SOUSA, latest, device))
        speakers[-1].start()
        return speakers[-1]

    yield started
    library.answers.set()
    for speaker in speakers:
        speaker.close()


def test_an_absent_device_is_named_with_those_that_are_there(started):
    assert output_devices() == ["USB headset"]
    problem = started(device="Speakers").problem
    assert "'Speakers' was not found" in problem and "one of: USB headset." in problem


def test_a_busy_device_is_a_notice(started, library):
    library.busy_interfaces = {MME}
    assert "Device unavailable" in started().problem and "Device unavailable" in audio_problem()


def test_the_test_sound_plays(started, library):
    speaker = started()
    assert not library.block().any()
    speaker.play_test_sound()
    assert library.block().any()


def test_a_stream_that_dies_is_a_notice(started, library):
    speaker = started()
    library.die()
    assert "unplugged" in speaker.problem


def test_a_stream_that_hangs_is_a_notice_and_closing_does_not_hang(started, library, monkeypatch):
    now_s = [0.0]
    monkeypatch.setattr(speaker_module, "time", SimpleNamespace(monotonic=lambda: now_s[0]))
    monkeypatch.setattr(speaker_module, "CLOSE_TIMEOUT_S", 0.05)
    speaker = started()
    assert speaker.problem is None
    now_s[0] += 3
    assert "no longer answers" in speaker.problem
    library.answers.clear()
    speaker.close()


def test_an_error_in_the_callback_gives_silence_and_a_notice(started, library):
    speaker = started(latest=lambda: 1 / 0)
    assert not library.block().any() and "ZeroDivisionError" in speaker.problem


SPEAKERS, HEADSET = "Speakers (Realtek High Definition Audio)", "Headset (USB)"
ON_WINDOWS = [
    ("Mappeur de sons Microsoft - Out", MME),
    (SPEAKERS[:31], MME),
    (HEADSET, MME),
    ("Périphérique audio principal", DIRECT_SOUND),
    (SPEAKERS, DIRECT_SOUND),
    (HEADSET, DIRECT_SOUND),
    (HEADSET, WASAPI),
    (SPEAKERS, WASAPI),
    ("Speakers (Realtek HD Audio output)", KERNEL),
]


def test_windows_devices_are_listed_once_by_their_whole_names(library):
    library.connected = ON_WINDOWS
    assert output_devices() == [HEADSET, SPEAKERS]


@pytest.mark.parametrize(
    ("saved", "device", "interface"),
    [
        (None, HEADSET, "Windows WASAPI"),
        (SPEAKERS, SPEAKERS, "Windows WASAPI"),
        (SPEAKERS[:31], SPEAKERS, "Windows WASAPI"),
        (ON_WINDOWS[0][0], HEADSET, "Windows WASAPI"),
        (ON_WINDOWS[3][0], HEADSET, "Windows WASAPI"),
        (ON_WINDOWS[8][0], ON_WINDOWS[8][0], "Windows WDM-KS"),
    ],
)
def test_every_name_that_could_be_saved_still_plays(started, library, saved, device, interface):
    library.connected = ON_WINDOWS
    speaker = started(device=saved)
    assert (speaker.output.device, speaker.output.interface) == (device, interface)
    assert speaker.output.latency_ms == pytest.approx(1e3 * library.opened[0]["latency"] + 2)


def test_where_wasapi_refuses_the_same_device_plays_through_mme(started, library):
    library.connected, library.busy_interfaces = ON_WINDOWS, {WASAPI}
    speaker = started(device=SPEAKERS)
    assert (speaker.output.device, speaker.output.interface) == (SPEAKERS[:31], "MME")
    assert speaker.problem is None and audio_problem() is None


def test_a_device_is_found_whenever_it_is_plugged_in(started, library, monkeypatch):
    monkeypatch.setattr(speaker_module, "RETRY_S", 0.01)
    monkeypatch.setattr(speaker_module, "STALLED_S", 600)
    monitor, headset = Monitor(), [(HEADSET, WASAPI)]

    def until_told(words):
        def is_told():
            monitor.follow_sound(speaker.output, speaker.problem)
            return monitor.notices and words in monitor.notices[-1]

        wait_for(is_told)

    library.connected = []
    assert output_devices() == []
    speaker = started(device=HEADSET)
    until_told("no audio device was found")
    library.connected = headset
    until_told(f"The sound is back, on {HEADSET}")
    library.connected = []
    library.die()
    until_told("unplugged")
    library.connected = headset
    until_told("The sound is back")
    assert len(monitor.notices) == 4 and output_devices() == [HEADSET]
