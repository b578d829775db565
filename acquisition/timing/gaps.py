"""Tell lost samples from late ones, by their stamps.

A sample's *lag* is its stamp less the time that its index predicts. Bursty delivery makes the lag
a sawtooth that keeps returning to one floor. Loss raises the floor for good.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

# Feedback carries on over a shorter loss. After this one, filters restart and no window spans it.
LONG_GAP_S = 0.5
MAX_BURST_S = 2.5

_BIN_S = 0.125
_SMALLEST_LOSS_S = 0.02
_MOST_DOUBT_S = 0.35
_SHORTEST_WAIT_S = 0.5
_BURST_MEMORY_S = 10.0
CLOCK_DRIFT = 0.005  # Seconds a second; OpenBCI's clock is off by 0.001.
_FLOOR_FALL = 0.03  # Of the way down, each bin, so that one early burst is not the new floor.
_JITTER_RANGE_S = (1e-5, 0.2)
_SLICE = 2**16


@dataclass(frozen=True)
class Gap:
    """A break in the signal, just before `sample`.

    A jump of the clock is long, with `lost_s` 0.
    """

    sample: int
    lost_s: float
    long: bool


class _LagSummary(NamedTuple):
    lowest_lag_s: float
    largest_step_s: float
    step_sample: int


class GapDetector:
    """Finds gaps as stamps arrive. How they are split into pushes changes nothing.

    A long gap is returned by the push that holds its first sample. A short one is returned only
    once the lag has stayed up for half a second, or for over two bursts, so it can follow a
    long gap that lies after it.
    """

    def __init__(self, rate_hz: float) -> None:
        self._period_s = 1 / rate_hz
        self._bin_samples = max(1, round(_BIN_S * rate_hz))
        self._bin_s = self._bin_samples / rate_hz
        self._sample = 0
        self._stamp = math.nan
        self._lag_s = 0.0
        self._floor_s: float | None = None
        self._highest_floor_s = -math.inf
        self._caught_up_s = 0.0
        self._burst_s = 0.0
        self._tooth_top_s = 0.0
        self._tallest_tooth_s = 0.0
        self._teeth_s: deque[float] = deque(maxlen=max(1, round(_BURST_MEMORY_S / self._bin_s)))
        self._chunk_s = 0.0
        self._jitter_sample = 0
        self._lowest_lag_s = math.inf
        self._largest_step = (-math.inf, 0)
        self._unjudged: deque[_LagSummary] = deque()

    def push(self, stamps: ArrayLike) -> list[Gap]:
        """Take the next stamps, and give the gaps that are now certain."""
        stamps = np.asarray(stamps)
        gaps: list[Gap] = []
        start = 0
        while start < len(stamps):
            room = self._bin_samples - self._sample % self._bin_samples
            self._follow(stamps[start : start + room].tolist(), gaps)
            start += room
            if start <= len(stamps):
                self._close_bin(gaps)
        return gaps

    def _follow(self, stamps: list[float], gaps: list[Gap]) -> None:
        """Advance within one bin. Plain floats beat NumPy at the sizes that arrive live."""
        period_s, previous, lag_s = self._period_s, self._stamp, self._lag_s
        lowest_s, even_s = min(self._lowest_lag_s, lag_s), _JITTER_RANGE_S[0]
        if self._sample % self._bin_samples == 0:
            lowest_s = math.inf
        for sample, stamp in enumerate(stamps, self._sample):
            step_s = stamp - previous - period_s
            if -even_s < step_s < even_s:
                lag_s += step_s
            elif math.isfinite(step_s):
                lag_s = self._step(sample, step_s, lag_s, gaps)
            elif not math.isfinite(stamp):
                stamp = previous + period_s
            if lag_s < lowest_s:
                lowest_s = lag_s
            previous = stamp
        self._sample += len(stamps)
        self._stamp, self._lag_s, self._lowest_lag_s = previous, lag_s, lowest_s

    def _step(self, sample: int, step_s: float, lag_s: float, gaps: list[Gap]) -> float:
        """The lag after a stamp that is `step_s` later than the one before it predicts."""
        if abs(step_s) < _JITTER_RANGE_S[1]:
            # LSL stamps a chunk as a whole, so a late one is late for all its length.
            since_s = (sample - self._jitter_sample) * self._period_s
            self._jitter_sample = sample
            if self._chunk_s < since_s < MAX_BURST_S:
                self._chunk_s = since_s
        if step_s > self._period_s / 2:
            self._end_tooth(sample, step_s, lag_s)
            if step_s - self._burst_s >= LONG_GAP_S - 1e-6:
                gaps.append(Gap(sample, step_s - self._burst_s, long=True))
                step_s = self._burst_s
            self._tooth_top_s = lag_s + step_s
        elif step_s < -LONG_GAP_S - self._burst_s - self._period_s:
            gaps.append(Gap(sample, 0.0, long=True))
            return lag_s
        if step_s > self._largest_step[0]:
            self._largest_step = (step_s, sample)
        return lag_s + step_s

    def _end_tooth(self, sample: int, step_s: float, lag_s: float) -> None:
        height_s = min(self._tooth_top_s - lag_s, MAX_BURST_S)
        elapsed_s = sample * self._period_s
        if height_s > elapsed_s / 2 and sample > 2 and step_s < MAX_BURST_S:
            height_s = max(height_s, step_s)  # We joined in the middle of the first burst.
        self._tallest_tooth_s = max(self._tallest_tooth_s, height_s)
        if elapsed_s < 2 * MAX_BURST_S:
            self._burst_s = max(self._burst_s, height_s)

    def _close_bin(self, gaps: list[Gap]) -> None:
        self._teeth_s.append(self._tallest_tooth_s)
        # In time the third tallest tooth, so that one stall that catches up sets no habit.
        rank = min(
            2, int(self._sample * self._period_s / (2 * MAX_BURST_S)), len(self._teeth_s) - 1
        )
        self._burst_s = sorted(self._teeth_s)[-1 - rank]
        self._tooth_top_s = max(self._lag_s, self._tooth_top_s - CLOCK_DRIFT * self._bin_s)
        self._chunk_s *= 1 - self._bin_s / (self._bin_s + _BURST_MEMORY_S)
        self._unjudged.append(_LagSummary(self._lowest_lag_s, *self._largest_step))
        self._tallest_tooth_s, self._largest_step = 0.0, (-math.inf, self._sample)
        wait_s = max(_SHORTEST_WAIT_S, 4 * self._burst_s, 3 * self._chunk_s)
        while len(self._unjudged) > 1 + math.ceil(wait_s / self._bin_s):
            self._judge_oldest_bin(gaps)

    def _judge_oldest_bin(self, gaps: list[Gap]) -> None:
        oldest = self._unjudged.popleft()
        later_floor_s = min(self._unjudged).lowest_lag_s
        if self._floor_s is None:
            bursty = self._burst_s > _SMALLEST_LOSS_S
            self._floor_s = later_floor_s if bursty else oldest.lowest_lag_s
        rise_s = later_floor_s - self._floor_s
        if rise_s > self._doubt_s(later_floor_s):
            stepped = max(oldest, self._unjudged[0], key=lambda each: each.largest_step_s)
            if stepped.largest_step_s > self._period_s / 2:
                gaps.append(Gap(stepped.step_sample, rise_s, long=False))
                self._floor_s = later_floor_s
            elif all(each.largest_step_s < self._period_s / 2 for each in self._unjudged):
                self._floor_s = later_floor_s  # No step anywhere: a slow clock, not a loss.
        elif rise_s > 0:
            self._floor_s += min(rise_s, CLOCK_DRIFT * self._bin_s)
        else:
            self._floor_s += max(rise_s, _FLOOR_FALL * rise_s - CLOCK_DRIFT * self._bin_s)

    def _doubt_s(self, floor_s: float) -> float:
        """The rise that proves nothing: more, if the sender has lately caught up from as much."""
        self._highest_floor_s = max(floor_s, self._highest_floor_s - 4 * CLOCK_DRIFT * self._bin_s)
        self._caught_up_s = max(
            min(self._highest_floor_s - floor_s, _MOST_DOUBT_S),
            self._caught_up_s * (1 - self._bin_s / (self._bin_s + 3 * _BURST_MEMORY_S)),
        )
        bursts_s = min(0.4 * self._burst_s, 0.15)
        return max(_SMALLEST_LOSS_S, 1.5 * self._period_s, bursts_s, self._caught_up_s)


def find_gaps(stamps: np.ndarray, rate_hz: float) -> list[Gap]:
    """The gaps of a whole recording, in order."""
    return sorted(GapDetector(rate_hz).push(stamps), key=lambda gap: gap.sample)


def measured_rate_hz(stamps: ArrayLike) -> float:
    """Samples delivered per second, apart from clock jumps and long stalls; 0 if unknown."""
    times_s = steady_times_s(stamps)
    if len(times_s) < 2 or times_s[-1] <= 0:
        return 0.0
    first, last = _promptest_pair(times_s)
    if times_s[last] <= times_s[first] or last - first < 0.3 * len(times_s):
        first, last = 0, len(times_s) - 1
    return float((last - first) / (times_s[last] - times_s[first]))


def _promptest_pair(times_s: np.ndarray) -> tuple[int, int]:
    """An early and a late sample that each end a burst, so that whole bursts lie between."""
    count, steps_s = len(times_s), np.diff(times_s)
    waits = np.flatnonzero(steps_s > times_s[-1] / 8)
    if len(waits) > 1 and waits[-1] - waits[0] > count / 3:
        return int(waits[0]), int(waits[-1])
    if len(waits) and steps_s[waits].sum() > 0.8 * times_s[-1]:
        return int(waits[0]), count - 1
    lag_s = times_s - np.linspace(0, times_s[-1], count)
    edge = max(1, int(min(count / 3, MAX_BURST_S * count / times_s[-1])))
    return int(np.argmin(lag_s[:edge])), count - edge + int(np.argmin(lag_s[-edge:]))


def burst_s(stamps: ArrayLike) -> float:
    """The usual wait between deliveries, as far as the stamps show it; 0 if they are even."""
    steps_s = np.sort(np.maximum(np.diff(steady_times_s(stamps)), 0))
    if not len(steps_s) or steps_s[-1] <= 0:
        return 0.0
    # Weighted by time: the step within which a quarter of all the waiting falls.
    waited_s = np.cumsum(steps_s)
    usual_s = steps_s[np.searchsorted(waited_s, 0.75 * waited_s[-1])]
    return float(usual_s) if usual_s > 2.5 * steps_s.mean() else 0.0


def steady_times_s(stamps: ArrayLike) -> np.ndarray:
    """Time since the first stamp, with clock jumps and long stalls closed up."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps_s = np.diff(np.asarray(stamps, dtype=np.float64))
    finite = np.isfinite(steps_s)
    if not finite.any():
        return np.zeros(np.size(stamps))
    usual_s = float(np.median(steps_s[finite][:_SLICE]))
    steps_s[~(np.abs(steps_s) <= max(MAX_BURST_S, 5 * usual_s)) | (steps_s < -1)] = usual_s
    return np.concatenate(([0.0], np.cumsum(steps_s)))
