"""Printing. Whatever came from a user or a file is made harmless first."""

import json
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from typing import Any, TextIO

from acquisition.text import printable, printable_lines

_json_output: ContextVar[TextIO] = ContextVar("json_output")


def say(text: str) -> None:
    """Print the command's result on stdout."""
    print(printable_lines(text), flush=True)


def remark(text: str) -> None:
    """Print on stderr what is not the command's result. That nobody reads it stops nothing."""
    try:
        print(printable_lines(text), file=sys.stderr, flush=True)
    except OSError:
        discard(sys.stderr)


def discard(stream: TextIO) -> None:
    """Let a stream that cannot be written swallow the rest, which Python would retry at exit."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, stream.fileno())
    os.close(nowhere)


@contextmanager
def stdout_for_json(until_exit: bool) -> Iterator[None]:
    """Keep stdout for `print_json`. All else that is printed there goes to stderr.

    `until_exit` is for a command that has the process to itself, and takes in native code too.
    """
    document: TextIO = sys.stdout
    if until_exit and document is sys.__stdout__:
        # For good, as native code and child processes may still write while this one exits.
        sys.stdout.flush()
        own = os.dup(sys.stdout.fileno())
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        document = open(own, "w", encoding="utf-8", closefd=False)  # noqa: SIM115
    token = _json_output.set(document)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _json_output.reset(token)


def print_json(document: Any) -> None:
    """Print one JSON document, with null for numbers that are not finite."""
    stream = _json_output.get(sys.stdout)
    try:
        print(json.dumps(_without_nan(document), indent=2), file=stream, flush=True)
    except OSError:
        discard(stream)
        raise


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table whose cells are plain text, never markup."""
    from rich.box import SIMPLE_HEAD
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    table = Table(*(Column(Text(h), overflow="fold") for h in headings), box=SIMPLE_HEAD)
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    Console(width=None if sys.stdout.isatty() else 240).print(table)


def share(value: float | None) -> str:
    """A fraction as a percentage, or a dash if there is none."""
    return "-" if value is None else f"{value:.1%}"


def number(value: float | None) -> str:
    """A value to three decimals, or a dash if there is none."""
    return "-" if value is None else f"{value:.3f}"


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """A progress display on stderr: a function of what is being done and the share finished."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    if not sys.stderr.isatty():
        said: set[str] = set()

        def say_once(doing: str, done: float) -> None:
            if doing not in said:
                said.add(doing)
                remark(f"{printable(doing)} ...")

        yield say_once
        return
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task("Reading", total=1.0)
        yield lambda doing, done: progress.update(
            task, description=printable(doing), completed=done
        )


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
