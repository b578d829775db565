"""What one of our run files says about itself, read from its start alone."""

import hashlib
import json
import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from protocols.definition.schema import Condition, Study
from protocols.messages.records import Record, learnt_from_record

# Our first record follows the stream headers. It holds the model, which can make it long.
_FIRST_RECORD = re.compile(rb'\{"kind": ?"run",')
_HEAD_BYTES = 2**21
_LONGEST_RECORD_BYTES = 2**26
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
    try:
        status = path.stat()
        return _read_head(path, status.st_size, status.st_mtime_ns)
    except (OSError, *DAMAGE):
        return None


# Each run of a session asks about all the others. The size and time keep the answer fresh.
@lru_cache(maxsize=1024)
def _read_head(path: Path, size: int, modified_ns: int) -> RunHead | None:
    with path.open("rb") as file:
        if not (start := _FIRST_RECORD.search(head := file.read(_HEAD_BYTES))):
            return None
        try:
            about = _first_json(head[start.start() :])
        except ValueError:
            about = _first_json(head[start.start() :] + file.read(_LONGEST_RECORD_BYTES))
    return head_from(about)


def _first_json(content: bytes) -> Record:
    return json.JSONDecoder().raw_decode(content.decode("utf-8", "replace"))[0]
