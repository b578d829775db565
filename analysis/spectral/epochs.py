"""Cutting continuous EEG into trials around the cues."""

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np
from numpy.typing import NDArray
from scipy.signal import detrend

from processing.arrays import Array
from processing.errors import DataError

HIGHEST_RATE_HZ = 200.0  # Enough for 70 Hz. Faster recordings are resampled, to save time.
_FLAT_UV = 1e-6


@dataclass(frozen=True, eq=False)
class CuedEeg:
    """One run, unfiltered. Missing samples are NaN.

    It holds EEG channels and, if there are any, EOG channels with "EOG" in their labels. Labels
    such as "C3" give positions; any other distinct labels do where no position is needed.
    """

    samples_uv: Array  # (channels, samples)
    labels: Sequence[str]
    rate_hz: float
    cue_samples: Sequence[int]
    cue_classes: Sequence[str]

    def __post_init__(self) -> None:
        if not len(self.samples_uv) == len(self.labels) == len(set(self.labels)):
            raise DataError("Spectral analyses need one distinct label for each channel.")
        if len(self.cue_samples) != len(self.cue_classes):
            raise DataError("Spectral analyses need one class for each cue.")

    def pick(self, labels: Sequence[str]) -> Array:
        """The samples (channels, samples) of these channels, in this order."""
        rows = [list(self.labels).index(label) for label in labels]
        return np.asarray(self.samples_uv[rows], float)


@dataclass(frozen=True, eq=False)
class Trials:
    """Equally long stretches of EEG, one around each cue."""

    samples_uv: Array  # (trials, channels, samples)
    labels: tuple[str, ...]
    rate_hz: float
    times_s: Array  # From the cue.
    classes: tuple[str, ...]  # One for each trial.
    runs: tuple[int, ...]  # Which run each trial is from. Trials are in the order of time.
    notices: tuple[str, ...]  # What was left out, as sentences for a report.

    @property
    def class_names(self) -> tuple[str, ...]:
        return tuple(sorted(set(self.classes)))

    def of_class(self, name: str) -> Array:
        return self.samples_uv[[cued == name for cued in self.classes]]

    def during(self, period_s: tuple[float, float]) -> NDArray[np.bool_]:
        """A mask of `times_s` within the period, both ends included."""
        start_s, stop_s = period_s
        slack_s = 1.5 / self.rate_hz
        if not self.times_s[0] - slack_s <= start_s < stop_s <= self.times_s[-1] + slack_s:
            raise DataError(
                f"The period from {start_s:g} to {stop_s:g} s is not within the trials, which run "
                f"from {self.times_s[0]:.1f} to {self.times_s[-1]:.1f} s."
            )
        return (self.times_s >= start_s - 1e-9) & (self.times_s <= stop_s + 1e-9)

    def check_band(self, band_hz: tuple[float, float]) -> None:
        """Raise a DataError unless the band lies below the Nyquist frequency."""
        if not 0 < band_hz[0] <= band_hz[1] < self.rate_hz / 2:
            raise DataError(
                f"The band {band_hz[0]:g}-{band_hz[1]:g} Hz cannot be measured in trials sampled "
                f"at {self.rate_hz:g} Hz. Choose one between 0 and {self.rate_hz / 2:g} Hz."
            )


def is_eog(label: str) -> bool:
    """Whether a label names an eye channel."""
    return "eog" in label.casefold()


def live_labels(runs: Sequence[CuedEeg]) -> list[str]:
    """The labels of the channels that every run has, and that are flat in none."""
    if not runs:
        raise DataError("There are no runs to analyse.")
    live = [
        {label for label, row in zip(run.labels, run.samples_uv, strict=True) if _varies(row)}
        for run in runs
    ]
    return [label for label in runs[0].labels if all(label in labels for labels in live)]


def _varies(samples_uv: Array) -> bool:
    finite = samples_uv[np.isfinite(samples_uv)]
    return finite.size > 0 and bool(np.ptp(finite) > _FLAT_UV)


def cut_epochs(
    runs: Sequence[CuedEeg],
    start_s: float = -2.0,
    stop_s: float = 4.0,
    reject_uv: float = np.inf,
    average_reference: bool = False,
) -> Trials:
    """The trials of all runs, linearly detrended, in the recording's reference or the average.

    EOG channels are dropped. So are these, with a notice: channels that are flat or absent in
    any run; trials that pass an end of their run, lack samples, are flat on a channel, or span
    more than `reject_uv` on one. The rate is the slowest run's, or 200 Hz if that is less.
    """
    labels = [label for label in live_labels(runs) if not is_eog(label)]
    if not labels:
        raise DataError("No EEG channel has a signal in every run.")
    if average_reference and len(labels) < 3:
        raise DataError("An average reference needs at least three EEG channels.")
    rate_hz = min(HIGHEST_RATE_HZ, *(run.rate_hz for run in runs))
    times_s = np.arange(round(start_s * rate_hz), round(stop_s * rate_hz) + 1) / rate_hz
    kept, classes, owners = [], [], []
    for index, run in enumerate(runs):
        samples_uv = run.pick(labels)
        for cue, name in sorted(zip(run.cue_samples, run.cue_classes, strict=True)):
            trial = _cut(samples_uv, int(cue), run.rate_hz, times_s, rate_hz)
            if trial is not None and all(_FLAT_UV < span <= reject_uv for span in np.ptp(trial, 1)):
                kept.append(trial - trial.mean(axis=0) if average_reference else trial)
                classes.append(str(name))
                owners.append(index)
    cues = sum(len(run.cue_samples) for run in runs)
    if not kept:
        raise DataError(
            f"None of the {cues} cues has whole, clean EEG from {start_s:g} to {stop_s:g} s."
        )
    notices = []
    every_label = dict.fromkeys(label for run in runs for label in run.labels)
    if lost := [label for label in every_label if label not in labels and not is_eog(label)]:
        notices.append(f"Left out as flat or absent in a run: {', '.join(lost)}.")
    if len(kept) < cues:
        notices.append(f"Left out as incomplete or spoilt: {cues - len(kept)} of {cues} trials.")
    return Trials(
        np.array(kept),
        tuple(labels),
        rate_hz,
        times_s,
        tuple(classes),
        tuple(owners),
        tuple(notices),
    )


def _cut(samples_uv: Array, cue: int, from_hz: float, times_s: Array, to_hz: float) -> Array | None:
    first, last = cue + round(times_s[0] * from_hz), cue + round(times_s[-1] * from_hz)
    trial = samples_uv[:, max(first, 0) : max(last + 1, 0)]
    if trial.shape[1] <= last - first or not np.isfinite(trial).all():
        return None
    trial = detrend(trial)
    if from_hz == to_hz:
        return trial
    return mne.filter.resample(trial, up=len(times_s), down=trial.shape[1], npad=0, verbose="error")
