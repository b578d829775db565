"""Measure and decode runs of XDF samples. Tested equal to pyxdf, which loops over every one."""

import struct

import numpy as np

from acquisition.header import StreamHeader
from acquisition.xdf.format import STAMPED, read_varint, stamped_sample_dtype


def whole_numeric_samples(content: bytes, most: int, value_bytes: int) -> tuple[int, int]:
    """How many well-formed samples `content` starts with, up to `most`, and their size in bytes."""
    stride = 9 + value_bytes
    count = min(most, len(content) // stride)
    if count and content[: count * stride : stride].count(STAMPED) == count:
        return count, count * stride
    starts, end = _sample_starts(content, most, value_bytes)
    return len(starts), end


def string_samples(
    content: bytes, count: int, channel_count: int
) -> tuple[list[float | None], list[list[str]]]:
    """Stamps (None where left out) and rows. Raises ValueError unless they fill `content`."""
    stamps: list[float | None] = []
    rows = []
    at = 0
    for _ in range(count):
        if (
            at >= len(content)
            or content[at] not in (0, STAMPED)
            or at + content[at] >= len(content)
        ):
            raise ValueError("not a sample")
        stamps.append(struct.unpack_from("<d", content, at + 1)[0] if content[at] else None)
        at += 1 + content[at]
        row = []
        for _ in range(channel_count):
            length, at = read_varint(content, at)
            row.append(content[at : at + length].decode(errors="replace"))
            at += length
        rows.append(row)
    if at != len(content):
        raise ValueError("the samples do not fill their chunk")
    return stamps, rows


class SampleDecoder:
    """A decoder of one stream's checked runs, in order: a missing stamp follows the last."""

    def __init__(self, header: StreamHeader) -> None:
        self._channel_count = header.channel_count
        self._dtype = stamped_sample_dtype(header)
        self._period_s = 1 / header.rate_hz if header.rate_hz else 0.0
        self._last_stamp = 0.0

    def decode(self, content: bytes, count: int) -> tuple[np.ndarray, np.ndarray | list[list[str]]]:
        """The stamps and values of the `count` samples in `content`."""
        values: np.ndarray | list[list[str]]
        if self._dtype is None:
            given, values = string_samples(content, count, self._channel_count)
            return self._string_stamps(given), values
        if len(content) == count * self._dtype.itemsize:
            samples = np.frombuffer(content, self._dtype)
            stamps, values = samples["stamp"], samples["values"]
        else:
            stamps, values = self._partly_stamped(content, count, self._dtype["values"])
        self._last_stamp = float(stamps[-1])
        return stamps, values

    def _string_stamps(self, given: list[float | None]) -> np.ndarray:
        stamps = np.empty(len(given))
        for index, stamp in enumerate(given):
            self._last_stamp = self._last_stamp + self._period_s if stamp is None else stamp
            stamps[index] = self._last_stamp
        return stamps

    def _partly_stamped(
        self, content: bytes, count: int, row: np.dtype
    ) -> tuple[np.ndarray, np.ndarray]:
        starts = np.array(_sample_starts(content, count, row.itemsize)[0])
        flags = np.frombuffer(content, np.uint8)[starts]
        values = _at_every_byte(content, row.base, row.shape[0])[starts + 1 + flags]
        stamped = np.flatnonzero(flags)
        anchors = np.concatenate(([-1], stamped))
        given = _at_every_byte(content, np.dtype("<f8"), 1)[starts[stamped] + 1, 0]
        latest = np.cumsum(flags != 0)
        since = np.arange(count) - anchors[latest]
        with np.errstate(invalid="ignore", over="ignore"):
            return np.append(self._last_stamp, given)[latest] + since * self._period_s, values


def _at_every_byte(content: bytes, dtype: np.dtype, width: int) -> np.ndarray:
    """A view whose row i holds the `width` values that begin at byte i."""
    rows = max(0, len(content) - width * dtype.itemsize + 1)
    return np.ndarray((rows, width), dtype, content, strides=(1, dtype.itemsize))


def _sample_starts(content: bytes, most: int, value_bytes: int) -> tuple[list[int], int]:
    starts: list[int] = []
    at, size = 0, len(content)
    for _ in range(most):
        if at >= size or ((flag := content[at]) and flag != STAMPED):
            break
        if (end := at + 1 + flag + value_bytes) > size:
            break
        starts.append(at)
        at = end
    return starts, at
