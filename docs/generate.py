"""Writes the reference pages that come from the code. Run it as `python -m docs.generate`."""

import json
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter
from typer.testing import CliRunner

from analysis.export.columns import COLUMNS
from app.cli.main import cli
from processing.decoders import registry
from protocols.definition.loading import BUILTIN_NAMES, builtin
from protocols.definition.schema import Protocol

REFERENCE = Path(__file__).parent / "reference"
NOTICE = "<!-- Made from the code by `python -m docs.generate`. Do not edit it. -->"
KEY_HEADINGS = ("Key", "Default", "Values", "Meaning")
TYPES = {"string": "text", "integer": "whole number", "boolean": "true, false", "object": "table"}
BOUNDS = {
    "minimum": "from",
    "exclusiveMinimum": "above",
    "maximum": "up to",
    "exclusiveMaximum": "below",
}

Schema = dict[str, Any]


def pages() -> dict[Path, str]:
    """The text that each generated page should have."""
    parts = {"commands.md": _commands(), "protocol.md": _protocol(), "tables.md": _tables()}
    return {REFERENCE / name: "\n\n".join([NOTICE, *it]) + "\n" for name, it in parts.items()}


def _commands() -> Iterator[str]:
    yield "# Commands"
    yield (
        "The exit code is 0 on success, 1 for a failed check or a session that could not go on, "
        "2 for bad input, and 130 after Ctrl-C. [JSON output](json.md) has the keys of `--json`."
    )
    yield _help()
    for command in cli.registered_commands:
        assert command.callback
        yield f"## {command.callback.__name__}"
        yield _help(command.callback.__name__)


def _help(*words: str) -> str:
    result = CliRunner().invoke(
        cli, [*words, "--help"], prog_name="bcicoach", terminal_width=100, catch_exceptions=False
    )
    return f"```text\n{result.output}```"


def _protocol() -> Iterator[str]:
    yield "# Protocol keys"
    yield (
        "A protocol is a TOML file; [Change the protocol](../how-to/change-the-protocol.md) has "
        "examples. Keys and fixed words may be in any letter case, and paths are relative to the "
        "file. A name that ends in `_s` is in seconds, and one in `_hz` in hertz."
    )
    yield "## Built-in protocols"
    yield _table(
        ("Name", "What it is"), ((f"`{n}`", builtin(n).description) for n in BUILTIN_NAMES)
    )
    schema = Protocol.model_json_schema()
    yield from _section("", "Top level", schema, schema["$defs"])


def _section(path: str, title: str, section: Schema, known: dict[str, Schema]) -> Iterator[str]:
    """A table of the section's keys, and then the sections inside it."""
    rows: list[Sequence[str]] = []
    inner: list[str] = []
    for key, field in section["properties"].items():
        field = {**field, **field.get("anyOf", [{}])[0]}  # The other choice is to leave it out.
        named = field.get("additionalProperties", {})
        forms = {"[{}]": field, "[[{}]]": field.get("items", {}), "[{}.NAME]": named}
        if form := next((form for form, it in forms.items() if "$ref" in it), None):
            table = known[forms[form]["$ref"].rpartition("/")[2]]
            inner += _section(f"{path}{key}.", f"`{form.format(path + key)}`", table, known)
        else:
            default = _default(field["default"]) if "default" in field else "required"
            rows.append((f"`{key}`", default, _values(field), field["description"]))
    if path == "decoder.":
        rows += _decoder_options()
    yield f"## {title}"
    yield textwrap.fill(" ".join(section["description"].split()), 100)
    yield _table(KEY_HEADINGS, rows)
    yield from inner


def _decoder_options() -> Iterator[Sequence[str]]:
    for key, option in registry.declared_options().items():
        users = [f"`{n}`" for n in registry.BUILT_IN if key in registry.decoder_class(n).OPTIONS]
        field = TypeAdapter(type(option.default)).json_schema()
        field |= zip(("minimum", "maximum"), option.limits or (), strict=False)
        meaning = f"{option.caption}, for {' and '.join(users)}."
        yield f"`{key}`", _default(option.default), _values(field), meaning


def _default(value: object) -> str:
    return "" if value in (None, "", [], {}) else f"`{json.dumps(value)}`"


def _values(field: Schema) -> str:
    if choices := field.get("enum", [field["const"]] if "const" in field else []):
        return ", ".join(f"`{choice}`" for choice in choices)
    if field["type"] == "array":
        is_pair = "prefixItems" in field
        item = _values(field["prefixItems"][0] if is_pair else field["items"])
        return f"{'pair' if is_pair else 'list'}: {item}"
    bounds = [f"{word} {field[key]:g}" for key, word in BOUNDS.items() if key in field]
    return " ".join([TYPES.get(field["type"], "number"), *bounds])


def _tables() -> Iterator[str]:
    yield "# Exported tables"
    yield (
        "`bcicoach export` writes these as UTF-8, with their meanings in `columns.json`. An empty "
        "cell was not measured. Text that a spreadsheet would run as a formula gets an apostrophe "
        "before it. A `*` stands for the name of a class or a feature."
    )
    for name, columns in COLUMNS.items():
        yield f"## {name}.csv"
        yield _table(("Column", "Meaning"), ((f"`{key}`", it) for key, it in columns.items()))


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(c.replace('|', '&#124;') for c in line)} |" for line in lines)


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8", newline="\n")
