"""Markers, and the streams, channels and tables that they come from."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from acquisition.errors import InputError
from acquisition.text import listed, printable

_NUMBER = re.compile(r"[+-]?(\d{1,30}(\.\d{0,30})?|\.\d{1,30})([eE][+-]\d{1,2})?", re.ASCII)


@dataclass(frozen=True)
class Marker:
    """An event that begins at an EEG sample and lasts for `samples`.

    `alias` is another name that people may know it by, such as a trigger's undecoded level.
    """

    sample: int
    text: str
    samples: int = 0
    alias: str = field(default="", compare=False)


@dataclass(frozen=True)
class MarkerSource:
    """A stream, channel or table of markers. One that is not `declared` only looks like it."""

    name: str
    markers: list[Marker]
    declared: bool = True


def marker_text(value: object) -> str:
    """One spelling for each marker: `2`, `2.0` and `2.000000000000000` are all `2`."""
    text = str(value).strip().strip("\0")
    if not _NUMBER.fullmatch(text):
        return text
    digits = format(Decimal(text), "f")
    digits = digits.rstrip("0").rstrip(".") if "." in digits else digits
    return "0" if digits == "-0" else digits


def counted(markers: Iterable[Marker]) -> dict[str, int]:
    """How often each marker occurs, the most frequent first."""
    return dict(Counter(marker.text for marker in markers).most_common())


def preferred(sources: Sequence[MarkerSource]) -> list[MarkerSource]:
    """The declared sources that hold markers; failing those, the ones that look like sources."""
    filled = [source for source in sources if source.markers]
    return [source for source in filled if source.declared] or filled


def in_order(sources: Sequence[MarkerSource]) -> list[Marker]:
    """The markers of all these sources, by sample."""
    markers = (marker for source in sources for marker in source.markers)
    return sorted(markers, key=lambda marker: marker.sample)


def named_source(sources: Sequence[MarkerSource], wanted: str) -> MarkerSource:
    """The source that `--markers` names, or the pool of several that it joins with commas.

    The InputError's message follows the file's name.
    """
    by_name = {it.name.casefold(): it for it in sources} | {it.name: it for it in sources}
    named = []
    for name in [wanted] if wanted in by_name else [it.strip() for it in wanted.split(",")]:
        if not (source := by_name.get(name) or by_name.get(name.casefold())):
            remedy = f"Give one of: {described(sources)}." if sources else "It has none at all."
            raise InputError(f"has no source '{printable(name)}', which --markers names. {remedy}")
        named.append(source)
    return MarkerSource(", ".join(source.name for source in named), in_order(named))


def described(sources: Sequence[MarkerSource]) -> str:
    """Sources for a message, each with its number of markers."""
    return listed([f"'{source.name}' ({len(source.markers)} markers)" for source in sources])
