"""Stamps from a board's packet counter, so that a lost packet is a gap and a burst is not.

The counter gives each sample its place on the board's own clock. Arrival times only tie that clock
to ours: a sample's *lag* is its arrival less its stamp, and the least lag is steered to zero.
"""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from acquisition.boards.models import PacketCounter

# While a backlog drains, the lag falls by more than a link's jitter within this long. Whatever is
# still late after that was lost.
SETTLE_S, _JITTER_S = 0.25, 0.02
# The least lag is taken over this long, which is several of a Cyton dongle's 0.5 s bursts.
_FLOOR_MEMORY_S = 2.0
_STEERING_S = 1.0
# As a share of the period. Far below the half period that would be taken for a lost sample, and
# above the 2.4% by which a Crown has been reported to miss its rate.
_MOST_STEERING = 0.05
# What steering may have left of the lag. A counter that runs further ahead of the clock is wrong.
_DOUBT_S = 0.1

Rows = NDArray[np.float64]


class CounterClock:
    """Stamps the samples of one connection. `lost` counts those that never came.

    Samples are given back at once, except at the start and when they come a whole turn of the
    counter late. Then they wait until the lag has settled, which tells a backlog from a loss.
    """

    def __init__(self, counter: PacketCounter, rate_hz: float) -> None:
        self.lost = 0
        self._counter = counter
        self._period_s = 1 / rate_hz
        self._turn = counter.wrap // counter.step * counter.samples
        self._counts: deque[int] = deque(maxlen=2)
        self._stamp = 0.0
        self._steered_s = 0.0
        self._lags_s: deque[tuple[float, float]] = deque()  # A stamp, and its unsteered lag.
        self._held: list[Rows] = []
        self._steps: list[int] = []  # For each sample that is held, periods since the one before.
        self._held_since_s = self._held_lag_s = self._fallen_lag_s = 0.0
        self._backlog = 0  # How many samples were held when the lag last fell.

    def push(self, rows: Rows, counts: list[float], now_s: float) -> tuple[Rows, list[float]]:
        """Take the (samples, channels) that just arrived, and give those that can be stamped."""
        if not self._steps:
            self._held_since_s, self._held_lag_s, self._fallen_lag_s = now_s, math.inf, math.inf
        steps = [self._step_to(int(count)) for count in counts]
        self._held.append(rows if all(steps) else rows[np.flatnonzero(steps)])
        self._steps += filter(None, steps)
        if not self._steps:
            return rows[:0], []
        # The least, since the newest may be that of a burst's first sample.
        lag_s = self._held_lag_s = min(self._held_lag_s, self._plausible_lag_s(now_s))
        turns = math.floor((lag_s + _DOUBT_S) / (self._turn * self._period_s))
        is_first = not self._lags_s
        if not is_first and lag_s < self._fallen_lag_s - _JITTER_S:
            self._held_since_s, self._fallen_lag_s, self._backlog = now_s, lag_s, len(self._steps)
        if (is_first or turns > 0) and now_s - self._held_since_s < SETTLE_S:
            return rows[:0], []
        if is_first:
            self._stamp, lag_s = lag_s, 0.0
        elif turns > 0:
            self._steps[self._steps.index(max(self._steps[: self._backlog]))] += turns * self._turn
            lag_s -= turns * self._turn * self._period_s
        period_s = self._steered_period_s(lag_s)
        stamps = []
        for step in self._steps:
            self._stamp += period_s + (step - 1) * self._period_s
            stamps.append(self._stamp)
        self.lost += sum(self._steps) - len(stamps)
        rows = np.concatenate(self._held)
        self._held, self._steps = [], []
        return rows, stamps

    def _step_to(self, count: int) -> int:
        """The periods from the last sample to this one; 0 for one that is to be dropped."""
        counter, earlier = self._counter, list(self._counts)
        self._counts.append(count)
        # Where two packets make a sample, BrainFlow fills in for a missing one: with zeros at the
        # start, and later with the one before. Such a sample's count is as false as its values.
        is_paired = counter.step > 1
        if len(earlier) < 1 + is_paired:
            return int(len(earlier) == is_paired)
        packets = (count - earlier[-1]) % counter.wrap // counter.step
        if is_paired and not packets:
            return 0
        if not packets and counter.samples == 1 and earlier[0] != count:
            return self._turn  # The counter is not stuck, so it has come round.
        return 1 + max(packets - 1, 0) * counter.samples

    def _plausible_lag_s(self, now_s: float) -> float:
        """The newest sample's lag, after striking out losses that there was no time for."""
        while (lag_s := now_s - self._stamp - sum(self._steps) * self._period_s) < -_DOUBT_S:
            if (largest := max(self._steps)) == 1 or not self._lags_s:
                break
            self._steps[self._steps.index(largest)] = 1
        return lag_s

    def _steered_period_s(self, lag_s: float) -> float:
        lags_s, unsteered_s = self._lags_s, lag_s + self._steered_s
        while lags_s and lags_s[-1][1] >= unsteered_s:
            lags_s.pop()
        lags_s.append((self._stamp, unsteered_s))
        while lags_s[0][0] < self._stamp - _FLOOR_MEMORY_S:
            lags_s.popleft()
        span_s = len(self._steps) * self._period_s
        share = (lags_s[0][1] - self._steered_s) / max(_STEERING_S, span_s)
        share = min(max(share, -_MOST_STEERING), _MOST_STEERING)
        self._steered_s += share * span_s
        return (1 + share) * self._period_s
