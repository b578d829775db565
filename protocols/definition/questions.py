"""A protocol's questions as they are put to the participant, in the protocol's language."""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any, Literal

from protocols.definition.schema import BUILTIN_QUESTIONS, Protocol, Question, QuestionScreen
from protocols.definition.words import LANGUAGES

# Several pages, so that only a stuck key or a stray paste reaches it.
MAX_ANSWER_CHARACTERS = 10_000


@dataclass(frozen=True)
class PosedQuestion:
    """A question in its final words, after run number `run`, or after the session if that is None.

    `options` are the choices' names or the scale's two ends, and `labels` are what the participant
    reads for each. It is question `number` of the `count` that are asked at this point.
    """

    name: str
    kind: Literal["scale", "choice", "text"]
    text: str
    options: tuple[Any, ...]
    labels: tuple[str, ...]
    run: int | None
    number: int
    count: int

    @property
    def values(self) -> tuple[int | str, ...]:
        """All the answers that can be picked. Free text has none."""
        if self.kind == "scale":
            return tuple(range(self.options[0], self.options[1] + 1))
        return self.options

    def accepts(self, answer: object) -> bool:
        """Whether this is a possible answer."""
        if self.kind == "text":
            return isinstance(answer, str) and 0 < len(answer.strip()) <= MAX_ANSWER_CHARACTERS
        return type(answer) in (int, str) and answer in self.values

    def understand(self, typed: str) -> int | str | None:
        """The answer that was typed, if it is one. A choice goes by its label, name or number."""
        typed = typed.strip()
        if self.kind == "text":
            return typed if self.accepts(typed) else None
        spellings = [[str(value).casefold() for value in self.values]]
        if self.kind == "choice":
            numbers = [str(number + 1) for number in range(len(self.values))]
            spellings = [[label.casefold() for label in self.labels], *spellings, numbers]
        folded = typed.casefold()
        return next((self.values[it.index(folded)] for it in spellings if folded in it), None)


def questions_after(protocol: Protocol, moment: str, run: int | None) -> list[PosedQuestion]:
    """The questions that follow a kind of run, or the `session`. No condition changes them."""
    due = [question for question in protocol.questions if moment in question.after]
    return [_posed(it, protocol, run, number, len(due)) for number, it in enumerate(due, 1)]


def screen_words(protocol: Protocol) -> QuestionScreen:
    """The words round a question: the protocol's own, and else those of its language."""
    own = protocol.question_screen.model_dump(exclude_defaults=True)
    return QuestionScreen(**_wording(protocol.language)["screen"] | own)


def _posed(
    question: Question, protocol: Protocol, run: int | None, number: int, count: int
) -> PosedQuestion:
    is_builtin = question.name in BUILTIN_QUESTIONS
    usual = _wording(protocol.language)[question.name] if is_builtin else {}
    labels = question.labels or usual.get("labels", question.choices)
    text = question.text.strip() or usual["text"]
    return PosedQuestion(
        question.name, question.kind, text, question.options, tuple(labels), run, number, count
    )


@cache
def _wording(language: str) -> dict[str, Any]:
    code = language.strip().casefold()
    name = f"{code if code in LANGUAGES else 'en'}.toml"
    file = resources.files(__package__).joinpath("languages", "questions", name)
    return tomllib.loads(file.read_text("utf-8"))
