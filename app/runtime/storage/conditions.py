"""Controlled studies: who gets which condition, and who is whose donor."""

import hashlib
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import count
from pathlib import Path

from acquisition.errors import InputError
from acquisition.text import listed
from analysis.errors import BAD_INPUT
from analysis.runs.participants import participant_key
from analysis.runs.run_file import open_run
from analysis.runs.run_log import read_head
from app.runtime.storage.assignments import (
    ASSIGNMENTS,
    Assignment,
    add_assignment,
    read_assignments,
    study_title,
)
from app.runtime.storage.locks import Lock
from app.runtime.storage.paths import SessionFolder, clean_id
from app.runtime.storage.yoking import DonorRun, donor_runs, matching_run, training_days
from protocols.definition.schema import Condition, Protocol, Study
from protocols.errors import ProtocolError
from protocols.messages.setup import run_as_given

# Another booth may be reading a donor's runs from a slow disk.
PATIENCE_S = 30.0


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


def _check_donors_get_feedback(protocol: Protocol, yoked: Condition) -> None:
    study, runs = protocol.study, [run for run in protocol.runs if run.kind == "feedback"]
    donors = [it for it in study.conditions if it.name in study.donor_conditions(yoked)]
    if runs and not any(run_as_given(run, it).shows_output for run in runs for it in donors):
        raise ProtocolError(
            f"The condition '{yoked.name}' is yoked, but its donors get neither a bar nor an "
            "output sound, so there is no feedback to pass on. Give their feedback runs one."
        )


class Enrolment:
    """A participant's part in a study: their condition and, if it is yoked, the runs they get.

    The constructor only checks. Its `notices` and errors are the same whichever condition the
    participant has, so they tell a blind experimenter nothing.
    """

    def __init__(self, out: Path, protocol: Protocol, participant: str, simulated: bool) -> None:
        self.notices: list[str] = []
        self._out, self._study, self._participant = out, protocol.study, clean_id(participant)
        self._title = study_title(protocol.name, simulated)
        self._name, self._simulated = protocol.name, simulated
        self._class_count = len(protocol.classes)
        self._days = cache(self._find_days)
        self._runs: list[DonorRun] = []
        yoked = [it for it in self._study.conditions if it.feedback == "yoked"]
        self._named_runs = {it.name: self._read_named(it) for it in yoked if it.yoked_to}
        self._matched = [it for it in yoked if not it.yoked_to]
        for condition in self._matched:
            _check_donors_get_feedback(protocol, condition)
        if self._matched:
            self._warn_of_no_donors()

    def enrol(self, resumed: SessionFolder | None = None, anew: bool = False) -> Condition:
        """The participant's condition: their earlier one, or else the next that can be given.

        With `anew` they take the next in any case, and their old place is free again.
        """
        if not self._study.conditions:
            return Condition()
        with Lock(self._out, "assignments", "assigning a condition", PATIENCE_S):
            assigned = self._assigned()
            # Everyone looks for a donor and reads their runs, or the wait would tell who is yoked.
            donors = {it.name: self._least_used_donor(it, assigned) for it in self._matched}
            earlier = self._own(assigned)
            if anew:
                own = self._next_place(assigned, donors)
            else:
                own = (
                    earlier or self._recorded_place(assigned) or self._next_place(assigned, donors)
                )
            condition = self._condition(own.condition)
            if condition in self._matched and not (own.yoked_to and self._days(own.yoked_to)):
                own = replace(own, yoked_to=donors[condition.name])
            has_source = self._named_runs.get(condition.name, own.yoked_to)
            if condition.feedback == "yoked" and not has_source:
                raise InputError(
                    f"Recordings that this study needs are no longer in {self._out}. Put its "
                    "earlier participants' folders back."
                )
            if own != earlier:
                add_assignment(self._out, own)
        self._runs = self._named_runs.get(condition.name, [])
        if donor := own.yoked_to or next(filter(None, donors.values()), None):
            runs = self._todays_runs(donor, resumed)
            self._runs = runs if condition in self._matched else self._runs
        return condition

    def yoked_run(self, feedback_before: int) -> DonorRun | None:
        """The donor's run to give after so many planned feedback runs; None unless yoked."""
        return matching_run(self._runs, feedback_before) if self._runs else None

    def _assigned(self) -> list[Assignment]:
        return [it for it in read_assignments(self._out) if it.study == self._title]

    def _own(self, assigned: list[Assignment]) -> Assignment | None:
        key = participant_key(self._participant)
        same = [it for it in assigned if participant_key(it.participant) == key]
        return min(same, key=lambda it: it.participant != self._participant, default=None)

    def _recorded_place(self, assigned: list[Assignment]) -> Assignment | None:
        """A place with the condition of their last run, for someone whom the list has lost.

        That happens when their folder is moved to another computer without it.
        """
        sessions = SessionFolder.existing(self._out, self._participant)
        for file in reversed([it for s in sessions for it in s.numbered("run", ".xdf").values()]):
            head = read_head(file)
            if not head or not head.study.conditions:
                continue
            if (head.protocol, head.simulated) == (self._name, self._simulated):
                with suppress(*BAD_INPUT):  # What a crash left may not open.
                    name = open_run(file).setup.condition.name
                    break
        else:
            return None
        condition, taken = self._condition(name), {it.place for it in assigned}
        places = (place for place in count(1) if place not in taken)
        place = next(it for it in places if condition_at(self._study, it - 1) == condition)
        return Assignment(self._title, self._participant, name, place)

    def _condition(self, name: str) -> Condition:
        for condition in self._study.conditions:
            if condition.name == name:
                return condition
        raise ProtocolError(
            f"{self._out / ASSIGNMENTS} gives {self._participant} a condition that the protocol no "
            "longer has. Restore the protocol's study.conditions, or assign them anew with "
            "--reassign."
        )

    def _next_place(self, assigned: list[Assignment], donors: dict[str, str | None]) -> Assignment:
        """The first free place that can be given. A yoked place waits for a donor.

        Within a stretch of the list it waits for a donor of its own, while other places are free.
        """
        taken, size = {it.place for it in assigned}, 2 * len(self._study.conditions)
        used = {(it.condition, it.yoked_to) for it in assigned if it.yoked_to}
        waiting = {name for name, found in (donors | self._named_runs).items() if not found}
        for start in range(0, (len(assigned) + 1) * size, size):
            places = (place for place in range(start + 1, start + size + 1) if place not in taken)
            free = [(place, condition_at(self._study, place - 1).name) for place in places]
            if ready := [(place, name) for place, name in free if name not in waiting]:
                place, name = min(ready, key=lambda it: (it[1], donors.get(it[1])) in used)
                return Assignment(self._title, self._participant, name, place)
        raise ProtocolError(
            "Every condition of this study is yoked to a session that has no feedback run with a "
            "bar or an output sound yet. Record that session first, with another protocol."
        )

    def _least_used_donor(self, yoked: Condition, assigned: list[Assignment]) -> str | None:
        uses = Counter(it.yoked_to for it in assigned if it.condition == yoked.name)
        conditions, key = self._study.donor_conditions(yoked), participant_key(self._participant)
        names = [it.participant for it in assigned if it.condition in conditions]
        others = sorted((n for n in names if participant_key(n) != key), key=uses.__getitem__)
        return next((name for name in others if self._days(name)), None)

    def _find_days(self, participant: str) -> list[SessionFolder]:
        sessions = SessionFolder.existing(self._out, participant)
        return training_days(sessions, self._name, self._simulated, of_donor=True)

    def _todays_runs(self, donor: str, resumed: SessionFolder | None) -> list[DonorRun]:
        """Day for day, or the donor's last day if they have not come this far."""
        own = [it for it in SessionFolder.existing(self._out, self._participant) if it != resumed]
        day = len(training_days(own, self._name, self._simulated, of_donor=False))
        days = self._days(donor)
        return list(donor_runs(days[min(day, len(days) - 1)].path))

    def _read_named(self, yoked: Condition) -> list[DonorRun]:
        path = Path(yoked.yoked_to)
        if runs := list(donor_runs(path)):
            return [run.among(self._class_count) for run in runs]
        if not path.resolve().is_relative_to(self._out.resolve()):
            raise ProtocolError(
                f"The condition '{yoked.name}' is yoked to '{path}', where no feedback run was "
                "completed with a bar or an output sound. Set yoked_to to another participant's "
                "session folder or run file, or leave it out to match each participant with an "
                "earlier one of the study."
            )
        self.notices.append(
            f"No feedback run with a bar or an output sound has been completed in {path} yet. "
            f"Until one is, the places of the condition '{yoked.name}' wait, and new participants "
            "get the next ones on the list."
        )
        return []

    def _warn_of_no_donors(self) -> None:
        if not (names := [it.participant for it in self._assigned()]):
            self.notices.append(
                "The first participant of a study has no one to be yoked to. Yoked places wait "
                "for a donor, and until then new participants get the next ones on the list."
            )
        elif gone := [name for name in names if not SessionFolder.existing(self._out, name)]:
            self.notices.append(
                f"The sessions of {listed(gone)} are not in {self._out}. Donors are taken only "
                "from those who are."
            )
