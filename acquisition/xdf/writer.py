"""Write XDF so that whatever has been written survives a crash."""

import contextlib
import errno
import os
import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from acquisition.header import StreamHeader
from acquisition.xdf import format as xdf_format
from acquisition.xdf.format import STAMPED, Tag, chunk, varint


@dataclass
class _Stream:
    header: StreamHeader
    sample_dtype: np.dtype | None
    sample_count: int = 0
    first_stamp: float = 0.0
    last_stamp: float = 0.0
    has_offset: bool = False


class XdfWriter:
    """A new XDF file that grows by whole chunks, each handed to the system at once.

    Not thread-safe, except that `sync` may run beside writes. An OSError leaves the file
    ending in a whole chunk wherever the system allows, so writing can go on after it.
    """

    def __init__(self, path: str | os.PathLike[str], *, file_header: bytes | None = None) -> None:
        self.path = Path(path)
        self._streams: dict[int, _Stream] = {}
        self._size = 0
        self._file = self.path.open("xb", buffering=0)
        try:
            self._append(xdf_format.file_start(file_header))
        except OSError:
            self._file.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def add_stream(self, header: StreamHeader) -> int:
        """Write a stream's header, and give the id by which to write its samples."""
        if not header.name:  # pyxdf cannot load a stream that has no name.
            header = replace(header, name="unnamed", xml="")
        stream_id = len(self._streams) + 1
        stream = _Stream(header, xdf_format.stamped_sample_dtype(header))
        self._append(chunk(Tag.STREAM_HEADER, header.to_xml().encode(), stream_id))
        self._streams[stream_id] = stream
        return stream_id

    def write_samples(
        self, stream_id: int, stamps: ArrayLike, values: ArrayLike | Sequence[Sequence[str]]
    ) -> None:
        """Append one chunk. `values` is (samples, channels): numbers, or rows of str."""
        stream = self._streams[stream_id]
        stamps = np.asarray(stamps, dtype=np.float64)
        if not len(stamps):
            return
        if stream.sample_dtype is None:
            samples = _string_samples(stamps, values, stream.header.channel_count)  # type: ignore[arg-type]
        else:
            samples = _numeric_samples(stamps, np.asarray(values), stream.sample_dtype)
        content = chunk(Tag.SAMPLES, varint(len(stamps)) + samples, stream_id)
        self._append(content)
        if not stream.sample_count:
            stream.first_stamp = stamps[0]
        stream.last_stamp = stamps[-1]
        stream.sample_count += len(stamps)

    def write_clock_offset(self, stream_id: int, collection_time: float, offset: float) -> None:
        """Record what to add to the stamps. `collection_time` is on the sender's clock."""
        self._append(xdf_format.offset_chunk(stream_id, collection_time, offset))
        self._streams[stream_id].has_offset = True

    def write_boundary(self) -> None:
        """Mark a place from which any reader can resume after damage."""
        self._append(chunk(Tag.BOUNDARY, xdf_format.BOUNDARY_SIGNATURE))

    def sync(self) -> None:
        """Wait until the disk holds what was written, which a power cut would otherwise lose."""
        os.fsync(self._file.fileno())

    def close(self) -> None:
        """Write each stream's footer, wait for the disk and close the file."""
        if self._file.closed:
            return
        try:
            for stream_id, stream in self._streams.items():
                if stream.sample_count and not stream.has_offset:
                    # pyxdf warns about a stream without one.
                    self.write_clock_offset(stream_id, stream.first_stamp, 0.0)
                footer = xdf_format.footer_chunk(
                    stream_id, stream.first_stamp, stream.last_stamp, stream.sample_count
                )
                self._append(footer)
            self.sync()
        finally:
            self._file.close()

    def _append(self, content: bytes) -> None:
        remaining = memoryview(content)
        try:
            while remaining:
                written = self._file.write(remaining)
                if not written:
                    raise OSError(errno.EIO, "The disk accepted no data", str(self.path))
                remaining = remaining[written:]
        except BaseException:
            # Half a chunk would swallow the start of whatever is written next.
            with contextlib.suppress(OSError):
                self._file.truncate(self._size)
                self._file.seek(self._size)
            raise
        self._size += len(content)


def _numeric_samples(stamps: np.ndarray, values: np.ndarray, sample_dtype: np.dtype) -> bytes:
    samples = np.empty(len(stamps), sample_dtype)
    if values.shape != samples["values"].shape:
        raise ValueError(f"Expected values of shape {samples['values'].shape}, not {values.shape}.")
    samples["stamp_bytes"] = STAMPED
    samples["stamp"] = stamps
    samples["values"] = values
    return samples.tobytes()


def _string_samples(stamps: np.ndarray, rows: Sequence[Sequence[str]], channel_count: int) -> bytes:
    parts = []
    for stamp, row in zip(stamps, rows, strict=True):
        if isinstance(row, str) or len(row) != channel_count:
            raise ValueError(f"Expected a row of {channel_count} strings, not {row!r}.")
        parts.append(struct.pack("<Bd", STAMPED, stamp))
        for text in row:
            encoded = text.encode(errors="replace")
            parts += [varint(len(encoded)), encoded]
    return b"".join(parts)
