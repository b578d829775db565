"""Text that a spreadsheet will not run."""

import re

from acquisition.text import printable

# Where the list separator is a semicolon, what follows one begins a cell too.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[-=+@\uff0b\uff0d\uff1d\uff20])')
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")


def as_text(text: str) -> str:
    """The text on one line, with an apostrophe before whatever would be taken for a formula."""
    return text if _NEGATIVE_NUMBER.fullmatch(text) else _FORMULA.sub(r"\1'", printable(text))
