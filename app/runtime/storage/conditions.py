"""Controlled studies: who gets which condition, and the feedback that a yoked one is given."""

import hashlib
import json
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from analysis.runs.recorded_run import RecordedRun
from analysis.runs.run_file import open_run
from app.runtime.storage.paths import append_json_line, clean_id, now_text
from processing.arrays import Array
from protocols.definition.schema import Condition, Protocol, Study
from protocols.errors import ProtocolError
from protocols.messages.events import PHASES

ASSIGNMENTS = "assignments.jsonl"
ASSIGNMENTS_FORMAT = 1


def condition_at(study: Study, position: int) -> Condition:
    """The condition at this position on the study's list, from 0.

    Each stretch of the list holds every condition twice, shuffled by the seed. The order comes
    from a hash, so that it is the same with every version of every library.
    """
    stretch, place = divmod(position, 2 * len(study.conditions))
    slots = sorted(
        range(2 * len(study.conditions)),
        key=lambda slot: hashlib.sha256(f"{study.seed}/{stretch}/{slot}".encode()).digest(),
    )
    return study.conditions[slots[place] // 2]


def assign(out: Path, protocol: Protocol, participant: str, simulated: bool = False) -> Condition:
    """The participant's condition: their earlier one, or else the next on the list."""
    study, participant = protocol.study, clean_id(participant)
    if not study.conditions:
        return Condition()
    path = out / ASSIGNMENTS
    # A rehearsal with the simulator must not use up a place on the real list.
    title = f"{protocol.name} (simulated)" if simulated else protocol.name
    assigned = _read_assignments(path, title)
    if participant not in assigned:
        assigned[participant] = name = condition_at(study, len(assigned)).name
        entry = {"study": title, "participant": participant, "condition": name}
        append_json_line(path, {"format": ASSIGNMENTS_FORMAT, "time": now_text(), **entry})
    for condition in study.conditions:
        if condition.name == assigned[participant]:
            return condition
    raise ProtocolError(
        f"{path} gives {participant} a condition that the protocol no longer has. Restore the "
        "protocol's study.conditions, or give the new study another name."
    )


def _read_assignments(path: Path, study: str) -> dict[str, str]:
    try:
        lines = path.read_text("utf-8-sig").splitlines() if path.exists() else []
        entries = [json.loads(line) for line in lines if line.strip()]
        return {e["participant"]: e["condition"] for e in entries if e["study"] == study}
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error}). Restore it from a copy.") from error


def yoked_feedback(condition: Condition) -> list[Array]:
    """For each feedback run of the other participant, what `RunSetup.yoked` takes."""
    path = Path(condition.yoked_to)
    files = sorted(path.glob("*.xdf")) if path.is_dir() else [path]
    runs = (open_run(file) for file in files if file.is_file())
    feedback = [_as_given(run) for run in runs if run.setup.run.kind == "feedback"]
    if usable := [traces for traces in feedback if traces.size]:
        return usable
    raise ProtocolError(
        f"The condition '{condition.name}' is yoked to '{condition.yoked_to}', where there is no "
        "feedback run. Set yoked_to to another participant's session folder or run file."
    )


def _as_given(run: RecordedRun) -> Array:
    setup = run.setup
    table = run.updates()
    shown = ("output_class", "output_level") if setup.run.bar == "none" else None
    toward, length = (table[name] for name in shown or ("bar_class", "bar_length"))
    away = (toward - table["cue"]) % len(setup.protocol.classes)
    values = np.nan_to_num(np.column_stack([away, length]))
    in_feedback = table["phase"] == PHASES.index("feedback")
    kept = [trial.trial for trial in run.outcome.trials if not trial.void]
    traces = [trace for n in kept if len(trace := values[in_feedback & (table["trial"] == n)])]
    steps = max(map(len, traces), default=0)
    return np.array([np.pad(trace, ((0, steps - len(trace)), (0, 0)), "edge") for trace in traces])
