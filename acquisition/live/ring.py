"""A ring buffer of samples, with one writer and any number of readers."""

import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from acquisition.header import StreamHeader

Listener = Callable[[NDArray[Any], NDArray[np.float64]], None]
MAX_BYTES = 256 * 2**20


class Chunk(NamedTuple):
    """Consecutive samples as the amplifier sent them.

    `raw` is (samples, columns). `arrived_s` is when its newest sample was written.
    """

    raw: NDArray[Any]
    stamps: NDArray[np.float64]
    arrived_s: float


class Overrun(InputError):
    """A reader fell a whole buffer behind."""


class RingBuffer:
    """The latest samples of a stream, for one writer and any number of readers.

    Positions count samples since the start, and never wrap.

    A listener is handed every chunk as it is written, so it can lose nothing however slow the
    readers are. `wanted` is the position that a reader is waiting for.
    """

    def __init__(self, header: StreamHeader, length_s: float = 60.0) -> None:
        sample_bytes = header.channel_count * header.dtype.itemsize + 8
        self._size = max(1, min(round(length_s * header.rate_hz), MAX_BYTES // sample_bytes))
        self._raw = np.zeros((self._size, header.channel_count), header.dtype)
        self._stamps = np.zeros(self._size)
        self._rate_hz = header.rate_hz
        self._changed = threading.Condition(threading.Lock())
        self._listener: Listener | None = None
        self._arrived_s = time.perf_counter()
        self.written = 0
        self.wanted = 0

    def write(self, raw: NDArray[Any], stamps: NDArray[np.float64]) -> float:
        """Append a chunk of shape (samples, columns), and wake a reader that now has enough.

        Returns its time of arrival, by `time.perf_counter`.
        """
        arrived_s = time.perf_counter()
        with self._changed:
            if self._listener:
                self._listener(raw, stamps)
            done = 0
            while done < len(raw):
                at = (self.written + done) % self._size
                count = min(len(raw) - done, self._size - at)
                self._raw[at : at + count] = raw[done : done + count]
                self._stamps[at : at + count] = stamps[done : done + count]
                done += count
            self.written += done
            self._arrived_s = arrived_s
            if self.written >= self.wanted:
                self._changed.notify_all()
        return arrived_s

    def listen(self, listener: Listener | None) -> int:
        """Set or remove the listener. Returns the position of the first sample it will get."""
        with self._changed:
            self._listener = listener
            return self.written

    def read(self, position: int, count: int, timeout_s: float) -> Chunk:
        """Everything from `position` on, as soon as that is `count` samples or the time is up."""
        with self._changed:
            self.wanted = position + count
            if self.written < self.wanted:
                self._changed.wait(timeout_s)
            if self.written - position > self._size:
                raise Overrun(
                    f"Processing fell {self._size / self._rate_hz:.0f} s behind the stream. Close "
                    "other programs, or send the signal no faster than real time."
                )
            return self._copy(position)

    def recent(self, length_s: float) -> Chunk:
        """The newest samples, at most this many seconds of them."""
        with self._changed:
            count = min(round(length_s * self._rate_hz), self._size, self.written)
            return self._copy(self.written - count)

    def between(self, start: int, stop: int, step: int = 1) -> NDArray[Any]:
        """The raw samples from `start` to `stop` that are still held.

        It takes no lock, so that it can never keep the writer or a decision waiting.
        """
        start, stop = max(start, self.written - self._size), min(stop, self.written)
        return self._raw.take(np.arange(start, stop, step) % self._size, axis=0)

    def _copy(self, position: int) -> Chunk:
        start = position % self._size
        stop = start + self.written - position
        rows = slice(start, stop) if stop <= self._size else np.arange(start, stop) % self._size
        return Chunk(self._raw[rows].copy(), self._stamps[rows].copy(), self._arrived_s)
