"""Event-related spectral perturbation (ERSP) with a bootstrap test, after Sousa et al. (2017)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from analysis.spectral.epochs import Trials
from analysis.spectral.wavelets import TimeFrequency, choose_channels, morlet_power
from processing.arrays import Array
from processing.errors import DataError

FEWEST_TRIALS = 6
_FREQUENCIES_HZ = np.arange(3.0, 51.0)
_CYCLES = np.linspace(2, 27, len(_FREQUENCIES_HZ))
_TIME_POINTS = 200
_RESAMPLES = 1000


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
