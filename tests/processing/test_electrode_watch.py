"""Faults are planted 20 s into 40 s of real EEG: 64 channels, 11 unnamed ones, and 2."""

import numpy as np
import pytest
from scipy.signal import sosfilt

from acquisition.files.recording import read_recording
from processing.electrode_watch import ElectrodeWatch
from processing.filters import Band

FILES = ["eegmmidb/S002R08.edf", "openbci/rec04.xdf", "people/T2/run-02_raw.fif"]


class Cap:
    def __init__(self, path):
        recording = read_recording(path)
        self.labels, self.rate = recording.layout.labels, round(recording.layout.rate_hz)
        self.eeg = recording.layout.to_microvolts(recording.raw[: 40 * self.rate])
        self.time_s = np.arange(20 * self.rate) / self.rate

    def noise(self, rows=1):
        return np.random.default_rng(0).normal(size=(rows, len(self.time_s)))

    def planted(self, rows, change):
        eeg = self.eeg.copy()
        eeg[rows, 20 * self.rate :] = change(eeg[rows, 20 * self.rate :])
        return eeg

    def watched(self, eeg, state=None):
        """The watch, and its faults after each second."""
        watch, seconds = ElectrodeWatch(self.labels, self.rate, (50, 60), state), []
        for second in np.split(eeg, eeg.shape[1] // self.rate, axis=1):
            for block in np.array_split(second, 4, axis=1):
                watch.push(block)
            seconds.append(dict(watch.faults))
        return watch, seconds


@pytest.fixture(scope="module", params=FILES)
def cap(data, request):
    return Cap(data / request.param)


FAULTS = {
    "zero": ("dead", lambda cap, eeg: 0),
    "missing": ("dead", lambda cap, eeg: np.nan),
    "amplifier's noise": ("dead", lambda cap, eeg: 0.5 * cap.noise()),
    "at the rail": ("railed", lambda cap, eeg: -187_500),
    "clipping": ("railed", lambda cap, eeg: (3000 * np.sin(8 * cap.time_s)).clip(-2000, 2000)),
    "hiss": ("noisy", lambda cap, eeg: eeg + 50 * cap.noise()),
    "wandering": ("noisy", lambda cap, eeg: eeg + 30 * cap.noise().cumsum()),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_named_within_ten_seconds_and_nothing_else_is(cap, name):
    fault, change = FAULTS[name]
    _, seconds = cap.watched(cap.planted([1], lambda eeg: change(cap, eeg)))
    assert not any(seconds[:20]) and all(faults == {1: fault} for faults in seconds[29:])


def test_muscles_on_several_electrodes_and_blinks_are_no_fault(cap):
    rows = np.linspace(0, len(cap.labels) - 1, min(len(cap.labels), 4)).astype(int)
    muscle = sosfilt(Band(20, 0.45 * cap.rate, 2).sections(cap.rate), 40 * cap.noise(len(rows)))
    blinks = 250 * np.sin(np.pi * cap.time_s) ** 20
    reach = np.linspace(1, 0.3, len(rows))[:, np.newaxis]
    for added in (muscle, reach * blinks):
        assert not any(cap.watched(cap.planted(rows, lambda eeg, x=added: eeg + x))[1])


def test_a_fault_is_named_again_at_once_in_the_next_run_unless_it_was_mended(cap):
    loose = cap.planted([0], lambda eeg: eeg + 80 * cap.noise())
    state = cap.watched(loose)[0].state()
    assert cap.watched(loose[:, 20 * cap.rate :], state)[1][0] == {0: "noisy"}
    assert not any(cap.watched(cap.eeg, state)[1])


@pytest.mark.parametrize("name", ["zero", "hiss"])
def test_an_electrode_at_fault_from_the_first_sample_returns_when_mended(cap, name):
    fault, change = FAULTS[name]
    eeg = cap.planted([1], lambda eeg: change(cap, eeg))[:, ::-1]
    _, seconds = cap.watched(eeg)
    assert seconds[9] == seconds[19] == {1: fault} and not any(seconds[29:])


@pytest.mark.parametrize(("hum_hz", "mains_hz"), [(49.3, 50), (60.5, 60)])
def test_heavy_hum_is_named_and_is_no_electrodes_fault(cap, hum_hz, mains_hz):
    if len(cap.labels) > 2:  # The two-channel recording has hum of its own.
        assert cap.watched(cap.eeg)[0].hum_hz is None
    hum = 60 * np.sin(2 * np.pi * hum_hz * cap.time_s + np.sin(cap.time_s))
    eeg = cap.planted(slice(None), lambda eeg: eeg + hum)[:, : 30 * cap.rate]
    watch, seconds = cap.watched(eeg)
    assert watch.hum_hz == mains_hz and not any(seconds)


@pytest.mark.parametrize(("channels", "rate_hz"), [(1, 250), (2, 40), (3, 100), (4, 133.3)])
def test_any_cap_and_rate_can_be_watched(channels, rate_hz):
    watch = ElectrodeWatch([f"E{n}" for n in range(channels)], rate_hz, (50, 60))
    noise = np.random.default_rng(0).normal(0, 10, (3, 60, channels, round(rate_hz / 4)))
    noise[1, :, 0] = 0
    named = []
    for part in noise:
        for block in part:
            watch.push(block)
        named.append(dict(watch.faults))
    assert named == [{}, {0: "dead"}, {}]


def test_every_electrode_returns_after_the_whole_amplifier_was_silent(cap):
    eeg = cap.eeg.copy()
    eeg[:, 10 * cap.rate : 20 * cap.rate] = 0
    _, seconds = cap.watched(eeg)
    assert len(seconds[19]) == len(cap.labels) and not any(seconds[29:])
