"""Binary files that hold one frame of a fixed size after another."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.on_disk import page_samples
from acquisition.text import unreadable


class Frames:
    """The whole frames of one `dtype` in a file, from a byte on, up to another or to its end."""

    def __init__(self, path: Path, first: int, dtype: np.dtype, end: int | None = None) -> None:
        self.dtype = dtype
        self._path, self._first = path, first
        self._count = max((end or path.stat().st_size) - first, 0) // dtype.itemsize

    def __len__(self) -> int:
        return self._count

    def read(self, start: int, stop: int) -> np.ndarray:
        """The frames in this range."""
        offset = self._first + start * self.dtype.itemsize
        try:
            frames = np.fromfile(self._path, self.dtype, stop - start, offset=offset)
        except OSError as error:
            raise unreadable(self._path, error) from error
        if len(frames) < stop - start:
            raise InputError(f"{self._path} has become shorter since it was opened. Open it again.")
        return frames

    def pages(self) -> Iterator[tuple[int, np.ndarray]]:
        """All the frames, a page at a time, each with the number of its first."""
        size = page_samples(self.dtype.itemsize // 4)
        for start in range(0, len(self), size):
            yield start, self.read(start, min(start + size, len(self)))
