"""A session's state after each run, from which it resumes or a later session continues."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from acquisition.errors import InputError
from analysis.runs.journal import read_journal
from app.runtime.storage.paths import SessionFolder, write_new
from processing.arrays import NamedArrays
from protocols.definition.loading import amended, stored_protocol, to_document
from protocols.definition.schema import Protocol, Run
from protocols.messages.records import pack_arrays, unpack_arrays
from protocols.messages.setup import LearntState, arrays_under
from protocols.messages.steps import NextStep, StepHistory

CHECKPOINT_FORMAT = 3
_STEP_HISTORY = TypeAdapter(StepHistory)
_STEP = TypeAdapter(NextStep)


@dataclass(frozen=True)
class PlannedRun:
    """A run of the plan. `place` counts from 1, and `feedback_before` the feedback runs ahead.

    The run of a `step` that was taken has the place of the run before it, and is always the next.
    """

    run: Run
    place: int
    feedback_before: int
    step: NextStep | None = None


@dataclass(frozen=True)
class Calibration:
    """The runs recorded for one planned calibration, and what was learnt before them."""

    place: int = 0
    runs: tuple[int, ...] = ()
    learnt_before: LearntState = field(default_factory=LearntState)


def planned(runs: Sequence[Run]) -> tuple[PlannedRun, ...]:
    """These runs as a whole plan."""
    kinds = [run.kind for run in runs]
    return tuple(PlannedRun(run, n + 1, kinds[:n].count("feedback")) for n, run in enumerate(runs))


def placed(remaining: Sequence[Run], plan: Sequence[Run]) -> tuple[PlannedRun, ...]:
    """Runs that were stored without their places, matched to the plan from its end."""
    ahead, found = list(planned(plan)), list[PlannedRun]()
    for run in reversed(remaining):
        while ahead and ahead[-1].run.kind != run.kind:
            ahead.pop()
        found.insert(0, replace(ahead.pop(), run=run) if ahead else PlannedRun(run, 1, 0))
    return tuple(found)


@dataclass(frozen=True)
class Checkpoint:
    """A session's state between two runs.

    `remaining` are the runs still to do, and `history` is the trainer's. `last_run` is the highest
    run number that it accounts for; the trials of the `discarded` runs are not in the history.
    `fit_is_due` marks a state saved just before a fit. Format 1 has no `rate_hz`.
    `step_history` decides the next step. `former_tasks` are those from before a step changed them.
    `usual_runs` are the protocol's own, if it was resized for this session. `joined` are the
    `labels` that were taken in after the calibration, and that a later day can do without.
    """

    protocol: Protocol
    seed: int
    simulated: bool
    remaining: tuple[PlannedRun, ...]
    labels: tuple[str, ...] = ()
    rate_hz: float | None = None
    new_day: bool = False
    learnt: LearntState = field(default_factory=LearntState)
    history: NamedArrays = field(default_factory=dict)
    last_run: int = 0
    discarded: tuple[int, ...] = ()
    calibration: Calibration = field(default_factory=Calibration)
    fit_is_due: bool = False
    step_history: StepHistory = field(default_factory=StepHistory)
    former_tasks: tuple[str, ...] = ()
    usual_runs: tuple[Run, ...] = ()
    joined: tuple[str, ...] = ()

    @property
    def usual_protocol(self) -> Protocol:
        """The protocol for a later session, which is not resized as this one was."""
        return amended(self.protocol, runs=self.usual_runs) if self.usual_runs else self.protocol


def save_checkpoint(folder: SessionFolder, state: Checkpoint) -> None:
    """Write the session's next state file."""
    about = {
        "format": CHECKPOINT_FORMAT,
        "protocol": to_document(state.protocol),
        "seed": state.seed,
        "labels": state.labels,
        "rate_hz": state.rate_hz,
        "simulated": state.simulated,
        "new_day": state.new_day,
        "remaining": [it.run.model_dump() for it in state.remaining],
        "places": [(it.place, it.feedback_before) for it in state.remaining],
        "last_run": state.last_run,
        "discarded": state.discarded,
        "calibration": {"place": state.calibration.place, "runs": state.calibration.runs},
        "fit_is_due": state.fit_is_due,
        "step_history": _STEP_HISTORY.dump_python(state.step_history, mode="json"),
        "steps": [it.step and it.step.to_json() for it in state.remaining],
        "former_tasks": state.former_tasks,
        "usual_runs": [run.model_dump() for run in state.usual_runs],
        "joined": state.joined,
    }
    parts = {
        "learner": state.learnt.to_arrays(),
        "history": state.history,
        "before_calibration": state.calibration.learnt_before.to_arrays(),
    }
    arrays = {f"{part}/{key}": array for part in parts for key, array in parts[part].items()}
    arrays["about"] = np.frombuffer(json.dumps(about).encode(), np.uint8)
    write_new(folder.next_file("state", ".npz"), pack_arrays(arrays))


def latest_checkpoint(folder: SessionFolder) -> Checkpoint | None:
    """The session's last state, if it has saved one. A damaged or newer one raises InputError."""
    if not (paths := list(folder.numbered("state", ".npz").values())):
        return None
    try:
        return _read(paths[-1], folder)
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(
            f"The saved state {paths[-1]} cannot be read ({str(error)[:300]}). Move it out of the "
            "folder to go back to the state before it, or start with a new calibration."
        ) from error


def _read(path: Path, folder: SessionFolder) -> Checkpoint:
    arrays = unpack_arrays(path.read_bytes())
    about = json.loads(arrays["about"].tobytes())
    if about["format"] > CHECKPOINT_FORMAT:
        raise InputError(f"{path} was saved by a newer bcicoach. Upgrade bcicoach.")
    history = arrays_under("history", arrays)
    if any(f"examples/{n}" not in history for n in range(len(history["facts"]))):
        raise ValueError("part of its history is missing")
    runs = [Run.model_validate(run) for run in about["remaining"]]
    state = Checkpoint(
        stored_protocol(about["protocol"], str(path)),
        int(about["seed"]),
        bool(about["simulated"]),
        remaining=(),
        labels=tuple(map(str, about["labels"])),
        new_day=bool(about["new_day"]),
        learnt=LearntState.from_arrays(arrays_under("learner", arrays)),
        history=history,
    )
    if about["format"] == 1:
        return _from_format_1(state, runs, folder)
    steps = [it and _STEP.validate_python(it) for it in about.get("steps", [None] * len(runs))]
    places = zip(runs, about["places"], steps, strict=True)
    step_history = about.get("step_history", {"runs_at_chance": about.get("runs_at_chance", 0)})
    return replace(
        state,
        remaining=tuple(PlannedRun(run, int(at), int(n), step) for run, (at, n), step in places),
        rate_hz=float(about["rate_hz"]),
        last_run=int(about["last_run"]),
        discarded=tuple(map(int, about["discarded"])),
        calibration=Calibration(
            int(about["calibration"]["place"]),
            tuple(map(int, about["calibration"]["runs"])),
            LearntState.from_arrays(arrays_under("before_calibration", arrays)),
        ),
        fit_is_due=bool(about["fit_is_due"]),
        step_history=_STEP_HISTORY.validate_python(step_history),
        former_tasks=tuple(map(str, about.get("former_tasks", ()))),
        usual_runs=tuple(map(Run.model_validate, about.get("usual_runs", ()))),
        joined=tuple(map(str, about.get("joined", ()))),
    )


def _from_format_1(state: Checkpoint, runs: list[Run], folder: SessionFolder) -> Checkpoint:
    """What format 1 left unsaid follows from the protocol, the journal and the history."""
    plan = list(state.protocol.schedule)
    journal = read_journal(folder.numbered("run", ".xdf").values())
    if state.new_day or any(entry.get("start") == "continue" for entry in journal):
        plan = [run for run in plan if run.kind != "calibration"]
    remaining, facts = placed(runs, plan), state.history["facts"].tolist()
    learnt_from = tuple(sorted({run for _, session, run, _ in facts if session == folder.number}))
    state = replace(state, remaining=remaining, last_run=max(learnt_from, default=0))
    first = next((n for n, run in enumerate(plan, 1) if run.kind == "calibration"), None)
    if first and remaining and remaining[0].place == first:
        return replace(state, calibration=Calibration(first, learnt_from))
    return state
