"""Reading a session's journal of what the experimenter did."""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Literal

from protocols.messages.records import Record

StudyChange = Literal["leave_study", "reassign", "rejoin_study"]
# The journal's actions on someone's part in a study, in the words that come before its name.
STUDY_CHANGES: dict[StudyChange, str] = {
    "leave_study": "has real feedback, and has left the study",
    "reassign": "has a newly assigned condition in the study",
    "rejoin_study": "is back, with their earlier condition, in the study",
}


def read_journal(run_files: Iterable[Path]) -> list[Record]:
    """The entries of the journal beside a session's runs. Damaged lines are passed over."""
    for file in run_files:
        path = file.with_name(f"{file.name.rpartition('_run-')[0]}_journal.jsonl")
        if entries := read_entries(path):
            return entries
    return []


def study_changes(journal: list[Record]) -> list[str]:
    """What a journal says of the participant's part in a study. It names no condition."""
    return [
        f"{words} '{entry.get('study')}'"
        for entry in journal
        for action, words in STUDY_CHANGES.items()
        if entry["action"] == action
    ]


def read_entries(path: Path) -> list[Record]:
    """The sound lines of a journal, or of a file like one. A missing file has none."""
    with suppress(OSError):
        entries = map(_entry, path.read_text("utf-8-sig", "replace").splitlines())
        return [entry for entry in entries if isinstance(entry, dict) and "action" in entry]
    return []


def _entry(line: str) -> object:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None
