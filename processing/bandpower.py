"""Band power of the sliding window, over some channels or behind a beamformer."""

from contextlib import suppress

import numpy as np

from processing.arrays import Array
from processing.beamformer import lcmv_weights
from processing.errors import DataError
from processing.windows import BandSignal, WindowMean

FILTER_SETTLES_S = 1.0
BASELINE_S = 5.0


class ChannelPower:
    """Mean square of the filtered channels, in µV²."""

    def __init__(self, signal: BandSignal) -> None:
        self._mean = WindowMean(signal, _mean_over_rows)

    def __call__(self) -> float:
        return float(self._mean()[0])


class BeamformedPower:
    """Mean square of an LCMV beamformer's outputs. NaN until it has weights."""

    def __init__(
        self, signal: BandSignal, leadfield: Array, rate_hz: float, weights: Array | None
    ) -> None:
        self.weights = weights
        self._signal = signal
        self._leadfield = leadfield
        self._rate_hz = rate_hz
        self._baseline_sum = np.zeros((len(leadfield), len(leadfield)))
        self._baseline_samples = 0
        self._mean = WindowMean(signal, self._output_energy)

    def learn(self) -> None:
        """Add a step to the baseline: the first seconds after the filter has settled."""
        if self.weights is not None or self._signal.samples <= FILTER_SETTLES_S * self._rate_hz:
            return
        block = self._signal.blocks[-1]
        self._baseline_sum += block @ block.T
        self._baseline_samples += block.shape[1]
        if self._baseline_samples >= BASELINE_S * self._rate_hz:
            covariance = self._baseline_sum / self._baseline_samples
            with suppress(DataError):  # No signal yet: the baseline goes on until there is one.
                self.weights = lcmv_weights(covariance, self._leadfield)

    def __call__(self) -> float:
        return float("nan") if self.weights is None else float(self._mean()[0])

    def _output_energy(self, block: Array) -> Array:
        assert self.weights is not None
        return _mean_over_rows(self.weights.dot(block))


def _mean_over_rows(block: Array) -> Array:
    return np.array([np.vdot(block, block) / len(block)])
