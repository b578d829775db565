"""Stamps that tell each sample from its neighbours, so that a marker's time names one sample."""

import numpy as np
from numpy.typing import NDArray

from acquisition.timing.gaps import LONG_GAP_S

# Stamps that are out by less are ordinary jitter, and stay as they came.
JITTER_S = 0.025


class StampRepairer:
    """A repairer of one stream's stamps, which are given to it in order, in seconds.

    Samples that were stamped together on arrival are spread back over the time that they took. A
    jump backward is closed up, which adds `shift_s` to all later stamps. A gap stays a gap.
    """

    def __init__(self, rate_hz: float) -> None:
        self.shift_s = 0.0
        self._period_s = 1 / rate_hz
        self._last_given: float | None = None
        self._last_repaired = -np.inf

    def __call__(self, stamps: NDArray[np.float64]) -> NDArray[np.float64]:
        """The next stamps, repaired. Sound ones come back equal."""
        known = stamps[np.isfinite(stamps)]
        if self._last_given is None:
            self._last_given = float(known[0]) if len(known) else 0.0
        # A stamp that is no number counts as the one before it.
        given = np.append(self._last_given, known)[np.append(0, np.isfinite(stamps).cumsum())]
        steps_s = np.diff(given)
        shifts_s = (
            self.shift_s + np.where(steps_s < -LONG_GAP_S, self._period_s - steps_s, 0).cumsum()
        )
        shifted = given[1:] + shifts_s
        ramp_s = np.arange(1, len(stamps) + 1) * self._period_s
        spread = np.minimum.accumulate((shifted - ramp_s)[::-1])[::-1] + ramp_s
        spread = np.maximum(spread, self._last_repaired + ramp_s / 4)
        repaired = spread if np.abs(spread - shifted).max() > JITTER_S else shifted
        self._last_given, self._last_repaired = float(given[-1]), float(repaired[-1])
        self.shift_s = float(shifts_s[-1])
        return repaired
