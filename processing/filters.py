"""Causal IIR filters, applied a block at a time, and the bands that stay clear of mains hum."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import numpy as np

from processing.arrays import Array

NOTCH_QUALITY = 15.0
# Closer to Nyquist than this, a Butterworth edge is numerically fragile.
NYQUIST_MARGIN = 0.95
# A stop reaches this far to each side, since hum wavers and has skirts.
GUARD_HZ = 5.0
# One matrix product costs the square of a block's length, and beyond this sosfilt is quicker.
LONGEST_MATRIX_BLOCK = 160

# The harmonics, strongest first, each with how much of the band must be left for it to be cut out.
NARROWEST_HZ = {3: 2.0, 2: 2.0, 5: 4.0, 7: 4.0, 4: 4.0, 6: 4.0}
# A harmonic outside the band needs no stop if the band-pass takes it this far down.
NEGLIGIBLE_GAIN = 0.01
HUM_DB, HARMONIC_DB = 70.0, 45.0


@dataclass(frozen=True, order=True)
class Stop:
    """An elliptic band-stop: `depth_db` down within about 3 Hz, and open again at GUARD_HZ."""

    centre_hz: float
    depth_db: float

    def sections(self, rate_hz: float) -> Array:
        """The filter as second-order sections, shape (sections, 6)."""
        from scipy.signal import ellip

        low_hz, high_hz = self.centre_hz - GUARD_HZ, self.centre_hz + GUARD_HZ
        order = round(self.depth_db / 12)
        # Next to either end of the spectrum, the sliver beyond the stop goes too.
        if high_hz > rate_hz / 2 - GUARD_HZ:
            return ellip(order + 2, 0.2, self.depth_db, low_hz, fs=rate_hz, output="sos")
        if low_hz < 1:
            return ellip(order, 0.2, self.depth_db, high_hz, "highpass", fs=rate_hz, output="sos")
        edges_hz = (low_hz, high_hz)
        return ellip(order, 0.2, self.depth_db, edges_hz, "bandstop", fs=rate_hz, output="sos")


@dataclass(frozen=True)
class Band:
    """A Butterworth band-pass, with narrow notches or wide stops for mains hum."""

    low_hz: float
    high_hz: float
    order: int = 4
    notches_hz: tuple[float, ...] = ()
    stops: tuple[Stop, ...] = ()

    def sections(self, rate_hz: float) -> Array:
        """The filter as second-order sections, shape (sections, 6)."""
        return _designed(self, rate_hz).copy()

    def below_nyquist(self, rate_hz: float) -> "Band | None":
        """This band, narrowed to what the rate can carry; None if under a quarter is left."""
        high_hz = min(self.high_hz, NYQUIST_MARGIN * rate_hz / 2)
        if high_hz - self.low_hz < (self.high_hz - self.low_hz) / 4:
            return None
        return replace(self, high_hz=high_hz)


# Designing takes tens of milliseconds, and every run asks for the same filters.
@lru_cache(maxsize=256)
def _designed(band: Band, rate_hz: float) -> Array:
    from scipy import signal

    edges_hz = (band.low_hz, band.high_hz)
    parts = [signal.butter(band.order, edges_hz, "bandpass", fs=rate_hz, output="sos")]
    for notch_hz in band.notches_hz:
        if notch_hz < rate_hz / 2:
            parts.append(signal.tf2sos(*signal.iirnotch(notch_hz, NOTCH_QUALITY, rate_hz)))
    return np.concatenate([*parts, *(stop.sections(rate_hz) for stop in band.stops)])


class BlockFilter:
    """A causal filter that carries its state from block to block, equal to scipy's `sosfilt`.

    A block's output and final state are linear in its input and initial state, so
    [y | z'] = [x | z] M. For a short block, one product avoids sosfilt's cost per call.
    The first sample is subtracted throughout: a band-pass then starts settled, whatever
    the amplifier's offset.
    """

    def __init__(self, band: Band, rate_hz: float, channels: int) -> None:
        self._sections = band.sections(rate_hz)
        self._state: Array = np.zeros((channels, 2 * len(self._sections)))
        self._offset: Array | None = None
        self._by_length: dict[int, tuple[Array, Array]] = {}

    def reset(self) -> None:
        """Start afresh, as if the next block were the first."""
        self._state = np.zeros_like(self._state)
        self._offset = None

    def __call__(self, block: Array) -> Array:
        """Filter the next samples, shape (channels, samples)."""
        length = block.shape[1]
        if self._offset is None:
            self._offset = block[:, :1].copy()
        if length > LONGEST_MATRIX_BLOCK:
            filtered, self._state = self._sosfilt(block - self._offset, self._state)
            return filtered
        if length not in self._by_length:
            operand = np.empty((len(self._state), length + self._state.shape[1]))
            self._by_length[length] = (operand, self._matrix(length))
        operand, matrix = self._by_length[length]
        np.subtract(block, self._offset, out=operand[:, :length])
        operand[:, length:] = self._state
        result = operand.dot(matrix)
        self._state = result[:, length:]
        return result[:, :length]

    def _matrix(self, length: int) -> Array:
        """M, whose rows are sosfilt's answers to each unit input and unit state."""
        units = np.eye(length + self._state.shape[1])
        return np.hstack(self._sosfilt(units[:, :length], units[:, length:]))

    def _sosfilt(self, rows: Array, states: Array) -> tuple[Array, Array]:
        """The filtered rows and their final states, each state flattened to a row."""
        from scipy.signal import sosfilt

        initial = states.reshape(len(rows), -1, 2).swapaxes(0, 1)
        outputs, final = sosfilt(self._sections, rows, zi=initial)
        return outputs, final.swapaxes(0, 1).reshape(len(rows), -1)


def aliased_hz(frequency_hz: float, rate_hz: float) -> float:
    """Where a frequency appears once it is sampled: its distance to a multiple of the rate."""
    return abs(frequency_hz - rate_hz * round(frequency_hz / rate_hz))


def clear_of_mains(band: Band, mains_hz: Sequence[float], rate_hz: float) -> Band | None:
    """The band with a stop round the mains, its harmonics and their aliases; None if none is left.

    A band that ends well below the mains comes back as it is.
    """
    from scipy.signal import sosfreqz

    if not any(hz < band.high_hz + 2 * GUARD_HZ for hz in mains_hz):
        return band
    band = replace(band, notches_hz=())
    sections = band.sections(rate_hz)
    stops = [Stop(aliased_hz(hz, rate_hz), HUM_DB) for hz in mains_hz]
    if _width_left_hz(band, stops) < min(*NARROWEST_HZ.values(), (band.high_hz - band.low_hz) / 2):
        return None
    for order, hz in product(NARROWEST_HZ, mains_hz):
        line_hz = aliased_hz(order * hz, rate_hz)
        passes = abs(sosfreqz(sections, [line_hz], fs=rate_hz)[1][0]) > NEGLIGIBLE_GAIN
        is_new = all(abs(line_hz - stop.centre_hz) > 0.5 for stop in stops)
        more = [*stops, Stop(line_hz, HARMONIC_DB)]
        if passes and is_new and _width_left_hz(band, more) >= NARROWEST_HZ[order]:
            stops = more
    return replace(band, stops=tuple(sorted(stops)))


def _width_left_hz(band: Band, stops: Sequence[Stop]) -> float:
    step_hz = 0.125
    grid_hz = np.arange(band.low_hz + step_hz / 2, band.high_hz, step_hz)
    away_hz = np.abs(grid_hz - np.array([[stop.centre_hz] for stop in stops]))
    return step_hz * int((away_hz > GUARD_HZ).all(axis=0).sum())
