"""What a participant's earlier sessions leave for the next one: a model, runs to do, a study."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from acquisition.errors import InputError
from analysis.runs.answers import has_questions_left
from analysis.runs.journal import read_entries
from analysis.runs.participants import participant_key
from app.runtime.storage.assignments import SIMULATED, identify, read_assignments
from app.runtime.storage.checkpoints import Checkpoint, latest_checkpoint
from app.runtime.storage.default_folders import other_homes
from app.runtime.storage.locks import InUseError, who_records
from app.runtime.storage.paths import SessionFolder
from protocols.definition.schema import Protocol


class SavedSession(NamedTuple):
    """A session's folder and its last state."""

    folder: SessionFolder
    state: Checkpoint


@dataclass
class History:
    """A participant's sessions of one kind, real or simulated, which never follow on each other.

    `last` is the latest, and `trained` the latest with a model. A screening whose pair was never
    chosen is not that, but `screened`, if it came later. `other_kind` has the other sessions that
    were met. `damage` is the error of a state that may be later than `trained`.
    `unfinished` is the last session, if it has runs or questions left.

    `study` is the protocol of the study that they are in. `listed_in` names the studies that have
    ever given them a condition, and `has_left` says that they left the last of those.
    `studies_elsewhere` has the study of this ID in other default folders, if it is new in this one.
    """

    out: Path
    participant: str
    simulated: bool
    next_session: int
    last: SavedSession | None = None
    unfinished: SavedSession | None = None
    trained: SavedSession | None = None
    screened: SavedSession | None = None
    other_kind: list[SavedSession] = field(default_factory=list)
    damage: str | None = None
    study: Protocol | None = None
    listed_in: tuple[str, ...] = ()
    has_left: bool = False
    studies_elsewhere: dict[Path, str] = field(default_factory=dict)

    @property
    def study_name(self) -> str | None:
        """The study that they are in. The list knows of it even if their sessions are gone."""
        if self.study:
            return self.study.name
        return self.listed_in[-1] if self.listed_in and not self.has_left else None


def look_up_history(out: Path, typed: str, simulated: bool) -> History:
    """The history of a typed ID. Raises InUseError while someone else is recording them."""
    participant, _ = identify(out, typed)
    if holder := who_records(out, participant):
        raise InUseError(holder)
    history = read_history(out, participant, simulated)
    for other in other_homes(out, participant) if history.next_session == 1 else ():
        if study := read_history(other, participant, simulated).study_name:
            history.studies_elsewhere[other] = study
    return history


def read_history(out: Path, participant: str, simulated: bool) -> History:
    """Read a participant's sessions, from the latest back, for as far as they matter."""
    history = History(out, participant, simulated, SessionFolder.next_session(out, participant))
    history.listed_in = _studies_listing(out, participant, simulated)
    may_be_last = True
    for folder in reversed(SessionFolder.existing(out, participant)):
        is_study_known = history.study or history.has_left
        if history.trained and (is_study_known or not history.listed_in):
            break
        try:
            state = latest_checkpoint(folder)
        except InputError as error:
            history.damage = history.damage or (None if history.trained else str(error))
            may_be_last = False
            continue
        if not state:
            continue
        saved = SavedSession(folder, state)
        if state.simulated != simulated:
            history.other_kind.append(saved)
            continue
        journal = read_entries(folder.file("journal.jsonl"))
        if may_be_last:
            history.last, may_be_last = saved, False
            if state.remaining or has_questions_left(journal, state.protocol):
                history.unfinished = saved
        if state.learnt.model and not history.trained:
            if state.protocol.screens:
                history.screened = history.screened or saved
            else:
                history.trained = saved
        if not is_study_known:
            # A session outside the study does not end it, unless the journal has the word for it.
            history.study = state.usual_protocol if state.protocol.study.conditions else None
            history.has_left = any(entry["action"] == "leave_study" for entry in journal)
    return history


def _studies_listing(out: Path, participant: str, simulated: bool) -> tuple[str, ...]:
    key = participant_key(participant)
    with suppress(InputError, OSError):  # Enrolling says what is wrong with the list.
        own = (it.study for it in read_assignments(out) if participant_key(it.participant) == key)
        titles = (title for title in own if title.endswith(SIMULATED) == simulated)
        return tuple(title.removesuffix(SIMULATED) for title in titles)
    return ()
