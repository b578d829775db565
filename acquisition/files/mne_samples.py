"""The samples of a file that MNE reads, left on the disk until they are asked for.

As floats, a 16-bit file would need twice its size in memory.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from acquisition.errors import InputError

PAGE_VALUES = 2**18


class SamplesOnDisk:
    """A stand-in for a float32 array (samples, columns) that is read by ranges of samples."""

    dtype = np.dtype(np.float32)

    def __init__(self, recording: Any) -> None:
        self.shape = (int(recording.n_times), len(recording.ch_names))
        self._recording = recording
        self._page_samples = max(1, PAGE_VALUES // self.shape[1])
        self._held = (-1, np.empty(0, self.dtype))

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: slice | tuple[slice, Any]) -> np.ndarray:
        rows, columns = key if isinstance(key, tuple) else (key, slice(None))
        start, stop, step = rows.indices(len(self))
        nothing = np.empty((0, self.shape[1]), self.dtype)
        parts = [part[:, columns].copy() for part in self._parts(start, stop)]
        return np.concatenate([nothing[:, columns], *parts])[::step]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)

    @property
    def T(self) -> np.ndarray:
        return self[:].T

    def _parts(self, start: int, stop: int) -> Iterator[np.ndarray]:
        """Always from the same pages, since MNE resamples slow channels a read at a time."""
        size = self._page_samples
        for first in range(start - start % size, stop, size):
            held = self._held
            if held[0] != first:
                self._held = held = (first, self._read(first, min(first + size, len(self))))
            yield held[1][max(start - first, 0) : stop - first]

    def _read(self, start: int, stop: int) -> np.ndarray:
        try:
            values = self._recording.get_data(start=start, stop=stop, verbose="error")
        except Exception as error:  # On a damaged file MNE raises every kind.
            raise InputError(
                f"{self._recording.filenames[0]} cannot be read past sample {start} "
                f"({type(error).__name__}). Check that it is whole and still in its place."
            ) from error
        with np.errstate(over="ignore", invalid="ignore"):
            return np.ascontiguousarray(values.T, self.dtype)
