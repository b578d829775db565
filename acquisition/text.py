"""Text that people type, and text that others wrote and we show."""

# ruff: noqa: RUF001, RUF003 (look-alike characters are the subject here)

import codecs
import locale
import os
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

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
_TRACEBACK = re.compile(r'Traceback \(most|File ".*", line \d')

# Windows' code pages, and what else is still met. Offering rarer ones only makes guesses worse.
_WESTERN = "cp1252"
_WESTERN_AND_LOOKALIKES = (_WESTERN, "cp1250", "cp1254", "cp1257")
_LATIN_PAGES = ("cp1250", "iso8859-2", "cp1254", "cp1257")
_OTHER_PAGES = (
    *("cp1251", "koi8-r", "cp866", "cp1253", "cp1255", "cp1256", "cp874"),
    *("gb18030", "big5hkscs", "cp932", "euc_jis_2004", "cp949"),
)
# chardet's confidence grows with the length of a text: one word seldom reaches this.
_SURE_CONFIDENCE, _SURE_LEAD, _SURE_BYTES = 0.1, 1.5, 9
# Another Latin page turns only a few letters into others, so it never leads by much.
_LATIN_LEAD, _SURE_LATIN_BYTES = 1.15, 4
# The lead, and the margin beyond it, that it takes to overturn a Western language's own accents.
_WESTERN_HEAD_START = (1.4, 0.01)
_WESTERN_ALPHABETS = (
    *("àâæçéèêëîïôœùûüÿ", "äöüßé", "áéíóúüñ", "áàâãçéêíóôõú", "àèéìòù", "àçèéíïòóúü"),
    *("åäöéšž", "æøåé", "áäéèëíïóöúü", "áðéíóúýþæöø"),
)
_MOST_SAMPLE_BYTES = 20_000
_ACCENTED = "[À-ÖØ-öø-ÿŒœŠšŽžŸ]"
_WESTERN_RUN = re.compile(
    f"[\xa0«‘’“„”»…–—¿¡]*(?:{_ACCENTED}{{0,2}}|[°±µ²³×½¼¾€£©®™§·•ªº´])[\xa0»«’‘”“…–—]*"
)
_NOT_IN_A_WORD = re.compile(r"[\x80-\x9f]|[^\W\d_][¡-©«¬®-³¶¸¹»-¿÷ˇ˘˛][^\W\d_]")
_COMMENT = re.compile(rb"""(?m)^((?:[^"'#\n]|"[^"\n]*"|'[^'\n]*')*+)(?<!\S)#.*""")


class _Guess(NamedTuple):
    encoding: str
    is_sure: bool = True


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a typed file, with "\\n" line ends and composed accents, however it was saved.

    What is not Unicode is read in the code page that its words point to. If they leave that in
    doubt, it is refused, unless only comments could be misread.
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
    guess = _guess(content, is_whole=True)
    text = _decoded(content, guess.encoding, is_whole=True)
    if text is None or _BINARY.search(text := text.rstrip("\x1a")):
        raise InputError(f"{path} is not plain text. Save it from a text editor, as UTF-8.")
    if not guess.is_sure:
        _refuse_doubtful_words(path, content, guess.encoding)
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def encoding_of(head: bytes) -> str:
    """The codec for text that a program wrote, from its first bytes, which may be cut anywhere."""
    return _guess(head, is_whole=False).encoding


def decode(content: bytes) -> str:
    """Text from inside a recording, such as a marker. It is never refused."""
    text = _decoded(content, _guess(content, is_whole=True).encoding, is_whole=True)
    return content.decode("latin-1") if text is None else text


def unreadable(path: str | os.PathLike[str], error: OSError) -> InputError:
    """The error to raise for a file that the system would not open."""
    if isinstance(error, FileNotFoundError):
        return InputError(f"{path} does not exist. Check the name and the folder.")
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on an overlong name)
        return InputError(f"{path} is a folder. Name a file in it.")
    return InputError(f"{path} cannot be read ({error.strerror or error}). Check its permissions.")


def cause_of(error: BaseException) -> str:
    """A library's error in a few words. Some put a traceback in the text of theirs."""
    if _TRACEBACK.search(text := str(error)):
        return cause_of(error.__context__) if error.__context__ else type(error).__name__
    if isinstance(error, KeyError):
        text = f"{text} is missing or unknown"
    return printable(" ".join(text.split())[:200]) or type(error).__name__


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


def counted(count: int, noun: str) -> str:
    """A count with its noun: `1 run`, `3 runs`."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def _stray_byte_line(content: bytes) -> int | None:
    """Where text that is mostly UTF-8 is not. Read as a code page, all its accents would break."""
    text = content.decode("utf-8", "surrogateescape")
    strays = [match.start() for match in re.finditer("[\udc80-\udcff]", text)]
    accents = len(text) - len(text.encode("ascii", "ignore")) - len(strays)
    if b"\0" in content or not 0 < len(strays) <= accents:
        return None
    # Chinese, Japanese and Korean code pages give much that is valid UTF-8 by chance, but they
    # have their strays in among it, and not in words of their own.
    runs = re.findall("[^\0-\x7f]+", text)
    if not any(re.fullmatch("[^\udc80-\udcff]+", run) for run in runs):
        return None
    return text.count("\n", 0, strays[0]) + 1


def _refuse_doubtful_words(path: str | os.PathLike[str], content: bytes, encoding: str) -> None:
    lines = _COMMENT.sub(rb"\1", b"\n".join(content.splitlines())).split(b"\n")
    for number, line in enumerate(lines, 1):
        if not line.isascii():
            reading = printable(line.decode(encoding, "replace").strip()[:60])
            raise InputError(
                f"The encoding of {path} is uncertain: it is not UTF-8, and line {number} may or "
                f"may not read “{reading}”. Open it in the editor that shows it right, and save "
                "it with the encoding UTF-8 (in Excel, as “CSV UTF-8”)."
            )


def _decoded(content: bytes, encoding: str, is_whole: bool) -> str | None:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(content, is_whole)
    except UnicodeError:
        return None


def _guess(content: bytes, is_whole: bool) -> _Guess:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return _Guess(encoding)
    if b"\0" in content:
        # In unmarked UTF-16 the zero is the high byte of each ASCII character.
        little_endian = content[1::2].count(0) >= content[::2].count(0)
        return _Guess("utf-16-le" if little_endian else "utf-16-be")
    if _decoded(content, "utf-8", is_whole) is not None:
        return _Guess("utf-8")
    return _guess_code_page(content, is_whole)


def _guess_code_page(content: bytes, is_whole: bool) -> _Guess:
    """Western, unless the words speak against that: a few accents alone mislead any detector."""
    sample = _foreign_phrases(content)
    foreign_bytes = sum(byte > 0x7F for byte in sample)
    western = _decoded(content, _WESTERN, is_whole)
    looks_western = western is not None and _looks_western(western)
    pages = _WESTERN_AND_LOOKALIKES if looks_western else (*_LATIN_PAGES, *_OTHER_PAGES)
    readings = _readings(content, sample, pages, is_whole)
    if not readings:
        return _Guess("latin-1" if western is None else _WESTERN, looks_western)
    (encoding, confidence), *others = readings.values()
    if western and looks_western:
        # The detector leaves Western out where signs outnumber the letters.
        western_confidence = readings[western][1] if western in readings else confidence
        accents = set(re.findall(_ACCENTED, western.lower()))
        is_one_language = any(accents <= set(alphabet) for alphabet in _WESTERN_ALPHABETS)
        lead, margin = _WESTERN_HEAD_START if is_one_language else (_LATIN_LEAD, 0.0)
        # Polish "ręka" is as good a French "rêka". Only the computer's own page hints at which.
        own = codecs.lookup(locale.getencoding()).name
        at_home = (own in pages and _decoded(content, own, is_whole)) or western
        if at_home == western and confidence <= lead * western_confidence + margin:
            return _Guess(_WESTERN)
        if at_home != western and encoding != own:
            _, home_confidence = readings.get(at_home, (own, 0.0))
            is_plain = confidence >= max(_SURE_CONFIDENCE, _LATIN_LEAD * home_confidence)
            is_sure = is_plain and foreign_bytes >= _SURE_LATIN_BYTES
            return _Guess(encoding if is_sure else own, is_sure)
    lead = _LATIN_LEAD if encoding in _LATIN_PAGES else _SURE_LEAD
    rival = others[0][1] if others else 0.0
    is_enough = foreign_bytes >= (_SURE_LATIN_BYTES if lead == _LATIN_LEAD else _SURE_BYTES)
    return _Guess(encoding, is_enough and confidence >= max(_SURE_CONFIDENCE, lead * rival))


def _foreign_phrases(content: bytes) -> bytes:
    """The phrases that are not ASCII, without the English keys and numbers that would drown them.

    None of these separators can be the second byte of a character.
    """
    phrases = re.split(rb"[\r\n\t\"#=;]", content)
    foreign = dict.fromkeys(phrase.strip() for phrase in phrases if not phrase.isascii())
    return b"\n".join(foreign)[:_MOST_SAMPLE_BYTES]


def _readings(
    content: bytes, sample: bytes, pages: tuple[str, ...], is_whole: bool
) -> dict[str, tuple[str, float]]:
    """Each text that the content could be, the likeliest first, with a page and a confidence."""
    import chardet  # Its models take a moment to load, and few files need them.

    found = chardet.detect_all(
        sample,
        ignore_threshold=True,
        compat_names=False,
        include_encodings=pages,
        no_match_encoding=pages[0],
    )
    readings: dict[str, tuple[str, float]] = {}
    for result in found:
        if result["encoding"]:
            encoding = codecs.lookup(result["encoding"]).name
            text = _decoded(content, encoding, is_whole)
            if text is not None and len(_NOT_IN_A_WORD.findall(text)) <= len(sample) // 1000:
                readings.setdefault(text, (encoding, result["confidence"]))
    return readings


def _looks_western(text: str) -> bool:
    """Whether accents and signs stand as they do in Western Europe's languages."""
    runs = re.findall("[^\0-\x7f]+", text)
    odd_runs = sum(not _WESTERN_RUN.fullmatch(run) for run in runs)
    # These are one character of Chinese, Japanese or Korean, far more often than a word.
    lone_pairs = re.findall("(?<![^\0-@])[¡-ÿ‘“–—][^\0-\x7f\xa0](?![^\0-@])", text)
    # Turkish has ğ, ş and ı in the place of these, which only Icelandic and Faroese use.
    is_turkish = re.search("[ðþýÐÞÝ]", text) and not re.search("[áéíóúæøÁÉÍÓÚÆØ]", text)
    oddities = odd_runs + len(lone_pairs) + len(_NOT_IN_A_WORD.findall(text))
    return not is_turkish and oddities <= len(runs) // 10
