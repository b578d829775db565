"""A strict check of XDF 1.0, written from its specification and sharing no code with our reader."""

import io
import math
import struct
from xml.etree import ElementTree

BOUNDARY = bytes.fromhex("43 A5 46 DC CB F5 41 0F B3 0E D5 46 73 83 CB E4")
WIDTHS = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8, "string": 0}


def take(source, size):
    content = source.read(size)
    assert len(content) == size, "it ends inside an item"
    return content


def number(source):
    """A variable-length integer, which must be the shortest that holds its value."""
    width = take(source, 1)[0]
    assert width in (1, 4, 8), "a length has a wrong width"
    value = int.from_bytes(take(source, width), "little")
    assert width == (1 if value < 2**8 else 4 if value < 2**32 else 8), "a length is too wide"
    return value


def info(source):
    root = ElementTree.fromstring(source.read().decode("utf-8"))
    assert root.tag == "info", "XML has another root than info"
    return root


class Stream:
    def __init__(self, header):
        self.name = header.findtext("name")
        self.channels = int(header.findtext("channel_count"))
        self.rate_hz = float(header.findtext("nominal_srate"))
        self.width = WIDTHS[header.findtext("channel_format")]
        assert self.channels > 0 and 0 <= self.rate_hz < math.inf and self.name
        self.stamps, self.is_closed = [], False

    def samples(self, source):
        for _ in range(number(source)):
            stamp_bytes = take(source, 1)[0]
            assert stamp_bytes in (0, 8), "a stamp has a wrong size"
            if stamp_bytes:
                self.stamps += struct.unpack("<d", take(source, 8))
            else:
                self.stamps.append(self.stamps[-1] + 1 / self.rate_hz)
            take(source, self.width * self.channels)
            for _ in range(0 if self.width else self.channels):
                take(source, number(source)).decode("utf-8")

    def close(self, footer):
        assert int(footer.findtext("sample_count")) == len(self.stamps), "a footer miscounts"
        ends = [float(footer.findtext(f"{end}_timestamp")) for end in ("first", "last")]
        assert not self.stamps or ends == [self.stamps[0], self.stamps[-1]], "a footer's stamps"
        assert all(map(math.isfinite, self.stamps)), "a stamp is no number"
        self.is_closed = True


def check_xdf(path):
    """The names of the file's streams. Fails at anything that the specification does not allow."""
    file, streams, chunks = io.BytesIO(content := path.read_bytes()), {}, 0
    assert take(file, 4) == b"XDF:"
    while file.tell() < len(content):
        chunk = io.BytesIO(take(file, number(file)))
        (tag,) = struct.unpack("<H", take(chunk, 2))
        assert 1 <= tag <= 6, "a chunk has an unknown tag"
        assert (tag == 1) == (chunks == 0), "the file's header comes first, and once"
        chunks += 1
        if tag == 1:
            assert info(chunk).findtext("version") == "1.0"
        elif tag == 5:
            assert chunk.read() == BOUNDARY, "a boundary holds something else"
        elif tag == 2:
            stream_id = take(chunk, 4)
            assert stream_id not in streams, "a stream's ID is used twice"
            streams[stream_id] = Stream(info(chunk))
        else:
            stream = streams.get(take(chunk, 4))
            assert stream and not stream.is_closed, "a chunk lies outside its header and footer"
            if tag == 3:
                stream.samples(chunk)
            elif tag == 4:
                assert all(map(math.isfinite, struct.unpack("<dd", take(chunk, 16))))
            else:
                stream.close(info(chunk))
        assert not chunk.read(), "a chunk is longer than its content"
    assert chunks and all(it.is_closed for it in streams.values()), "a stream has no footer"
    return [stream.name for stream in streams.values()]
