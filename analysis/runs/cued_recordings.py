"""Recordings with their cues and gaps found, ready to be calibrated on."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from acquisition.channels.layout import ChannelLayout
from acquisition.errors import InputError
from acquisition.files.cues import find_cues, parse_events
from acquisition.files.recording import Recording, read_recording
from analysis.errors import blaming
from analysis.runs.read_options import FilePath, ReadOptions
from analysis.runs.recorded_run import RecordedRun
from analysis.runs.run_file import is_own_run, recorded_run
from protocols.messages.inputs import SignalGap


@dataclass(frozen=True)
class CuedRecording:
    """A recording with its cues found: not yet a run, since no protocol is applied to it.

    `cues` are (sample, class name). `own` is set where bcicoach made the recording.
    """

    recording: Recording
    layout: ChannelLayout
    cues: tuple[tuple[int, str], ...]
    gaps: tuple[SignalGap, ...]
    own: RecordedRun | None = None
    given_day: int | None = None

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


def open_source(path: FilePath, options: ReadOptions) -> Recording | RecordedRun:
    """A file as one of our own runs if it is one, and otherwise as a plain recording."""
    profile = options.device_profile()
    with blaming(Path(path)):
        recording = read_recording(path, stream=options.stream, profile=profile)
        if not is_own_run(recording):
            return recording
        run = recorded_run(recording)
    # A profile corrects the labels, units or rate that the run was recorded with.
    return replace(run, layout=recording.layout) if profile else run


def recording_of(source: Recording | RecordedRun) -> Recording:
    """The signal and markers of either kind of source."""
    return source.recording if isinstance(source, RecordedRun) else source


def with_cues(
    source: Recording | RecordedRun, options: ReadOptions, trial_s: float
) -> CuedRecording:
    """The source with its cues, from our log or else from its markers, moved by any offset."""
    recording = recording_of(source)
    events = parse_events(options.events) if options.events else None
    with blaming(recording.path):
        if isinstance(source, RecordedRun) and events is None:
            return _moved(_own_cues(source), options.cue_offset_s)
        found = find_cues(recording, events, trial_s)
        cues = tuple((cue.sample, cue.name.casefold()) for cue in found)
        gaps = tuple(SignalGap(gap.sample, gap.lost_s, gap.long) for gap in recording.gaps)
        own = source if isinstance(source, RecordedRun) else None
        cued = CuedRecording(recording, source.layout, cues, gaps, own)
        return _moved(cued, options.cue_offset_s)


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
    return replace(cued, cues=cues)


def _own_cues(run: RecordedRun) -> CuedRecording:
    """Our log has the very sample at which each cue was seen, and knows which trials were void."""
    cues = tuple((sample, trial.cue) for sample, trial in run.outcome.cued)
    if not cues:
        raise InputError(f"{run.path} holds no finished trial. Leave it out.")
    return CuedRecording(run.recording, run.layout, cues, tuple(run.gaps), run)
