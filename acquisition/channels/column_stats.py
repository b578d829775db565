"""A few numbers for each column of a stream, from at most half a minute spread over it."""

from dataclasses import dataclass

import numpy as np

_MOST_SEGMENTS = 32
_MOST_VALUES = 2**19
_FEWEST_SAMPLES = 16
_EEG_BAND_HZ = (4.0, 30.0)
_ABSURD = 1e30  # Squares of larger values overflow.


@dataclass(frozen=True)
class ColumnStats:
    """What each column's signal looks like: its size, and how still or clipped it is.

    Each array has one entry a column, in the stream's own unit. Shares run from 0 to 1.
    """

    amplitude: np.ndarray  # Root mean square from 4 to 30 Hz, clear of offsets and mains hum.
    level: np.ndarray
    missing_share: np.ndarray
    still_share: np.ndarray  # Samples equal to the one before.
    clipped_share: np.ndarray  # Samples at the column's highest or lowest value.
    counts: np.ndarray
    whole_numbers: np.ndarray


def column_stats(raw: np.ndarray, rate_hz: float) -> ColumnStats | None:
    """Measure each column of `raw` (samples, columns); None if it is too short to judge."""
    if len(raw) < _FEWEST_SAMPLES or not raw.shape[1]:
        return None
    given = _segments(raw, rate_hz)
    segments, missing = filled(given), finite(given)[1]
    steps = np.diff(segments, axis=2)
    still = steps == 0
    highest = segments.max(axis=(1, 2), keepdims=True)
    lowest = segments.min(axis=(1, 2), keepdims=True)
    at_limit = ((segments == highest) | (segments == lowest)).sum(axis=(1, 2))
    return ColumnStats(
        amplitude=_amplitude(segments, rate_hz, usable=~missing.any(2) & (still.mean(2) < 0.9)),
        level=np.median(np.abs(segments.mean(axis=2)), axis=1),
        missing_share=missing.mean(axis=(1, 2)),
        still_share=still.mean(axis=(1, 2)),
        clipped_share=np.maximum(at_limit - 2, 0) / segments[0].size,
        counts=_counts(steps),
        whole_numbers=(segments == np.rint(segments)).all(axis=(1, 2)),
    )


def finite(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A float64 copy with zeros where no number was, and where that is."""
    with np.errstate(invalid="ignore"):
        values = np.array(values, dtype=np.float64, order="C")
        missing = ~(np.abs(values) < _ABSURD)
    values[missing] = 0.0
    return values, missing


def filled(values: np.ndarray) -> np.ndarray:
    """A float64 copy in which what is no number repeats the last number on the last axis.

    Zeros in their place would be steps as large as the electrode's offset.
    """
    values, missing = finite(values)
    if not missing.any():
        return values
    latest = np.maximum.accumulate(~missing * np.arange(values.shape[-1]), axis=-1)
    first = missing.argmin(axis=-1)[..., np.newaxis]
    return np.take_along_axis(values, np.maximum(latest, first), axis=-1)


def power_density(segments: np.ndarray, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and the one-sided Hann periodogram of each detrended last axis."""
    length = segments.shape[-1]
    ramp = np.linspace(-1, 1, length)
    tapered = segments - segments.mean(axis=-1, keepdims=True)
    tapered -= (tapered @ (ramp / (ramp @ ramp)))[..., None] * ramp
    window = np.hanning(length + 1)[:-1]
    tapered *= window
    spectrum = np.fft.rfft(tapered)
    density = (spectrum.real**2 + spectrum.imag**2) / (rate_hz * (window @ window))
    density[..., 1 : (length + 1) // 2] *= 2
    return np.fft.rfftfreq(length, 1 / rate_hz), density


def _segments(raw: np.ndarray, rate_hz: float) -> np.ndarray:
    """Seconds of signal, as (columns, segments, samples)."""
    length = min(len(raw), max(_FEWEST_SAMPLES, round(rate_hz)))
    count = min(len(raw) // length, _MOST_SEGMENTS, max(3, _MOST_VALUES // (length * raw.shape[1])))
    starts = np.linspace(0, len(raw) - length, count).astype(int)
    return np.stack([raw[start : start + length].T for start in starts], axis=1)


def _amplitude(segments: np.ndarray, rate_hz: float, usable: np.ndarray) -> np.ndarray:
    frequencies_hz, density = power_density(segments, rate_hz)
    low_hz = min(_EEG_BAND_HZ[0], rate_hz / 10)
    high_hz = max(_EEG_BAND_HZ[1], 2 * frequencies_hz[1])
    band = (frequencies_hz >= low_hz) & (frequencies_hz <= high_hz)
    rms = np.sqrt(density[..., band].sum(axis=-1) * frequencies_hz[1])
    usable = usable | ~usable.any(axis=1, keepdims=True)
    # The lower median of the usable segments; the others sort last.
    ranked = np.sort(np.where(usable, rms, np.inf), axis=1)
    return ranked[np.arange(len(ranked)), (usable.sum(axis=1) - 1) // 2]


def _counts(steps: np.ndarray) -> np.ndarray:
    """Columns that climb like a counter, which may wrap, or a clock."""
    rising, falling = (steps > 0).mean(axis=(1, 2)), (steps < 0).mean(axis=(1, 2))
    by_one = (steps == 1).mean(axis=(1, 2))
    return (by_one > 0.7) | ((rising > 0) & (falling <= rising / 50) & (rising > 0.1))
