"""Neuroscan's .cnt files: a header, an entry for each electrode, the samples and an event table.

MNE refuses those whose header miscounts the samples, and does not see where they were paused.
"""

import struct
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

import numpy as np

from acquisition.files.formats.contents import (
    ANNOTATIONS,
    JOIN,
    Contents,
    naming_damage,
    real_date,
)
from acquisition.files.formats.frames import Frames
from acquisition.files.markers.sources import Marker, MarkerSource
from acquisition.header import StreamHeader
from acquisition.on_disk import samples_from
from acquisition.text import decode

# Date, time, channels, rate, samples, the event table's place, and a channel's bytes in a block.
_SETUP = struct.Struct("<225x10s12s123xH4xH486xi18xI4xi2x")
# Label, whether it is bad, baseline, sensitivity and calibration.
_ELECTRODE = struct.Struct("<10s4x?32xh10xf8xf")
_COUNTS_AT_UNIT_SENSITIVITY = 204.8
# Stimulus, key, keypad and flags, and place; by the type of the table.
_EVENTS = {1: "<HBBI", 2: "<HBBI11x", 3: "<HBBI11x"}
_DC_RESET, _REJECT, _ACCEPT, _PAUSE = 0xB, 0xC, 0xD, 0xE
_JUDGED_BYTES = 2**18


def read_neuroscan(path: Path) -> Contents:
    """The recording, in microvolts, whether it has 16 or 32 bits and its samples are in blocks."""
    with naming_damage(path, "Neuroscan CNT"), path.open("rb") as file:
        day, time, channels, rate_hz, stated, table, block_bytes = _SETUP.unpack(
            file.read(_SETUP.size)
        )
        if not channels or not rate_hz:
            raise ValueError("its header gives no channels or no rate")
        labels, bad, baselines, sensitivities, calibrations = zip(
            *_ELECTRODE.iter_unpack(file.read(_ELECTRODE.size * channels)), strict=True
        )
        header = StreamHeader(
            path.name,
            "EEG",
            channels,
            float(rate_hz),
            labels=tuple(_text(label) for label in labels),
            units=("microvolts",) * channels,
            channel_types=tuple("bad" if is_bad else "eeg" for is_bad in bad),
        )
        gains_uv = np.multiply(sensitivities, calibrations) / _COUNTS_AT_UNIT_SENSITIVITY
        first, size = file.tell(), path.stat().st_size
        end = table if first < table <= size else size
        width = next((it for it in (2, 4) if stated * channels * it == end - first), None)
        width = width or _sample_bytes(Frames(path, first, _block(channels, 4, block_bytes), end))
        blocks = Frames(path, first, _block(channels, width, block_bytes), end)
        block = blocks.dtype["counts"].shape[1]
        count = len(blocks) * block
        file.seek(end)
        markers, is_whole = _markers(file, first, channels * width, count)
        # The count leaves out what follows the samples in some files, and is wrong in others.
        if max((it.sample for it in markers), default=0) <= stated < count and stated:
            count = stated

        def read(start: int, stop: int) -> np.ndarray:
            counts = blocks.read(start // block, -(-stop // block))["counts"]
            rows = counts.swapaxes(1, 2).reshape(-1, channels)[start % block :][: stop - start]
            with np.errstate(over="ignore", invalid="ignore"):
                return ((rows - np.array(baselines)) * gains_uv).astype(np.float32)

        return Contents(
            header,
            samples_from(read, (count, channels), np.float32),
            [MarkerSource(ANNOTATIONS, markers)] if markers else [],
            notices=[] if is_whole else ["It is cut short, so events or samples may be missing."],
            started=_started(f"{_text(day)} {_text(time)}"),
        )


def _block(channels: int, width: int, block_bytes: int) -> np.dtype:
    """Older amplifiers store several samples of each channel in turn."""
    return np.dtype([("counts", f"<i{width}", (channels, max(block_bytes // width, 1)))])


def _sample_bytes(wide: Frames) -> int:
    """No field says. But the high half of a 32-bit sample hardly changes from one to the next.

    With 16 bits, both halves are signals, and change by about as much.
    """
    middle = len(wide) // 2
    counts = wide.read(middle, min(middle + 2 + _JUDGED_BYTES // wide.dtype.itemsize, len(wide)))
    signal = counts["counts"].swapaxes(1, 2).reshape(-1, wide.dtype["counts"].shape[0])
    if len(signal) < 2:
        return 2
    low, high = (np.abs(np.diff(it.astype(np.int16), axis=0)) for it in (signal, signal >> 16))
    is_live = np.median(low, axis=0) > 0
    return (
        4 if is_live.any() and 8 * np.median(high[:, is_live]) < np.median(low[:, is_live]) else 2
    )


def _markers(file: BinaryIO, first: int, frame_bytes: int, count: int) -> tuple[list[Marker], bool]:
    """The events, named and placed as by MNE, and whether their table is whole."""
    if len(head := file.read(9)) < 9 or head[0] not in _EVENTS:
        return [], False
    event, size = struct.Struct(_EVENTS[head[0]]), int.from_bytes(head[1:5], "little")
    content = file.read(min(size, event.size * count))
    markers: list[Marker] = []
    rejected: Marker | None = None
    for stimulus, key, flags, place in event.iter_unpack(
        content[: len(content) - len(content) % event.size]
    ):
        place *= frame_bytes if head[0] == 3 else 1
        sample, (kind, keypad) = max((place - first) // frame_bytes - 1, 0), divmod(flags, 16)
        if kind in (_PAUSE, _DC_RESET):
            markers.append(Marker(sample, JOIN))
        elif kind == _REJECT:
            rejected = rejected or Marker(sample, f"BAD_{stimulus}")
        elif kind == _ACCEPT:
            if rejected:
                markers.append(replace(rejected, samples=sample - rejected.sample))
            rejected = None
        elif keypad or key:
            text = f"KeyPad Response {keypad}" if keypad else f"Keyboard Response {key}"
            markers.append(Marker(sample, text))
        else:
            markers.append(Marker(sample, str(stimulus)))
    if rejected:
        markers.append(replace(rejected, samples=count - rejected.sample))
    return sorted(markers, key=lambda marker: marker.sample), len(content) == size


def _text(field: bytes) -> str:
    return decode(field.split(b"\0")[0]).strip()


def _started(text: str) -> datetime | None:
    for form in ("%m/%d/%y %H:%M:%S", "%m/%d/%Y %H:%M:%S"):
        with suppress(ValueError):
            return real_date(datetime.strptime(text, form).replace(tzinfo=UTC))
    return None
