"""Calibrating on one recording and treating the later ones as feedback runs."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from acquisition.channels.profiles import DeviceProfile
from acquisition.errors import InputError
from acquisition.files.recording import Readable, Recording
from analysis.protocol_files import load_protocol, with_decoder
from analysis.runs.catalogue import one_participants_files
from analysis.runs.cued_recordings import (
    open_sources,
    own_kind,
    protocol_of,
    recording_of,
    status_of,
    uncued_kind,
    with_cues,
)
from analysis.runs.evaluator import Evaluator, Progress, calibrated_classes
from analysis.runs.protocol_overrides import parse_span, with_classes, with_imagery
from analysis.runs.read_options import FilePath, Labels, ReadOptions
from analysis.runs.recorded_run import RecordedRun
from processing.decoders.ranking import PairRanking
from processing.errors import DataError
from protocols.definition.schema import UNCUED_LACKS, Protocol
from protocols.engine.trainer import Trainer
from protocols.messages.events import TrialEnded

__all__ = ["Evaluation", "FilePath", "Progress", "evaluate"]


@dataclass(frozen=True)
class Evaluation:
    """What `evaluate` found: the protocol as it was applied, and a run for each file.

    Attributes:
        protocol: The protocol, with the files' classes and any decoder or imagery period given.
        runs: One for each file, in order. A run has its `file`; its `outcome`, with `trials`,
            `window_accuracy`, `trial_accuracy`, `confusion`, the published metrics (`skill`) and
            the coach's view (`assessment`); its `notices`; the `next_step` after it;
            `cross_validation(folds)`, within that run alone; and `to_json()`.
        notices: A sentence for each file that has no run: a discarded calibration, or a simulated
            recording among real ones.
    """

    protocol: Protocol
    runs: list[RecordedRun]
    notices: list[str] = field(default_factory=list)

    @cached_property
    def pair_ranking(self) -> PairRanking | None:
        """With three or more classes, their `pairs` from best to worst, and the `winner` if any."""
        with threadpool_limits(1):
            counted = [run for run in self.runs if run.status.counts] or self.runs
            return rank_runs((run, run.outcome.trials) for run in counted)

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
            "pair_ranking": self.pair_ranking.to_json() if self.pair_ranking else None,
            "confounded": any(run["confounded"] for run in runs),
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
    paths, passed_over = _listed(files)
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
    protocol = with_classes(protocol, calibrated_classes(cued))
    evaluator = Evaluator(protocol, cued, progress)
    with threadpool_limits(1):
        runs = [evaluator.next_run(_name(paths[index], sources[index])) for index in kept]
    return Evaluation(protocol, runs, [*passed_over, *left_out.values()])


def _listed(files: Any) -> tuple[list[Readable], list[str]]:
    """Paths and Raw objects, with each folder's files in its place, and what was passed over."""
    is_one = isinstance(files, str | Mapping) or not isinstance(files, Iterable)
    sources: list[Readable] = []
    notices: list[str] = []
    for file in [files] if is_one or hasattr(files, "info") else files:
        is_path = isinstance(file, str | os.PathLike)
        sources += one_participants_files(file, notices) if is_path else [file]
    return sources, notices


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
        if status_of(source).discarded
    }
    empty = {
        index: "it was stopped before its first trial ended"
        for index, source in enumerate(sources)
        if isinstance(source, RecordedRun) and not source.outcome.cued
    }
    kinds = enumerate(map(uncued_kind, sources))
    empty |= {index: f"it is a {kind} run, which has no cues" for index, kind in kinds if kind}
    # A drill is measured beside the runs of its tasks, and can calibrate nothing.
    leading = takewhile(
        lambda n: own_kind(sources[n]) in ("drill", *UNCUED_LACKS), range(len(sources))
    )
    empty = dict.fromkeys(leading, "it is a drill, and no other run comes before it") | empty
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


def rank_runs(played: Iterable[tuple[RecordedRun, Sequence[TrialEnded]]]) -> PairRanking | None:
    """The ranking over these runs, each with its trials as the engine has just described them.

    It pools the imagery runs that are like the last one with three or more classes. None if there
    is no such run, or there are too few trials.
    """
    wide = [
        (run, trials)
        for run, trials in played
        if len(run.outcome.class_names) > 2 and run.kind != "stimulation" and run.outcome.cued
    ]
    if not wide:
        return None
    last = wide[-1][0]
    trainer = Trainer(last.setup.protocol, last.setup.labels, last.setup.rate_hz)
    for run, trials in wide:
        if _described_as(run) == _described_as(last):
            for trial in trials:
                trainer.add(trial, calibrating=True)
    try:
        return trainer.ranking()
    except DataError:
        return None


def _described_as(run: RecordedRun) -> tuple[object, ...]:
    return run.outcome.class_names, run.setup.labels, run.decoder.spec.name, run.decoder.taps
