"""The log in one of our run files: its records, and what they say without the signal."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

from acquisition.xdf.reader import read_texts
from processing.evidence import Corrected
from protocols.definition.loading import stored_protocol
from protocols.definition.schema import Condition, Protocol, Study
from protocols.messages.outcome import confounds_among
from protocols.messages.records import Record, learnt_from_record
from protocols.messages.run_format import LOG

T = TypeVar("T")

DAMAGE = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)


@dataclass(frozen=True)
class RunHead:
    """Whose run a file holds, and where it came in its session.

    `runs_left` counts the run itself. `planned` is None, and `discarded` (the session's earlier
    runs that were) is empty, in the first release's files. `learnt` is a digest of that state.
    """

    participant: str
    session: int
    seed: int
    number: int
    started: str
    kind: str
    simulated: bool
    new_day: bool
    runs_left: int
    planned: int | None
    discarded: tuple[int, ...]
    learnt: str
    protocol: str
    study: Study

    @property
    def sitting(self) -> tuple[str, int, int]:
        """What all the runs of one session share."""
        return self.participant, self.session, self.seed


@dataclass(frozen=True)
class RunSummary:
    """How a run went, by its log. `decisions` has the cued and the recognised class of each trial
    that was decoded online, and `skill` is the coach's corrected classDis after the last trial.
    `confounds` are the warnings of muscles or eyes that stood after any trial.
    """

    protocol: Protocol
    decisions: tuple[tuple[str, str], ...]
    skill: Corrected | None
    usable_trials: int
    samples: int
    completed: bool
    confounds: tuple[str, ...] = ()


def log_records(texts: Iterable[str]) -> Iterator[Record]:
    """The records in the samples of a log. The first is about the run as a whole."""
    return map(json.loads, texts)


def head_from(about: Record) -> RunHead:
    """The head in a run's first record."""
    setup, digest = about["setup"], hashlib.sha256()
    for name, array in learnt_from_record(setup).to_arrays().items():
        digest.update(name.encode() + array.tobytes())
    return RunHead(
        str(about["participant"]),
        int(setup["session"]),
        int(setup["seed"]),
        int(setup["run_number"]),
        str(about["started"]),
        str(setup["run"]["kind"]),
        bool(setup["simulated"]),
        bool(setup["new_day"]),
        int(setup["run_count"]) - int(setup["run_number"]) + 1,
        int(about["planned"]) if about.get("planned") else None,
        tuple(map(int, about.get("discarded", ()))),
        digest.hexdigest(),
        str(setup["protocol"]["name"]),
        _study(setup["protocol"].get("study", {})),
    )


def _study(table: Record) -> Study:
    """Unchecked, and with only its conditions' names: opening the run says what is wrong."""
    return Study.model_construct(
        seed=int(table.get("seed", 0)),
        blind=bool(table.get("blind")),
        blind_to_end=bool(table.get("blind_to_end")),
        conditions=tuple(
            Condition.model_construct(name=str(it["name"])) for it in table.get("conditions", ())
        ),
    )


def read_head(path: Path) -> RunHead | None:
    """The head of a file, or None if it is no run of ours or its start is damaged."""
    return _from_log(path, _head)


def read_summary(path: Path) -> RunSummary | None:
    """The summary of a run, or None if it is no run of ours or its log is damaged."""
    return _from_log(path, _summary)


def _from_log(path: Path, parse: Callable[[Iterator[Record]], T]) -> T | None:
    try:
        status = path.stat()
        return _parsed(path, parse, (status.st_size, status.st_mtime_ns))
    except (OSError, StopIteration, *DAMAGE):
        return None


# Each run of a session asks about all the others. The file's size and time keep the answer fresh.
@lru_cache(maxsize=2048)
def _parsed(path: Path, parse: Callable[[Iterator[Record]], T], _version: object) -> T:
    with closing(read_texts(path, LOG)) as texts:
        return parse(log_records(texts))


def _head(records: Iterator[Record]) -> RunHead:
    return head_from(next(records))


def _summary(records: Iterator[Record]) -> RunSummary:
    about, *later = records
    trials = [record for record in later if record["kind"] == "trial"]
    skill = trials[-1]["assessment"]["class_dis"] if trials else None
    return RunSummary(
        stored_protocol(about["setup"]["protocol"], "the run's log"),
        tuple((trial["cue"], trial["predicted"]) for trial in trials if trial["windows"]),
        Corrected(**skill) if skill else None,
        sum(not trial["void"] for trial in trials),
        max((int(it.get("samples") or it.get("sample") or 0) for it in later), default=0),
        any(record["kind"] == "run_end" and record["completed"] for record in later),
        tuple(confounds_among(kind for it in trials for kind in it["assessment"]["warnings"])),
    )
