"""A participant's results by session, from the trial records in their runs and not the signal."""

import json
import mmap
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from acquisition.errors import InputError
from analysis.runs.first_records import DAMAGE, read_head
from analysis.runs.run_status import find_run_status
from analysis.statistics.classification import chance_bound
from processing.evidence import Corrected
from protocols.definition.loading import stored_protocol
from protocols.definition.schema import Protocol
from protocols.errors import ProtocolError
from protocols.messages.records import Record

_RECORD = re.compile(rb'\{"kind": ?"(run|trial|run_end)",')
_USUAL_RECORD_BYTES = 2**15
_LONGEST_RECORD_BYTES = 2**26


@dataclass(frozen=True)
class SessionProgress:
    """How one session went, over its runs that count.

    `accuracy` is of the trials that were decoded online. `skill` is the coach's corrected classDis
    after the session's last trial.
    """

    number: int
    date: str
    tasks: tuple[str, ...]
    trials: int
    accuracy: float | None
    chance_bound: float | None
    skill: Corrected | None


@dataclass(frozen=True)
class _Results:
    protocol: Protocol
    decisions: tuple[tuple[str, str], ...]  # Cued and recognised.
    skill: Corrected | None
    completed: bool


def progress_over(folders: Iterable[Path], simulated: bool) -> list[SessionProgress]:
    """The sessions in these folders that have a result: either the simulated or the real ones."""
    return [found for folder in folders if (found := _session(folder, simulated))]


def _session(folder: Path, simulated: bool) -> SessionProgress | None:
    runs = {}
    for file in sorted(folder.glob("*.xdf")):
        head = read_head(file)
        if head and head.simulated == simulated and head.kind in ("calibration", "feedback"):
            with suppress(OSError, InputError, ProtocolError, *DAMAGE):
                status = file.stat()
                results = _read(file, status.st_size, status.st_mtime_ns)
                if find_run_status(file, head, results.protocol, results.completed).counts:
                    runs[head.number] = (head, results)  # A recovered copy counts once.
    kept = [runs[n] for n in sorted(runs) if runs[n][1].decisions or runs[n][1].skill]
    if not kept:
        return None
    (first, _), (_, last) = kept[0], kept[-1]
    tasks = last.protocol.class_names
    # Before a pair was chosen, a calibration's later trials may have been scored among five tasks.
    scored = [it.decisions for _, it in kept if it.protocol.class_names == tasks]
    right = [cue == seen for run in scored for cue, seen in run]
    return SessionProgress(
        first.session,
        first.started[:10],
        tasks,
        len(right),
        sum(right) / len(right) if right else None,
        chance_bound(*([cue for cue, _ in run] for run in scored)),
        last.skill,
    )


# The size and time keep the answer fresh.
@lru_cache(maxsize=1024)
def _read(path: Path, size: int, modified_ns: int) -> _Results:
    """Searching the bytes for the log's records is far quicker than going through every chunk."""
    found: dict[bytes, list[Record]] = {b"run": [], b"trial": [], b"run_end": []}
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        for start, kind in [(it.start(), it[1]) for it in _RECORD.finditer(content)]:
            for most in (_USUAL_RECORD_BYTES, _LONGEST_RECORD_BYTES):
                with suppress(ValueError):
                    text = content[start : start + most].decode("latin-1")
                    found[kind].append(json.JSONDecoder().raw_decode(text)[0])
                    break
    trials = found[b"trial"]
    skill = trials[-1]["assessment"]["class_dis"] if trials else None
    return _Results(
        stored_protocol(found[b"run"][0]["setup"]["protocol"], str(path)),
        tuple((trial["cue"], trial["predicted"]) for trial in trials if trial["windows"]),
        Corrected(**skill) if skill else None,
        any(end["completed"] for end in found[b"run_end"]),
    )
