"""Tables of samples in text, in any separator and decimal mark, read a piece at a time."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.on_disk import page_samples
from acquisition.text import encoding_of

_HEAD_BYTES = 2**16
_MOST_TITLE_LINES = 20
_NUMBER = re.compile(r"[+\u2212-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan", re.IGNORECASE)
_COMMENT = re.compile(r'\s*"?([%#]|sep=)')
_OPEN_QUOTE = re.compile(r'^(?:[^"\n]*+"[^"\n]*+")*+[^"\n]*+"', re.MULTILINE)
_DECIMAL_COMMA = re.compile(r",(?=\d)")


@dataclass(frozen=True)
class Table:
    """How a text file is laid out. `names` is empty where no line names the columns.

    `width` is that of the widest of its first lines. `is_indexed` says that pandas put the numbers
    of the rows before the columns.
    """

    path: Path
    encoding: str
    comments: str
    names: tuple[str, ...]
    first_row: tuple[str, ...]
    width: int
    separator: str
    lines_before: int
    is_indexed: bool

    def pieces(self, text_columns: Sequence[int] = ()) -> Iterator[Any]:
        """The rows as DataFrames with numbered columns: float64, apart from `text_columns`.

        A cell that is no number is NaN. A last line that was cut short is left out.
        """
        import pandas as pd

        width = self.width
        with self.path.open(encoding=self.encoding, errors="replace") as file:
            lines = itertools.islice(file, self.lines_before, None)
            while some := list(itertools.islice(lines, page_samples(width))):
                if not some[-1].endswith("\n") and self._is_cut(some[-1]):
                    some.pop()
                text = "".join(line for line in some if not _COMMENT.match(line))
                text = text.replace("\u2212", "-")
                if self.separator != ",":
                    text = _DECIMAL_COMMA.sub(".", text)
                frame = pd.read_csv(
                    io.StringIO(self.separator[0].join("0" * width) + "\n" + text),
                    sep=r"\s+" if self.separator == " " else self.separator[0],
                    header=None,
                    usecols=range(width),
                    dtype=dict.fromkeys(text_columns, str),
                    skipinitialspace=True,
                    quoting=csv.QUOTE_NONE if _OPEN_QUOTE.search(text) else csv.QUOTE_MINIMAL,
                    low_memory=False,
                ).iloc[1:]
                for column in set(range(width)).difference(text_columns):
                    numbers = pd.to_numeric(frame[column], errors="coerce").to_numpy(float)
                    frame[column] = np.where(np.isfinite(numbers), numbers, np.nan)
                yield frame.dropna(how="all")

    def _is_cut(self, line: str) -> bool:
        return len(_cells(line, self.separator)) < len(self.first_row)


def find_table(path: Path) -> Table | None:
    """The layout of a file that starts as a table of numbers does, and otherwise None."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    encoding = encoding_of(head)
    lines = io.StringIO(head.decode(encoding, "replace").lstrip("\ufeff"), None).readlines()[:200]
    rows = [n for n, line in enumerate(lines) if line.strip(" \t\n,;") and not _COMMENT.match(line)]
    if len(rows) < 3 or "\0" in lines[rows[-2]]:
        return None
    separator = _separator(lines[rows[-2]])  # The last may be cut short.
    cells = [_cells(lines[row], separator) for row in rows]
    is_data = [len(row) > 1 and _is_mostly_numbers(row) for row in cells]
    if not is_data[-2] or sum(is_data) < len(rows) - _MOST_TITLE_LINES:
        return None
    first = next(n for n in range(len(rows) - 1) if all(is_data[n : n + 3][: len(rows) - 1 - n]))
    # pandas heads a table that has no names with the numbers of its columns.
    is_indexed = not cells[first][0] and _counts_up(cells[first][1:])
    if is_indexed or _counts_up(cells[first]):
        names, first = [], first + 1
    else:
        # Under a title, or above the units, the names are on the line with the most that differ.
        above = [_cells(lines[row], separator.strip() or separator) for row in rows[:first]]
        names = max(
            reversed(above), key=lambda row: min(len({*row}), len(cells[first])), default=[]
        )
    if 2 * len([name for name in names if name]) < len(cells[first]):
        names = []  # Only a title.
    return Table(
        path,
        encoding,
        "".join(lines[: rows[first]]),
        tuple(names),
        tuple(cells[first]),
        max(len(names), *map(len, cells[first:])),
        separator,
        rows[first],
        is_indexed,
    )


def _separator(row: str) -> str:
    """A comma and a space is one of its own: under some locales, `1,5, 2,5` is two numbers."""
    if ", " in row and _DECIMAL_COMMA.search(row) and not re.search(r"[;\t]|,\s*-?\d+\.\d+,", row):
        return ", "
    is_spaced = len(row.split()) > 2 and all(map(_NUMBER.fullmatch, row.split()))
    return " " if is_spaced and "\t" not in row else next((it for it in ";\t," if it in row), " ")


def _cells(line: str, separator: str) -> list[str]:
    if separator in (" ", ", "):
        return [cell.strip() for cell in line.split(None if separator == " " else separator)]
    cells = next(csv.reader([line.rstrip("\n")[:100_000]], delimiter=separator), [])
    return [cell.strip() for cell in cells]


def _counts_up(cells: list[str]) -> bool:
    return cells == [str(number) for number in range(len(cells))]


def _is_mostly_numbers(cells: list[str]) -> bool:
    return 2 * sum(bool(_NUMBER.fullmatch(it)) for it in cells) > sum(map(bool, cells))
