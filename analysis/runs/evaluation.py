"""Calibrating on one recording and treating the later ones as feedback runs."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from acquisition.channels.columns import MARKED_BAD
from acquisition.channels.profiles import DeviceProfile
from acquisition.errors import InputError
from acquisition.files.recording import Readable, Recording
from acquisition.text import listed
from analysis.errors import blaming
from analysis.protocol_files import load_protocol, with_decoder
from analysis.runs.catalogue import one_participants_files
from analysis.runs.cued_recordings import (
    CuedRecording,
    open_sources,
    protocol_of,
    recording_of,
    standing_of,
    with_cues,
)
from analysis.runs.days import Day, find_days
from analysis.runs.protocol_overrides import leadfields_for, parse_span, with_classes, with_imagery
from analysis.runs.read_options import FilePath, Labels, ReadOptions
from analysis.runs.recorded_run import RecordedRun
from analysis.runs.reused_trials import TrainedTrials, reuse_notice
from processing.decoders.base import Model
from processing.errors import DataError
from protocols.definition.schema import Protocol, Run
from protocols.engine.engine import Engine
from protocols.engine.trainer import MIN_TRIALS_PER_CLASS, Trainer
from protocols.messages.events import RefitDue, TrialEnded
from protocols.messages.inputs import NewModel, TimedInput
from protocols.messages.outcome import Outcome
from protocols.messages.setup import Learner, RunSetup

__all__ = ["Evaluation", "FilePath", "Progress", "evaluate"]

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
        notices: A sentence for each file that has no run: a discarded calibration, or a simulated
            recording among real ones.
    """

    protocol: Protocol
    runs: list[RecordedRun]
    notices: list[str] = field(default_factory=list)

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
            "notices": self.notices,
        }


def evaluate(
    files: "Readable | Sequence[Readable]",
    *,
    protocol: FilePath | Protocol | None = None,
    decoder: str | None = None,
    events: str | None = None,
    imagery: str | Sequence[float] | None = None,
    stream: str | None = None,
    profile: FilePath | DeviceProfile | None = None,
    days: str | Sequence[int] | None = None,
    cue_offset: str | float | None = None,
    markers: str | None = None,
    labels: Labels | None = None,
    shuffle_seed: int | None = None,
    progress: Progress | None = None,
) -> Evaluation:
    """Calibrate on the first recording, and score the later ones as if they were live runs.

    The files pass through the live engine, so no decision uses a later sample or its own label.

    Args:
        files: One recording or several, in the order recorded. Each is a path or an MNE `Raw`; a
            folder stands for one participant's files. A single recording is split, and its first
            half calibrates.
        protocol: A built-in protocol's name or a TOML file. By default that of the first file if
            bcicoach recorded or exported it, and otherwise `coach`.
        decoder: A decoder's name, in place of the protocol's.
        events: Which markers are cues, as in `"T1=left,T2=right"`. A marker may hold `*` and `?`.
            bcicoach's own cues and OpenViBE's need no mapping.
        imagery: The span that is scored, in seconds after the cue: `(0.5, 4)` or `"0.5:4"`.
        stream: The name or id of the EEG stream, where an XDF file has several.
        profile: A device profile's TOML file, which corrects labels, units or the rate.
        days: The day of each file, as in `(1, 1, 2)` or `"1,1,2"`. By default it is taken from
            the file's session (ours or BIDS), or else from its date.
        cue_offset: Seconds to move every cue by: -1 if it appeared a second before its marker.
        markers: The stream, channel or table that holds the cues, where a file has several.
        labels: Text or .mat files with the class of each trial, or a folder of them. Each goes
            with the recording that it is named after, or else in order. A dict from recordings'
            paths to label files pairs them outright.
        shuffle_seed: Shuffle each file's labels with this seed, as a control.
        progress: Called with a file's name and the share of all the work that is done.

    Returns:
        An `Evaluation`, whose `to_json()` is what `bcicoach evaluate --json` prints.

    Raises:
        InputError: A file or an option cannot be used.
        ProtocolError: The protocol is wrong, or does not fit the files.
        DataError: There are too few usable trials to calibrate on.
    """
    paths = _listed(files)
    if not paths:
        raise InputError("There is nothing to evaluate. Give at least one recording.")
    options = ReadOptions(
        protocol=protocol,
        decoder=decoder,
        events=events,
        imagery=imagery,
        stream=stream,
        profile=profile,
        days=days,
        cue_offset=cue_offset,
        markers=markers,
        labels=labels,
    ).loaded()
    given_days = options.days_of(len(paths))
    sources = open_sources(paths, options)
    left_out = _left_out(sources)
    kept = [index for index in range(len(sources)) if index not in left_out]
    protocol = _protocol_for(sources[kept[0]], options)
    trial_s = protocol.signal.imagery_s[1]
    cued = [replace(with_cues(sources[n], options, trial_s), given_day=given_days[n]) for n in kept]
    if shuffle_seed is not None:
        rng = np.random.default_rng(shuffle_seed)
        cued = [recording.shuffled(rng) for recording in cued]
    protocol = with_classes(protocol, _class_names(cued))
    evaluator = _Evaluator(protocol, cued, progress)
    with threadpool_limits(1):
        runs = [evaluator.next_run(_name(paths[index], sources[index])) for index in kept]
    return Evaluation(protocol, runs, list(left_out.values()))


def _listed(files: Any) -> list[Readable]:
    """Paths and Raw objects, with each folder's files in its place."""
    is_one = isinstance(files, str | Mapping) or not isinstance(files, Iterable)
    sources: list[Readable] = []
    for file in [files] if is_one or hasattr(files, "info") else files:
        is_path = isinstance(file, str | os.PathLike)
        sources += one_participants_files(file) if is_path else [file]
    return sources


def _name(given: Readable, source: Recording | RecordedRun) -> str:
    return os.fspath(given if isinstance(given, str | os.PathLike) else source.path)


def _left_out(sources: list[Recording | RecordedRun]) -> dict[int, str]:
    """Why some of the sources have no run, by their index. One is always left."""
    recordings = [recording_of(source) for source in sources]
    reasons = {}
    if not all(recording.simulated for recording in recordings):
        simulated = (index for index, recording in enumerate(recordings) if recording.simulated)
        reasons = dict.fromkeys(simulated, "it is simulated, and other files are real")
    discarded = {
        index: "it is a calibration that was discarded"
        for index, source in enumerate(sources)
        if standing_of(source).discarded
    }
    empty = {
        index: "it was stopped before its first trial ended"
        for index, source in enumerate(sources)
        if isinstance(source, RecordedRun) and not source.outcome.cued
    }
    for more in (empty, discarded):
        if len(reasons | more) < len(sources):
            reasons |= more
    return {n: f"{recordings[n].path.name} is left out: {reasons[n]}." for n in sorted(reasons)}


def _protocol_for(first: Recording | RecordedRun, options: ReadOptions) -> Protocol:
    if isinstance(options.protocol, Protocol):
        protocol = options.protocol
    else:
        protocol = protocol_of(first) or load_protocol("coach")
    protocol = with_decoder(protocol, options.decoder)
    if options.imagery is None:
        return protocol
    return with_imagery(protocol, parse_span(options.imagery))


def _class_names(cued: list[CuedRecording]) -> set[str]:
    calibrating = cued[: _own_calibrations(cued) or 1]
    first, names = cued[0].recording.path, {name for it in calibrating for name in it.class_names}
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
        self._doubted = _marked_bad(cued)
        self._labels = tuple(it for it in cued[0].layout.labels if it not in self._doubted)
        self._leadfields = leadfields_for(protocol, self._labels)
        self._trainer = Trainer(protocol, self._labels, cued[0].layout.rate_hz)
        self._learner = Learner()
        self._feedback_runs = _feedback_runs(protocol)
        self._days = find_days(cued)
        self._calibrations = _own_calibrations(cued)
        self._trained = TrainedTrials()
        self._done = 0

    def next_run(self, file: str) -> RecordedRun:
        cued, day = self._cued[self._done], self._days[self._done]
        planned = self._run(cued)
        if planned.kind != "calibration":
            self._learner = self._trainer.refreshed(self._learner)
        with blaming(Path(file)):
            run = self._unplayed(file, cued, planned, day)
        setup, kind, outcome, training = run.setup, planned.kind, run.outcome, []
        engine, twins = Engine(setup), list[str]()
        inputs = list(run.inputs)
        for event in run.play(engine):
            outcome.take(event)
            if isinstance(event, TrialEnded):
                training += [event.training] if event.training else []
                if kind != "stimulation" and (twin := self._learn_from(run, event)):
                    twins.append(twin)
                if self._progress:
                    done = self._done + event.sample / run.samples
                    self._progress(Path(file).name, done / len(self._cued))
            elif isinstance(event, RefitDue) and self._trainer.can_fit():
                if event.reason == "calibration":  # Later than planned, if trials were voided.
                    setup = replace(setup, calibration_trials=len(outcome.trials))
                inputs.append((engine.sample, NewModel(self._fit(file))))
                for answer in engine.apply(inputs[-1][1]):
                    outcome.take(answer)
        self._learner = engine.learner()
        self._done += 1
        needs_model = kind == "calibration" or (kind == "feedback" and not self._learner.model)
        if needs_model and (self._trainer.can_fit() or self._done >= self._calibrations):
            self._learner = replace(self._learner, model=self._fit(file))
        if doubted := [it for it in cued.layout.labels if it in self._doubted]:
            cued = cued.with_notice(f"Left out, as another file marks it bad: {listed(doubted)}.")
        cued = cued.with_notice(day.notice).with_notice(reuse_notice(twins, len(outcome.scored)))
        return replace(
            run,
            recording=cued.recording,
            setup=setup,
            inputs=inputs,
            training=training,
            learner=self._learner,
            trained_on_trials=len(twins),
        )

    def _learn_from(self, run: RecordedRun, trial: TrialEnded) -> str | None:
        """Pass a trial to the trainer. Returns the file in which it had the same EEG before."""
        calibrating = not trial.windows or run.setup.run.kind == "calibration"
        self._trainer.add(trial, calibrating)
        return self._trained.take(run, trial, calibrating or self._protocol.decoder.refits)

    def _fit(self, file: str) -> Model:
        with blaming(Path(file)):
            try:
                return self._trainer.fitting()()
            except DataError as error:
                raise DataError(f"{file}: {error}") from None

    def _unplayed(self, file: str, cued: CuedRecording, planned: Run, day: Day) -> RecordedRun:
        names = self._protocol.class_names
        try:
            layout = cued.layout.matching(self._labels)
        except InputError as error:
            raise InputError(f"{cued.recording.path}: {error}") from None
        setup = RunSetup(
            self._protocol,
            planned,
            layout.rate_hz,
            self._labels,
            session=day.number,
            run_number=self._done + 1,
            run_count=len(self._cued),
            new_day=day.is_new,
            simulated=cued.recording.simulated,
            learner=self._learner,
            leadfields=self._leadfields,
            cues=tuple((sample, names.index(name)) for sample, name in cued.cues),
            calibration_trials=_first_half(cued) if len(self._cued) == 1 else None,
            voids=cued.voids,
            bad_spans=tuple((it.start, it.stop) for it in cued.recording.interruptions.bad_spans),
        )
        gaps: list[TimedInput] = [(gap.at, gap) for gap in cued.gaps]
        standing = standing_of(cued.own or cued.recording)
        return RecordedRun(
            file, cued.recording, layout, setup, gaps, Outcome(names), standing=standing
        )

    def _run(self, cued: CuedRecording) -> Run:
        if len(self._cued) > 1:
            if cued.own and cued.own.setup.run.kind == "stimulation":
                return cued.own.setup.run
            stimulations = [run for run in self._protocol.schedule if run.kind == "stimulation"]
            if cued.kind == "stimulation" and stimulations:
                return stimulations[0]
            if not self._learner.model or self._done < self._calibrations:
                return Run(kind="calibration")
        return next(self._feedback_runs)


def _marked_bad(cued: list[CuedRecording]) -> set[str]:
    """The channels that any file marks bad. One decoder serves all the files, so it has none."""
    dead = (channel for each in cued for channel in each.layout.dead)
    labels = {channel.label for channel in dead if channel.state == MARKED_BAD}
    if labels.issuperset(cued[0].layout.labels):
        raise InputError(
            "Every channel is marked bad in one file or another. Leave out the worst of the files."
        )
    return labels


def _own_calibrations(cued: list[CuedRecording]) -> int:
    """How many files of our session precede its first feedback run, as after "Record more"."""
    for index, each in enumerate(cued):
        if not each.kind or each.recording.path.parent != cued[0].recording.path.parent:
            break
        if each.kind == "feedback":
            return index
    return 0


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
