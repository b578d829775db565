"""Find the whole, well-formed chunks of an XDF file, however it was cut or damaged."""

import mmap
import os
import re
import struct
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO

from acquisition import limits
from acquisition.errors import InputError
from acquisition.header import StreamHeader, parse_xml
from acquisition.xdf.format import BOUNDARY_SIGNATURE, HIDDEN_MARK, MAGIC, Tag, read_varint
from acquisition.xdf.samples import string_samples, whole_numeric_samples

_READ_BYTES = 2**21
_HEAD_BYTES = 24  # Length, tag, stream id and sample count, at their widest.
# Length, tag and stream id, by the width of the length.
_CHUNK_HEADS = {1: struct.Struct("<xBHI"), 4: struct.Struct("<xIHI"), 8: struct.Struct("<xQHI")}
_HIDDEN_ID = int.from_bytes(HIDDEN_MARK[:4], "little")
_CHUNK_START = re.compile(rb"(?=(?:\x01.|\x04.{4}|\x08.{8})[\x02-\x06]\x00)", re.DOTALL)


class LimitError(InputError):
    """A file goes past a stated limit, so it is refused and not treated as damaged."""


@dataclass
class IndexedStream:
    """Where one stream's samples lie in a file."""

    id: int
    header: StreamHeader
    # Runs of samples, as flat triples of file position, size in bytes and sample count.
    runs: "array[int]" = field(default_factory=lambda: array("q"))
    sample_count: int = 0
    clock_offsets: list[tuple[float, float]] = field(default_factory=list)
    has_footer: bool = False

    def each_run(self) -> Iterator[tuple[int, int, int]]:
        """The position, size in bytes and sample count of each run of samples."""
        numbers = iter(self.runs)
        return zip(numbers, numbers, numbers, strict=True)


@dataclass
class XdfIndex:
    """A map of an XDF file: its streams, and the bytes that are damaged."""

    size: int
    file_header: bytes | None = None
    streams: list[IndexedStream] = field(default_factory=list)
    damage: list[tuple[int, int]] = field(default_factory=list)  # From byte, to byte.
    header_errors: list[str] = field(default_factory=list)

    @property
    def lost_bytes(self) -> int:
        return sum(stop - start for start, stop in self.damage)


def index_xdf(file: IO[bytes]) -> XdfIndex:
    """Index a seekable file. No more is read or allocated than the file really holds."""
    return _Scanner(file).scan()


def hop_to_texts(content: mmap.mmap, name: str) -> Iterator[str]:
    """The samples of one text stream, found by hopping from each chunk's length to the next.

    Raises ValueError, LookupError or struct.error at damage, which only the index can get past.
    """
    at, size, wanted = len(MAGIC), len(content), None
    while at < size:
        length, tag, stream_id = _CHUNK_HEADS[content[at]].unpack_from(content, at)
        start = at + 3 + content[at]
        at = start + length - 2
        _require(start <= at <= size and 0 < tag <= 6)
        if stream_id == wanted and tag == Tag.SAMPLES:
            count, first = read_varint(samples := content[start + 4 : at], 0)
            yield from (row[0] for row in string_samples(samples[first:], count, 1)[1])
        elif stream_id == _HIDDEN_ID and content[start : start + len(HIDDEN_MARK)] == HIDDEN_MARK:
            at = start + len(HIDDEN_MARK)
        elif wanted is None and tag == Tag.STREAM_HEADER:
            header = StreamHeader.from_xml(content[start + 4 : at].decode(errors="replace"))
            wanted = stream_id if header.name == name and not header.is_numeric else None


class _Scanner:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._index = XdfIndex(size=file.seek(0, os.SEEK_END))
        self._by_stored_id: dict[int, IndexedStream] = {}
        self._last_ends: dict[tuple[int, int], tuple[int, int]] = {}
        # Keeps the time in proportion for a file that is made of near misses.
        self._bytes_allowed = 16 * self._index.size + 2**26

    def scan(self) -> XdfIndex:
        at = len(MAGIC)
        while at < self._index.size:
            end = self._try_chunk(at)
            if end is None:
                resumed, end = self._resume(at + 1)
                self._index.damage.append((at, resumed))
            at = end
        return self._index

    def _read(self, at: int, size: int) -> bytes:
        self._bytes_allowed -= size
        self._file.seek(at)
        return self._file.read(size)

    def _resume(self, at: int) -> tuple[int, int]:
        """Take the next good chunk, and give where it starts and ends."""
        step = 2**12
        for start in range(at, self._index.size, step):
            for match in _CHUNK_START.finditer(self._read(start, step + _HEAD_BYTES)):
                if self._bytes_allowed < 0:
                    return self._index.size, self._index.size
                if match.start() < step and (end := self._try_chunk(start + match.start())):
                    return start + match.start(), end
        return self._index.size, self._index.size

    def _try_chunk(self, at: int) -> int | None:
        """Take the chunk at this byte into the index and give its end, if it is good."""
        try:
            return self._take_chunk(at)
        except LimitError:
            raise
        except (ValueError, KeyError, struct.error):
            return None

    def _take_chunk(self, at: int, wrapper_end: int | None = None) -> int:
        head = self._read(at, _HEAD_BYTES)
        length, tag_at = read_varint(head, 0)
        (tag,) = struct.unpack_from("<H", head, tag_at)
        start, end = at + tag_at + 2, at + tag_at + length
        _require(start <= end <= self._index.size and length <= limits.MAX_CHUNK_BYTES)
        _require(wrapper_end is None or (end == wrapper_end and tag != Tag.BOUNDARY))
        if tag == Tag.BOUNDARY and head.startswith(HIDDEN_MARK, tag_at + 2):
            self._take_chunk(start + len(HIDDEN_MARK), end)
        elif tag == Tag.BOUNDARY:
            _require(length == 18 and self._read(start, 16) == BOUNDARY_SIGNATURE)
        elif tag == Tag.FILE_HEADER:
            parse_xml(xml := self._xml(start, end))
            self._index.file_header = self._index.file_header or xml.encode()
        else:
            (stored_id,) = struct.unpack_from("<I", head, tag_at + 2)
            _require(start + 4 <= end)
            if tag == Tag.SAMPLES:
                count, first = read_varint(head, tag_at + 6)
                self._take_samples(self._by_stored_id[stored_id], count, at + first, end)
            elif tag == Tag.STREAM_HEADER:
                self._take_header(stored_id, start + 4, end)
            else:
                self._take_about_stream(tag, self._by_stored_id[stored_id], start + 4, end)
        return end

    def _xml(self, start: int, end: int) -> str:
        _require(end - start <= limits.MAX_HEADER_BYTES)
        content = self._read(start, end - start)
        _require(content.rstrip(b"\0").rstrip().endswith(b">"))
        return content.rstrip(b"\0").decode(errors="replace")

    def _take_header(self, stored_id: int, start: int, end: int) -> None:
        if end - start > limits.MAX_HEADER_BYTES and self._read(end - 16, 16).rstrip()[-1:] == b">":
            raise LimitError(
                f"A stream's header is larger than {limits.MAX_HEADER_BYTES // 2**20} MB. "
                "Check the program that wrote it."
            )
        try:
            header = StreamHeader.from_xml(self._xml(start, end))
        except InputError as error:
            self._index.header_errors.append(str(error))
            self._by_stored_id.pop(stored_id, None)
            raise
        streams = self._index.streams
        if len(streams) >= limits.MAX_STREAMS:
            raise LimitError(f"It has more than {limits.MAX_STREAMS} streams. Record fewer.")
        taken = {stream.id for stream in streams}
        streams.append(IndexedStream(max(taken) + 1 if stored_id in taken else stored_id, header))
        self._by_stored_id[stored_id] = streams[-1]

    def _take_about_stream(self, tag: int, stream: IndexedStream, start: int, end: int) -> None:
        if tag == Tag.CLOCK_OFFSET:
            _require(end - start == 16)
            self._require_not_zero_filled((tag, stream.id), start, end)
            stream.clock_offsets.append(struct.unpack("<dd", self._read(start, 16)))
            return
        # We use nothing in a footer, and a long recording's is large.
        _require(tag == Tag.STREAM_FOOTER and self._read(start, 8).lstrip().startswith(b"<"))
        _require(self._read(max(start, end - 32), min(end - start, 32)).rstrip().endswith(b"info>"))
        stream.has_footer = True

    def _take_samples(self, stream: IndexedStream, count: int, start: int, end: int) -> None:
        header = stream.header
        _require(count <= end - start)
        if header.is_numeric:
            runs = self._numeric_runs(
                count, header.channel_count * header.dtype.itemsize, start, end
            )
        else:
            _require(count * (1 + 2 * header.channel_count) <= end - start)
            string_samples(self._read(start, end - start), count, header.channel_count)
            runs = [start, end - start, count] if count else []
        if count:
            self._require_not_zero_filled((Tag.SAMPLES, stream.id), start, end)
        stream.runs.extend(runs)
        stream.sample_count += count

    def _numeric_runs(self, count: int, value_bytes: int, at: int, end: int) -> list[int]:
        stamp_bytes = end - at - count * (1 + value_bytes)
        _require(0 <= stamp_bytes <= 8 * count and stamp_bytes % 8 == 0)
        runs: list[int] = []
        while count:
            content = self._read(at, min(end - at, _READ_BYTES))
            found, size = whole_numeric_samples(content, count, value_bytes)
            _require(found > 0)
            runs += (at, size, found)
            at, count = at + size, count - found
        _require(at == end)
        return runs

    def _require_not_zero_filled(self, kind: tuple[int, int], start: int, end: int) -> None:
        """After a power cut, zeros can begin inside a chunk and pass for its last values.

        So where zeros run on past a chunk, it may end in no more of them than the last of its
        kind did, as it does when the last channels are flat.
        """
        if self._read(end - 1, 2) == b"\0\0":
            previous = self._last_ends.get(kind)
            _require(previous is not None and self._zeros(start, end) <= self._zeros(*previous))
        self._last_ends[kind] = (start, end)

    def _zeros(self, start: int, end: int) -> int:
        size = min(end - start, _READ_BYTES)
        return size - len(self._read(end - size, size).rstrip(b"\0"))


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError("not a well-formed chunk")
