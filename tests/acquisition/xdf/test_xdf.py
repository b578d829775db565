import errno
import gzip
import logging
import struct
import subprocess
import sys

import numpy as np
import pytest
import pyxdf

from acquisition import limits
from acquisition.errors import InputError
from acquisition.files.inspection import inspect_file
from acquisition.header import StreamHeader
from acquisition.xdf import index as xdf_index
from acquisition.xdf.format import Tag, chunk, file_start, varint
from acquisition.xdf.reader import read_texts, read_xdf, recover
from acquisition.xdf.writer import XdfWriter
from tests.acquisition.made_up import MARKERS, eeg_header, eeg_uv, even_stamps, write_session
from tests.acquisition.xdf.specification import check_xdf

VALUES = eeg_uv(2)[:24].astype(np.float32)
STAMPS = even_stamps(250, 1)[:24]


@pytest.fixture
def load_quietly(caplog):
    def load(path):
        streams, _ = pyxdf.load_xdf(path)
        assert [it.message for it in caplog.records if it.levelno >= logging.WARNING] == []
        return streams

    return load


@pytest.fixture
def small(tmp_path):
    """A file's bytes, and where each of its chunks of four EEG samples ends."""
    path, ends = tmp_path / "small.xdf", []
    with XdfWriter(path) as writer:
        eeg, cues = writer.add_stream(StreamHeader("a", "EEG", 2, 250)), writer.add_stream(MARKERS)
        for start in range(0, 24, 4):
            writer.write_samples(eeg, STAMPS[start : start + 4], VALUES[start : start + 4])
            ends.append(path.stat().st_size)
            writer.write_samples(cues, [STAMPS[start]], [["left"]])
            writer.write_clock_offset(eeg, STAMPS[start], 0.25)
        writer.write_boundary()
    return path.read_bytes(), ends


def saved(tmp_path, content, name="changed.xdf"):
    (tmp_path / name).unlink(missing_ok=True)  # Overwriting makes some file systems sync.
    (tmp_path / name).write_bytes(content)
    return tmp_path / name


@pytest.mark.parametrize("kind", ["float32", "double64", "int8", "int16", "int32", "int64"])
def test_pyxdf_loads_what_was_written_without_a_warning(tmp_path, load_quietly, kind):
    header = StreamHeader("é<&", "EEG", 2, 250, kind)
    values, rows = VALUES.astype(header.dtype), [["<b>é\x1b"], [""], ["x" * 300]]
    with XdfWriter(tmp_path / "a.xdf") as writer:
        eeg, cues = writer.add_stream(header), writer.add_stream(MARKERS)
        writer.add_stream(StreamHeader("", "empty", 3, 100))
        writer.write_clock_offset(writer.add_stream(MARKERS), 1000, 0)
        writer.write_samples(eeg, STAMPS, values)
        writer.write_samples(cues, STAMPS[:3], rows)
    writer.close()
    theirs, ours = load_quietly(writer.path), read_xdf(writer.path)
    np.testing.assert_array_equal(theirs[0]["time_series"], values, strict=True)
    np.testing.assert_array_equal(ours.streams[0].values, values, strict=True)
    assert theirs[1]["time_series"] == ours.streams[1].values == rows
    assert [it["footer"]["info"]["sample_count"][0] for it in theirs] == ["24", "3", "0", "0"]
    assert ours.notices == [] and ours.streams[0].header == header
    assert check_xdf(writer.path) == ["é<&", MARKERS.name, "unnamed", MARKERS.name]


def test_the_writer_replaces_no_file_and_takes_no_wrong_shape(tmp_path):
    with pytest.raises(FileExistsError):
        XdfWriter(saved(tmp_path, b"mine"))
    with XdfWriter(tmp_path / "a.xdf") as writer:
        eeg, cues = writer.add_stream(eeg_header()), writer.add_stream(MARKERS)
        with pytest.raises(ValueError, match="shape"):
            writer.write_samples(eeg, STAMPS, VALUES[:, :1])
        with pytest.raises(ValueError, match="row"):
            writer.write_samples(cues, [1.0], ["a"])


class SmallDisk:
    """Takes seven bytes a call, until it is full."""

    def __init__(self, file, room):
        self.file, self.room = file, room

    def write(self, content):
        if self.file.tell() >= self.room:
            raise OSError(errno.ENOSPC, "No space left on device")
        return self.file.write(content[:7])

    def __getattr__(self, name):
        return getattr(self.file, name)


def test_short_writes_and_a_full_disk_leave_whole_chunks(tmp_path):
    writer = XdfWriter(tmp_path / "a.xdf")
    eeg = writer.add_stream(StreamHeader("a", "EEG", 2, 250))
    disk = writer._file = SmallDisk(writer._file, writer.path.stat().st_size + 100)
    writer.write_samples(eeg, STAMPS[:4], VALUES[:4])
    with pytest.raises(OSError, match="No space"):
        writer.write_samples(eeg, STAMPS[4:], VALUES[4:])
    with pytest.raises(OSError, match="No space"):
        writer.close()
    writer.close()
    file = read_xdf(writer.path)
    assert disk.closed and not any("bytes" in notice for notice in file.notices)
    np.testing.assert_array_equal(file.streams[0].values, VALUES[:4])


def test_a_killed_process_loses_nothing_that_it_wrote(tmp_path, pytestconfig):
    script = (
        "import sys; from acquisition.xdf.writer import *; w = XdfWriter(sys.argv[1]);"
        "w.write_samples(w.add_stream(StreamHeader('a', '', 1, 1)), [1, 2], [[3], [0]]);"
        "print(flush=True); input()"
    )
    command = [sys.executable, "-c", script, tmp_path / "a.xdf"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=pytestconfig.rootpath, **pipes) as child:
        child.stdout.readline()
        child.kill()
        child.wait()
    file = read_xdf(tmp_path / "a.xdf")
    assert file.streams[0].values.tolist() == [[3], [0]]
    assert "not closed" in file.notices[0]


@pytest.mark.parametrize("tail", [b"", bytes(5000)], ids=["cut", "zeros"])
def test_a_cut_at_any_byte_gives_the_whole_chunks(tmp_path, small, tail):
    content, ends = small
    for size in range(4, len(content)):
        try:
            file = read_xdf(saved(tmp_path, content[:size] + tail))
        except InputError:
            assert size < content.index(b"cues")  # Within the first stream's header.
            continue
        count = 4 * sum(end <= size for end in ends)
        assert file.notices or not file.streams
        if count or file.streams:
            stream = file.streams[0]
            np.testing.assert_array_equal(stream.values, VALUES[:count])
            np.testing.assert_allclose(
                stream.stamps, STAMPS[:count] + 0.25 * bool(len(stream.clock_offsets))
            )
            assert set(file.streams[0].clock_offsets[:, 1]) <= {0.25}
            assert all(row == ["left"] for stream in file.streams[1:] for row in stream.values)


def test_flat_last_channels_are_not_taken_for_a_zero_tail(tmp_path):
    with XdfWriter(tmp_path / "a.xdf") as writer:
        eeg = writer.add_stream(StreamHeader("a", "EEG", 2, 250))
        for start in (0, 12):
            writer.write_samples(eeg, STAMPS[start : start + 12], VALUES[:12] * [1, 0] + 0.0)
        content = writer.path.read_bytes()
    file = read_xdf(saved(tmp_path, content + bytes(100)))
    assert len(file.streams[0].values) == 24 and "last 100 bytes" in file.notices[0]


@pytest.mark.parametrize("filler", [b"\0", b"\xff", b"\x08"])
def test_damage_in_the_middle_costs_only_its_own_chunk(tmp_path, small, filler):
    content, ends = small
    damaged = content[: ends[2] - 78] + filler * 60 + content[ends[2] - 18 :]
    path = saved(tmp_path, damaged)
    recovery = recover(path)
    assert (recovery.path.name, recovery.lost_bytes) == ("changed-recovered.xdf", 78)
    assert "damaged in 1 place" in recovery.notices[0]
    copy = read_xdf(recovery.path)
    assert copy.notices == [] and path.read_bytes() == damaged
    np.testing.assert_array_equal(copy.streams[0].values, np.delete(VALUES, np.s_[8:12], axis=0))
    assert len(pyxdf.load_xdf(recovery.path)[0][1]["time_series"]) == 6


def hidden(whole_chunk):
    """As format 2 of our runs wrapped each chunk of the log."""
    return chunk(Tag.BOUNDARY, b"bcicoach" + whole_chunk)


def test_a_hidden_stream_survives_any_cut_or_bad_byte_as_an_open_one_does(tmp_path):
    path, ends = tmp_path / "hidden.xdf", []
    with XdfWriter(path) as writer:
        eeg, append = writer.add_stream(StreamHeader("a", "EEG", 2, 250)), writer._append
        writer._append = lambda content: append(hidden(content))
        log = writer.add_stream(MARKERS)
        for start in (0, 8, 16):
            writer._append = append
            writer.write_samples(eeg, STAMPS[start : start + 8], VALUES[start : start + 8])
            ends.append(path.stat().st_size)
            writer._append = lambda content: append(hidden(content))
            writer.write_samples(log, [STAMPS[start]], [[f"at {start}"]])
            ends.append(path.stat().st_size)
    content = path.read_bytes()
    for at in range(ends[2], ends[3]):  # Each byte of the second hidden chunk.
        signal, records = read_xdf(saved(tmp_path, content[:at])).streams
        assert (len(signal.stamps), list(records.values)) == (16, [["at 0"]])
        damaged = saved(tmp_path, content[:at] + b"\xff" + content[at + 1 :])
        signal, records = read_xdf(damaged).streams
        np.testing.assert_array_equal(signal.values, VALUES)
        assert (records.values[0], records.values[-1]) == (["at 0"], ["at 16"])
    copy = recover(saved(tmp_path, content[: ends[3] - 3])).path
    assert check_xdf(copy) == ["a", MARKERS.name]
    assert [len(stream["time_stamps"]) for stream in pyxdf.load_xdf(copy)[0]] == [16, 1]


def test_texts_read_alone_equal_the_whole_reading_through_any_cut_or_bad_length(tmp_path, small):
    content, ends = small
    cut = [content[:size] for size in range(ends[0], len(content), 7)]
    misleading = [content[:end] + b"\1\x60" + content[end + 2 :] for end in ends]
    counts = set()
    for changed in (content, *cut, *misleading):
        path = saved(tmp_path, changed)
        texts = list(read_texts(path, MARKERS.name))
        assert [[text] for text in texts] == read_xdf(path).streams[1].values
        counts.add(len(texts))
    assert counts == set(range(7))
    assert list(read_texts(saved(tmp_path, b"0       an EDF header"), MARKERS.name)) == []


def test_a_recovered_copy_loads_quietly_and_replaces_nothing(tmp_path, small, load_quietly):
    content, ends = small
    path = saved(tmp_path, content[: ends[4] + 3])
    first, second = recover(path), recover(path)
    assert first.path != second.path
    assert [len(stream.stamps) for stream in read_xdf(first.path).streams] == [20, 4]
    np.testing.assert_allclose(load_quietly(first.path)[0]["time_stamps"], STAMPS[:20] + 0.25)
    with pytest.raises(InputError, match="already exists"):
        recover(path, path)
    assert path.read_bytes() == content[: ends[4] + 3]


def test_gzip_whole_cut_and_overblown(tmp_path, small, monkeypatch):
    packed = gzip.compress(small[0])
    whole = read_xdf(saved(tmp_path, packed, "a.xdfz"))
    np.testing.assert_array_equal(whole.streams[0].values, VALUES)
    cut = read_xdf(saved(tmp_path, packed[:-150], "b.xdf.gz"))
    assert "cut short" in cut.notices[0] and len(cut.streams[0].values) >= 4
    monkeypatch.setattr(limits, "GZIP_ALLOWANCE_BYTES", 0)
    with pytest.raises(InputError, match="unpacks to"):
        read_xdf(saved(tmp_path, gzip.compress(small[0] + bytes(2**21))))


def test_claimed_sizes_are_not_believed(tmp_path, small):
    content, ends = small
    claims = [chunk(Tag.SAMPLES, varint(2**60) + bytes(40), stream_id) for stream_id in (1, 2)]
    for claim in (*claims, varint(2**62) + b"\x03\0\x01\0\0\0" + varint(2**31)):
        file = read_xdf(saved(tmp_path, content[: ends[0]] + claim + content[ends[0] :]))
        assert len(file.streams[0].values) == 24 and f": {len(claim)} bytes" in file.notices[0]


def test_limits_and_other_files_are_refused(tmp_path):
    xml = MARKERS.to_xml().encode()
    refused = {
        "limit is 10000": chunk(Tag.STREAM_HEADER, xml.replace(b">1<", b">2000000000<"), 1),
        "larger than 4 MB": chunk(Tag.STREAM_HEADER, b" " * 2**22 + xml, 1),
        "more than 1000 streams": b"".join(chunk(Tag.STREAM_HEADER, xml, n) for n in range(1001)),
    }
    for cause, content in refused.items():
        with pytest.raises(InputError, match=cause):
            read_xdf(saved(tmp_path, file_start() + content))
    with pytest.raises(InputError, match="not an XDF file"):
        read_xdf(saved(tmp_path, b"<html>"))


def test_stamps_left_out_and_chunks_read_in_parts_equal_pyxdf(tmp_path, monkeypatch):
    monkeypatch.setattr(xdf_index, "_READ_BYTES", 64)
    content = file_start() + chunk(2, StreamHeader("a", "EEG", 2, 250).to_xml().encode(), 1)
    for share in (0, 0.3, 1, 0, 0.9):
        stamped = np.random.default_rng(0).random(24) < share
        heads = [
            struct.pack("<Bd", 8, t) if has else b"\0"
            for t, has in zip(STAMPS, stamped, strict=True)
        ]
        samples = b"".join(head + row.tobytes() for head, row in zip(heads, VALUES, strict=True))
        content += chunk(Tag.SAMPLES, varint(24) + samples, 1)
    assert_equals_pyxdf(saved(tmp_path, content))


@pytest.mark.parametrize(
    "name",
    ["odd/clock_resets", "odd/minimal", "odd/empty_streams", "odd/twochannel_string_marker",
     "odd/emotiv_openvibe_short", "odd/gusbamp_switch_example", "openbci/rec04"],
)  # fmt: skip
def test_real_files_equal_pyxdf(data, name):
    assert_equals_pyxdf(data / f"{name}.xdf")


def assert_equals_pyxdf(path):
    theirs, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    for ours, expected in zip(read_xdf(path).streams, theirs, strict=True):
        assert ours.id == expected["info"]["stream_id"]
        np.testing.assert_array_equal(ours.values, expected["time_series"])
        np.testing.assert_allclose(ours.stamps, expected["time_stamps"], rtol=0, atol=1e-6)


@pytest.mark.parametrize("origin_s", [0, 1.7e9], ids=["garbage offset", "stamps in Unix time"])
def test_offsets_do_not_throw_stamps_far(tmp_path, origin_s):
    with XdfWriter(tmp_path / "a.xdf") as writer:
        eeg = writer.add_stream(StreamHeader("a", "EEG", 2, 250))
        writer.write_samples(eeg, STAMPS + origin_s, VALUES)
        for index, offset in enumerate([2, 2.0001, np.nan, 2.0003, -7e8, 2.0005, 9e5]):
            writer.write_clock_offset(eeg, 1000 + 5 * index, offset)
    file = read_xdf(writer.path)
    np.testing.assert_allclose(file.streams[0].stamps, STAMPS + origin_s + 2, rtol=0, atol=1e-3)
    assert "3 implausible" in file.notices[0]


def mutated(content, rng):
    content = bytearray(content)
    for _ in range(rng.integers(1, 6)):
        at, size = rng.integers(4, len(content)), rng.choice([1, 1, 2, 8, 60])
        other = rng.integers(len(content))
        choices = [rng.bytes(size), bytes(size), b"\xff" * size, b"", content[other : other + 200]]
        content[at : at + size] = choices[rng.integers(len(choices))]
    return content


def test_fuzzed_files_open_or_are_refused_cleanly_and_recover_to_the_same(tmp_path):
    markers = [(sample, 1000 + sample / 50, "left") for sample in range(10, 100, 20)]
    header = eeg_header(50, ("C3", "C4"))
    source = write_session(
        tmp_path / "a.xdf", header, eeg_uv(2, 50, 2), even_stamps(50, 2), markers, chunk=10
    )
    opened = 0
    for seed in range(400):
        path = saved(tmp_path, mutated(source.read_bytes(), np.random.default_rng(seed)))
        try:
            streams = inspect_file(path)["streams"]
            copy = read_xdf(recover(path).path) if seed % 8 == 0 else None
        except InputError:
            continue
        opened += 1
        if copy:
            assert copy.notices == []
            assert [len(it.stamps) for it in copy.streams] == [it["samples"] for it in streams]
    assert opened > 300
