"""What the samples of an XDF marker stream mean: texts, codes, one-hot rows or a trigger line."""

import re
from dataclasses import replace

import numpy as np

from acquisition.channels.columns import declared_kind
from acquisition.files.markers.lines import Line
from acquisition.files.markers.sources import Marker, MarkerSource, marker_text
from acquisition.files.markers.triggers import decode_line
from acquisition.timing.gaps import measured_rate_hz
from acquisition.xdf.reader import XdfStream

OWN_TYPE = "bcicoach"
_MARKERS = re.compile("marker|event|trig|stim|annot", re.IGNORECASE)
_SLOWEST_LINE_HZ = 2.0
_FASTEST_MARKERS_HZ = 20.0


def is_own(stream: XdfStream) -> bool:
    """Whether this is one of the streams in which bcicoach records what it did."""
    return stream.header.type == OWN_TYPE


def is_markers(stream: XdfStream) -> bool:
    """Whether a stream holds events, by what it declares or else by how seldom it sends."""
    header = stream.header
    if is_own(stream):
        return False
    if _is_declared(stream):
        return True
    if "eeg" in header.type.lower() or declared_kind(header.type) not in (None, "auxiliary"):
        return False
    if not header.rate_hz and header.channel_count == 1:
        return True
    if len(stream.stamps) < 3:
        return False
    steps_s = np.diff(stream.stamps[:4096])
    ticks = header.rate_hz and abs(np.median(steps_s) * header.rate_hz - 1) < 0.2
    return not ticks and _mean_rate_hz(stream) < _SLOWEST_LINE_HZ


def stream_sources(stream: XdfStream, name: str, rate_hz: float) -> list[MarkerSource]:
    """A stream's markers, each at its own row. Durations are in samples at `rate_hz`."""
    header, declared = stream.header, _is_declared(stream)
    if header.is_numeric and _is_continuous(stream):
        return _line_sources(stream, name, declared)
    rows = np.asarray(stream.values) if header.is_numeric else stream.values
    texts = [",".join(map(marker_text, row)) for row in rows]
    if header.is_numeric and _is_one_hot(stream, rows):
        # MNE-LSL sends the duration in seconds, or -1 for none.
        markers = [
            Marker(row, marker_text(header.labels[hot]), round(seconds * rate_hz), texts[row])
            for row, hot in np.argwhere(np.nan_to_num(rows)).tolist()
            for seconds in [min(max(float(rows[row, hot]), 0.0), 1e6)]
        ]
    else:
        markers = [Marker(row, text) for row, text in enumerate(texts) if text.strip(",")]
    return [MarkerSource(name, markers, declared)]


def _is_declared(stream: XdfStream) -> bool:
    header = stream.header
    if not header.is_numeric or _MARKERS.search(header.type):
        return True
    is_untyped = "eeg" not in header.type.lower() and header.channel_count == 1
    return is_untyped and bool(_MARKERS.search(header.name))


def _mean_rate_hz(stream: XdfStream) -> float:
    return (len(stream.stamps) - 1) / max(float(np.ptp(np.nan_to_num(stream.stamps))), 1e-6)


def _is_continuous(stream: XdfStream) -> bool:
    """Whether it is sampled whether or not anything happens. A declared rate proves nothing."""
    if len(stream.stamps) < 4 or not stream.header.channel_count:
        return False
    start = stream.values[:4096]
    still_share = (start[1:] == start[:-1]).all(axis=1).mean()
    if still_share < 0.5 and not stream.header.rate_hz:
        return False  # Such as a marker for each frame of the screen.
    steps_s = np.diff(stream.stamps[:4096])
    rate_hz = max(_mean_rate_hz(stream), 1 / max(float(np.quantile(steps_s, 0.99)), 1e-6))
    return rate_hz > _FASTEST_MARKERS_HZ or (rate_hz >= _SLOWEST_LINE_HZ and still_share > 0.6)


def _line_sources(stream: XdfStream, name: str, declared: bool) -> list[MarkerSource]:
    count, labels = stream.header.channel_count, stream.header.labels
    rate_hz = measured_rate_hz(stream.stamps[: 2**16]) or _mean_rate_hz(stream)
    sources = []
    for column in range(count):
        label = labels[column] if len(labels) == count else ""
        line = Line(name if count == 1 else f"{name}/{label or column + 1}", declared, rate_hz)
        line.extend(stream.values[:, column])
        found = decode_line(line, rate_hz).sources if not line.is_ruled_out else []
        if count > 1 and label and found and len({it.text for it in found[0].markers}) == 1:
            named = [replace(it, text=label, alias=it.text) for it in found[0].markers]
            found = [replace(found[0], markers=named)]
        sources += found
    return sources


def _is_one_hot(stream: XdfStream, rows: np.ndarray) -> bool:
    """Whether each channel stands for one marker, which its label names."""
    header = stream.header
    if len(header.labels) != header.channel_count or not all(header.labels):
        return False
    hot = np.nan_to_num(rows) != 0
    if "annot" in header.type.lower() and header.channel_count > 1:
        return True
    if hot.sum(axis=1).max(initial=0) != 1:
        return False
    whole = bool((rows == np.rint(rows)).all() and rows.min() >= 0)
    holds_codes = whole and any(len(set(column[column != 0])) > 1 for column in rows.T)
    return not holds_codes and ("annot" in header.type.lower() or hot.any(axis=0).sum() > 1)
