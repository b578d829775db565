"""Channel labels: one spelling for each 10-05 position, and no position that is a guess."""

import re
from collections.abc import Iterator, Sequence

# Each row of the cap, and what it is called from the seventh column outward.
_ROWS = {
    **{row: row for row in ("AFp", "AF", "AFF", "F", "P", "PPO", "PO", "POO")},
    "FFC": "FFT",
    "FC": "FT",
    "FCC": "FTT",
    "C": "T",
    "CCP": "TTP",
    "CP": "TP",
    "CPP": "TPP",
}
_OLD_NAMES = {"t3": "T7", "t4": "T8", "t5": "P7", "t6": "P8"}
_PREFIX = re.compile(r"^eeg[\s._:-]*", re.IGNORECASE)
_REFERENCE = re.compile(r"\s*[-_:]\s*(ref|le|re|ar|av|avg|car|([am][12]){1,2})$", re.IGNORECASE)
_PIN = re.compile(r"([A-H])\d{1,3}")


def _position_names() -> Iterator[str]:
    for inner, outer in _ROWS.items():
        yield f"{inner}z"
        for number in range(1, 11):
            row = inner if number <= 6 else outer
            yield from (f"{row}{number}", f"{row}{number}h")
    for row in ("Fp", "O", "OI", "I"):
        yield from (row + place for place in ("z", "1", "2", "1h", "2h"))
    yield from ("O9", "O10", "A1", "A2", "M1", "M2")


POSITIONS = frozenset(_position_names())
_SPELLINGS = {name.lower(): name for name in POSITIONS} | _OLD_NAMES


def canonical_label(label: str) -> str:
    """The 10-05 spelling of a position (`Fc5.`, `EEG C3-REF`, `T3`); any other label, trimmed.

    One label cannot show whether `C3` is a position or a connector pin: `canonical_labels` can.
    """
    label = label.strip()
    bare = _REFERENCE.sub("", _PREFIX.sub("", label[:80]).strip(". \0")).rstrip(". ")
    return _SPELLINGS.get(bare.lower(), label)


def canonical_labels(labels: Sequence[str]) -> list[str]:
    """A stream's labels, with pin numbers such as BioSemi's A1..A32, B1.. spelt `Pin C3`."""
    names = [canonical_label(label) for label in labels]
    pins = {name: match[1] for name in names if (match := _PIN.fullmatch(name.upper()))}
    banks = {letter for name, letter in pins.items() if name not in POSITIONS} - {"E", "G", "H"}
    if banks and not POSITIONS.intersection(names).difference(pins):
        banks = set(pins.values())
    return [f"Pin {name}" if pins.get(name) in banks else name for name in names]


def label_key(label: str) -> str:
    """A key that is equal for two labels that name one channel."""
    return canonical_label(label).casefold()


def unique_labels(labels: Sequence[str]) -> list[str]:
    """A label of its own for every column.

    `Ch<column + 1>` stands where there is none, and `C3 (column 9)` for a second C3.
    """
    unique: dict[str, str] = {}
    for column, label in enumerate(labels):
        name = label or f"Ch{column + 1}"
        while name.casefold() in unique:
            name += f" (column {column + 1})"
        unique[name.casefold()] = name
    return list(unique.values())
