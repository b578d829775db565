"""A run with its signal and its outcome, whoever recorded it."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from acquisition.channels.layout import ChannelLayout
from acquisition.files.recording import Recording
from analysis.runs.run_status import RunStatus
from analysis.statistics.classification import count_hits
from processing.arrays import Array
from processing.decoders.base import Decoder, LabelledTrial
from processing.decoders.training import CrossValidation, cross_validate
from processing.electrodes import position
from processing.errors import DataError
from protocols.engine.channel_choice import ChannelChoice
from protocols.engine.engine import Engine, drive
from protocols.messages.events import Event, Occurrence, Update, update_columns, update_row
from protocols.messages.inputs import Command, SignalGap, TimedInput
from protocols.messages.outcome import Outcome
from protocols.messages.records import Record
from protocols.messages.setup import LearntState, RunSetup
from protocols.messages.steps import NextStep

CHUNK_SAMPLES = 4096


@dataclass(frozen=True)
class RunLog:
    """What bcicoach wrote beside the signal while it recorded a run.

    `about` is the first record: participant, start time, versions, notices. The three tables have
    a row a step, and the columns `update_columns`, LATENCY_COLUMNS and PAINTING_COLUMNS.
    """

    about: Record
    occurrences: list[Occurrence]
    checksums: list[tuple[int, int]]
    updates: Array
    latency: Array
    painting: Array


@dataclass(frozen=True)
class RecordedRun:
    """A run's signal, all that the engine needs to play it again, and its outcome.

    One of our own runs, opened as it was recorded, has a `log`. An evaluated one has instead its
    `training` trials and the `learnt` state after it, and its refits are among its `inputs`;
    `trained_on_trials` counts the scored trials whose EEG the decoder had already learnt from.
    Its `next_step` is what the coach would propose after it, unless the protocol forbids that.
    `layout` picks the channels of `setup.labels` out of the recording. `file` is the path as given.
    """

    file: str
    recording: Recording = field(repr=False)
    layout: ChannelLayout
    setup: RunSetup
    inputs: list[TimedInput]
    outcome: Outcome
    participant: str = ""
    status: RunStatus = field(default_factory=RunStatus)
    log: RunLog | None = field(default=None, repr=False)
    training: list[LabelledTrial] = field(default_factory=list, repr=False)
    learnt: LearntState = field(default_factory=LearntState, repr=False)
    trained_on_trials: int = 0
    next_step: NextStep | None = None

    @property
    def playback(self) -> Self:
        """The run itself, for programs that reach its setup and signal by this name."""
        return self

    @property
    def standing(self) -> RunStatus:
        """`status`, under the name that it was released with."""
        return self.status

    @property
    def learner(self) -> LearntState:
        """`learnt`, under the name that it was released with."""
        return self.learnt

    @property
    def path(self) -> Path:
        return self.recording.path

    @property
    def session(self) -> int:
        return self.setup.session

    @property
    def number(self) -> int:
        return self.setup.run_number

    @property
    def samples(self) -> int:
        return len(self.recording.raw)

    @property
    def kind(self) -> str:
        """The protocol's kind of run, or `split` for a lone file whose first trials calibrate."""
        return "split" if self.setup.calibration_trials else self.setup.run.kind

    @property
    def gaps(self) -> list[SignalGap]:
        return [given for _, given in self.inputs if isinstance(given, SignalGap)]

    @property
    def distrusted_stretches(self) -> list[TimedInput]:
        """Where the stream was at fault. No other reading of this signal may learn from that."""
        orders = [
            (sample, given)
            for sample, given in self.inputs
            if isinstance(given, Command) and given.action in ("signal_lost", "signal_back")
        ]
        # Older runs give no cause: they only fell silent, which their gaps tell.
        return list(orders) if any(given.text for _, given in orders) else []

    @property
    def bad_channels(self) -> list[str]:
        """The electrodes that were at fault from the start, and those that failed during the run.

        A flat channel with no 10-05 name is taken for an input that nothing was plugged into.
        """
        dead = [dead.label for dead in self.layout.dead if position(dead.label) is not None]
        return list(dict.fromkeys([*dead, *self.outcome.bad_channels]))

    @cached_property
    def decoder(self) -> Decoder:
        """The protocol's decoder, on this run's channels."""
        return ChannelChoice(self.setup.protocol, self.setup.labels, self.setup.rate_hz).decoder()

    @property
    def remarks(self) -> list[str]:
        """What reading the recording and playing it gave cause to say, once each."""
        remarks = [*self.recording.notices, *self.layout.notices, *self.outcome.notices]
        if self.status.notice:
            remarks.insert(0, self.status.notice)
        if split := self.setup.calibration_trials:
            remarks.append(f"The first {split} trials calibrate the decoder; the rest are scored.")
        return list(dict.fromkeys(remarks))

    @property
    def notices(self) -> list[str]:
        """The remarks, and which trials were voided."""
        if not (voided := self.outcome.voided):
            return self.remarks
        numbers = ", ".join(str(trial.trial) for trial in voided)
        return [*self.remarks, f"Voided trials: {numbers}. For the first, {voided[0].void}."]

    def hit_columns(self) -> dict[str, int | None]:
        """The `target` display's score, under the names that JSON and tables give it."""
        hits = count_hits(self.outcome.landings)
        return {
            "hit_trials": hits.trials if hits else None,
            "goals_reached": hits.reached if hits else None,
            "hits": hits.hits if hits else None,
            "hits_chance_bound": hits.chance_bound if hits else None,
        }

    def microvolts(self, start: int = 0, stop: int | None = None) -> Array:
        """The EEG, shape (channels, samples)."""
        return self.layout.to_microvolts(self.recording.raw[start:stop])

    def play(self, engine: Engine, samples_uv: Array | None = None) -> Iterator[Event]:
        """Every event of the run, from a new engine. `samples_uv` stands in for its own EEG."""
        spans = ((start, start + CHUNK_SAMPLES) for start in range(0, self.samples, CHUNK_SAMPLES))
        chunks = (
            self.microvolts(start, stop) if samples_uv is None else samples_uv[:, start:stop]
            for start, stop in spans
        )
        yield from drive(engine, chunks, self.inputs)
        yield from engine.finish()

    def updates(self) -> dict[str, Array]:
        """A value a step, under each of `update_columns`: as logged, or else as played."""
        protocol = self.setup.protocol
        columns = update_columns(protocol)
        if self.log:
            return dict(zip(columns, self.log.updates.T, strict=True))
        events = self.play(Engine(self.setup))
        rows = [update_row(e, protocol.class_names) for e in events if isinstance(e, Update)]
        return dict(zip(columns, np.array(rows, float).reshape(-1, len(columns)).T, strict=True))

    def cross_validation(self, folds: int | None = 4) -> CrossValidation | None:
        """The decoder tried on the `training` trials alone. None where a class has too few."""
        try:
            return cross_validate(self.decoder, self.training, folds)
        except DataError:
            return None

    def to_json(self) -> dict[str, Any]:
        """The run's entry in `bcicoach evaluate --json`."""
        outcome, setup = self.outcome, self.setup
        skill, assessment, validation = outcome.skill, outcome.assessment, self.cross_validation()
        corrected = asdict(assessment)
        return {
            "file": self.file,
            "kind": self.kind,
            **outcome.tally(),
            "confounded": bool(outcome.confounds),
            "class_accuracy": outcome.class_accuracy,
            "confusion": outcome.confusion,
            "rwcv_accuracy": validation.trial_accuracy if validation else None,
            "class_dis": skill.class_dis,
            "class_dis_pairs": skill.pairs,
            "rest_dis": {name: skill.rest_dis.get(name) for name in outcome.class_names},
            "class_stab": {name: skill.class_stab.get(name) for name in outcome.class_names},
            "class_dis_p": assessment.class_dis.p if assessment.class_dis else None,
            "corrected": {
                key: corrected[key]
                for key in ("trials", "class_dis", "rest_dis", "class_stab", "class_dis_by_region")
            },
            "advice": corrected["advice"],
            "warnings": outcome.warnings,
            "next_step": self.next_step.to_json() if self.next_step else None,
            "simulated": setup.simulated,
            "notices": self.notices,
            **self.status.columns(),
            "day": self.session,
            "bad_channels": self.bad_channels,
            "trained_on_trials": self.trained_on_trials,
            **self.hit_columns(),
        }
