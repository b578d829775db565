"""Put an XDF stream's stamps on the recorder's clock, with pyxdf's robust fit."""

import io
import logging
import threading
from typing import Any

import numpy as np

from acquisition.header import StreamHeader
from acquisition.xdf import format as xdf_format
from acquisition.xdf.format import Tag

_AGREEMENT_S = 1.0
_FOREIGN_S = 86_400.0
_ABSURD_S = 1e13
_MOST_RESETS = 50  # pyxdf iterates a thousand times for each.
_pyxdf_lock = threading.Lock()  # It parses through a buffer that all threads share.


def credible_offsets(offsets: list[tuple[float, float]]) -> np.ndarray:
    """Rows of (collection time, offset), without those that LabRecorder writes after a timeout."""
    rows = np.array(offsets, dtype=np.float64).reshape(-1, 2)
    with np.errstate(invalid="ignore"):
        rows = rows[(np.abs(rows) < _ABSURD_S).all(axis=1)]
    confirmed = np.zeros(len(rows), bool)
    for apart in (1, 2):
        agrees = (np.abs(rows[apart:] - rows[:-apart]) < (_FOREIGN_S, _AGREEMENT_S)).all(axis=1)
        confirmed[apart:] |= agrees
        confirmed[:-apart] |= agrees
    return rows[confirmed] if confirmed.any() else rows


def synchronise(stamps: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """`stamps` plus their offsets; the same array if those are all zero."""
    if not len(stamps) or not offsets[:, 1].any():
        return stamps
    times, values = offsets.T
    resets = np.count_nonzero((np.diff(times) < 0) | (np.abs(np.diff(values)) > _AGREEMENT_S))
    with np.errstate(all="ignore"):
        # A fitted slope, carried to stamps from another clock, would move them by hours.
        foreign = not np.abs(times - stamps[len(stamps) // 2]).min() < _FOREIGN_S
        if not np.ptp(values) or not np.ptp(times) or foreign or resets > _MOST_RESETS:
            return stamps + np.median(values)
        if resets:
            return _through_pyxdf(stamps, offsets)
        # The fit is one line, so two points give it, and pyxdf need not copy hours of stamps.
        ends = np.array([times.min(), times.max()])
        first, last = _through_pyxdf(ends.copy(), offsets) - ends
        synchronised = stamps - ends[0]
        synchronised *= (last - first) / (ends[1] - ends[0])
        synchronised += first
        synchronised += stamps
        return synchronised


def _through_pyxdf(stamps: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Load a file that holds only the offsets, and hand pyxdf the stamps as its one chunk."""
    import pyxdf

    def supply(values: Any, _stamps: Any, header: Any, _id: int) -> tuple[Any, np.ndarray, Any]:
        return values, stamps, header

    parts = [
        xdf_format.file_start(),
        xdf_format.chunk(Tag.STREAM_HEADER, StreamHeader("clock", "", 1, 0).to_xml().encode(), 1),
        xdf_format.chunk(Tag.SAMPLES, xdf_format.varint(0), 1),
        *(xdf_format.offset_chunk(1, *row) for row in offsets),
    ]
    logger = logging.getLogger("pyxdf.pyxdf")
    with _pyxdf_lock:
        logger.addFilter(_silence)  # It would warn of clock resets under a made-up stream id.
        try:
            file = io.BytesIO(b"".join(parts))
            streams, _ = pyxdf.load_xdf(file, on_chunk=supply, dejitter_timestamps=False)
        finally:
            logger.removeFilter(_silence)
    return streams[0]["time_stamps"]


def _silence(_record: logging.LogRecord) -> bool:
    return False
