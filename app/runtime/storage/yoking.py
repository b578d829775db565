"""The feedback that a donor was given, as a yoked participant is given it again."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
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
from protocols.messages.setup import run_as_given


@dataclass(frozen=True)
class DonorRun:
    """One of a donor's feedback runs, numbered from 1. `traces` is what `RunSetup.yoked` takes."""

    file_name: str
    feedback_number: int | None
    traces: Array
    was_real: bool

    def among(self, class_count: int) -> "DonorRun":
        """For someone with fewer tasks, whose cue a wrong side would otherwise wrap round to."""
        return replace(self, traces=np.minimum(self.traces, (class_count - 1, np.inf)))


def donor_runs(path: Path) -> Iterator[DonorRun]:
    """The feedback runs in a session folder, or a file, that ran to their end and count.

    A run with neither bar nor output sound has nothing to give, and is passed over.
    """
    for file in sorted(path.glob("*.xdf")) if path.is_dir() else [path]:
        if (head := read_head(file)) and head.kind == "feedback":
            with suppress(*BAD_INPUT):  # What a crash left may not open.
                run = open_run(file)
                is_whole = run.status.counts and not run.status.stopped
                if is_whole and (traces := _as_given(run)).size:
                    was_real = run.setup.condition.feedback == "real"
                    yield DonorRun(file.name, run.status.feedback_number, traces, was_real)


def matching_run(runs: list[DonorRun], feedback_before: int) -> DonorRun:
    """The donor's run at the same place in the plan. Lacking that, their runs take turns."""
    same = (run for run in runs if run.feedback_number == feedback_before + 1)
    return next(same, runs[feedback_before % len(runs)])


def training_days(
    sessions: list[SessionFolder], study: str, simulated: bool, of_donor: bool
) -> list[SessionFolder]:
    """Those of someone's sessions that belong to a study, and have a run to give.

    A donor's must also have had real feedback, and be over: it has no runs left, or a later one
    has begun.
    """
    days = []
    for folder in sessions:
        with suppress(*BAD_INPUT):
            state = latest_checkpoint(folder)
            if not state or not state.protocol.study.conditions:
                continue
            is_over = not state.remaining or folder != sessions[-1]
            is_wanted = is_over or not of_donor
            if is_wanted and (state.protocol.name, state.simulated) == (study, simulated):
                run = next(donor_runs(folder.path), None)
                days += [folder] if run and (run.was_real or not of_donor) else []
    return days


def _as_given(run: RecordedRun) -> Array:
    protocol, given = run.setup.protocol, run_as_given(run.setup.run, run.setup.condition)
    if not given.shows_output:
        return np.empty(0)
    table, names = run.updates(), protocol.class_names
    shown = ("output_class", "output_level") if given.bar == "none" else None
    toward, length = (table[name] for name in shown or ("bar_class", "bar_length"))
    values = np.column_stack([(toward - table["cue"]) % len(names), length])
    in_feedback = table["phase"] == PHASES.index("feedback")
    traces = []
    # The trials that open a run with no calibration are not scored, and gave no feedback.
    for trial in run.outcome.scored:
        if not len(trace := values[in_feedback & (table["trial"] == trial.trial)]):
            continue
        is_hidden = np.isnan(trace).any(axis=1)
        trace[is_hidden] = (1, 0.0)
        if trial.goal not in (None, trial.cue):
            # A positive-only ball reaches a wrong goal unseen. That is a miss for the chance bound.
            unseen_to_end = np.logical_and.accumulate(is_hidden[::-1])[::-1]
            away = (names.index(trial.goal) - names.index(trial.cue)) % len(names)
            trace[unseen_to_end] = (away, protocol.display.goal_at)
        traces.append(trace)
    steps = max(map(len, traces), default=0)
    return np.array([np.pad(trace, ((0, steps - len(trace)), (0, 0)), "edge") for trace in traces])
