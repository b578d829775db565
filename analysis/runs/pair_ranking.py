"""Ranking the pairs of classes of recordings that have three or more, as a screening does."""

from collections.abc import Iterable, Sequence

from analysis.runs.recorded_run import RecordedRun
from processing.decoders.ranking import PairRanking
from processing.errors import DataError
from protocols.engine.trainer import Trainer
from protocols.messages.events import TrialEnded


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
