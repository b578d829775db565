"""BIDS's tables, as they are after people have typed them or saved them from a spreadsheet."""

import csv
import re
import unicodedata

Row = dict[str, str]

_SEPARATORS = "\t;,| "
_BLANKS = ("n/a", "#n/a", "nan")
_NOT_CONTENT = re.compile("[\ufeff\u200b\x1a]|^(```|# ).*", re.MULTILINE)
_QUOTED = re.compile(r'\t"[^"\t]*"(?![^\t\r\n])')  # A cell, which may have line breaks in it.
_GROUPING = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3})")


def table_rows(text: str, key: str) -> list[Row] | None:
    """The rows under the line that names the column `key`; None if there is text but no such line.

    The names are in lower case, and a cell that says n/a is empty.
    """
    text = unicodedata.normalize("NFC", _NOT_CONTENT.sub("", text))
    text = _QUOTED.sub(lambda cell: re.sub(r"[\r\n]+", " ", cell[0]), text)
    lines = [line for line in re.split(r"[\r\n]+", text) if line.strip(_SEPARATORS + '"')]
    for index, line in enumerate(lines):
        for separator in _SEPARATORS:
            names = [name.lower().replace(" ", "_") for name in _cells(line, separator)]
            # A title may have the word in it too, but then the next line does not match.
            widths = [len(_cells(it, separator)) for it in lines[index + 1 : index + 2]]
            if key in names and (separator != " " or widths in ([], [len(names)])):
                rows = (_cells(it, separator) for it in lines[index + 1 :])
                return [_row(names, cells) for cells in rows if cells != _cells(line, separator)]
    return None if lines else []


def keyword(value: object) -> str:
    """One of BIDS's fixed words, in capitals, however it was typed."""
    return unicodedata.normalize("NFKC", str(value)).strip(" .").upper()


def cell_numbers(cells: list[str]) -> list[float]:
    """A column's numbers, with either decimal mark. A ValueError holds the cell that is none."""
    # In 1.234,5 and 1,234.5 the last mark is the decimal one. Otherwise any point is.
    both = next((cell for cell in cells if "." in cell and "," in cell), "")
    is_comma = both.rfind(",") > both.rfind(".") if both else not any("." in it for it in cells)
    numbers = []
    for cell in cells:
        plain = _GROUPING.sub("", unicodedata.normalize("NFKC", cell)).replace("\u2212", "-")
        plain = re.sub(rf"(?<=\d)[{'.' if is_comma else ','}](?=\d{{3}}(?!\d))", "", plain)
        try:
            numbers.append(float(plain.replace(",", ".")))
        except ValueError:
            raise ValueError(cell) from None
    return numbers


def _cells(line: str, separator: str) -> list[str]:
    # A quote that is never closed would swallow the rest of the line.
    is_open = line.count('"') % 2
    reader = csv.reader(
        [(line.strip() if separator == " " else line)[:100_000]],
        delimiter=separator,
        skipinitialspace=True,
        quoting=csv.QUOTE_NONE if is_open else csv.QUOTE_MINIMAL,
    )
    return [cell.strip() for cell in next(reader)]


def _row(names: list[str], cells: list[str]) -> Row:
    filled = zip(names, [*cells, *[""] * len(names)], strict=False)
    return {name: "" if cell.lower() in _BLANKS else cell for name, cell in filled if name}
