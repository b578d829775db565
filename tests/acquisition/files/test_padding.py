import numpy as np
import pytest

from acquisition.files.recording import read_recording
from acquisition.header import StreamHeader
from processing.electrode_watch import ElectrodeWatch
from tests.acquisition.files import writers
from tests.acquisition.files.writers import Take, pulses
from tests.acquisition.made_up import LABELS, eeg_uv

CUES = [(300, 1), (900, 2)]
SIGNAL = eeg_uv(seconds=6)
RINGING = 0.2 * np.sin(np.arange(1000) / 3)[:, None] * np.ones(8)


def faults(recording):
    watch = ElectrodeWatch(recording.layout.labels, 250, ())
    for start in range(0, len(recording.raw), 125):
        watch.push(recording.microvolts(start, start + 125))
    return [recording.layout.labels[row] for row in watch.faults]


@pytest.mark.parametrize(
    ("name", "write", "padding"),
    [
        ("zeros.edf", writers.edf_with_fast_line, np.zeros((1000, 8))),
        ("mostly.edf", writers.edf, np.full((20_000, 8), -500.0)),
        ("ringing_raw.fif", writers.through_mne, RINGING),
        ("nan.set", writers.eeglab, np.full((1000, 8), np.nan)),
        ("zeros.xdf", writers.xdf, np.zeros((1000, 8))),
        ("held.txt", writers.openbci, np.full((1000, 8), 99.0)),
    ],
)
def test_padding_is_left_out_and_no_electrode_is_blamed(
    tmp_path, monkeypatch, name, write, padding
):
    monkeypatch.setattr("acquisition.on_disk.MOST_VALUES_IN_MEMORY", 0)
    signal = np.vstack([SIGNAL, padding])
    write(tmp_path / name, Take(signal, CUES, pulses(len(signal), CUES)))
    recording = read_recording(tmp_path / name)
    np.testing.assert_allclose(recording.microvolts(), SIGNAL.T, atol=0.02)
    assert [(it.sample, int(it.text)) for it in recording.markers] == CUES
    assert f"last {len(padding) / 250:.1f} s are flat" in " ".join(recording.notices)
    assert faults(recording) == []


@pytest.mark.parametrize(
    ("name", "kind", "count"),
    [
        ("cues", "Markers", 1500),
        ("bcicoach-markers", "Markers", 2500),
        ("bcicoach-log", "bcicoach", 2500),
    ],
)
def test_only_other_programs_xdf_is_cut(tmp_path, name, kind, count):
    stream = (StreamHeader(name, kind, 1, 0, "string"), [1, 8], [["1"], ["2"]])
    take = Take(np.vstack([SIGNAL, np.zeros((1000, 8))]), [])
    recording = read_recording(writers.xdf(tmp_path / "a.xdf", take, [stream]))
    assert len(recording.raw) == len(recording.stamps) == count
    assert all(marker.sample < count for marker in recording.markers)


def test_electrodes_that_die_are_no_padding_while_one_lives(tmp_path):
    signal = eeg_uv(seconds=10)
    signal[1500:, 1:] = 0
    writers.edf(tmp_path / "a.edf", Take(signal, CUES))
    recording = read_recording(tmp_path / "a.edf")
    assert (len(recording.raw), faults(recording)) == (2500, list(LABELS[1:]))
