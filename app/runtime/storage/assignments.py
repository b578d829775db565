"""Who is who in an output folder: what a typed ID means, and each participant's condition."""

import json
from collections import defaultdict
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from acquisition.errors import InputError
from analysis.runs.participants import one_person, participant_key
from app.runtime.storage.paths import (
    append_json_line,
    clean_id,
    now_text,
    participant_folder,
    participant_folders,
)

ASSIGNMENTS = "assignments.jsonl"
ASSIGNMENTS_FORMAT = 1
SIMULATED = " (simulated)"


@dataclass(frozen=True)
class Assignment:
    """A participant's condition, their `place` on the study's list from 1, and their donor."""

    study: str
    participant: str
    condition: str
    place: int
    yoked_to: str | None = None


def study_title(name: str, simulated: bool) -> str:
    """A study's name on the list. A rehearsal with the simulator takes no place of the real one."""
    return name + SIMULATED if simulated else name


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


def identify(out: Path, typed: str) -> tuple[str, str | None]:
    """The ID as `out` already spells it, and a notice if there is any other spelling.

    Where `out` holds several, each keeps the sessions and condition that it was given.
    """
    participant_folder(out, typed := clean_id(typed))
    stored = list(participant_folders(out, typed))
    with suppress(InputError, OSError):  # Enrolling says what is wrong with the list.
        stored += [it.participant for it in read_assignments(out)]
    key = participant_key(typed)
    spellings = [it for it in dict.fromkeys(stored) if participant_key(it) == key]
    participant = typed if typed in spellings or not spellings else spellings[0]
    if len(spellings) > 1:
        return participant, (
            f"{one_person(spellings)} This folder holds both, and reports join them. This "
            f"session goes on with the history and condition of '{participant}'."
        )
    if participant != typed:
        return participant, f"'{typed}' is taken as '{participant}', who is in this folder already."
    return participant, None
