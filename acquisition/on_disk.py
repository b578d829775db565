"""Samples that are left on the disk until they are asked for, so that memory does not grow."""

import tempfile
import weakref
from collections.abc import Callable, Iterator
from threading import Lock
from typing import Any, cast

import numpy as np
from numpy.typing import DTypeLike

PAGE_VALUES = 2**18
MOST_VALUES_IN_MEMORY = 2**21

Read = Callable[[int, int], np.ndarray]


def is_large(shape: tuple[int, int]) -> bool:
    """Whether this many samples and columns are to be left on the disk."""
    return shape[0] * shape[1] > MOST_VALUES_IN_MEMORY


def page_samples(column_count: int) -> int:
    """How many samples of this many columns are read at a time."""
    return max(1, PAGE_VALUES // max(1, column_count))


def samples_from(read: Read, shape: tuple[int, int], dtype: DTypeLike) -> np.ndarray:
    """All that `read(start, stop)` gives: an array if that is small, or else a stand-in for one."""
    samples = SamplesOnDisk(read, shape, dtype)
    return cast(np.ndarray, samples) if is_large(shape) else samples[:]


def first_samples(raw: np.ndarray, count: int) -> np.ndarray:
    """The start of an array or of a stand-in for one, which stays on the disk."""
    if isinstance(raw, SamplesOnDisk):
        return samples_from(lambda start, stop: raw[start:stop], (count, raw.shape[1]), raw.dtype)
    return raw[:count]


class SamplesOnDisk:
    """A stand-in for an array (samples, columns) that is read by ranges of samples."""

    def __init__(self, read: Read, shape: tuple[int, int], dtype: DTypeLike) -> None:
        self.shape = shape
        self.size = shape[0] * shape[1]
        self.dtype = np.dtype(dtype)
        self._read = read
        self._page_samples = page_samples(shape[1])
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
        size = self._page_samples
        for first in range(start - start % size, stop, size):
            held = self._held
            if held[0] != first:
                self._held = held = (first, self._read(first, min(first + size, len(self))))
            yield held[1][max(start - first, 0) : stop - first]


class SampleStore:
    """Parsed samples in a temporary file, which goes when the samples are no longer used."""

    def __init__(self, column_count: int) -> None:
        self._column_count = column_count
        self._count = 0
        self._lock = Lock()
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it outlives this call)
        weakref.finalize(self, self._file.close)

    def extend(self, rows: np.ndarray) -> None:
        """Append (samples, columns)."""
        with np.errstate(over="ignore"):
            self._file.write(rows.astype(np.float32).tobytes())
        self._count += len(rows)

    def samples(self) -> np.ndarray:
        """All that was appended, as float32."""
        return samples_from(self._read, (self._count, self._column_count), np.float32)

    def _read(self, start: int, stop: int) -> np.ndarray:
        with self._lock:
            self._file.seek(4 * start * self._column_count)
            content = self._file.read(4 * (stop - start) * self._column_count)
        return np.frombuffer(content, np.float32).reshape(stop - start, self._column_count)
