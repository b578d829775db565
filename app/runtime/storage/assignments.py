"""The file that is a study's key: who has which condition, and whose feedback the yoked get."""

import json
from collections import defaultdict
from dataclasses import asdict, dataclass
from pathlib import Path

from acquisition.errors import InputError
from app.runtime.storage.paths import append_json_line, now_text

ASSIGNMENTS = "assignments.jsonl"
ASSIGNMENTS_FORMAT = 1


@dataclass(frozen=True)
class Assignment:
    """A participant's condition, their `place` on the study's list from 1, and their donor."""

    study: str
    participant: str
    condition: str
    place: int
    yoked_to: str | None = None


def read_assignments(out: Path) -> list[Assignment]:
    """Every study's assignments, oldest first. A later line for someone replaces the earlier."""
    path, studies = out / ASSIGNMENTS, defaultdict[str, dict[str, Assignment]](dict)
    try:
        lines = path.read_text("utf-8-sig").splitlines() if path.exists() else []
        for entry in (json.loads(line) for line in lines if line.strip()):
            study, name, condition = (str(entry[k]) for k in ("study", "participant", "condition"))
            # Without a place of its own, a line has the next one.
            earlier = studies[study].get(name)
            place = int(entry.get("place", earlier.place if earlier else len(studies[study]) + 1))
            donor = str(entry["yoked_to"]) if entry.get("yoked_to") else None
            studies[study][name] = Assignment(study, name, condition, place, donor)
    except (ValueError, KeyError, TypeError, OverflowError) as error:
        raise InputError(f"{path} is damaged ({error}). Restore it from a copy.") from error
    return [assignment for study in studies.values() for assignment in study.values()]


def add_assignment(out: Path, assignment: Assignment) -> None:
    """Append a line. The caller holds the file's lock."""
    entry = {"format": ASSIGNMENTS_FORMAT, "time": now_text(), **asdict(assignment)}
    append_json_line(out / ASSIGNMENTS, entry)
