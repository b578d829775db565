"""Read XDF files, whole or damaged, and write clean copies of damaged ones."""

import gzip
import heapq
import itertools
import mmap
import os
import re
import struct
import tempfile
import threading
import weakref
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import IO, Any

import numpy as np

from acquisition import limits
from acquisition.errors import InputError
from acquisition.header import StreamHeader
from acquisition.new_paths import free_name
from acquisition.on_disk import is_large, samples_from
from acquisition.text import printable, unreadable
from acquisition.xdf.clocks import credible_offsets, synchronise
from acquisition.xdf.format import MAGIC
from acquisition.xdf.index import IndexedStream, LimitError, XdfIndex, hop_to_texts, index_xdf
from acquisition.xdf.samples import SampleDecoder
from acquisition.xdf.writer import XdfWriter

_GZIP_MAGIC = b"\x1f\x8b"
_BOUNDARY_EVERY_BYTES = 2**20
XDF_SUFFIX = re.compile(r"\.(xdf|xdfz|xdf\.gz)$", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class XdfStream:
    """One stream of an XDF file, with its samples and stamps.

    `values` is a (samples, channels) array in the stream's own type, or rows of str.
    A large one is left on the disk. `stamps` are on the recorder's clock and not smoothed.
    """

    id: int
    header: StreamHeader
    values: Any
    stamps: np.ndarray
    # Rows of (collection time, offset).
    clock_offsets: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    # Rows of (place in the file, samples so far) for each chunk: the order in which they came.
    arrivals: np.ndarray = field(default_factory=lambda: np.empty((0, 2), np.int64))


@dataclass(frozen=True)
class XdfFile:
    """The streams of an XDF file, with notices of any damage."""

    streams: list[XdfStream]
    notices: list[str]
    started: datetime | None = None


@dataclass(frozen=True)
class Recovery:
    """The clean copy of a damaged file, and what was lost."""

    path: Path
    lost_bytes: int
    notices: list[str]


def read_xdf(path: str | os.PathLike[str]) -> XdfFile:
    """Every whole chunk of the file, which may be gzipped, with notices of what was lost."""
    with _indexed(Path(path)) as (file, index, notices):
        disk = _Disk(Path(path), file)
        streams = [_read_stream(file, disk, stream, notices) for stream in index.streams]
    if index.damage:
        notices.append("`bcicoach recover FILE` writes a clean copy that other programs can open.")
    return XdfFile(streams, notices, _started(index.file_header))


def read_texts(path: Path, name: str) -> Generator[str, None, None]:
    """The samples of the text stream of this name, as `read_xdf` gives them, but one at a time.

    Other streams are passed over unread, so this takes milliseconds. Any other kind of file gives
    nothing. Only a damaged file is read whole.
    """
    given = 0
    with path.open("rb") as file:
        if file.read(len(MAGIC)) != MAGIC:
            return
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        with content, suppress(ValueError, LookupError, struct.error):
            for text in hop_to_texts(content, name):
                yield text
                given += 1
            return
    for stream in read_xdf(path).streams:
        if stream.header.name == name and not stream.header.is_numeric:
            yield from (row[0] for row in stream.values[given:])


def recover(
    path: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    leave_out: Callable[[StreamHeader], bool] | None = None,
) -> Recovery:
    """Copy every whole chunk to `out`, or to NAME-recovered.xdf. No file is ever replaced.

    `leave_out` chooses streams that the copy goes without. The copy is always plain XDF.
    """
    path = Path(path)
    with _indexed(path) as (file, index, notices):
        if not index.streams:
            raise InputError(
                f"{path} ends before its first stream, so it holds nothing to recover."
            )
        if leave_out:
            index.streams = [it for it in index.streams if not leave_out(it.header)]
        beside = path.with_name(f"{XDF_SUFFIX.sub('', path.name)}-recovered.xdf")
        target = free_name(beside) if out is None else Path(out)
        try:
            _write_copy(file, index, target)
        except FileExistsError:
            raise InputError(f"{target} already exists. Choose another name.") from None
        except OSError as error:
            raise InputError(
                f"{target} cannot be written ({error.strerror}). Choose another folder or disk."
            ) from error
    return Recovery(target, index.lost_bytes, notices)


@contextmanager
def _indexed(path: Path) -> Iterator[tuple[IO[bytes], XdfIndex, list[str]]]:
    with ExitStack() as stack:
        notices: list[str] = []
        try:
            file: IO[bytes] = stack.enter_context(path.open("rb"))
            if file.read(2) == _GZIP_MAGIC:
                packed, file = file, stack.enter_context(tempfile.TemporaryFile())
                notices += _unpack(packed, file)
            file.seek(0)
            if (start := file.read(len(MAGIC))) != MAGIC:
                what = "is empty" if MAGIC.startswith(start) else "is not an XDF file"
                raise InputError(f"{path} {what}. Check that it was copied or downloaded whole.")
            index = index_xdf(file)
        except LimitError as error:
            raise InputError(f"{path} is refused. {error}") from None
        except OSError as error:
            raise unreadable(path, error) from error
        if index.header_errors and not index.streams:
            raise InputError(f"{path} has no readable stream. {index.header_errors[0]}")
        yield file, index, notices + _damage_notices(index)


def _unpack(packed: IO[bytes], unpacked: IO[bytes]) -> list[str]:
    most_bytes = limits.GZIP_ALLOWANCE_BYTES + limits.MAX_GZIP_RATIO * packed.seek(0, os.SEEK_END)
    packed.seek(0)
    try:
        with gzip.GzipFile(fileobj=packed, mode="rb") as source:
            while content := source.read1(2**16):
                unpacked.write(content)
                if unpacked.tell() > most_bytes:
                    raise LimitError(
                        f"It unpacks to over {limits.MAX_GZIP_RATIO} times its size. "
                        "If you trust it, unpack it yourself and open the result."
                    )
    except EOFError:
        return ["The compressed file is cut short; what could be unpacked is read."]
    except (zlib.error, gzip.BadGzipFile):
        return ["The compressed file is damaged, so samples may be wrong. Find another copy."]
    return []


def _damage_notices(index: XdfIndex) -> list[str]:
    notices = [f"A stream is left out. {error}" for error in dict.fromkeys(index.header_errors[:5])]
    inside = [(start, stop) for start, stop in index.damage if stop < index.size]
    if inside:
        notices.append(
            f"The file is damaged in {len(inside)} place(s), first at byte {inside[0][0]}: "
            f"{sum(stop - start for start, stop in inside)} bytes were skipped."
        )
    if len(inside) < len(index.damage):
        notices.append(
            f"The file is cut short or its end is damaged: the last "
            f"{index.size - index.damage[-1][0]} bytes hold no whole chunk and are lost."
        )
    if unclosed := [stream.header.name for stream in index.streams if not stream.has_footer]:
        notices.append(
            f"The recording was not closed properly: {len(unclosed)} of {len(index.streams)} "
            "streams have no footer, so their end may be missing."
        )
    return notices


class _Disk:
    """Later reads from a file. It is not held open, which on Windows would stop it being moved."""

    def __init__(self, path: Path, opened: IO[bytes]) -> None:
        self._path = path.absolute()
        self._lock = threading.Lock()
        self._unpacked: IO[bytes] | None = None
        if opened.name != str(path):  # A temporary file, which lasts while a handle on it does.
            self._unpacked = os.fdopen(os.dup(opened.fileno()), "rb", buffering=0)
            weakref.finalize(self, self._unpacked.close)

    def samples(self, header: StreamHeader, runs: np.ndarray) -> np.ndarray:
        """A stream's values, from its rows of (position, size in bytes, sample count)."""
        ends = np.cumsum(runs[:, 2])

        def read(start: int, stop: int) -> np.ndarray:
            first, last = np.searchsorted(ends, [start, stop - 1], "right")
            wanted, decoder = runs[first : last + 1].tolist(), SampleDecoder(header)
            base = wanted[0][0]
            content = self._read(base, wanted[-1][0] + wanted[-1][1] - base)
            parts = [
                decoder.decode(content[at - base : at - base + size], count)[1]
                for at, size, count in wanted
            ]
            return np.concatenate(parts)[start - ends[first] + wanted[0][2] :][: stop - start]

        return samples_from(read, (int(ends[-1]), header.channel_count), header.dtype)

    def _read(self, at: int, size: int) -> bytes:
        try:
            with self._lock, ExitStack() as stack:
                file = self._unpacked or stack.enter_context(self._path.open("rb"))
                file.seek(at)
                content = file.read(size)
        except OSError as error:
            raise unreadable(self._path, error) from error
        if len(content) < size:
            raise InputError(f"{self._path} has changed since it was opened. Open it again.")
        return content


def _started(file_header: bytes | None) -> datetime | None:
    """When recording began, as LabRecorder and bcicoach write it."""
    try:
        stated = re.search(rb"<datetime>([^<]*)", file_header or b"")
        return stated and datetime.fromisoformat(stated[1].decode().strip())
    except ValueError:
        return None


def _read_stream(
    file: IO[bytes], disk: _Disk, stream: IndexedStream, notices: list[str]
) -> XdfStream:
    header, decoder = stream.header, SampleDecoder(stream.header)
    runs = np.frombuffer(stream.runs, dtype=np.int64).reshape(-1, 3)
    stamps = np.empty(stream.sample_count)
    shape = (stream.sample_count, header.channel_count)
    values: Any = []
    if on_disk := header.is_numeric and is_large(shape):
        values = disk.samples(header, runs)
    elif header.is_numeric:
        values = np.empty(shape, header.dtype)
    done = 0
    for at, size, count in stream.each_run():
        file.seek(at)
        run = slice(done, done := done + count)
        stamps[run], decoded = decoder.decode(file.read(size), count)
        if not on_disk:
            values[run] = decoded
    offsets = credible_offsets(stream.clock_offsets)
    if ignored := len(stream.clock_offsets) - len(offsets):
        name = printable(header.name)
        notices.append(f"{ignored} implausible clock offset(s) of '{name}' are ignored.")
    arrivals = np.column_stack((runs[:, 0], np.cumsum(runs[:, 2])))
    return XdfStream(stream.id, header, values, synchronise(stamps, offsets), offsets, arrivals)


def _write_copy(file: IO[bytes], index: XdfIndex, target: Path) -> None:
    writer = XdfWriter(target, file_header=index.file_header)
    try:
        with writer:
            _copy_streams(file, index.streams, writer)
    except BaseException:
        target.unlink()  # Ours, and half a copy could be taken for the whole.
        raise


def _copy_streams(file: IO[bytes], streams: list[IndexedStream], writer: XdfWriter) -> None:
    decoders, runs = {}, []
    for stream in streams:
        stream_id = writer.add_stream(stream.header)
        decoders[stream_id] = SampleDecoder(stream.header)
        runs.append(zip(stream.each_run(), itertools.repeat(stream_id)))
        for collection_time, offset in credible_offsets(stream.clock_offsets):
            writer.write_clock_offset(stream_id, collection_time, offset)
    last_boundary = 0
    for (at, size, count), stream_id in heapq.merge(*runs):
        file.seek(at)
        writer.write_samples(stream_id, *decoders[stream_id].decode(file.read(size), count))
        if at - last_boundary > _BOUNDARY_EVERY_BYTES:
            writer.write_boundary()
            last_boundary = at
