"""The bytes of XDF 1.0: "XDF:", then chunks of (length, tag, content), all little-endian."""

import struct
from enum import IntEnum

import numpy as np

from acquisition.header import StreamHeader

MAGIC = b"XDF:"
BOUNDARY_SIGNATURE = bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4")
# Format 2 of our runs wrapped each chunk of the log in a boundary chunk, behind this mark.
HIDDEN_MARK = b"bcicoach"
STAMPED = 8  # The byte before a sample that has a stamp; 0 before one that has none.


class Tag(IntEnum):
    """The kinds of chunk."""

    FILE_HEADER = 1
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4
    BOUNDARY = 5
    STREAM_FOOTER = 6


def varint(number: int) -> bytes:
    """A count or length as XDF stores it: its width (1, 4 or 8), then its bytes."""
    if number < 2**8:
        return struct.pack("<BB", 1, number)
    return struct.pack("<BI", 4, number) if number < 2**32 else struct.pack("<BQ", 8, number)


def read_varint(content: bytes, at: int) -> tuple[int, int]:
    """The number at `at`, and where it ends. Raises ValueError if there is none."""
    width = content[at] if at < len(content) else 0
    end = at + 1 + width
    if width not in (1, 4, 8) or end > len(content):
        raise ValueError("not a variable-length integer")
    return int.from_bytes(content[at + 1 : end], "little"), end


def chunk(tag: Tag, content: bytes, stream_id: int | None = None) -> bytes:
    """A whole chunk: length, tag, the stream's id where it has one, and content."""
    head = struct.pack("<H", tag) if stream_id is None else struct.pack("<HI", tag, stream_id)
    return varint(len(head) + len(content)) + head + content


def file_start(xml: bytes | None = None) -> bytes:
    """The magic bytes and the file's header chunk."""
    xml = xml or b'<?xml version="1.0"?><info><version>1.0</version></info>'
    return MAGIC + chunk(Tag.FILE_HEADER, xml)


def footer_chunk(stream_id: int, first_stamp: float, last_stamp: float, sample_count: int) -> bytes:
    """The chunk that closes a stream."""
    xml = (
        f'<?xml version="1.0"?><info><first_timestamp>{float(first_stamp)!r}</first_timestamp>'
        f"<last_timestamp>{float(last_stamp)!r}</last_timestamp>"
        f"<sample_count>{sample_count}</sample_count></info>"
    )
    return chunk(Tag.STREAM_FOOTER, xml.encode(), stream_id)


def offset_chunk(stream_id: int, collection_time: float, offset: float) -> bytes:
    """The chunk for one measurement of a stream's clock offset."""
    return chunk(Tag.CLOCK_OFFSET, struct.pack("<dd", collection_time, offset), stream_id)


def stamped_sample_dtype(header: StreamHeader) -> np.dtype | None:
    """One stamped sample as it lies in a file; None for strings, whose size varies."""
    if not header.is_numeric:
        return None
    values = ("values", header.dtype.newbyteorder("<"), (header.channel_count,))
    return np.dtype([("stamp_bytes", "u1"), ("stamp", "<f8"), values])
