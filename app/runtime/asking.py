"""The questions that wait for the participant, kept in the journal so that they outlast a crash."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Literal

from analysis.runs.answers import waiting_in
from protocols.definition.questions import questions_after
from protocols.definition.schema import Protocol
from protocols.messages.records import Record

Respondent = Literal["participant", "experimenter"]


class Questionnaire:
    """A session's `waiting` questions, in order. `log` adds a line to its journal."""

    def __init__(
        self, protocol: Protocol, journal: Sequence[Record], log: Callable[..., None]
    ) -> None:
        self.waiting = waiting_in(journal, protocol)
        self._protocol = protocol
        self._log = log

    def ask_after(self, moment: str, run: int | None) -> None:
        """Add the questions that follow this kind of run, or the `session`."""
        if due := questions_after(self._protocol, moment, run):
            self.waiting += due
            with suppress(OSError):  # The run must still be concluded on a full disk.
                self._log("ask", after=moment, run=run)

    def answer(self, answer: int | str | None, by: Respondent) -> None:
        """Store the answer to the first question. If that fails, the question goes on waiting."""
        question = self.waiting[0]
        if answer is not None and not question.accepts(answer):
            raise ValueError(f"{answer!r} is no answer to the question '{question.name}'")
        self._log(
            "answer",
            question=question.name,
            kind=question.kind,
            text=question.text,
            answer=answer,
            options=question.options,
            run=question.run,
            by=by,
        )
        del self.waiting[0]

    def pass_over(self) -> None:
        """Leave all the waiting questions unasked."""
        names, self.waiting = [question.name for question in self.waiting], []
        with suppress(OSError):  # This is the way on from an answer that cannot be stored.
            self._log("pass_over", questions=names)
