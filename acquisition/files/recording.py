"""Any supported file as one kind of object: EEG, markers on its samples, gaps and notices."""

import os
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from acquisition.channels.labels import label_key
from acquisition.channels.layout import ChannelLayout, infer_layout
from acquisition.channels.profiles import DeviceProfile
from acquisition.errors import InputError
from acquisition.files.bids import bids_name, with_sidecars
from acquisition.files.formats.contents import Contents, real_date
from acquisition.files.formats.kinds import main_file, read_file
from acquisition.files.formats.mne_files import EPOCHS_REMEDY, raw_contents
from acquisition.files.markers.interruptions import Interruptions, find_interruptions
from acquisition.files.markers.lines import lines_in
from acquisition.files.markers.placement import SampleTimes
from acquisition.files.markers.sources import (
    Marker,
    MarkerSource,
    in_order,
    named_source,
    preferred,
)
from acquisition.files.markers.streams import is_markers, is_own, stream_sources
from acquisition.files.markers.triggers import decode_line
from acquisition.files.own_runs import MARKERS, logged_layout, lost_log_notices
from acquisition.files.padding import without_padding
from acquisition.files.stream_choice import choose_eeg, eeg_choices, joined
from acquisition.header import StreamHeader
from acquisition.timing.gaps import Gap, find_gaps
from acquisition.timing.rates import stamps_are_milliseconds
from acquisition.xdf.reader import XdfFile, XdfStream

if TYPE_CHECKING:
    from mne.io import BaseRaw

Readable: TypeAlias = "str | os.PathLike[str] | BaseRaw"


@dataclass(frozen=True, eq=False)
class Recording:
    """One file's EEG, with its markers and gaps placed on its samples.

    `raw` is (samples, columns). Take a range of samples from it before anything else, as a large
    file's may still be on the disk. `stamps` is None where the file has none. `notices` includes
    those of the layout. `started` is the file's own date, and `exported` what bcicoach noted in
    a BIDS dataset that it wrote. `eeg_streams` are an XDF file's choices for `stream`.
    """

    path: Path
    header: StreamHeader
    raw: np.ndarray
    stamps: np.ndarray | None
    layout: ChannelLayout
    sources: list[MarkerSource] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    own_streams: dict[str, XdfStream] = field(default_factory=dict)
    interruptions: Interruptions = field(default_factory=Interruptions)
    started: datetime | None = None
    exported: dict[str, Any] = field(default_factory=dict)
    eeg_streams: list[str] = field(default_factory=list)

    @cached_property
    def markers(self) -> list[Marker]:
        """Those of the declared sources, in order; failing any, those of the others."""
        return in_order(preferred(self.sources))

    @property
    def session(self) -> str | None:
        """The `ses-` label of a file that is named as in BIDS."""
        name = bids_name(self.path)
        return name.session if name else None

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
    source: Readable,
    *,
    stream: str | None = None,
    profile: DeviceProfile | None = None,
    markers: str | None = None,
    name: Path = Path("Raw"),
) -> Recording:
    """Read a file of any supported format, or take an MNE Raw.

    `stream` is the name or id of an XDF file's EEG stream, and `markers` names the only marker
    source to use. `name` stands in for the path of a Raw that has none.
    """
    return build_recording(*open_contents(source, name), stream, profile, markers)


def open_contents(source: Readable, name: Path) -> tuple[Path, XdfFile | Contents]:
    """The name by which to call a recording, and what it holds."""
    if isinstance(source, str | os.PathLike):
        path = main_file(Path(source))
        contents = read_file(path)
        if isinstance(contents, Contents) and bids_name(path):
            contents = with_sidecars(path, contents)
        return Path(source), contents
    import mne

    if isinstance(source, mne.BaseEpochs | mne.Evoked):
        raise InputError(f"An MNE {type(source).__name__} holds epochs. {EPOCHS_REMEDY}")
    if not isinstance(source, mne.io.BaseRaw):
        raise InputError(
            f"A {type(source).__name__} is not a recording. Give a list of paths or of MNE Raw "
            "objects, one for each run."
        )
    path = Path(next(iter(source.filenames), None) or name)
    return path, raw_contents(source, path.name)


def build_recording(
    path: Path,
    contents: XdfFile | Contents,
    stream: str | None,
    profile: DeviceProfile | None,
    markers: str | None,
) -> Recording:
    """Judge what `open_contents` found. The other arguments are those of `read_recording`."""
    # Damage can leave any bits at all in a stamp.
    with np.errstate(invalid="ignore", over="ignore"):
        if isinstance(contents, XdfFile):
            recording = _from_xdf(path, contents, stream, profile)
            recording = _with_markers(recording, None, profile)
        else:
            profile = profile and _fitted(profile, contents)
            contents = without_padding(contents, profile)
            recording = _with_markers(_from_contents(path, contents, profile), contents, profile)
    sources = recording.sources
    if markers is not None:
        try:
            sources = [named_source(sources, markers)]
        except InputError as error:
            raise InputError(f"{path} {error}") from None
    notices = [*contents.notices, *recording.layout.notices, *recording.notices]
    return replace(recording, sources=sources, notices=notices + _gap_notices(recording))


def _fitted(profile: DeviceProfile, contents: Contents) -> DeviceProfile:
    """A profile in terms of the file's own columns, if it was written for those that MNE gives."""
    count, theirs = contents.header.channel_count, contents.mne_labels
    if theirs and len(profile.labels) == len(theirs):
        profile = replace(profile, labels=profile.labels[:count])
    if theirs and profile.eeg_channels and not profile.labels:
        numbers = {label_key(label): number for number, label in enumerate(theirs[:count], 1)}
        own = {label_key(label) for label in contents.header.labels}
        chosen = (
            numbers.get(key, it) if (key := label_key(str(it))) not in own else it
            for it in profile.eeg_channels
        )
        profile = replace(profile, eeg_channels=tuple(chosen))
    return profile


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
    own = {stream.header.name: stream for stream in file.streams if is_own(stream)}
    logged = None if profile else logged_layout(file.streams)
    try:
        # A run of ours opens whatever its signal was like, even if none came.
        is_logged = logged and wanted is None
        parts, notices = (file.streams[:1], []) if is_logged else choose_eeg(file.streams, wanted)
    except InputError as error:
        raise InputError(" ".join([f"{path} {error}", *file.notices])) from None
    eeg = joined(parts)
    stamps = eeg.stamps
    if stamps_are_milliseconds(stamps, eeg.header.rate_hz):
        stamps = stamps / 1000
        notices.append("The EEG's stamps are in milliseconds and are converted to seconds.")
    notices += lost_log_notices(file.streams)
    signal = Contents(eeg.header, eeg.values, stamps=stamps)
    # What is flat in a run of ours was recorded so, and its log counts every sample.
    if not own and all(it.header.name != MARKERS for it in file.streams):
        signal = without_padding(signal, profile)
    notices += signal.notices
    layout = logged or _layout(path, eeg.header, signal.raw, profile, signal.stamps)
    gaps = find_gaps(stamps, layout.rate_hz)
    times = SampleTimes(eeg, stamps, gaps, layout.rate_hz)
    sources: dict[str, MarkerSource] = {}
    for stream, name in marker_streams(file, parts) if len(stamps) else ():
        placed, placing_notices = times.place(stream, stream_sources(stream, name, layout.rate_hz))
        notices += placing_notices
        for source in placed:
            earlier = sources[source.name].markers if source.name in sources else []
            sources[source.name] = replace(source, markers=earlier + source.markers)
    resumed = np.cumsum([len(part.stamps) for part in parts[:-1]]).tolist()
    gaps = _merged(gaps, [Gap(sample, 0.0, long=True) for sample in resumed])
    return Recording(
        path,
        eeg.header,
        signal.raw,
        signal.stamps,
        layout,
        list(sources.values()),
        [gap for gap in gaps if not signal.padding or gap.sample < len(signal.raw)],
        notices,
        own,
        started=real_date(file.started),
        eeg_streams=eeg_choices(file.streams),
    )


def marker_streams(file: XdfFile, eeg: list[XdfStream]) -> list[tuple[XdfStream, str]]:
    """Each marker stream with its source's name. One that was restarted stays one source."""
    streams = [stream for stream in file.streams if is_markers(stream) and stream not in eeg]
    named = []
    for stream in streams:
        name = stream.header.name
        rivals = (it for it in streams if it.header.name == name and it is not stream)
        is_shared = not name or any(_overlap(stream, rival) for rival in rivals)
        named.append((stream, f"{name} (id {stream.id})".strip() if is_shared else name))
    return named


def _overlap(one: XdfStream, other: XdfStream) -> bool:
    if not len(one.stamps) or not len(other.stamps):
        return False
    return bool(one.stamps[0] <= other.stamps[-1] and other.stamps[0] <= one.stamps[-1])


def _from_contents(path: Path, contents: Contents, profile: DeviceProfile | None) -> Recording:
    if not len(contents.raw):
        raise InputError(f"{path} has no EEG samples. Use another recording.")
    stamps = contents.stamps
    layout = _layout(path, contents.header, contents.raw, profile, stamps)
    return Recording(
        path,
        contents.header,
        contents.raw,
        stamps,
        layout,
        contents.sources,
        contents.gaps if stamps is None else find_gaps(stamps, layout.rate_hz),
        started=contents.started,
        exported=contents.exported,
    )


def _with_markers(
    recording: Recording, contents: Contents | None, profile: DeviceProfile | None
) -> Recording:
    """Add the trigger lines' markers, and honour what all the markers say of the signal."""
    header, count = recording.header, len(recording.raw)
    contents = contents or Contents(header, recording.raw)
    lines, table, stored = contents.lines, contents.table, count + contents.padding
    if lines is None:
        stored = count
        labels = (profile and profile.labels) or header.labels
        lines = lines_in(replace(header, labels=labels, rate_hz=recording.rate_hz), recording.raw)
    decoded = [decode_line(line, line.rate_hz * stored / line.length) for line in lines]
    sources = list(recording.sources)
    for source in (source for line in decoded for source in line.sources):
        is_taken = any(other.name == source.name for other in sources)
        sources.append(replace(source, name=f"{source.name} (channel)") if is_taken else source)
    notices = recording.notices + [notice for line in decoded for notice in line.notices]
    if table:
        sources = [table, *(replace(source, declared=False) for source in sources)]
    found = find_interruptions(preferred(sources), recording.rate_hz)
    for sample in (*contents.joins, *(sample for line in decoded for sample in line.resumed)):
        found.join_at(sample)
    inside = [
        replace(source, markers=[it for it in source.markers if 0 <= it.sample < count])
        for source in sources
    ]
    if late := sum(it.sample > count for source in preferred(sources) for it in source.markers):
        notices.append(f"{late} marker(s) lie after the end of the EEG and are left out.")
    gaps = _exported_gaps(recording) or [gap for gap in found.gaps if 0 < gap.sample < count]
    gaps = _merged(recording.gaps, gaps)
    return replace(recording, sources=inside, gaps=gaps, notices=notices, interruptions=found)


def _exported_gaps(recording: Recording) -> list[Gap]:
    """Our own export keeps the short gaps too, and how much each lost."""
    try:
        return [
            Gap(int(gap["sample"]), abs(float(gap["lost_s"])), bool(gap["long"]))
            for gap in recording.exported.get("gaps", ())
        ]
    except (LookupError, TypeError, ValueError, OverflowError):
        return []


def _merged(gaps: list[Gap], more: list[Gap]) -> list[Gap]:
    """Two accounts of the gaps as one. At a sample in both: long if either is, and the more lost.

    One account may have several gaps at a sample, where a loss came to light bit by bit.
    """
    merged = []
    for sample in sorted({gap.sample for gap in more}):
        accounts = [[gap for gap in account if gap.sample == sample] for account in (gaps, more)]
        fuller = max(accounts, key=lambda own: (sum(gap.lost_s for gap in own), len(own)))
        if not any(gap.long for gap in fuller) and any(g.long for own in accounts for g in own):
            fuller[0] = replace(fuller[0], long=True)
        merged += fuller
    done = {gap.sample for gap in merged}
    merged += [gap for gap in gaps if gap.sample not in done]
    return sorted(merged, key=lambda gap: gap.sample)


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
