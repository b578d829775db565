"""Trials cut from the public recordings with MNE, pyxdf and SciPy alone."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, sosfilt


class Trial(NamedTuple):
    class_index: int
    raw: np.ndarray
    task: np.ndarray
    rest: np.ndarray


class Run(NamedTuple):
    labels: list[str]
    rate_hz: float
    trials: list[Trial]


def _run(labels, samples_uv, rate_hz, cues):
    sections = butter(5, (8, 30), "bandpass", fs=rate_hz, output="sos")
    band = sosfilt(sections, samples_uv - samples_uv[:, :1])

    def cut(signal, cue, start_s, stop_s):
        return signal[:, cue + round(start_s * rate_hz) : cue + round(stop_s * rate_hz)]

    trials = [
        Trial(k, cut(samples_uv, cue, 0.5, 4), cut(band, cue, 0.5, 2.5), cut(band, cue, -2, 0))
        for cue, k in cues
        if 2 * rate_hz <= cue <= band.shape[1] - 4 * rate_hz
    ]
    return Run(labels, rate_hz, trials)


@cache
def eegmmidb(data, name):
    import mne

    raw = mne.io.read_raw_edf(data / "eegmmidb" / f"{name}.edf", verbose="error")
    events, _ = mne.events_from_annotations(raw, {"T1": 0, "T2": 1}, verbose="error")
    labels = [label.strip(".") for label in raw.ch_names]
    return _run(labels, raw.get_data() * 1e6, raw.info["sfreq"], events[:, ::2].tolist())


@cache
def openbci(data, name):
    """Classes: idle, left, right. The five flat channels are left out."""
    import pyxdf

    streams, _ = pyxdf.load_xdf(data / "openbci" / f"{name}.xdf", dejitter_timestamps=False)
    *_, markers, eeg = sorted(streams, key=lambda stream: len(stream["time_stamps"]))
    at = np.searchsorted(np.maximum.accumulate(eeg["time_stamps"]), markers["time_stamps"])
    codes = [int(float(marker[0])) for marker in markers["time_series"]]
    cues = [(int(cue), code - 1) for cue, code in zip(at, codes, strict=True) if code in (1, 2, 3)]
    return _run([str(n) for n in range(11)], eeg["time_series"].T[:11].astype(float), 125.0, cues)
