"""Calibrating on one recording and treating the later ones as feedback runs."""

import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from acquisition.channels.profiles import DeviceProfile, load_profile
from acquisition.errors import InputError
from acquisition.files.cues import parse_events
from analysis.errors import blaming
from analysis.protocol_files import load_protocol, with_decoder
from analysis.runs.cued_recordings import CuedRecording, open_source, with_cues
from analysis.runs.protocol_overrides import leadfields_for, parse_span, with_classes, with_imagery
from analysis.runs.recorded_run import RecordedRun
from processing.decoders.base import Model
from processing.errors import DataError
from protocols.definition.schema import Protocol, Run
from protocols.engine.engine import Engine
from protocols.engine.trainer import MIN_TRIALS_PER_CLASS, Trainer
from protocols.messages.events import RefitDue, TrialEnded
from protocols.messages.inputs import NewModel, TimedInput
from protocols.messages.outcome import Outcome
from protocols.messages.setup import Learner, RunSetup

FilePath = str | os.PathLike[str]
Progress = Callable[[str, float], None]


@dataclass(frozen=True)
class Evaluation:
    """What `evaluate` found: the protocol as it was applied, and a run for each file.

    Attributes:
        protocol: The protocol, with the files' classes and any decoder or imagery period given.
        runs: One for each file, in order. A run has its `file`; its `outcome`, with `trials`,
            `window_accuracy`, `trial_accuracy`, `confusion`, the published metrics (`skill`) and
            the coach's view (`assessment`); its `notices`; `cross_validation(folds)`, within that
            run alone; and `to_json()`.
    """

    protocol: Protocol
    runs: list[RecordedRun]

    def to_json(self) -> dict[str, Any]:
        """What `bcicoach evaluate --json` prints."""
        with threadpool_limits(1):
            runs = [run.to_json() for run in self.runs]
        return {
            "protocol": self.protocol.name,
            "decoder": self.protocol.decoder.name,
            "classes": list(self.protocol.class_names),
            "imagery_s": list(self.protocol.signal.imagery_s),
            "runs": runs,
        }


def evaluate(
    files: FilePath | Sequence[FilePath],
    *,
    protocol: FilePath | Protocol | None = None,
    decoder: str | None = None,
    events: str | None = None,
    imagery: str | Sequence[float] | None = None,
    stream: str | None = None,
    profile: FilePath | DeviceProfile | None = None,
    shuffle_seed: int | None = None,
    progress: Progress | None = None,
) -> Evaluation:
    """Calibrate on the first recording, and score the later ones as if they were live runs.

    The files pass through the live engine, so no decision uses a later sample or its own label.

    Args:
        files: One path or several, in the order recorded: XDF, EDF, BDF, GDF, FIF or BrainVision.
            A single file is split, and its first half calibrates.
        protocol: A built-in protocol's name or a TOML file. By default that of the first file if
            bcicoach recorded it, and otherwise `coach`.
        decoder: A decoder's name, in place of the protocol's.
        events: Which markers are cues, as in `"T1=left,T2=right"`. A marker may hold `*` and `?`.
            bcicoach's own cues and OpenViBE's need no mapping.
        imagery: The span that is scored, in seconds after the cue: `(0.5, 4)` or `"0.5:4"`.
        stream: The name or id of the EEG stream, where an XDF file has several.
        profile: A device profile's TOML file, which corrects labels, units or the rate.
        shuffle_seed: Shuffle each file's labels with this seed, as a control.
        progress: Called with a file's name and the share of all the work that is done.

    Returns:
        An `Evaluation`, whose `to_json()` is what `bcicoach evaluate --json` prints.

    Raises:
        InputError: A file or an option cannot be used.
        ProtocolError: The protocol is wrong, or does not fit the files.
        DataError: There are too few usable trials to calibrate on.
    """
    paths = [files] if isinstance(files, str | os.PathLike) else list(files)
    if not paths:
        raise InputError("There is nothing to evaluate. Give at least one recording.")
    if profile is not None and not isinstance(profile, DeviceProfile):
        profile = load_profile(Path(profile))
    event_map = parse_events(events) if events else None
    sources = [open_source(path, stream, profile) for path in paths]
    if protocol is None:
        first = sources[0]
        protocol = first.setup.protocol if isinstance(first, RecordedRun) else "coach"
    if not isinstance(protocol, Protocol):
        protocol = load_protocol(os.fspath(protocol))
    protocol = with_decoder(protocol, decoder)
    if imagery is not None:
        protocol = with_imagery(protocol, parse_span(imagery))
    cued = [with_cues(source, event_map, protocol.signal.imagery_s[1]) for source in sources]
    if shuffle_seed is not None:
        rng = np.random.default_rng(shuffle_seed)
        cued = [recording.shuffled(rng) for recording in cued]
    protocol = with_classes(protocol, _class_names(cued))
    evaluator = _Evaluator(protocol, cued, progress)
    with threadpool_limits(1):
        runs = [evaluator.next_run(os.fspath(path)) for path in paths]
    return Evaluation(protocol, runs)


def _class_names(cued: list[CuedRecording]) -> set[str]:
    first, names = cued[0].recording.path, cued[0].class_names
    with blaming(first):
        if len(names) < 2:
            raise InputError(
                f"{first} has cues of one class only ({', '.join(names)}). Map at least two with "
                "--events; `bcicoach inspect` lists the markers."
            )
    for later in cued[1:]:
        with blaming(later.recording.path):
            if extra := later.class_names - names:
                raise InputError(
                    f"{later.recording.path} has cues for {', '.join(sorted(extra))}, which the "
                    f"calibration file {first} lacks. Put a file with every class first."
                )
    return names


class _Evaluator:
    def __init__(
        self, protocol: Protocol, cued: list[CuedRecording], progress: Progress | None
    ) -> None:
        self._protocol = protocol
        self._cued = cued
        self._progress = progress
        self._labels = cued[0].layout.labels
        self._leadfields = leadfields_for(protocol, self._labels)
        self._trainer = Trainer(protocol, self._labels, cued[0].layout.rate_hz)
        self._learner = Learner()
        self._feedback_runs = _feedback_runs(protocol)
        self._done = 0

    def next_run(self, file: str) -> RecordedRun:
        self._learner = self._trainer.refreshed(self._learner)
        with blaming(Path(file)):
            run = self._unplayed(file, self._cued[self._done])
        setup, kind, outcome, training = run.setup, run.setup.run.kind, run.outcome, []
        engine = Engine(setup)
        refits: list[TimedInput] = []
        for event in run.play(engine):
            outcome.take(event)
            if isinstance(event, TrialEnded):
                training += [event.training] if event.training else []
                if kind != "stimulation":
                    self._trainer.add(event, calibrating=not event.windows)
                if self._progress:
                    done = self._done + event.sample / run.samples
                    self._progress(Path(file).name, done / len(self._cued))
            elif isinstance(event, RefitDue) and self._trainer.can_fit():
                if event.reason == "calibration":  # Later than planned, if trials were voided.
                    setup = replace(setup, calibration_trials=len(outcome.trials))
                refits.append((engine.sample, NewModel(self._fit(file))))
                for answer in engine.apply(refits[-1][1]):
                    outcome.take(answer)
        self._learner = engine.learner()
        if kind != "stimulation" and not self._learner.model:
            self._learner = replace(self._learner, model=self._fit(file))
        self._done += 1
        inputs = [*run.inputs, *refits]
        return replace(run, setup=setup, inputs=inputs, training=training, learner=self._learner)

    def _fit(self, file: str) -> Model:
        with blaming(Path(file)):
            try:
                return self._trainer.fitting()()
            except DataError as error:
                raise DataError(f"{file}: {error}") from None

    def _unplayed(self, file: str, cued: CuedRecording) -> RecordedRun:
        names = self._protocol.class_names
        try:
            layout = cued.layout.matching(self._labels)
        except InputError as error:
            raise InputError(f"{cued.recording.path}: {error}") from None
        sessions = [c.own.setup.session if c.own else 1 for c in self._cued]
        setup = RunSetup(
            self._protocol,
            self._run(cued),
            layout.rate_hz,
            self._labels,
            session=sessions[self._done],
            run_number=self._done + 1,
            run_count=len(self._cued),
            new_day=self._done > 0 and sessions[self._done] != sessions[self._done - 1],
            simulated=cued.recording.simulated,
            learner=self._learner,
            leadfields=self._leadfields,
            cues=tuple((sample, names.index(name)) for sample, name in cued.cues),
            calibration_trials=_first_half(cued) if len(self._cued) == 1 else None,
        )
        gaps: list[TimedInput] = [(gap.at, gap) for gap in cued.gaps]
        return RecordedRun(file, cued.recording, layout, setup, gaps, Outcome(names))

    def _run(self, cued: CuedRecording) -> Run:
        if len(self._cued) > 1:
            if cued.own and cued.own.setup.run.kind == "stimulation":
                return cued.own.setup.run
            if not self._learner.model:
                return Run(kind="calibration")
        return next(self._feedback_runs)


def _feedback_runs(protocol: Protocol) -> Iterator[Run]:
    """The protocol's feedback runs, with the last one repeated for as long as there are files."""
    runs = [run for run in protocol.schedule if run.kind == "feedback"]
    yield from runs
    while True:
        yield runs[-1] if runs else Run(kind="feedback", bar="two-sided")


def _first_half(cued: CuedRecording) -> int:
    """Half of the trials, or more if it takes more to see every class often enough."""
    counts: Counter[str] = Counter()
    for seen, (_, name) in enumerate(cued.cues[:-1], 1):
        counts[name] += 1
        enough = all(counts[name] >= MIN_TRIALS_PER_CLASS for name in cued.class_names)
        if enough and 2 * seen >= len(cued.cues):
            return seen
    raise InputError(
        f"{cued.recording.path} has too few trials ({len(cued.cues)}) to split: calibration needs "
        f"{MIN_TRIALS_PER_CLASS} of each class, and some must be left. Give a second file."
    )
