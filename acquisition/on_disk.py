"""Samples that are left on the disk until they are asked for, so that memory does not grow."""

from collections.abc import Callable, Iterator
from typing import Any, cast

import numpy as np
from numpy.typing import DTypeLike

PAGE_VALUES = 2**18
MOST_VALUES_IN_MEMORY = 2**21

Read = Callable[[int, int], np.ndarray]


def is_large(shape: tuple[int, int]) -> bool:
    """Whether this many samples and columns are to be left on the disk."""
    return shape[0] * shape[1] > MOST_VALUES_IN_MEMORY


def samples_from(read: Read, shape: tuple[int, int], dtype: DTypeLike) -> np.ndarray:
    """All that `read(start, stop)` gives: an array if that is small, or else a stand-in for one."""
    samples = SamplesOnDisk(read, shape, dtype)
    return cast(np.ndarray, samples) if is_large(shape) else samples[:]


class SamplesOnDisk:
    """A stand-in for an array (samples, columns) that is read by ranges of samples."""

    def __init__(self, read: Read, shape: tuple[int, int], dtype: DTypeLike) -> None:
        self.shape = shape
        self.size = shape[0] * shape[1]
        self.dtype = np.dtype(dtype)
        self._read = read
        self._page_samples = max(1, PAGE_VALUES // max(1, shape[1]))
        self._held = (-1, np.empty(0, self.dtype))

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: slice | tuple[slice, Any]) -> np.ndarray:
        rows, columns = key if isinstance(key, tuple) else (key, slice(None))
        start, stop, step = rows.indices(len(self))
        nothing = np.empty((0, self.shape[1]), self.dtype)[:, columns]
        samples = np.empty((max(stop - start, 0), *nothing.shape[1:]), self.dtype)
        done = 0
        for part in self._parts(start, stop):
            samples[done : (done := done + len(part))] = part[:, columns]
        return samples[::step]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)

    @property
    def T(self) -> np.ndarray:
        """All the samples, as (columns, samples)."""
        return self[:].T

    def _parts(self, start: int, stop: int) -> Iterator[np.ndarray]:
        """Always from the same pages, since MNE resamples slow channels a read at a time."""
        size = self._page_samples
        for first in range(start - start % size, stop, size):
            held = self._held
            if held[0] != first:
                self._held = held = (first, self._read(first, min(first + size, len(self))))
            yield held[1][max(start - first, 0) : stop - first]
