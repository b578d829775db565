"""The feedback that a donor was given, as a yoked participant is given it again."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analysis.errors import BAD_INPUT
from analysis.runs.recorded_run import RecordedRun
from analysis.runs.run_file import open_run
from analysis.runs.run_log import read_head
from app.runtime.storage.checkpoints import latest_checkpoint
from app.runtime.storage.paths import SessionFolder
from processing.arrays import Array
from protocols.messages.events import PHASES


@dataclass(frozen=True)
class DonorRun:
    """One of a donor's feedback runs, numbered from 1. `traces` is what `RunSetup.yoked` takes."""

    file_name: str
    feedback_number: int | None
    traces: Array


def donor_runs(path: Path) -> Iterator[DonorRun]:
    """The feedback runs in a session folder, or a file, that ran to their end and count."""
    for file in sorted(path.glob("*.xdf")) if path.is_dir() else [path]:
        if (head := read_head(file)) and head.kind == "feedback":
            with suppress(*BAD_INPUT):  # What a crash left may not open.
                run = open_run(file)
                is_whole = run.status.counts and not run.status.stopped
                if is_whole and (traces := _as_given(run)).size:
                    yield DonorRun(file.name, run.status.feedback_number, traces)


def matching_run(runs: list[DonorRun], feedback_before: int) -> DonorRun:
    """The donor's run at the same place in the plan. Lacking that, their runs take turns."""
    same = (run for run in runs if run.feedback_number == feedback_before + 1)
    return next(same, runs[feedback_before % len(runs)])


def training_days(
    sessions: list[SessionFolder], study: str, simulated: bool, last_is_over: bool
) -> list[SessionFolder]:
    """Those of someone's sessions that belong to a study, are over, and have a run to give.

    A session is over when it has no runs left, or when a later one has begun.
    """
    days = []
    for folder in sessions:
        with suppress(*BAD_INPUT):
            state = latest_checkpoint(folder)
            if state and (state.protocol.name, state.simulated) == (study, simulated):
                is_over = last_is_over or not state.remaining or folder != sessions[-1]
                days += [folder] if is_over and any(donor_runs(folder.path)) else []
    return days


def _as_given(run: RecordedRun) -> Array:
    setup = run.setup
    table = run.updates()
    shown = ("output_class", "output_level") if setup.run.bar == "none" else None
    toward, length = (table[name] for name in shown or ("bar_class", "bar_length"))
    away = (toward - table["cue"]) % len(setup.protocol.classes)
    values = np.nan_to_num(np.column_stack([away, length]))
    in_feedback = table["phase"] == PHASES.index("feedback")
    # The trials that open a run with no calibration are not scored, and gave no feedback.
    kept = [trial.trial for trial in run.outcome.scored]
    traces = [trace for n in kept if len(trace := values[in_feedback & (table["trial"] == n)])]
    steps = max(map(len, traces), default=0)
    return np.array([np.pad(trace, ((0, steps - len(trace)), (0, 0)), "edge") for trace in traces])
