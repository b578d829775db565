"""What a participant answered to a protocol's questions, read from the session's journal."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Literal

from analysis.runs.journal import read_journal
from protocols.definition.questions import PosedQuestion, questions_after
from protocols.definition.schema import Protocol
from protocols.messages.records import Record

# Time enough to restart a computer. Any later, "how tired are you?" is about another moment.
STALE_AFTER = timedelta(hours=1)


@dataclass(frozen=True)
class Answer:
    """One question, by its name and its `text` as it was shown, and what was answered.

    `answer` is a point of the scale, a choice's name or free text, and None if it was skipped.
    `options` are the choices' names, or the scale's two ends. `run` is the number of the run that
    the question followed, and None after the session.
    """

    question: str
    kind: Literal["scale", "choice", "text"]
    text: str
    answer: int | str | None
    options: tuple[int | str, ...]
    run: int | None
    by: Literal["participant", "experimenter"]


def read_answers(run_files: Iterable[Path]) -> list[Answer]:
    """The answers of the session that these runs belong to."""
    return answers_in(read_journal(run_files))


def answers_in(journal: Iterable[Record]) -> list[Answer]:
    """A journal's answers. A later one to the same question and run replaces the earlier."""
    found = (_answer(entry) for entry in journal if entry["action"] == "answer")
    return list({(it.question, it.run): it for it in found if it}.values())


def waiting_in(journal: Sequence[Record], protocol: Protocol) -> list[PosedQuestion]:
    """The questions that were waiting where this journal ends, unless that is long ago."""
    waiting: list[PosedQuestion] = []
    for entry in journal:
        match entry:
            case {"action": "ask", "after": str(moment), "run": int() | None as run}:
                waiting += questions_after(protocol, moment, run) if _is_recent(entry) else []
            case {"action": "start_run" | "pass_over"}:
                waiting = []
    answered = {(answer.question, answer.run) for answer in answers_in(journal)}
    return [question for question in waiting if (question.name, question.run) not in answered]


def has_questions_left(journal: Sequence[Record], protocol: Protocol) -> bool:
    """Whether a session whose runs are over has questions waiting, or its closing ones to come."""
    has_run = any(entry["action"] == "start_run" for entry in journal)
    has_closed = any((it["action"], it.get("after")) == ("ask", "session") for it in journal)
    is_closing_due = has_run and not has_closed and _is_recent(journal[-1])
    closing = questions_after(protocol, "session", None) if is_closing_due else []
    return bool(waiting_in(journal, protocol) or closing)


def _is_recent(entry: Record) -> bool:
    with suppress(ValueError):
        then = datetime.fromisoformat(str(entry.get("time"))).astimezone()
        return datetime.now().astimezone() - then < STALE_AFTER
    return False


def _answer(entry: Record) -> Answer | None:
    """None for a damaged line, which is passed over like any other in a journal."""
    values: dict[str, Any] = {field.name: entry.get(field.name) for field in fields(Answer)}
    given, options = values["answer"], values["options"]
    match values["kind"], options:
        case "scale", [int(low), int(high)]:
            fits = type(given) is int and low <= given <= high
        case "choice", [*names] if all(isinstance(name, str) for name in names):
            fits = given in names
        case "text", []:
            fits = isinstance(given, str)
        case _:
            return None
    is_sound = (
        (fits or given is None)
        and isinstance(values["question"], str)
        and isinstance(values["text"], str)
        and isinstance(values["run"], int | None)
        and values["by"] in ("participant", "experimenter")
    )
    return Answer(**{**values, "options": tuple(options)}) if is_sound else None
