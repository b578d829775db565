"""When two participant IDs name one person."""

import unicodedata
from collections.abc import Iterable


def participant_key(participant: str) -> str:
    """What is left of an ID without its case, spacing, invisible characters and Unicode form."""
    folded = unicodedata.normalize("NFKC", unicodedata.normalize("NFKD", participant).casefold())
    visible = (c for c in folded if not c.isspace() and unicodedata.category(c) != "Cf")
    return unicodedata.normalize("NFC", "".join(visible))


def one_person(spellings: Iterable[str]) -> str:
    """The sentence that opens a notice about several spellings of one ID."""
    listed = " and ".join(f"'{spelling}'" for spelling in spellings)
    return f"The IDs {listed} differ only in case, spacing or Unicode form, so they are one person."
