"""Where a session stands, as a snapshot that any thread may read."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from app.runtime.monitor import MonitoredRun
from app.runtime.reviews import CalibrationReview
from protocols.definition.schema import Run

# `busy` covers preparing, fitting and saving. `failed` means that it could not be prepared.
Stage = Literal["busy", "ready", "running", "review", "finished", "failed"]


@dataclass(frozen=True)
class Status:
    """A session's stage, its runs done and to do, and the review that is waiting.

    `error` is what went wrong with the last thing asked for; the session can usually go on.
    """

    stage: Stage = "busy"
    activity: str = "Listening to the signal"
    remaining: tuple[Run, ...] = ()
    run_number: int = 1
    done: tuple[MonitoredRun, ...] = ()
    review: CalibrationReview | None = None
    error: str | None = None
    error_is_bad_input: bool = False
    report: Path | None = None
