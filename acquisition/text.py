"""Text that people type, and text that others wrote and we show."""

import codecs
import os
import re
import unicodedata
from pathlib import Path

from acquisition.errors import InputError
from acquisition.limits import MAX_TEXT_BYTES

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = re.compile("[\x00-\x08\x0e-\x1f]")
# Controls, line separators, lone surrogates, and the marks that reorder a line.
_UNPRINTABLE = re.compile(
    "[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff]"
)


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a typed file, with "\\n" line ends and composed accents, however it was saved.

    What is neither marked nor valid Unicode is read as Windows-1252.
    """
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise unreadable(path, error) from error
    if len(content) > MAX_TEXT_BYTES:
        raise InputError(
            f"{path} is larger than {MAX_TEXT_BYTES // 2**20} MB, too large for a typed file. "
            "Check that it is the file you meant."
        )
    if line := _stray_byte_line(content):
        raise InputError(f"{path} mixes two encodings. Retype line {line} and save it as UTF-8.")
    text = _decode(content)
    if text is None or _BINARY.search(text := text.rstrip("\x1a")):
        raise InputError(f"{path} is not plain text. Save it from a text editor, as UTF-8.")
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def encoding_of(head: bytes) -> str:
    """The codec for text that a program wrote, from its first bytes, which may be cut anywhere."""
    for encoding in _likely_encodings(head):
        try:
            codecs.getincrementaldecoder(encoding)().decode(head)
        except UnicodeError:
            continue
        return encoding
    return "latin-1"


def decode(content: bytes) -> str:
    """Text from inside a recording, such as a marker. It is never refused."""
    text = _decode(content)
    return content.decode("latin-1") if text is None else text


def unreadable(path: str | os.PathLike[str], error: OSError) -> InputError:
    """The error to raise for a file that the system would not open."""
    if isinstance(error, FileNotFoundError):
        return InputError(f"{path} does not exist. Check the name and the folder.")
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on an overlong name)
        return InputError(f"{path} is a folder. Name a file in it.")
    return InputError(f"{path} cannot be read ({error.strerror or error}). Check its permissions.")


def printable(text: str) -> str:
    """`text` on one line, with whatever a terminal would act on spelt out, as in `\\x1b`."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def printable_lines(text: str) -> str:
    """`printable`, but keeping the line breaks."""
    return "\n".join(map(printable, text.split("\n")))


def listed(names: list[str] | tuple[str, ...], most: int = 12) -> str:
    """Names for a message: printable, and cut short when there are many."""
    shown = ", ".join(printable(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def _stray_byte_line(content: bytes) -> int | None:
    """Where text that is mostly UTF-8 is not. Read as a code page, all its accents would break."""
    text = content.decode("utf-8", "surrogateescape")
    strays = [match.start() for match in re.finditer("[\udc80-\udcff]", text)]
    accents = len(text) - len(text.encode("ascii", "ignore")) - len(strays)
    if b"\0" in content or not 0 < len(strays) <= accents:
        return None
    return text.count("\n", 0, strays[0]) + 1


def _decode(content: bytes) -> str | None:
    for encoding in _likely_encodings(content):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None


def _likely_encodings(content: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return (encoding,)
    if b"\0" in content:
        # In unmarked UTF-16 the zero is the high byte of each ASCII character.
        little_endian = content[1::2].count(0) >= content[::2].count(0)
        return ("utf-16-le" if little_endian else "utf-16-be",)
    return ("utf-8", "cp1252", "latin-1")
