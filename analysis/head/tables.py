"""Lists of labels and tables of electrode positions, as people type and save them."""

import csv
import re
from dataclasses import dataclass, field

import numpy as np

from acquisition.channels.labels import canonical_label
from acquisition.errors import InputError
from acquisition.text import listed, printable
from analysis.head.electrodes import has_position
from processing.arrays import Array

_LABEL_HEADING = re.compile(
    r"(ch|chan|channel|electrode|sensor)?[ _]?(name|label)s?|(channel|electrode|sensor|site)s?"
)
_COMMENT = re.compile(r'"?(#(?![,;\t"])|//|sep=.$)')
_AXES = (("x", "y", "z"), ("theta", "phi"))
_UNIT = re.compile(r"[(\[]?([mc]?m|deg|degrees|°|-)?[)\]]?")
_MISSING = {"", "n/a", "na", "nan"}
_BRACKETS = "[]{}()'\"\u2018\u2019\u201c\u201d"

Row = tuple[int, list[str]]  # A line's number and its cells.


@dataclass
class Listing:
    """The electrodes that a file lists. `points` is None where it gives only labels."""

    labels: list[str]
    points: list[Array] | None = None
    on_sphere: bool = False
    notices: list[str] = field(default_factory=list)


def split_labels(text: str) -> list[str]:
    """Labels separated by commas, semicolons, bars, line ends or spaces, perhaps in quotes."""
    cells = [cell.strip().strip(_BRACKETS).strip() for cell in re.split(r"[,;|\t\n]", text)]
    words = [word for cell in cells for word in ([cell] if _is_site(cell) else cell.split())]
    return [label for word in words if (label := word.strip(_BRACKETS))]


def parse_listing(text: str) -> Listing:
    """A list of labels; rows of label, x, y and z; or a table whose header names its columns."""
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(',;\t" \xa0') and not _COMMENT.match(line.strip())
    ]
    if not lines:
        raise InputError("It is empty. List the electrodes' labels in it.")
    rows = _rows(lines)
    for index, (_, cells) in enumerate(rows):
        headings = [re.sub(r"[\s_]*[(\[].*|[\s_][mc]?m$|:$", "", c.casefold()) for c in cells]
        heads = {"x", "y", "z"} <= {*headings} or any(map(_LABEL_HEADING.fullmatch, headings))
        if heads and len(rows) > index + 1 and not any(map(_is_site, cells)):
            return _with_title(_headed_table(headings, rows[index + 1 :]), lines[:index])
    titles = 1 if len(lines) > 1 and _is_title(lines[0][1]) else 0
    if any(sum(_number(cell) is not None for cell in cells) >= 3 for _, cells in rows[titles:]):
        return _with_title(_bare_table(rows[titles:]), lines[:titles])
    labels = [label for _, line in lines[titles:] for label in split_labels(line)]
    return _with_title(Listing(_without_numbering(labels)), lines[:titles])


def _is_site(cell: str) -> bool:
    return has_position(canonical_label(cell))


def _is_title(line: str) -> bool:
    words = split_labels(line)
    plain = sum(word.isalpha() and len(word) > 3 for word in words)
    numbers = sum(_number(word) is not None for word in words)
    return plain > 0 and len(words) > 1 and numbers < 3 and not any(map(_is_site, words))


def _with_title(listing: Listing, titles: list[tuple[int, str]]) -> Listing:
    listing.notices += [
        f"Line {number} is taken for a title: {printable(line.strip()[:60])}"
        for number, line in titles
    ]
    return listing


def _without_numbering(words: list[str]) -> list[str]:
    numbers = [word.rstrip(".:") for word in words[::2]]
    counted = any(numbers == [str(n + first) for n in range(len(numbers))] for first in (0, 1))
    return words[1::2] if counted and len(words) % 2 == 0 else words


def _rows(lines: list[tuple[int, str]]) -> list[Row]:
    def most(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for _, line in lines) > len(lines)

    delimiter = next((mark for mark in "\t;|," if most(re.escape(mark))), None)
    spaced_decimal_commas = delimiter == "," and most(r"\d,\d+ +-?\d+,\d")
    if delimiter is None or spaced_decimal_commas:
        return [(n, [line.strip()] if _is_heading(line) else line.split()) for n, line in lines]
    rows: list[Row] = []
    for number, line in lines:
        if line.count('"') % 2:
            raise InputError(f"Line {number} opens a quotation and does not close it. Correct it.")
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"Line {number} cannot be read ({error}). Correct it.") from error
        rows.append((number, [cell.strip() for cell in cells]))
    used = sorted({column for _, cells in rows for column, cell in enumerate(cells) if cell})
    return [(n, [cells[column] for column in used if column < len(cells)]) for n, cells in rows]


def _is_heading(line: str) -> bool:
    return bool(_LABEL_HEADING.fullmatch(line.strip().casefold()))


def _number(cell: str) -> float | None:
    try:
        value = float(cell.replace("−", "-").replace(",", "."))
    except ValueError:
        return None
    return value if abs(value) < 1e12 else None


def _headed_table(headings: list[str], rows: list[Row]) -> Listing:
    def cell(cells: list[str], column: int) -> str:
        return cells[column] if column < len(cells) else ""

    named = [column for column, name in enumerate(headings) if _LABEL_HEADING.fullmatch(name)]
    if not named and headings[0] in ("x", "y", "z"):
        raise InputError("No column holds the labels. Add one with the heading 'label'.")
    # Of "channel" and "label", one may hold only numbers.
    label = max(named or [0], key=lambda c: sum(_number(cell(row, c)) is None for _, row in rows))
    if all(_UNIT.fullmatch(text) for text in rows[0][1]):
        rows = rows[1:]
    notices = []
    if "type" in headings:
        kind = headings.index("type")
        if any(cell(row, kind).upper() == "EEG" for _, row in rows):
            others = [cell(row, label) for _, row in rows if cell(row, kind).upper() != "EEG"]
            rows = [(n, row) for n, row in rows if cell(row, kind).upper() == "EEG"]
            notices += [f"Left out as not EEG: {listed(others)}."] if others else []
    axes = next((axes for axes in _AXES if {*axes} <= {*headings}), None)
    if axes is None:
        if {"x", "y", "z", "theta", "phi"} & {*headings}:
            raise InputError("Its positions are incomplete. Give x, y and z, or theta and phi.")
        if len(headings) == 1:
            return Listing([word for _, row in rows for word in split_labels(" ".join(row))])
        return Listing([cell(row, label) for _, row in rows], notices=notices)
    columns = [label, *map(headings.index, axes)]
    for number, row in rows:
        if any(row[len(headings) :]):
            raise InputError(f"Line {number} has more cells than the header. Correct it.")
    listing = _positions([(n, [cell(row, column) for column in columns]) for n, row in rows])
    listing.notices += notices
    return listing


def _bare_table(rows: list[Row]) -> Listing:
    """Rows of label, x, y, z, or EEGLAB's number, x, y, z, label."""
    table = []
    for number, row in rows:
        cells = [cell for cell in row if cell]
        if len(cells) == 5 and cells[0].isdigit() and _number(cells[4]) is None:
            cells = [cells[4], *cells[1:4]]
        if len(cells) != 4:
            raise InputError(
                f"Line {number} is not a label with x, y and z. Correct it, or add a header that "
                "names the columns."
            )
        if cells[0] != "headshape":
            table.append((number, cells))
    return _positions(table)


def _positions(rows: list[Row]) -> Listing:
    """From rows of a label and either three coordinates or BESA's two angles."""
    labels, points, unplaced = [], [], []
    for number, (label, *cells) in rows:
        if not label:
            raise InputError(f"Line {number} has no label. Give every electrode one.")
        if all(cell.casefold() in _MISSING for cell in cells):
            unplaced.append(label)
            continue
        if wrong := [cell for cell in cells if _number(cell) is None]:
            raise InputError(
                f"Line {number} has '{printable(wrong[0][:40])}' where a number belongs. "
                "Correct it."
            )
        values = np.array([_number(cell) for cell in cells])
        labels.append(label)
        points.append(values if len(values) == 3 else _from_angles(*np.radians(values)))
    notices = [f"Left out for want of a position: {listed(unplaced)}."] if unplaced else []
    return Listing(labels, points, any(len(cells) == 3 for _, cells in rows), notices)


def _from_angles(theta: float, phi: float) -> Array:
    return np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
