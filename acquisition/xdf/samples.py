"""Measure and decode runs of XDF samples. Tested equal to pyxdf, which loops over every one."""

import struct

import numpy as np

from acquisition.header import StreamHeader
from acquisition.xdf.format import STAMPED, read_varint, stamped_sample_dtype


def whole_numeric_samples(block: bytes, most: int, value_bytes: int) -> tuple[int, int]:
    """How many well-formed samples `block` starts with, up to `most`, and their size in bytes."""
    stride = 9 + value_bytes
    count = min(most, len(block) // stride)
    if count and block[: count * stride : stride].count(STAMPED) == count:
        return count, count * stride
    starts, end = _sample_starts(block, most, value_bytes)
    return len(starts), end


def string_samples(
    block: bytes, count: int, channel_count: int
) -> tuple[list[float | None], list[list[str]]]:
    """Stamps (None where left out) and rows. Raises ValueError unless they fill `block`."""
    stamps: list[float | None] = []
    rows = []
    at = 0
    for _ in range(count):
        if at >= len(block) or block[at] not in (0, STAMPED) or at + block[at] >= len(block):
            raise ValueError("not a sample")
        stamps.append(struct.unpack_from("<d", block, at + 1)[0] if block[at] else None)
        at += 1 + block[at]
        row = []
        for _ in range(channel_count):
            length, at = read_varint(block, at)
            row.append(block[at : at + length].decode(errors="replace"))
            at += length
        rows.append(row)
    if at != len(block):
        raise ValueError("the samples do not fill their chunk")
    return stamps, rows


class SampleDecoder:
    """Decodes one stream's checked runs, in order: a stamp left out follows from the last."""

    def __init__(self, header: StreamHeader) -> None:
        self._channel_count = header.channel_count
        self._dtype = stamped_sample_dtype(header)
        self._period_s = 1 / header.rate_hz if header.rate_hz else 0.0
        self._last_stamp = 0.0

    def decode(self, block: bytes, count: int) -> tuple[np.ndarray, np.ndarray | list[list[str]]]:
        values: np.ndarray | list[list[str]]
        if self._dtype is None:
            given, values = string_samples(block, count, self._channel_count)
            return self._string_stamps(given), values
        if len(block) == count * self._dtype.itemsize:
            samples = np.frombuffer(block, self._dtype)
            stamps, values = samples["stamp"], samples["values"]
        else:
            stamps, values = self._partly_stamped(block, count, self._dtype["values"])
        self._last_stamp = float(stamps[-1])
        return stamps, values

    def _string_stamps(self, given: list[float | None]) -> np.ndarray:
        stamps = np.empty(len(given))
        for index, stamp in enumerate(given):
            self._last_stamp = self._last_stamp + self._period_s if stamp is None else stamp
            stamps[index] = self._last_stamp
        return stamps

    def _partly_stamped(
        self, block: bytes, count: int, row: np.dtype
    ) -> tuple[np.ndarray, np.ndarray]:
        starts = np.array(_sample_starts(block, count, row.itemsize)[0])
        flags = np.frombuffer(block, np.uint8)[starts]
        values = _at_every_byte(block, row.base, row.shape[0])[starts + 1 + flags]
        stamped = np.flatnonzero(flags)
        anchors = np.concatenate(([-1], stamped))
        given = _at_every_byte(block, np.dtype("<f8"), 1)[starts[stamped] + 1, 0]
        latest = np.cumsum(flags != 0)
        since = np.arange(count) - anchors[latest]
        with np.errstate(invalid="ignore", over="ignore"):
            return np.append(self._last_stamp, given)[latest] + since * self._period_s, values


def _at_every_byte(block: bytes, dtype: np.dtype, width: int) -> np.ndarray:
    """A view whose row i holds the `width` values that begin at byte i."""
    rows = max(0, len(block) - width * dtype.itemsize + 1)
    return np.ndarray((rows, width), dtype, block, strides=(1, dtype.itemsize))


def _sample_starts(block: bytes, most: int, value_bytes: int) -> tuple[list[int], int]:
    starts: list[int] = []
    at, size = 0, len(block)
    for _ in range(most):
        if at >= size or ((flag := block[at]) and flag != STAMPED):
            break
        if (end := at + 1 + flag + value_bytes) > size:
            break
        starts.append(at)
        at = end
    return starts, at
