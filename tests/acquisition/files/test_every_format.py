"""One simulated recording gives the same cues, whatever its format and its trigger encoding."""

import numpy as np
import pytest

from acquisition.files.cues import Cue, find_cues, parse_events
from acquisition.files.markers.lines import Line
from acquisition.files.markers.triggers import decode_line
from acquisition.files.recording import read_recording
from acquisition.simulator import SimulatedParticipant
from tests.acquisition.files import writers
from tests.acquisition.files.writers import RATE_HZ, Take, pulses
from tests.acquisition.made_up import LABELS

SAMPLES = 40 * RATE_HZ
WITH_LINES = {
    "raw.fif": writers.through_mne,
    "mne.edf": writers.through_mne,
    "mne.bdf": writers.through_mne,
    "mne.vhdr": writers.through_mne,
    "line.edf": writers.edf,
    "status.bdf": writers.edf,
    "fast.edf": writers.edf_with_fast_line,
    "column.xdf": writers.xdf,
    "stream.xdf": writers.xdf_with_line_stream,
    "line.set": writers.eeglab,
    "line.nedf": writers.nedf,
    "OpenBCI-RAW.txt": writers.openbci,
    "BrainFlow-RAW.csv": writers.brainflow,
    "table.csv": writers.named_table,
}
WITH_EVENTS = {
    "raw.fif.gz": writers.through_mne,
    "events.edf": writers.through_mne,
    "events.bdf": writers.through_mne,
    "events.vhdr": writers.through_mne,
    "markers.xdf": writers.xdf_with_markers,
    "one-hot.xdf": writers.xdf_with_one_hot,
    "events.set": writers.eeglab,
    "events.gdf": writers.gdf,
    "openvibe.csv": writers.openvibe,
    "states.dat": writers.bci2000,
    "events.cnt": writers.neuroscan,
    "comments.lay": writers.persyst,
}


@pytest.fixture(scope="module")
def signal():
    return SimulatedParticipant(labels=LABELS, rate_hz=RATE_HZ).generate(SAMPLES).astype(float)


def draw_cues(rng):
    codes = rng.choice(np.arange(1, 16), 2, replace=False)
    samples = 300 + 1200 * np.arange(8) + rng.integers(0, 100, 8)
    return list(zip(samples.tolist(), rng.permutation(np.tile(codes, 4)).tolist(), strict=True))


def encode(cues, rng):
    """A line with a drawn pulse width, skew between its bits, status bit, and idle level."""
    width = int(rng.choice([1, 4, 25, 200, 900]))
    line = pulses(SAMPLES, cues, width)
    if width > 1 and rng.random() < 0.5:
        late = int(rng.choice([0b0101, 0b1010, 0b0011]))
        line = line & ~late | np.roll(line, 1) & late
        cues = [(sample + (not code & ~late), code) for sample, code in cues]
    idle = rng.choice(["zero", "stuck bits", "offset", "inverted", "minus one", "status bit"])
    if idle == "stuck bits":
        line |= int(rng.choice([0x80, 0xF0, 0x3F00 if width < 900 else 0xC0]))
    elif idle == "offset":
        line += 100
    elif idle == "inverted":
        line ^= 0xFF
    elif idle == "minus one":
        line[line == 0] = -1
    elif idle == "status bit" and width < 900:
        line[cues[2][0] - 50 : cues[5][0] - 50] |= 1 << 12
    return line, cues


def assert_read_back(path, take):
    first, second = sorted({code for _, code in take.cues})
    recording = read_recording(path)
    found = find_cues(recording, parse_events(f"{first}=left,{second}=right"), 4)
    assert found == [Cue(at, "left" if code == first else "right") for at, code in take.cues]
    assert (recording.rate_hz, recording.gaps) == (RATE_HZ, [])
    np.testing.assert_allclose(recording.microvolts(), take.signal.T, atol=0.03)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", WITH_LINES)
def test_trigger_lines(tmp_path, signal, name, seed):
    rng = np.random.default_rng([seed, list(WITH_LINES).index(name)])
    line, cues = encode(draw_cues(rng), rng)
    WITH_LINES[name](tmp_path / name, take := Take(signal, cues, line))
    assert_read_back(tmp_path / name, take)


@pytest.mark.parametrize("name", WITH_EVENTS)
def test_event_tables(tmp_path, signal, name):
    cues = draw_cues(np.random.default_rng(list(WITH_EVENTS).index(name)))
    WITH_EVENTS[name](tmp_path / name, take := Take(signal, cues))
    assert_read_back(tmp_path / name, take)


def test_many_more_encodings_without_a_file():
    for seed in range(400):
        rng = np.random.default_rng(seed)
        values, cues = encode(draw_cues(rng), rng)
        line = Line("STI", True, RATE_HZ)
        for piece in np.array_split((values - rng.choice([0, 1e-4])) * rng.choice([1, 1e-6]), 7):
            line.extend(piece)
        markers = decode_line(line, RATE_HZ).sources[0].markers
        readings = [
            [(it.sample, int(text)) for it in markers if int(text := getattr(it, key) or 0) % 100]
            for key in ("text", "alias")
        ]
        assert cues in readings, seed
