"""What ERD and ERSP share: Morlet power, and maps over time and frequency."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from mne.time_frequency import morlet, tfr_array_morlet
from numpy.typing import NDArray

from analysis.spectral.epochs import Trials
from processing.arrays import Array
from processing.errors import DataError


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
