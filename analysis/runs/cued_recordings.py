"""Recordings with their cues and gaps found, ready to be calibrated on."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from acquisition.channels.layout import ChannelLayout
from acquisition.errors import InputError
from acquisition.files.cues import find_cues, parse_events
from acquisition.files.label_files import hides_its_cues, with_labels
from acquisition.files.markers.interruptions import rejected_cues, spoilt_cues
from acquisition.files.recording import Readable, Recording, read_recording
from analysis.errors import blaming
from analysis.runs.export_notes import read_export_note
from analysis.runs.read_options import ReadOptions
from analysis.runs.recorded_run import RecordedRun
from analysis.runs.run_file import is_own_run, recorded_run
from analysis.runs.run_status import RunStatus
from protocols.definition.schema import UNCUED_LACKS, Protocol
from protocols.messages.inputs import SignalGap


@dataclass(frozen=True)
class CuedRecording:
    """A recording with its cues found: not yet a run, since no protocol is applied to it.

    `cues` are (sample, class name). `own` is set where bcicoach made the recording, and `kind`
    also where this is an export of such a one. `voids` says, by the sample of its cue, why a trial
    is not to be used.
    """

    recording: Recording
    layout: ChannelLayout
    cues: tuple[tuple[int, str], ...]
    gaps: tuple[SignalGap, ...]
    own: RecordedRun | None = None
    given_day: int | None = None
    voids: Mapping[int, str] = field(default_factory=dict)
    kind: str | None = None

    @property
    def class_names(self) -> set[str]:
        return {name for _, name in self.cues}

    def with_notice(self, text: str | None) -> "CuedRecording":
        """A copy whose recording has this notice too."""
        notices = [*self.recording.notices, text] if text else self.recording.notices
        return replace(self, recording=replace(self.recording, notices=notices))

    def shuffled(self, rng: np.random.Generator) -> "CuedRecording":
        """A copy whose cues have their classes in random order."""
        names = rng.permutation([name for _, name in self.cues]).tolist()
        return replace(self, cues=tuple(zip((s for s, _ in self.cues), names, strict=True)))


def open_sources(
    sources: Sequence[Readable], options: ReadOptions
) -> list[Recording | RecordedRun]:
    """Each source as `open_source` gives it, with the cues that any label files name."""
    opened = [open_source(source, options, number) for number, source in enumerate(sources, 1)]
    recordings = [recording_of(source) for source in opened]
    hidden = [index for index, recording in enumerate(recordings) if hides_its_cues(recording)]
    events = parse_events(options.events) if options.events else None
    for index, file in options.label_files([it.path for it in recordings], hidden).items():
        with blaming(recordings[index].path):
            opened[index] = with_labels(recordings[index], file, events)
    return opened


def open_source(source: Readable, options: ReadOptions, number: int = 1) -> Recording | RecordedRun:
    """A file as one of our own runs if it is one, and otherwise as a plain recording.

    An MNE Raw that comes from no file is called by its `number`.
    """
    profile = options.device_profile()
    name = Path(source if isinstance(source, str | os.PathLike) else f"Raw {number}")
    with blaming(name):
        recording = read_recording(
            source, stream=options.stream, profile=profile, markers=options.markers, name=name
        )
        if not is_own_run(recording):
            return recording
        run = recorded_run(recording)
    # A profile corrects the labels, units or rate that the run was recorded with.
    return replace(run, layout=recording.layout) if profile else run


def recording_of(source: Recording | RecordedRun) -> Recording:
    """The signal and markers of either kind of source."""
    return source.recording if isinstance(source, RecordedRun) else source


def protocol_of(source: Recording | RecordedRun) -> Protocol | None:
    """The protocol that one of our runs was recorded or exported with."""
    if isinstance(source, RecordedRun):
        return source.setup.protocol
    with blaming(source.path):
        return note.protocol if (note := read_export_note(source)) else None


def own_kind(source: Recording | RecordedRun) -> str | None:
    """The kind of run that this is, if it is one of ours or its export."""
    with blaming(source.path):
        origin = source if isinstance(source, RecordedRun) else read_export_note(source)
    return origin.kind if origin else None


def uncued_kind(source: Recording | RecordedRun) -> str | None:
    """`rest` or `practice`, if this is such a run of ours or its export."""
    return kind if (kind := own_kind(source)) in UNCUED_LACKS else None


def status_of(source: Recording | RecordedRun) -> RunStatus:
    """What became of one of our runs in its session. Our export keeps that too."""
    if isinstance(source, RecordedRun):
        return source.status
    with blaming(source.path):
        return note.status if (note := read_export_note(source)) else RunStatus()


def with_cues(
    source: Recording | RecordedRun, options: ReadOptions, trial_s: float
) -> CuedRecording:
    """The source with its cues, from our log or else from its markers, moved by any offset.

    A trial is void if the file rejects it, or marks as bad any of its first `trial_s` seconds.
    """
    recording = recording_of(source)
    events = parse_events(options.events) if options.events else None
    with blaming(recording.path):
        if kind := uncued_kind(source):
            raise InputError(
                f"{recording.path} is a {kind} run, which has no cues to score. Give a run with "
                "trials. This one can still be replayed as it was recorded, and has a report."
            )
        if isinstance(source, RecordedRun) and events is None:
            return _moved(_own_cues(source), options.cue_offset_s)
        notices, marked = list(recording.notices), recording.interruptions
        found = find_cues(recording, events, trial_s, notices)
        own = source if isinstance(source, RecordedRun) else None
        origin = own or read_export_note(recording)
        cued = CuedRecording(
            replace(recording, notices=notices),
            source.layout,
            tuple((cue.sample, cue.name.casefold()) for cue in found),
            tuple(SignalGap(gap.sample, gap.lost_s, gap.long) for gap in recording.gaps),
            own,
            voids=rejected_cues([cue.sample for cue in found], marked.rejected),
            kind=origin.kind if origin else None,
        )
        cued = _moved(cued, options.cue_offset_s)
    samples = [sample for sample, _ in cued.cues]
    spoilt = spoilt_cues(samples, round(trial_s * cued.layout.rate_hz), marked.bad_spans)
    return replace(cued, voids={**spoilt, **cued.voids})


def _moved(cued: CuedRecording, offset_s: float) -> CuedRecording:
    """The cues moved by a time, which is fewer samples where some were lost on the way."""
    if not offset_s:
        return cued
    ticks = np.arange(len(cued.recording.raw))
    lost = np.zeros(len(ticks), int)
    for gap in (gap for gap in cued.gaps if 0 < gap.at < len(ticks)):
        lost[gap.at] += round(gap.lost_s * cued.layout.rate_hz)
    ticks += lost.cumsum()
    shift = round(offset_s * cued.layout.rate_hz)
    moved = [(ticks[min(sample, len(ticks) - 1)] + shift, name) for sample, name in cued.cues]
    cues = tuple((int(ticks.searchsorted(t)), name) for t, name in moved if 0 <= t <= ticks[-1])
    if not cues:
        raise InputError(
            f"--cue-offset {offset_s:g} moves every cue out of {cued.recording.path}. Give seconds."
        )
    if outside := len(cued.cues) - len(cues):
        cued = cued.with_notice(
            f"--cue-offset moves {outside} cue(s) outside the recording, and they are left out."
        )
    voids = {
        int(ticks.searchsorted(tick)): cued.voids[sample]
        for (sample, _), (tick, _) in zip(cued.cues, moved, strict=True)
        if sample in cued.voids
    }
    return replace(cued, cues=cues, voids=voids)


def _own_cues(run: RecordedRun) -> CuedRecording:
    """Our log has the very sample at which each cue was seen, and knows which trials were void."""
    cues = tuple((sample, trial.cue) for sample, trial in run.outcome.cued)
    if not cues:
        raise InputError(f"{run.path} holds no finished trial. Leave it out.")
    return CuedRecording(run.recording, run.layout, cues, tuple(run.gaps), run, kind=run.kind)
