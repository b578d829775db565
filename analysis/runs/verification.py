"""Recomputing a recorded run, and comparing the result with what the file says happened."""

import math
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from analysis.runs.recorded_run import RecordedRun, RunLog
from protocols.engine.engine import Engine
from protocols.messages.events import Occurrence, RunEnded, Update, update_columns, update_row
from protocols.messages.records import occurrence_record
from protocols.messages.run_format import METHODS, add_to_checksum

# Another processor or BLAS rounds differently.
RELATIVE_TOLERANCE = 1e-5
ABSOLUTE_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Verdict:
    """Whether a recomputed run agrees with its file.

    With no `problems`, `identical` tells bit-for-bit agreement from agreement in tolerance.
    `not_recomputed` names what was taken from the log, since its method has changed.
    """

    problems: tuple[str, ...]
    identical: bool
    updates: int
    trials: int
    was_closed: bool
    not_recomputed: tuple[str, ...]


def verify(run: RecordedRun) -> Verdict:
    """Check a run's samples against their checksums, and recompute every decision in its log."""
    setup, log = run.setup, run.log
    if log is None:
        raise ValueError("Only a run that bcicoach recorded can be verified.")
    columns = update_columns(setup.protocol)
    rows, occurrences = array("d"), []
    engine = Engine(setup)
    with threadpool_limits(1):
        for event in run.play(engine):
            if isinstance(event, Update):
                rows.extend(update_row(event, setup.protocol.class_names))
            else:
                occurrences.append(event)
    updates = np.array(rows).reshape(-1, len(columns))
    # The log is written first, so a cut can fall between the run's end and its last updates.
    has_end = any(isinstance(event, RunEnded) for event in log.occurrences)
    was_closed = has_end and len(log.updates) >= len(updates)
    if not was_closed:
        # After a crash the signal runs on a little past the last decision that was written.
        updates, occurrences = updates[: len(log.updates)], occurrences[: len(log.occurrences)]
    ours, theirs = _records(occurrences), _records(log.occurrences)
    problems = (
        *_sample_problems(run, log),
        *_update_problems(updates, log.updates, columns),
        *_occurrence_problems(ours, theirs),
    )
    identical = not problems and np.array_equal(updates, log.updates, equal_nan=True)
    trials = sum(record["kind"] == "trial" for record in theirs)
    # A method that did not yet exist gave nothing that could be checked.
    outdated = [name for name in setup.outdated_methods if setup.methods.get(name)]
    taken = tuple(method.gives for name, method in METHODS.items() if name in outdated)
    identical = identical and ours == theirs
    return Verdict(problems, identical, len(log.updates), trials, was_closed, taken)


def _records(occurrences: list[Occurrence]) -> list[dict[str, Any]]:
    """Without the wording of notices and reasons, which a later release may improve."""
    records = [occurrence_record(event) for event in occurrences]
    return [
        {key: bool(value) if key in ("void", "artefact") else value for key, value in r.items()}
        for r in records
        if r["kind"] != "notice"
    ]


def _sample_problems(run: RecordedRun, log: RunLog) -> Iterator[str]:
    raw, checksum, start = run.recording.raw, 0, 0
    for stop, recorded in log.checksums:
        if stop > len(raw):
            yield f"{log.checksums[-1][0]} samples were recorded, and the file holds {len(raw)}"
            return
        checksum = add_to_checksum(checksum, raw[start:stop])
        if checksum != recorded:
            yield f"a sample between {start} and {stop} is not the one that was recorded"
            return
        start = stop
    ends = [event.sample for event in log.occurrences if isinstance(event, RunEnded)]
    if start < max(ends, default=0):
        yield f"the samples from {start} on have lost their checksums"


def _update_problems(
    ours: np.ndarray, theirs: np.ndarray, columns: tuple[str, ...]
) -> Iterator[str]:
    if len(ours) != len(theirs):
        yield f"{len(theirs)} updates were recorded, and replay gives {len(ours)}"
        return
    close = np.isclose(ours, theirs, RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE, equal_nan=True)
    if not close.all():
        row, column = np.argwhere(~close)[0]
        yield (
            f"{(~close).any(axis=1).sum()} updates differ; the first is at sample "
            f"{ours[row, 0]:.0f}, where {columns[column]} was {theirs[row, column]:.9g} and "
            f"replay gives {ours[row, column]:.9g}"
        )


def _occurrence_problems(ours: list[Any], theirs: list[Any]) -> Iterator[str]:
    for replayed, recorded in zip(ours, theirs, strict=False):
        if not _agree(replayed, recorded):
            keys = [key for key in recorded if not _agree(replayed.get(key), recorded[key])]
            yield f"the {recorded['kind']} at sample {recorded['sample']} differs in {keys[0]}"
            return
    if len(ours) != len(theirs):
        yield f"{len(theirs)} events were recorded, and replay gives {len(ours)}"


def _agree(ours: Any, theirs: Any) -> bool:
    if isinstance(ours, dict) and isinstance(theirs, dict):
        return all(_agree(ours.get(key), value) for key, value in theirs.items())
    if isinstance(ours, list | tuple) and isinstance(theirs, list | tuple):
        return len(ours) == len(theirs) and all(map(_agree, ours, theirs))
    if isinstance(ours, float) and isinstance(theirs, float):
        close = math.isclose(ours, theirs, rel_tol=RELATIVE_TOLERANCE, abs_tol=ABSOLUTE_TOLERANCE)
        return close or (math.isnan(ours) and math.isnan(theirs))
    return bool(ours == theirs)
