"""Where a session stands, as a snapshot that any thread may read."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from analysis.runs.run_log import read_head
from analysis.runs.run_status import RunStatus, find_run_status
from app.runtime.monitor import MonitoredRun
from app.runtime.reviews import CalibrationReview
from processing.decoders.ranking import PairRanking
from protocols.definition.questions import PosedQuestion
from protocols.definition.schema import Run
from protocols.messages.steps import NextStep

# `busy` covers preparing, fitting and saving. `failed` means that it could not be prepared.
Stage = Literal["busy", "ready", "running", "asking", "review", "finished", "failed"]


@dataclass(frozen=True)
class Status:
    """A session's stage, its runs done and to do, and the review that is waiting.

    `error` is what went wrong with the last thing asked for; the session can usually go on.
    `run_statuses` are those of the runs done, by number. `calibration_runs` are the ones that
    repeating the last run would discard. After a screening, a `ranking` waits in the place of
    a `review`. While `asking`, the `question` comes before either. `next_step` is on offer.
    """

    stage: Stage = "busy"
    activity: str = "Listening to the signal"
    remaining: tuple[Run, ...] = ()
    run_number: int = 1
    done: tuple[MonitoredRun, ...] = ()
    run_statuses: dict[int, RunStatus] = field(default_factory=dict)
    can_repeat: bool = False
    calibration_runs: tuple[int, ...] = ()
    review: CalibrationReview | None = None
    ranking: PairRanking | None = None
    question: PosedQuestion | None = None
    next_step: NextStep | None = None
    error: str | None = None
    error_is_bad_input: bool = False
    report: Path | None = None


def run_statuses_of(runs: Iterable[MonitoredRun]) -> dict[int, RunStatus]:
    """What became of these runs, read from the disk as a report would read it."""
    return {
        head.number: find_run_status(run.path, head, run.setup.protocol, run.outcome.completed)
        for run in runs
        if (head := read_head(run.path))
    }
