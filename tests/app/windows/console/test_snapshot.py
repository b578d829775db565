"""The signal check, on real EEG, against what a run would say of it."""

from types import SimpleNamespace

import numpy as np
import pytest

from acquisition.files.recording import read_recording
from acquisition.live.ring import RingBuffer
from app.windows.console.signal.snapshot import read_quality


@pytest.mark.parametrize("name", ["eegmmidb/S002R08.edf", "openbci/rec04.xdf"])
def test_an_electrode_that_a_run_would_leave_out_is_not_called_good(data, name):
    recording = read_recording(data / name)
    layout, rate = recording.layout, round(recording.rate_hz)
    column = layout.columns[-2]

    def at_fault(noise_uv):
        raw = np.array(recording.raw[20 * rate : 30 * rate])
        noise = np.random.default_rng(0).normal(0, noise_uv, len(raw))
        raw[:, column] += noise / layout.scales_to_uv[-2]
        ring = RingBuffer(recording.header)
        ring.write(raw, np.arange(len(raw)) / rate)
        source = SimpleNamespace(header=recording.header, ring=ring, delivery_delay_s=float)
        channels = read_quality(source, layout).check.channels
        return {it.column: it.state for it in channels if it.state != "good"}

    before = at_fault(0)
    assert column not in before
    assert at_fault(45) == {**before, column: "noisy"}
