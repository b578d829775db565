"""Event-related desynchronisation (ERD): per cent change in power from a baseline.

Morlet power (f / 2 cycles, in steps of 1 Hz) is averaged over a class's trials, and each frequency
is referred to that class's baseline. Negative values are a decrease. This is MNE's
`compute_tfr("morlet", average=True)` followed by `apply_baseline(mode="percent")`, times 100.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.spectral.epochs import Trials
from analysis.spectral.wavelets import TimeFrequency, choose_channels, morlet_power
from processing.arrays import Array


@dataclass(frozen=True, eq=False)
class BandErd:
    """One band's per cent change in power from the baseline, by class and channel."""

    percent: Array  # (classes, channels)
    classes: tuple[str, ...]
    labels: tuple[str, ...]
    trials: tuple[int, ...]  # For each class.
    band_hz: tuple[float, float]
    task_s: tuple[float, float]


def band_erd(
    trials: Trials,
    band_hz: tuple[float, float] = (8.0, 13.0),
    task_s: tuple[float, float] = (0.5, 3.5),
    baseline_s: tuple[float, float] = (-1.5, -0.5),
) -> BandErd:
    """ERD by class and channel, averaged over the band and the task period."""
    task = trials.during(task_s)
    channels = list(range(len(trials.labels)))
    percent = _percent(trials, channels, _frequencies(trials, band_hz), baseline_s)
    counts = tuple(trials.classes.count(name) for name in trials.class_names)
    means = percent[..., task].mean(axis=(2, 3))
    return BandErd(means, trials.class_names, trials.labels, counts, band_hz, task_s)


def erd_maps(
    trials: Trials,
    labels: Sequence[str] | None = None,
    band_hz: tuple[float, float] = (4.0, 35.0),
    baseline_s: tuple[float, float] = (-1.5, -0.5),
) -> TimeFrequency:
    """ERD by class, frequency and time at these channels.

    By default they are those of C3, Cz and C4 that exist, or else the first three.
    """
    channels = choose_channels(trials, labels, ("C3", "Cz", "C4"))
    frequencies_hz = _frequencies(trials, band_hz)
    return TimeFrequency(
        _percent(trials, channels, frequencies_hz, baseline_s),
        "%",
        trials.class_names,
        tuple(trials.labels[channel] for channel in channels),
        frequencies_hz,
        trials.times_s,
    )


def _frequencies(trials: Trials, band_hz: tuple[float, float]) -> Array:
    trials.check_band(band_hz)
    return np.arange(band_hz[0], band_hz[1] + 1e-9)


def _percent(
    trials: Trials, channels: list[int], frequencies_hz: Array, baseline_s: tuple[float, float]
) -> Array:
    baseline = trials.during(baseline_s)
    cycles = frequencies_hz / 2
    power = np.array(
        [
            morlet_power(
                trials.of_class(name)[:, channels],
                trials.rate_hz,
                frequencies_hz,
                cycles,
                average=True,
            )
            for name in trials.class_names
        ]
    )
    return 100 * (power / power[..., baseline].mean(axis=-1, keepdims=True) - 1)
