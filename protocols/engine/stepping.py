"""Cutting the incoming samples into steps, and keeping track of which windows are sound."""

import math

import numpy as np
from numpy.typing import NDArray

from processing.arrays import Array
from processing.windows import Frontend

# Far beyond any amplifier's range, yet small enough for squares to stay finite as float32.
MAX_PLAUSIBLE_UV = 1e12
# Samples that are not numbers for less than this are a short drop, as if they had been lost.
LONGEST_DROP_S = 0.5


class Intake:
    """The engine's inlet, which gathers samples into blocks and feeds them to the filters.

    Step k ends at sample floor(k × step), so no remainder is ever lost. A value that is no number
    repeats the last that was. From `longest_drop` such samples in a row, that damages the window.
    """

    def __init__(
        self, frontend: Frontend, step_samples: float, window_steps: int, longest_drop: int = 0
    ) -> None:
        self.samples = 0
        self._frontend = frontend
        self._step_samples = step_samples
        self._window_steps = window_steps
        self._steps = 0
        self._step_end = self._end_of(1)
        self._pieces: list[Array] = []
        self._last_usable: Array | None = None
        self._restart_before_step: int | None = None
        self._whole_from_step = window_steps
        self._damaged_until_step = 0
        self._longest_drop = longest_drop
        self._drops: list[tuple[int, int]] = []
        self._drop_start = self._drop_end = 0

    @property
    def until_step(self) -> int:
        return self._step_end - self.samples

    @property
    def window_is_whole(self) -> bool:
        """Whether a full window has come since the start or the last long gap."""
        return self._steps >= self._whole_from_step

    @property
    def window_is_damaged(self) -> bool:
        """Whether the window holds too long a stretch of samples that were not numbers."""
        return self._steps < self._damaged_until_step

    def take(self, piece: Array) -> Array | None:
        """Take at most `until_step` samples. Returns the step's block when they complete it."""
        self._pieces.append(piece)
        self.samples += piece.shape[1]
        if self.samples < self._step_end:
            return None
        joined = piece if len(self._pieces) == 1 else np.concatenate(self._pieces, axis=1)
        block = np.ascontiguousarray(joined, np.float64)
        self._pieces.clear()
        if self._steps == self._restart_before_step:
            self._frontend.restart_filters()
        self._steps += 1
        self._step_end = self._end_of(self._steps + 1)
        usable = block if np.vdot(block, block) < MAX_PLAUSIBLE_UV**2 else self._mended(block)
        self._last_usable = usable
        self._frontend.push(usable)
        return usable if self._longest_drop else block

    def take_drops(self) -> list[tuple[int, int]]:
        """Where samples were missing on most channels since the last call, and how many."""
        drops, self._drops = self._drops, []
        return drops

    def break_here(self) -> None:
        """Note a long gap: the filters start afresh with the first block that lies past it."""
        self._restart_before_step = self._steps + bool(self._pieces)
        self._whole_from_step = self._restart_before_step + self._window_steps

    def _end_of(self, step: int) -> int:
        return math.floor(step * self._step_samples + 1e-6)

    def _mended(self, block: Array) -> Array:
        """Each bad value replaced by the last good one: a NaN would stay in a filter for ever."""
        good = np.abs(block) < MAX_PLAUSIBLE_UV
        if not self._longest_drop or self._longest_missing(good) >= self._longest_drop:
            self._damaged_until_step = self._steps + self._window_steps
        if self._last_usable is not None:
            before = self._last_usable[:, -1:]
        else:
            first_good = block[np.arange(len(block)), good.argmax(axis=1)]
            before = np.where(good.any(axis=1), first_good, 0.0)[:, np.newaxis]
        source = np.maximum.accumulate(good * np.arange(1, block.shape[1] + 1), axis=1)
        return np.take_along_axis(np.hstack([before, block]), source, axis=1)

    def _longest_missing(self, good: NDArray[np.bool_]) -> int:
        """Note the block's drops, and give the longest. One bad channel is no drop."""
        longest, first = 0, self.samples - good.shape[1]
        missing = (first + np.flatnonzero(2 * good.sum(axis=0) < len(good))).tolist()
        for sample in missing:
            self._drop_start = self._drop_start if sample == self._drop_end else sample
            self._drop_end = sample + 1
            longest = max(longest, self._drop_end - self._drop_start)
        self._drops += [(missing[0], len(missing))] if missing else []
        return longest
