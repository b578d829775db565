"""Maps of Morlet power over time and frequency: ERD, and ERSP after Sousa et al. (2017).

Event-related desynchronisation (ERD) is the per cent change in power from a baseline. Morlet power
(f / 2 cycles, in steps of 1 Hz) is averaged over a class's trials, and each frequency is referred
to that class's baseline. Negative values are a decrease. This is MNE's `compute_tfr("morlet",
average=True)` followed by `apply_baseline(mode="percent")`, times 100. The event-related spectral
perturbation (ERSP) comes with a bootstrap test.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from mne.time_frequency import morlet, tfr_array_morlet
from numpy.typing import NDArray

from analysis.spectral.epochs import Trials
from processing.arrays import Array
from processing.errors import DataError

FEWEST_TRIALS = 6
_FREQUENCIES_HZ = np.arange(3.0, 51.0)
_CYCLES = np.linspace(2, 27, len(_FREQUENCIES_HZ))
_TIME_POINTS = 200
_RESAMPLES = 1000


@dataclass(frozen=True, eq=False)
class TimeFrequency:
    """Maps of change in power from the baseline. Within 0.3 s of either end, wavelets run short."""

    change: Array  # (classes, channels, frequencies, times)
    unit: str  # "%" or "dB"
    classes: tuple[str, ...]
    labels: tuple[str, ...]
    frequencies_hz: Array
    times_s: Array
    significant: NDArray[np.bool_] | None = None  # Shaped like `change`; None if not tested.


def morlet_power(
    samples_uv: Array, rate_hz: float, frequencies_hz: Array, cycles: Array, average: bool
) -> Array:
    """Power (trials, channels, frequencies, samples), or its mean over trials."""
    longest = max(len(wavelet) for wavelet in morlet(rate_hz, frequencies_hz, cycles))
    if longest > samples_uv.shape[-1]:
        raise DataError(f"Wavelets need trials of at least {longest / rate_hz:.1f} s.")
    output = "avg_power" if average else "power"
    return tfr_array_morlet(
        samples_uv, rate_hz, frequencies_hz, cycles, output=output, verbose="error"
    )


def choose_channels(
    trials: Trials, labels: Sequence[str] | None, usual: Sequence[str]
) -> list[int]:
    """The indices of `labels`; without them, of the usual ones that exist, or the first few."""
    known = [label.casefold() for label in trials.labels]
    if not labels:
        found = [known.index(label.casefold()) for label in usual if label.casefold() in known]
        return found or list(range(min(len(usual), len(known))))
    if missing := [label for label in labels if label.casefold() not in known]:
        raise DataError(f"There is no usable channel named {', '.join(missing)}.")
    return [known.index(label.casefold()) for label in labels]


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


def ersp(
    trials: Trials,
    labels: Sequence[str] | None = None,
    baseline_s: tuple[float, float] = (-0.5, 0.0),
    alpha: float = 0.05,
) -> TimeFrequency:
    """Each class's mean power over its mean baseline power, in dB, at 200 times.

    Morlet wavelets grow from 2 cycles at 3 Hz to 27 at 50 Hz, and stop short of Nyquist. The
    channels are by default those of Fz, Cz and Oz that exist, or else the first three.
    `significant` marks where a bootstrap over trials excludes 0 dB. It is not corrected for the
    number of points, so about `alpha` of a map is marked by chance. The result is repeatable.
    The paper's baseline touches the cue, so a sudden change leaks into it and reads a little small.
    """
    for name in trials.class_names:
        if (count := trials.classes.count(name)) < FEWEST_TRIALS:
            raise DataError(
                f"The ERSP's bootstrap needs at least {FEWEST_TRIALS} trials a class, and "
                f"{name} has {count}."
            )
    channels = choose_channels(trials, labels, ("Fz", "Cz", "Oz"))
    baseline = trials.during(baseline_s)
    usable = 0.45 * trials.rate_hz > _FREQUENCIES_HZ
    frequencies_hz, cycles = _FREQUENCIES_HZ[usable], _CYCLES[usable]
    shown = np.unique(np.linspace(0, len(trials.times_s) - 1, _TIME_POINTS).round().astype(int))
    shape = (len(trials.class_names), len(channels), len(frequencies_hz), len(shown))
    change_db, significant = np.empty(shape), np.empty(shape, bool)
    for row, column in np.ndindex(shape[:2]):
        samples_uv = trials.of_class(trials.class_names[row])[:, [channels[column]]]
        power = morlet_power(samples_uv, trials.rate_hz, frequencies_hz, cycles, average=False)
        during, before = power[:, 0][..., shown], power[:, 0][..., baseline].mean(-1, keepdims=True)
        change_db[row, column] = 10 * np.log10(during.mean(axis=0) / before.mean(axis=0))
        significant[row, column] = _differs_from_zero(during - before, alpha)
    names = tuple(trials.labels[channel] for channel in channels)
    return TimeFrequency(
        change_db,
        "dB",
        trials.class_names,
        names,
        frequencies_hz,
        trials.times_s[shown],
        significant,
    )


def _differs_from_zero(differences: Array, alpha: float) -> NDArray[np.bool_]:
    """Where the bootstrap-t interval for the mean over trials (axis 0) excludes zero.

    Power is skewed, and plain percentile intervals would be too narrow.
    """
    count = len(differences)
    flat = differences.reshape(count, -1)
    mean = flat.mean(axis=0)
    scaled = ((flat - mean) / flat.std(axis=0)).astype(np.float32)
    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    weights = (draws / count).astype(np.float32)
    means = weights @ scaled
    resampled = means / np.sqrt(np.maximum(weights @ scaled**2 - means**2, 1e-12))
    below = (resampled < mean / flat.std(axis=0)).mean(axis=0)
    return (np.minimum(below, 1 - below) < alpha / 2).reshape(differences.shape[1:])
