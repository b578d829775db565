"""Band power of the sliding window, over some channels or behind a beamformer.

Each meter learns a baseline at the start of a day, which its `state` carries to that day's
later runs. The baseline is what lets it do without an electrode.
"""

import math
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from processing.arrays import Array
from processing.beamformer import lcmv_weights
from processing.errors import DataError
from processing.windows import BandSignal, WindowMean

FILTER_SETTLES_S = 1.0
BASELINE_S = 5.0
# An electrode that is named this soon after a baseline may already have spoiled it.
NAMING_LAG_S = 10.0
LEVEL_WINDOWS = 20
SILENCE_UV2 = 1e-12


class ChannelPower:
    """The mean square of some channels, in µV².

    It is mean(L) Σ P_c / Σ L_c over the channels in use, where P is a channel's power and L its
    level at the start of the day. That is the mean of P while all are in use, and it does not
    jump when one is left out.
    """

    def __init__(self, signal: BandSignal, levels_uv2: Array | None) -> None:
        channels = len(signal.tap.rows)
        self._signal = signal
        self._powers = WindowMean(signal, lambda block: np.vecdot(block, block))
        self._in_use = np.ones(channels, bool)
        self._windows_uv2 = np.empty((0, channels))
        self._levels_uv2 = np.ones(channels)
        self._learnt_at: list[int] = []
        if levels_uv2 is not None and levels_uv2.shape == (channels,):
            self._windows_uv2 = np.tile(levels_uv2, (LEVEL_WINDOWS, 1))
        self._weigh()

    def state(self) -> Array | None:
        """Each channel's level; None until the baseline is whole."""
        return self._levels_uv2 if len(self._windows_uv2) == LEVEL_WINDOWS else None

    def leave_out(self, rows: Collection[int]) -> None:
        """Do without these rows of the cap from now on, and with all others."""
        self._in_use[:] = True
        self._in_use[self._signal.tap.places(rows)] = False
        if len(self._windows_uv2) < LEVEL_WINDOWS:
            self._windows_uv2[:, ~self._in_use] = np.nan
        self._weigh()

    def learn(self) -> None:
        """Add to the baseline, which is the median of the day's first windows, end to end."""
        signal = self._signal
        if len(self._windows_uv2) < LEVEL_WINDOWS and signal.steps % signal.window_steps == 0:
            powers_uv2 = self._powers()
            usable = self._in_use & (powers_uv2 > SILENCE_UV2)
            if usable.any():
                window_uv2 = np.where(usable, powers_uv2, np.nan)
                self._windows_uv2 = np.vstack([self._windows_uv2, window_uv2])
                self._learnt_at.append(signal.samples)
                self._weigh()

    def forget(self, since: int) -> None:
        """Take back what the baseline has learnt since this sample."""
        while self._learnt_at and self._learnt_at[-1] > since:
            self._windows_uv2 = self._windows_uv2[:-1]
            self._learnt_at.pop()
        self._weigh()

    def __call__(self) -> float:
        return float(self._weights.dot(self._powers())) if self._used else math.nan

    def _weigh(self) -> None:
        known = np.isfinite(self._windows_uv2).any(axis=0)
        if known.any():
            self._levels_uv2[known] = np.nanmedian(self._windows_uv2[:, known], axis=0)
            self._levels_uv2[~known] = np.median(self._levels_uv2[known])
        self._used = int(self._in_use.sum())
        self._weights = self._weights_for(self._levels_uv2) if self._used else np.zeros(0)

    def _weights_for(self, levels_uv2: Array) -> Array:
        return self._in_use * levels_uv2.mean() / levels_uv2[self._in_use].sum()


class SharedPower(ChannelPower):
    """The power that several channels gain together, as tense muscles make them, in µV².

    It is mean(L) times the mean of P_c / L_c over the channels in use, with the greatest ratio
    counted as the second greatest. So no one electrode can raise it. NaN if only one is left.
    """

    def __call__(self) -> float:
        if self._used < 2:
            return super().__call__() if len(self._in_use) == 1 else math.nan
        *others, _ = sorted((self._weights * self._powers()).tolist())
        return sum(others) + others[-1]

    def _weights_for(self, levels_uv2: Array) -> Array:
        return self._in_use * levels_uv2.mean() / (self._used * levels_uv2)


class BeamformedPower:
    """The mean square of an LCMV beamformer's outputs, in µV². NaN while it has no weights.

    `baseline` is the covariance that it is fitted on, with NaN for an electrode at fault then.
    """

    def __init__(
        self, signal: BandSignal, leadfield: Array, rate_hz: float, baseline: Array | None
    ) -> None:
        self._signal = signal
        self._leadfield = leadfield
        self._rate_hz = rate_hz
        self._baseline_sum = np.zeros((len(leadfield), len(leadfield)))
        self._baseline_samples = 0
        fits = baseline is not None and baseline.shape == self._baseline_sum.shape
        self._baseline = np.array(baseline) if fits else None
        self._doubtful_until = 0.0
        self._learnt_at = -math.inf
        self._mean: WindowMean | None
        self._left_out: list[int] = []
        self._aim()

    def state(self) -> Array | None:
        """The baseline; None until it is whole."""
        return self._baseline

    def leave_out(self, rows: Collection[int]) -> None:
        """Do without these rows of the cap from now on, and with all others."""
        self._left_out = self._signal.tap.places(rows)
        if self._baseline is not None and self._signal.samples < self._doubtful_until:
            self._baseline[self._left_out] = np.nan
        self._aim()

    def learn(self) -> None:
        """Add a step to the baseline: the first seconds after the filter has settled."""
        if self._baseline is not None or self._signal.samples <= FILTER_SETTLES_S * self._rate_hz:
            return
        block = self._signal.blocks[-1]
        self._baseline_sum += block @ block.T
        self._baseline_sum[self._left_out] = np.nan
        self._baseline_samples += block.shape[1]
        self._learnt_at = self._signal.samples
        if self._baseline_samples >= BASELINE_S * self._rate_hz:
            self._baseline = self._baseline_sum / self._baseline_samples
            self._doubtful_until = self._signal.samples + NAMING_LAG_S * self._rate_hz
            self._aim()
            if self._mean is None:  # No signal yet.
                self.forget(0)

    def forget(self, since: int) -> None:
        """Start the baseline again if it has learnt anything since this sample."""
        if self._learnt_at > since:
            self._baseline, self._baseline_samples, self._mean = None, 0, None
            self._baseline_sum[:] = 0

    def __call__(self) -> float:
        return math.nan if self._mean is None else float(self._mean()[0])

    def _aim(self) -> None:
        self._mean = None
        if self._baseline is None:
            return
        used = np.setdiff1d(np.flatnonzero(np.isfinite(self._baseline.diagonal())), self._left_out)
        if len(used) <= self._leadfield.shape[1]:
            return
        weights = np.zeros(self._leadfield.shape[::-1])

        def energy(block: Array) -> Array:
            outputs = weights.dot(block)
            return np.array([np.vdot(outputs, outputs) / len(outputs)])

        with suppress(DataError):
            covariance = self._baseline[np.ix_(used, used)]
            weights[:, used] = lcmv_weights(covariance, self._leadfield[used])
            self._mean = WindowMean(self._signal, energy)
