"""The filtered signal, kept as one block a step, and sums over its sliding window."""

from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import islice

import numpy as np

from processing.arrays import Array
from processing.filters import Band, BlockFilter


@dataclass(frozen=True)
class Tap:
    """Some channels, given by row, in one band."""

    band: Band
    rows: tuple[int, ...]

    def places(self, rows: Collection[int]) -> list[int]:
        """Where those of these rows that it has lie among its own."""
        return [place for place, row in enumerate(self.rows) if row in rows]


class BandSignal:
    """The recent past of one tap. The window is its last `window_steps` blocks."""

    def __init__(self, tap: Tap, rate_hz: float, window_steps: int, keep_steps: int) -> None:
        self.tap = tap
        self.window_steps = window_steps
        self.blocks: deque[Array] = deque(maxlen=max(window_steps, keep_steps))
        self.steps = 0
        self.samples = 0
        self.window_samples = 0
        first, count = tap.rows[0], len(tap.rows)
        is_range = tap.rows == tuple(range(first, first + count))
        self._rows = slice(first, first + count) if is_range else np.array(tap.rows)
        self._filter = BlockFilter(tap.band, rate_hz, count)
        self._products = WindowMean(self, lambda block: block.dot(block.T))

    def push(self, block: Array) -> None:
        """Take one step's samples of all channels, shape (channels, samples)."""
        if self.steps >= self.window_steps:
            self.window_samples -= self.blocks[-self.window_steps].shape[1]
        rows = self._rows
        own = block[rows] if isinstance(rows, slice) else block.take(rows, axis=0)
        self.blocks.append(self._filter(own))
        self.steps += 1
        self.samples += block.shape[1]
        self.window_samples += block.shape[1]

    def restart_filter(self) -> None:
        self._filter.reset()

    def window(self) -> Array:
        """The newest window, shape (channels, samples)."""
        return np.hstack(list(islice(reversed(self.blocks), self.window_steps))[::-1])

    def covariance(self) -> Array:
        """X Xᵀ / n of the newest window, without shrinkage. Do not write to it."""
        return self._products()

    def segment(self, start: int, stop: int) -> Array | None:
        """Samples [start, stop), counted from the first one pushed; None unless all are held."""
        if start < 0 or stop > self.samples:
            return None
        parts, first = [], self.samples
        for block in reversed(self.blocks):
            first -= block.shape[1]
            if first < stop:
                parts.append(block)
            if first <= start:
                return np.hstack(parts[::-1])[:, start - first : stop - first]
        return None


class WindowMean:
    """Mean over the window's samples of something that adds up over blocks.

    `block_sum` is called once a block, and only when a mean is asked for. The terms are summed
    afresh each time, so rounding errors do not build up and an artefact leaves no trace.
    """

    def __init__(self, signal: BandSignal, block_sum: Callable[[Array], Array]) -> None:
        self._signal = signal
        self._block_sum = block_sum
        self._terms = np.empty(0)
        self._weights: dict[int, Array] = {}
        self._steps = 0
        self._mean: Array = np.empty(0)

    def __call__(self) -> Array:
        signal = self._signal
        if self._steps == signal.steps:
            return self._mean
        size = signal.window_steps
        for step in range(max(self._steps, signal.steps - size), signal.steps):
            term = self._block_sum(signal.blocks[step - signal.steps])
            if not self._terms.size:
                self._terms = np.zeros((size, term.size))
            self._terms[step % size] = term.ravel()
        self._steps = signal.steps
        if (samples := signal.window_samples) not in self._weights:
            self._weights[samples] = np.full(size, 1 / samples)
        self._mean = self._weights[samples].dot(self._terms).reshape(term.shape)
        return self._mean


class Frontend:
    """Every tap that a run needs, each filtered once however many share it."""

    def __init__(self, rate_hz: float, window_steps: int, keep_steps: int) -> None:
        self._shape = (rate_hz, window_steps, keep_steps)
        self._signals: dict[Tap, BandSignal] = {}

    def signal(self, tap: Tap) -> BandSignal:
        """The signal of a tap. Ask for every tap before the first push."""
        if tap not in self._signals:
            self._signals[tap] = BandSignal(tap, *self._shape)
        return self._signals[tap]

    def push(self, block: Array) -> None:
        """Filter one block, shape (channels, samples), for every tap."""
        for signal in self._signals.values():
            signal.push(block)

    def restart_filters(self) -> None:
        for signal in self._signals.values():
            signal.restart_filter()
