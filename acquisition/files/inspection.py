"""What `bcicoach inspect` says of a file: its streams, EEG, markers and anything odd."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.channels.profiles import DeviceProfile
from acquisition.errors import InputError
from acquisition.files.formats.contents import Contents
from acquisition.files.markers.sources import MarkerSource, counted, in_order, preferred
from acquisition.files.markers.streams import stream_sources
from acquisition.files.recording import Recording, build_recording, marker_streams, open_contents
from acquisition.header import StreamHeader
from acquisition.timing.gaps import measured_rate_hz
from acquisition.xdf.reader import XdfFile

_RATE_FROM_STAMPS = 2**19


def inspect_file(
    file: str | os.PathLike[str],
    *,
    stream: str | None = None,
    profile: DeviceProfile | None = None,
    markers: str | None = None,
) -> dict[str, Any]:
    """What a file holds, for JSON. Without usable EEG, `eeg` is None and a notice says why."""
    path, contents = open_contents(file, Path(file))
    try:
        recording = build_recording(path, contents, stream, profile, markers)
    except InputError as error:
        eeg, sources, notices = None, _unplaced(contents), [*contents.notices, str(error)]
    else:
        eeg, sources, notices = _eeg_summary(recording), recording.sources, recording.notices
    return {
        "file": str(path),
        "streams": _streams(contents),
        "eeg": eeg,
        "markers": counted(in_order(preferred(sources))),
        "marker_sources": [
            {"name": it.name, "declared": it.declared, "markers": counted(it.markers)}
            for it in sources
        ],
        "notices": notices,
    }


def _unplaced(contents: XdfFile | Contents) -> list[MarkerSource]:
    if isinstance(contents, Contents):
        return [contents.table] if contents.table else contents.sources
    with np.errstate(invalid="ignore", over="ignore"):
        streams = marker_streams(contents, [])
        return [source for it, name in streams for source in stream_sources(it, name, 0.0)]


def _streams(contents: XdfFile | Contents) -> list[dict[str, Any]]:
    if isinstance(contents, XdfFile):
        return [_stream(it.id, it.header, len(it.stamps), it.stamps) for it in contents.streams]
    return [_stream(1, contents.header, len(contents.raw), contents.stamps)]


def _stream(
    stream_id: int, header: StreamHeader, samples: int, stamps: np.ndarray | None
) -> dict[str, Any]:
    measured_hz = header.rate_hz
    if stamps is not None and header.rate_hz:
        measured_hz = measured_rate_hz(stamps[:_RATE_FROM_STAMPS])
    return {
        "id": stream_id,
        "name": header.name,
        "type": header.type,
        "channels": header.channel_count,
        "samples": samples,
        "rate": header.rate_hz,
        "measured_rate": round(measured_hz, 2) if 0 < measured_hz < np.inf else None,
        "format": header.channel_format,
        "labels": list(header.labels),
        "simulated": header.simulated,
    }


def _eeg_summary(recording: Recording) -> dict[str, Any]:
    marked = recording.interruptions
    return {
        "stream": recording.header.name,
        "labels": list(recording.layout.labels),
        "rate": recording.rate_hz,
        "duration_s": recording.duration_s,
        "simulated": recording.simulated,
        "lost_s": sum(gap.lost_s for gap in recording.gaps),
        "gaps": [asdict(gap) for gap in recording.gaps],
        "bad_spans": [asdict(span) for span in marked.bad_spans if span.stop > span.start],
        "rejected_trials": len(marked.rejected),
    }
