"""Any supported file as one kind of object: EEG, markers on its samples, gaps and notices."""

import os
from collections import Counter
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.channels.layout import ChannelLayout, infer_layout
from acquisition.channels.profiles import DeviceProfile
from acquisition.errors import InputError
from acquisition.files.marker_placement import (
    Marker,
    SampleTimes,
    marker_rows,
    marker_text,
    trigger_markers,
)
from acquisition.files.mne_files import MneFile, read_with_mne
from acquisition.files.stream_choice import choose_eeg, is_markers, is_own, joined
from acquisition.header import StreamHeader
from acquisition.text import unreadable
from acquisition.timing.gaps import Gap, find_gaps, measured_rate_hz
from acquisition.timing.rates import stamps_are_milliseconds
from acquisition.xdf.format import MAGIC
from acquisition.xdf.reader import XDF_SUFFIX, XdfFile, XdfStream, read_xdf

__all__ = ["Marker", "Recording", "inspect_file", "read_recording"]

_RATE_FROM_STAMPS = 2**19


@dataclass(frozen=True, eq=False)
class Recording:
    """One file's EEG, with its markers and gaps placed on its samples.

    `raw` is (samples, columns). Take a range of samples from it before anything else, as a large
    file's may still be on the disk. `notices` includes those of the layout.
    """

    path: Path
    header: StreamHeader
    raw: np.ndarray
    stamps: np.ndarray
    layout: ChannelLayout
    markers: list[Marker] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    own_streams: dict[str, XdfStream] = field(default_factory=dict)

    @property
    def rate_hz(self) -> float:
        return self.layout.rate_hz

    @property
    def simulated(self) -> bool:
        return self.header.simulated

    @property
    def duration_s(self) -> float:
        """The length of the signal that is there, without what was lost."""
        return len(self.raw) / self.rate_hz

    def microvolts(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """The usable EEG channels, as float64 (channels, samples)."""
        return self.layout.to_microvolts(self.raw[start:stop])


def read_recording(
    path: str | os.PathLike[str],
    *,
    stream: str | None = None,
    profile: DeviceProfile | None = None,
) -> Recording:
    """Read XDF, EDF, BDF, GDF, FIF or BrainVision. `stream` is an XDF stream's name or id."""
    path = Path(path)
    return _recording(path, _read(path), stream, profile)


def inspect_file(
    path: str | os.PathLike[str],
    *,
    stream: str | None = None,
    profile: DeviceProfile | None = None,
) -> dict[str, Any]:
    """What a file holds, for JSON. Without usable EEG, `eeg` is None and a notice says why."""
    path = Path(path)
    content = _read(path)
    if isinstance(content, XdfFile):
        streams = [_stream_summary(it.id, it.header, it.stamps) for it in content.streams]
        texts = [text for it in content.streams if is_markers(it) for text in marker_rows(it)[1]]
    else:
        streams = [_stream_summary(1, content.header, _even_stamps(content))]
        texts = [marker_text(text) for _, text in content.annotations]
    document = {"file": str(path), "streams": streams, "eeg": None, "markers": _counted(texts)}
    try:
        recording = _recording(path, content, stream, profile)
    except InputError as error:
        return document | {"notices": [*content.notices, str(error)]}
    return document | {
        "eeg": _eeg_summary(recording),
        "markers": _counted([marker.text for marker in recording.markers]),
        "notices": recording.notices,
    }


def _read(path: Path) -> XdfFile | MneFile:
    try:
        with path.open("rb") as file:
            start = file.read(len(MAGIC))
    except OSError as error:
        raise unreadable(path, error) from error
    return read_xdf(path) if start == MAGIC or XDF_SUFFIX.search(path.name) else read_with_mne(path)


def _recording(
    path: Path, content: XdfFile | MneFile, stream: str | None, profile: DeviceProfile | None
) -> Recording:
    # Damage can leave any bits at all in a stamp.
    with np.errstate(invalid="ignore", over="ignore"):
        if isinstance(content, XdfFile):
            recording = _from_xdf(path, content, stream, profile)
        else:
            recording = _from_mne(path, content, profile)
    layout, markers = recording.layout, recording.markers
    for column, label in zip(layout.trigger_columns, layout.trigger_labels, strict=True):
        markers += trigger_markers(recording.raw[:, column], label)
    return replace(
        recording,
        markers=sorted(markers, key=lambda marker: marker.sample),
        notices=[*content.notices, *layout.notices, *recording.notices, *_gap_notices(recording)],
    )


def _layout(
    path: Path,
    header: StreamHeader,
    raw: np.ndarray,
    profile: DeviceProfile | None,
    stamps: np.ndarray | None,
) -> ChannelLayout:
    try:
        return infer_layout(header, raw, profile, stamps)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _from_xdf(
    path: Path, file: XdfFile, wanted: str | None, profile: DeviceProfile | None
) -> Recording:
    try:
        parts, notices = choose_eeg(file.streams, wanted)
    except InputError as error:
        raise InputError(" ".join([f"{path} {error}", *file.notices])) from None
    eeg = joined(parts)
    stamps = eeg.stamps
    if stamps_are_milliseconds(stamps, eeg.header.rate_hz):
        stamps = stamps / 1000
        notices.append("The EEG's stamps are in milliseconds and are converted to seconds.")
    layout = _layout(path, eeg.header, eeg.values, profile, stamps)
    gaps = find_gaps(stamps, layout.rate_hz)
    markers: list[Marker] = []
    times = SampleTimes(eeg, stamps, gaps, layout.rate_hz)
    for stream in file.streams:
        if is_markers(stream) and stream not in parts:
            placed, placing_notices = times.place(stream)
            markers += placed
            notices += placing_notices
    gaps = _with_breaks(gaps, np.cumsum([len(part.stamps) for part in parts[:-1]]).tolist())
    own = {stream.header.name: stream for stream in file.streams if is_own(stream)}
    return Recording(path, eeg.header, eeg.values, stamps, layout, markers, gaps, notices, own)


def _from_mne(path: Path, file: MneFile, profile: DeviceProfile | None) -> Recording:
    if not len(file.raw):
        raise InputError(f"{path} has no EEG samples. Use another recording.")
    layout = _layout(path, file.header, file.raw, profile, None)
    markers = [
        Marker(sample, marker_text(text), "annotations")
        for sample, text in file.annotations
        if 0 <= sample < len(file.raw)
    ]
    gaps = _with_breaks([], [sample for sample in file.joins if sample < len(file.raw)])
    stamps = np.arange(len(file.raw)) / layout.rate_hz
    return Recording(path, file.header, file.raw, stamps, layout, markers, gaps)


def _even_stamps(file: MneFile) -> np.ndarray:
    return np.arange(len(file.raw)) / file.header.rate_hz


def _with_breaks(gaps: list[Gap], breaks: list[int]) -> list[Gap]:
    """No window may cross a place where recording resumed, however little was lost there."""
    lost_s = {gap.sample: gap.lost_s for gap in gaps}
    gaps = [gap for gap in gaps if gap.sample not in breaks]
    gaps += [Gap(sample, lost_s.get(sample, 0.0), long=True) for sample in breaks]
    return sorted(gaps, key=lambda gap: gap.sample)


def _gap_notices(recording: Recording) -> list[str]:
    notices = []
    if losses := [gap for gap in recording.gaps if gap.lost_s]:
        lost_s = sum(gap.lost_s for gap in losses)
        notices.append(
            f"About {lost_s:.2f} s of signal ({lost_s / (lost_s + recording.duration_s):.1%}) "
            f"was lost, in {len(losses)} gap(s), {sum(gap.long for gap in losses)} of them long."
        )
    if jumps := [gap for gap in recording.gaps if not gap.lost_s]:
        notices.append(
            f"The recording resumes or its stamps jump backward {len(jumps)} time(s), first after "
            f"{jumps[0].sample / recording.rate_hz:.1f} s. Samples stay in their order of arrival."
        )
    return notices


def _stream_summary(stream_id: int, header: StreamHeader, stamps: np.ndarray) -> dict[str, Any]:
    measured_hz = measured_rate_hz(stamps[:_RATE_FROM_STAMPS]) if header.rate_hz else 0.0
    return {
        "id": stream_id,
        "name": header.name,
        "type": header.type,
        "channels": header.channel_count,
        "samples": len(stamps),
        "rate": header.rate_hz,
        "measured_rate": round(measured_hz, 2) if 0 < measured_hz < np.inf else None,
        "format": header.channel_format,
        "labels": list(header.labels),
        "simulated": header.simulated,
    }


def _eeg_summary(recording: Recording) -> dict[str, Any]:
    return {
        "stream": recording.header.name,
        "labels": list(recording.layout.labels),
        "rate": recording.rate_hz,
        "duration_s": recording.duration_s,
        "simulated": recording.simulated,
        "lost_s": sum(gap.lost_s for gap in recording.gaps),
        "gaps": [asdict(gap) for gap in recording.gaps],
    }


def _counted(texts: list[str]) -> dict[str, int]:
    return dict(Counter(texts).most_common())
