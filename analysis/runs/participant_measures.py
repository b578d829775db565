"""A column of a participants table as numbers or categories, however it was typed."""

import re
import unicodedata

import numpy as np
import pandas as pd

from acquisition.text import listed

_MISSING = re.compile(r"#?n\.?/?a\.?|nan|null|<na>|missing|unknown|[-–—?.]*", re.IGNORECASE)
_NUMBER = re.compile(
    r"(?P<sign>[-+]?)(?P<digits>[.,]?[0-9]+(?:[.,][0-9]+|[ '’][0-9]{3})*)\.?"
    r"(?P<power>[eE][-+]?[0-9]{1,2})? ?(?P<unit>%|[^\W\d_]*)"
)
_THOUSANDS = r"[1-9][0-9]{0,2}(?:%s[0-9]{3})+"
# These say who someone is. They stay out of a report or a data set, which may be shared.
_PERSONAL = re.compile(
    r"\b(\w*name|nom|prenom|initials|e?mail|(tele)?phone|tel|address|birth\w*|dob|date)\b"
)
_REMARKS = re.compile(r"\b(notes?|comment\w*|remar[kq]\w*)\b")
# What SPSS's users type for a missing value.
_MISSING_CODES = (-9999, -999, -99, 999, 9999)
# More than this many different words are free text, and would each have too few people.
_MOST_CATEGORIES = 8
_LONGEST_CATEGORY = 40
# The short forms that BIDS allows.
_SPELT_OUT = {
    "hand|handedness": {"l": "left", "r": "right", "a": "ambidextrous"},
    "sex|gender": {"m": "male", "f": "female", "o": "other"},
}


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or says that there is no value."""
    return bool(_MISSING.fullmatch(cell))


def plain_words(text: str) -> str:
    """The text in lower case, without accents, and with one space for any punctuation."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", bare.casefold()))


def heading_words(heading: str) -> str:
    """A heading's plain words, also where they are run together, as in DateOfBirth or group2."""
    return plain_words(re.sub(r"(?<=[a-z])(?=[A-Z0-9])", " ", heading))


def read_measure(heading: str, cells: pd.Series, notices: list[str]) -> pd.Series | None:
    """The value of each participant in the index, or None if the column is no measure.

    Cells with no participant only help to tell how the column is written. Each of the `notices`
    ends a sentence that begins with the column's name.
    """
    cells = cells[[not is_missing(cell) for cell in cells]]
    if not cells.index.notna().any():
        return None
    if _PERSONAL.search(heading_words(heading)):
        notices.append(
            "is left out, as it may say who someone is. If not, give it another heading."
        )
        return None
    found = [_NUMBER.fullmatch(_plain_number(cell)) for cell in cells]
    if 2 * sum(map(bool, found)) >= len(found):
        return _numbers(cells, found, notices)
    return _categories(heading, cells, notices)


def _plain_number(cell: str) -> str:
    """Spreadsheets put an apostrophe before text, and word processors have a minus of their own."""
    return re.sub("^[−–]", "-", unicodedata.normalize("NFKC", cell).removeprefix("'"))


def _numbers(
    cells: pd.Series, found: list[re.Match[str] | None], notices: list[str]
) -> pd.Series | None:
    units = {it["unit"].casefold() for it in found if it}
    if len(units - {""}) > 1 or units == {"", "%"}:
        notices.append("is left out: it mixes units. Give bare numbers, all in one unit.")
        return None
    digits = [re.sub("[ '’]", "", it["digits"]) if it else "" for it in found]
    if (point := _decimal_mark(digits)) is None:
        doubtful = next(it for it in digits if not it.isdigit() and it)
        notices.append(
            f"is left out: the mark in {doubtful} may stand for decimals or for thousands. Write "
            "thousands with no mark, or else add a 0 to its decimals."
        )
        return None
    values = pd.Series(
        [_value(it, text, point) for it, text in zip(found, digits, strict=True)], cells.index
    )
    ours = cells.index.notna()
    if wrong := [f"{name}: {cell[:30]}" for name, cell in cells[ours & values.isna()].items()]:
        notices.append(
            f"has cells that are no numbers, and are taken as missing ({listed(wrong)})."
        )
    values = values[ours].dropna()
    if len(units) > 1:
        notices.append(
            f"is taken to be all in “{max(units)[:30]}”, though some cells have no unit."
        )
    if codes := [f"{it:g}" for it in _MISSING_CODES if it in (values.min(), values.max())]:
        notices.append(f"has {listed(codes)}, taken as a number. If it means missing, write n/a.")
    return values if len(values) else None


def _decimal_mark(numbers: list[str]) -> str | None:
    """The column's decimal mark, either if none marks thousands, or None if that is in doubt.

    1,234 is in doubt by itself. So is 1.234 beside 987, and beside 2.345 it is a decimal.
    """
    marked = [it for it in numbers if it and not it.isdigit()]
    doubtful = [it for it in marked if re.fullmatch(r"[1-9][0-9]{0,2}[.,][0-9]{3}", it)]
    sure = set()
    for number in set(marked) - set(doubtful):
        last = re.findall("[.,]", number)[-1]
        if number.count(last) == 1:
            sure.add(last)
        elif re.fullmatch(_THOUSANDS % re.escape(last), number):
            sure.add("," if last == "." else ".")
    if len(sure) == 1:
        return sure.pop()
    if not doubtful:
        return ".,"
    has_hundreds = any(it.isdigit() and len(it) == 3 for it in numbers)
    return None if sure or has_hundreds or "," in "".join(doubtful) else "."


def _value(found: re.Match[str] | None, digits: str, marks: str) -> float:
    for point in marks if found else ():
        other = "," if point == "." else "."
        pattern = f"([0-9]*|{_THOUSANDS % re.escape(other)})({re.escape(point)}[0-9]+)?"
        if found and re.fullmatch(pattern, digits):
            bare = digits.replace(other, "").replace(point, ".")
            value = float(found["sign"] + bare + (found["power"] or ""))
            return value if np.isfinite(value) else np.nan
    return np.nan


def _categories(heading: str, cells: pd.Series, notices: list[str]) -> pd.Series | None:
    words = cells.map(lambda it: unicodedata.normalize("NFKC", it).lower().rstrip("."))
    for headings, spelt_out in _SPELT_OUT.items():
        if re.fullmatch(headings, plain_words(heading)):
            words = words.map(lambda it: re.sub("[- ]?handed$", "", it))
            # In other languages these letters begin other words.
            if set(words) <= {*spelt_out, *spelt_out.values()}:
                words = words.replace(spelt_out)
    kinds = words.nunique()
    is_free = kinds > _MOST_CATEGORIES or kinds == len(words) > _MOST_CATEGORIES / 2
    is_free |= words.map(len).max() > _LONGEST_CATEGORY
    if is_free or _REMARKS.search(plain_words(heading)):
        notices.append(
            f"is left out as free text. A measure is a number, or one of up to {_MOST_CATEGORIES} "
            "short words."
        )
        return None
    return words[words.index.notna()].astype(object)
