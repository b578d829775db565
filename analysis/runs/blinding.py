"""What reports and exports may say of a blind study, and the record of its unblinding."""

import getpass
import hashlib
import json
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from string import ascii_uppercase
from typing import Literal

from acquisition.errors import InputError
from acquisition.text import listed
from analysis.runs.catalogue import Catalogue
from analysis.runs.journal import read_entries
from analysis.runs.participants import participant_key
from analysis.runs.recorded_run import RecordedRun
from analysis.runs.run_log import RunHead, read_head
from protocols.messages.records import Record

RECORD = "unblinding.jsonl"
RECORD_FORMAT = 1

# `open` gives a participant's condition and what they saw, `coded` only their group's code.
Disclosure = Literal["open", "coded", "hidden"]


@dataclass
class Blinding:
    """What may be said of each blind study among some recordings, by the study's name.

    `codes` gives the neutral name of each condition, and `notices` tells the reader how it stands.
    """

    disclosures: dict[str, Disclosure] = field(default_factory=dict)
    codes: dict[str, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)

    def disclosure(self, run: RecordedRun) -> Disclosure:
        """What may be said of this run. We showed nobody anything in others' recordings."""
        if run.log is None:
            return "hidden"
        protocol = run.setup.protocol
        return self.disclosures.get(protocol.name, "hidden" if protocol.study.blind else "open")

    def condition(self, run: RecordedRun) -> str | None:
        """The run's condition by its name or its code. None if it is hidden, or there is none."""
        name, disclosure = run.setup.condition.name, self.disclosure(run)
        if disclosure == "hidden" or not run.setup.protocol.study.conditions:
            return None
        return self.codes[name] if disclosure == "coded" else name


@dataclass
class _Study:
    """What the given recordings hold of one study.

    `people` is keyed by `participant_key`: one ID in two folders may well be one person.
    """

    heads: list[RunHead] = field(default_factory=list)
    people: dict[str, str] = field(default_factory=dict)
    records: dict[Path, None] = field(default_factory=dict)

    @property
    def title(self) -> str:
        """As in the list of assignments, so that a rehearsal never unblinds the real study."""
        head = self.heads[0]
        return f"{head.protocol} (simulated)" if head.simulated else head.protocol


def find_blinding(catalogue: Catalogue, unblind: bool, command: str) -> Blinding:
    """How blind these recordings are to stay. `unblind` is first written to each study's record.

    One person's condition is hidden. With two or more of the same study it is open, unless that
    study is blind to its end and has not been unblinded yet.
    """
    blinding, coded = Blinding(), []
    for name, study in _blind_studies(catalogue).items():
        if unblind:
            _record_unblinding(study, command)
        blinding.disclosures[name], notices = _disclosure(study, unblind)
        blinding.notices += notices
        if blinding.disclosures[name] == "coded":
            coded.append(study)
    blinding.codes = _codes(coded)
    if unblind and not blinding.disclosures:
        catalogue.notices.append(
            "--unblind changes nothing: none of these runs is of a blind study."
        )
    return blinding


def _blind_studies(catalogue: Catalogue) -> dict[str, _Study]:
    studies = defaultdict[str, _Study](_Study)
    for batch in catalogue.batches:
        for file in batch.files if batch.own else ():
            if head := read_head(file):
                study = studies[head.protocol]
                study.heads.append(head)
                study.people.setdefault(participant_key(head.participant), head.participant)
                study.records[_study_folder(file) / RECORD] = None
    return {name: it for name, it in studies.items() if any(head.study.blind for head in it.heads)}


def _study_folder(run_file: Path) -> Path:
    """OUT for a file in OUT/sub-ID/ses-N, and else the folder that it was copied to."""
    participant = run_file.parent.parent
    return participant.parent if participant.name.startswith("sub-") else run_file.parent


def _disclosure(study: _Study, unblind: bool) -> tuple[Disclosure, list[str]]:
    if len(study.people) == 1 and not unblind:
        return "hidden", []
    entries = [e for path in study.records for e in read_entries(path) if _is_of(e, study)]
    whole = next((entry for entry in entries if entry.get("whole_study") is True), None)
    if unblind or whole:
        first = whole or entries[-1]
        return "open", [
            f"The study was blind, and was unblinded on {str(first.get('time'))[:10]}. This "
            "reveals each participant's condition."
        ]
    if not any(head.study.blind_to_end for head in study.heads):
        return "open", ["The study is blind, and this reveals each participant's condition."]
    notices = ["The study is blind to its end, so its groups have neutral codes until --unblind."]
    if alone := [str(name) for entry in entries for name in entry.get("participants") or ()]:
        notices.append(f"Unblinded by themselves: {listed([*dict.fromkeys(alone)])}.")
    return "coded", notices


def _is_of(entry: Record, study: _Study) -> bool:
    return entry["action"] == "unblind" and entry.get("study") == study.title


def _record_unblinding(study: _Study, command: str) -> None:
    user = None
    with suppress(OSError, KeyError, ImportError):
        user = getpass.getuser()
    entry = {
        "format": RECORD_FORMAT,
        "time": datetime.now().astimezone().isoformat(timespec="seconds"),
        "action": "unblind",
        "study": study.title,
        "whole_study": len(study.people) > 1,
        "participants": [*study.people.values()],
        "command": command,
        "user": user,
    }
    for path in study.records:
        try:
            is_open = path.exists() and path.read_bytes()[-1:] not in (b"", b"\n")
            with path.open("a", encoding="utf-8", newline="\n") as file:
                file.write(("\n" if is_open else "") + json.dumps(entry) + "\n")
        except OSError as error:
            raise InputError(
                f"The unblinding cannot be written to {path} ({error.strerror}), so nothing is "
                "revealed. Run it where the study's folder can be written to."
            ) from error


def _codes(studies: list[_Study]) -> dict[str, str]:
    """Letters in the order of a hash, so that they stay the same as the study grows."""
    salt = [(study.title, study.heads[0].study.seed) for study in studies]
    names = {c.name for it in studies for head in it.heads for c in head.study.conditions}
    shuffled = sorted(names, key=lambda name: hashlib.sha256(repr((salt, name)).encode()).digest())
    return {
        name: f"group {ascii_uppercase[place % 26] * (1 + place // 26)}"
        for place, name in enumerate(shuffled)
    }
