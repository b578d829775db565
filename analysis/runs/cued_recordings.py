"""Recordings with their cues and gaps found, ready to be calibrated on."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from acquisition.channels.layout import ChannelLayout
from acquisition.channels.profiles import DeviceProfile
from acquisition.errors import InputError
from acquisition.files.cues import EventMap, find_cues
from acquisition.files.recording import Recording, read_recording
from analysis.errors import blaming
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

    @property
    def class_names(self) -> set[str]:
        return {name for _, name in self.cues}

    def shuffled(self, rng: np.random.Generator) -> "CuedRecording":
        """A copy whose cues have their classes in random order."""
        names = rng.permutation([name for _, name in self.cues]).tolist()
        return replace(self, cues=tuple(zip((s for s, _ in self.cues), names, strict=True)))


def open_source(
    path: str | os.PathLike[str], stream: str | None, profile: DeviceProfile | None
) -> Recording | RecordedRun:
    """A file as one of our own runs if it is one, and otherwise as a plain recording."""
    with blaming(Path(path)):
        recording = read_recording(path, stream=stream, profile=profile)
        if not is_own_run(recording):
            return recording
        run = recorded_run(recording)
    # A profile corrects the labels, units or rate that the run was recorded with.
    return replace(run, layout=recording.layout) if profile else run


def with_cues(
    source: Recording | RecordedRun, events: EventMap | None, trial_s: float
) -> CuedRecording:
    """The source with its cues: from our log, or else from its markers."""
    recording = source.recording if isinstance(source, RecordedRun) else source
    with blaming(recording.path):
        if isinstance(source, RecordedRun) and events is None:
            return _own_cues(source)
        found = find_cues(recording, events, trial_s)
    cues = tuple((cue.sample, cue.name.casefold()) for cue in found)
    gaps = tuple(SignalGap(gap.sample, gap.lost_s, gap.long) for gap in recording.gaps)
    return CuedRecording(recording, source.layout, cues, gaps)


def _own_cues(run: RecordedRun) -> CuedRecording:
    """Our log has the very sample at which each cue was seen, and knows which trials were void."""
    cues = tuple((sample, trial.cue) for sample, trial in run.outcome.cued)
    if not cues:
        raise InputError(f"{run.path} holds no finished trial. Leave it out.")
    return CuedRecording(run.recording, run.layout, cues, tuple(run.gaps), run)
