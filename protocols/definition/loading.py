"""Protocols from and to TOML text, with errors that say how to fix them."""

import difflib
import tomllib
import unicodedata
from collections.abc import Collection, Mapping
from functools import cache
from importlib import resources
from typing import Any, get_args

import tomli_w
from pydantic import ValidationError

from processing.decoders.registry import declared_options
from processing.electrodes import is_motor
from protocols.definition.schema import FORMAT_VERSION, UNCUED_LACKS, Decoding, Protocol, Section
from protocols.errors import ProtocolError

BUILTIN_NAMES = ("coach", "lotte2017", "schumacher2015", "sousa2017", "screening", "quick")
MAX_NESTING = 8
MAX_PROBLEMS_SHOWN = 8

_OPPOSITE = {"left": "right", "right": "left", "up": "down", "down": "up"}


def builtin_text(name: str) -> str:
    """A built-in protocol's TOML, with its comments."""
    return resources.files(__package__).joinpath("builtin", f"{name}.toml").read_text("utf-8")


@cache
def builtin(name: str) -> Protocol:
    """One of the protocols in `BUILTIN_NAMES`."""
    return parse_protocol(builtin_text(name), name)


def parse_protocol(text: str, source: str) -> Protocol:
    """The protocol in TOML text. `source` names the file in error messages."""
    return validate(parse_toml(text, source), source)


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """TOML with its keys in lower case."""
    try:
        document = _loads(unicodedata.normalize("NFC", text))
    except RecursionError:
        raise _too_deep(source) from None
    except ValueError as error:
        raise ProtocolError(f"{source} is not valid TOML: {error}. {_syntax_hint(text)}") from None
    return _lower_keys(document, source, 0)


def validate(document: Mapping[str, Any], source: str) -> Protocol:
    """The protocol in a parsed document, or a ProtocolError that lists what to correct."""
    version = document.get("format", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise ProtocolError(
            f"{source} is in protocol format {version}, and this bcicoach reads up to "
            f"{FORMAT_VERSION}. Upgrade bcicoach."
        )
    try:
        return Protocol.model_validate(document)
    except ValidationError as error:
        problems = [_explain(problem) for problem in _root_causes(error.errors())]
        shown = "\n".join(f"  {line}" for line in problems[:MAX_PROBLEMS_SHOWN])
        raise ProtocolError(f"{source} is not a valid protocol:\n{shown}") from None


def stored_protocol(document: Mapping[str, Any], source: str) -> Protocol:
    """The protocol that `to_document` stored, in this release or an earlier one.

    One without `follow_tasks` comes with models of the motor strip, whatever its tasks.
    """
    protocol = validate(document, source)
    is_older = "follow_tasks" not in document.get("decoder", ())
    would_differ = not all(is_motor(task.activity) for task in protocol.classes)
    if is_older and would_differ and "follow_tasks" in protocol.decoder.options:
        return amended(protocol, source, decoder={"follow_tasks": False})
    return protocol


def to_document(protocol: Protocol) -> dict[str, Any]:
    """A protocol as plain data, with every setting, so that new defaults cannot alter it."""
    return protocol.model_dump(mode="json", exclude_none=True)


def to_toml(protocol: Protocol) -> str:
    """A protocol as the text of a file, with every setting."""
    document = to_document(protocol)
    if not protocol.questions:  # After `questions = []`, TOML would let nobody add one.
        del document["questions"]
    return tomli_w.dumps(document)


def amended(protocol: Protocol, source: str = "the protocol", **changes: Any) -> Protocol:
    """A checked copy. A dict is merged into the section of that name; all else replaces it."""
    document = to_document(protocol)
    for key, value in changes.items():
        merge = isinstance(value, dict) and key in document
        document[key] = {**document[key], **value} if merge else value
    return validate(document, source)


def resized(
    protocol: Protocol, trials_per_class: int | None, feedback_runs: int | None
) -> Protocol:
    """A copy with other numbers of trials or of feedback runs, of which the last repeats."""
    if trials_per_class is None and feedback_runs is None:
        return protocol
    runs = [{**run.model_dump(), "repeat": 1} for run in protocol.schedule]
    feedback = [n for n, run in enumerate(runs) if run["kind"] == "feedback"]
    if feedback_runs is not None and feedback:
        last = feedback[min(feedback_runs, len(feedback)) - 1]
        closing = [run for run in runs[feedback[-1] + 1 :] if run["kind"] in UNCUED_LACKS]
        runs = runs[: last + 1] + [runs[last]] * (feedback_runs - len(feedback)) + closing
    if trials_per_class is not None:
        runs = [{**run, "trials_per_class": trials_per_class} for run in runs]
    return amended(protocol, runs=runs)


def with_calibration(protocol: Protocol) -> Protocol:
    """A copy with a calibration before its first feedback run, and as long as that run."""
    runs = [run.model_dump() for run in protocol.runs]
    first = [run["kind"] for run in runs].index("feedback")
    alike = {key: runs[first][key] for key in ("trials_per_class", "eyes_closed")}
    return amended(protocol, runs=[*runs[:first], {"kind": "calibration", **alike}, *runs[first:]])


def _loads(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:  # Text copied from a web page has no-break spaces.
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))


def _too_deep(source: str) -> ProtocolError:
    return ProtocolError(
        f"{source} nests tables or lists more than {MAX_NESTING} deep, which no protocol needs. "
        "Start from `bcicoach protocols coach`."
    )


def _syntax_hint(text: str) -> str:
    if any(quote in text for quote in "“”„«"):
        return 'Use plain quotes (") around text: a word processor may have curled them.'
    return (
        "Text goes in \"quotes\" (a Windows path in 'single' ones), decimals take a point, "
        "and true and false are in lower case."
    )


def _lower_keys(value: Any, source: str, depth: int) -> Any:
    if depth > MAX_NESTING:
        raise _too_deep(source)
    if isinstance(value, list):
        return [_lower_keys(item, source, depth + 1) for item in value]
    if not isinstance(value, dict):
        return value
    table = {}
    for key, item in value.items():
        if (lower := key.strip().casefold()) in table:
            raise ProtocolError(f"{source} gives the key '{lower}' twice. Remove one.")
        table[lower] = _lower_keys(item, source, depth + 1)
    return table


def _root_causes(problems: list[Any]) -> list[Any]:
    """Drop "too short" for a list that is short only because an item in it is wrong."""
    parents = {problem["loc"][:n] for problem in problems for n in range(len(problem["loc"]))}
    return [p for p in problems if p["type"] != "too_short" or p["loc"] not in parents]


def _explain(problem: Mapping[str, Any]) -> str:
    location, given = problem["loc"], problem["input"]
    key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in location).lstrip(".")
    if problem["type"] == "extra_forbidden":
        known = _keys_beside(location)
        close = difflib.get_close_matches(str(location[-1]), known, 1, 0.5)
        fix = f"Did you mean '{close[0]}'?" if close else f"The keys here are {', '.join(known)}."
        return f"{key}: unknown key. {fix}"
    if problem["type"] == "missing":
        return f"{key}: missing. Add it."
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
    message = message.replace("a valid tuple", "a list in [brackets]").replace("Tuple", "the list")
    if problem["type"] == "string_pattern_mismatch":
        message = "should be a name on one line, without '|'"
    if isinstance(given, dict):
        return f"{key}: {message}." if key else f"{message}."
    return f"{key} = {str(given)[:60]!r}: {message}."


def _keys_beside(location: tuple[int | str, ...]) -> list[str]:
    section: type[Section] = Protocol
    for part in location[:-1]:
        if field := section.model_fields.get(str(part)):
            section = _section_in(field.annotation) or section
    return [*section.model_fields, *(declared_options() if section is Decoding else ())]


def _section_in(annotation: Any) -> type[Section] | None:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def with_pair(protocol: Protocol, names: Collection[str]) -> Protocol:
    """The protocol with only these two tasks, in their colours. One with no direction gets one."""
    tasks = [
        task.model_copy(update={"colour": task.colour or place})
        for place, task in enumerate(protocol.classes, 1)
        if task.name in names
    ]
    if len(tasks) != 2:
        raise ProtocolError(
            f"'{protocol.name}' has no pair of tasks named {' and '.join(names)}. Choose two of "
            f"{', '.join(protocol.class_names)}."
        )
    first, second = (task.direction for task in tasks)
    first_way: str = _OPPOSITE.get(second, "left") if first == "none" else first
    second_way = _OPPOSITE[first_way] if second in ("none", first_way) else second
    ways = zip(tasks, (first_way, second_way), strict=True)
    return amended(
        protocol,
        classes=[{**task.model_dump(), "direction": way} for task, way in ways],
        description=f"The pair chosen by screening: {tasks[0].name} against {tasks[1].name}.",
    )
