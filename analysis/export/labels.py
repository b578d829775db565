"""BIDS labels, which hold only ASCII letters and digits."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import count

_LONGEST = 40


def bids_label(text: str) -> str:
    """The text without its accents and all else that BIDS forbids. It may be empty."""
    return re.sub("[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", text))[:_LONGEST]


def subject_labels(participants: Sequence[str]) -> dict[str, str]:
    """A label for each ID, distinct even where file names ignore case.

    An ID that is a label already keeps it. A clash is settled by a suffix: x2, x3 and so on.
    """
    labels: dict[str, str] = {}
    taken = {"emptyroom"}  # MNE-BIDS gives this one a meaning.
    for participant in sorted(participants, key=lambda name: (bids_label(name) != name, name)):
        stem = bids_label(participant) or "P"
        candidates = (stem if n == 1 else f"{stem}x{n}" for n in count(1))
        labels[participant] = next(label for label in candidates if label.casefold() not in taken)
        taken.add(labels[participant].casefold())
    return labels
