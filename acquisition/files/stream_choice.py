"""Choose the EEG among the streams of an XDF file."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from acquisition.channels.columns import declared_kind
from acquisition.errors import InputError
from acquisition.files.markers.streams import is_markers, is_own
from acquisition.on_disk import samples_from
from acquisition.text import listed, printable
from acquisition.xdf.reader import XdfStream

_OTHER_TYPE = re.compile("gaze|mocap|video|nirs|fft|power|position|control", re.IGNORECASE)
_LOWEST_UNTYPED_RATE_HZ = 60.0


def choose_eeg(streams: list[XdfStream], wanted: str | None) -> tuple[list[XdfStream], list[str]]:
    """The parts of the EEG stream, which are several if it reconnected, and notices.

    `wanted` is a stream's name or its id. The InputError's message follows the file's name.
    """
    named = streams if wanted is None else _named(streams, wanted)
    numeric = [stream for stream in named if stream.header.is_numeric and not is_own(stream)]
    candidates = [stream for stream in numeric if _may_be_eeg(stream)]
    if wanted is not None:
        candidates = candidates or numeric
    filled = [stream for stream in candidates if len(stream.stamps)]
    if not filled:
        raise InputError(_why_no_eeg(streams, candidates))
    best = max(filled, key=lambda stream: (stream.header.type.lower() == "eeg", stream.values.size))
    parts = _parts_of(best, filled)
    others = [stream for stream in filled if stream not in parts]
    if not others:
        return parts, []
    notice = (
        f"Several streams could be the EEG. {_describe([best])} is used, not {_describe(others)}; "
        "choose another with --stream and its name or id."
    )
    return parts, [notice]


def eeg_choices(streams: list[XdfStream]) -> list[str]:
    """What `--stream` takes for each stream that could be the EEG: its name, or else its id."""
    usable = [it for it in streams if it.header.is_numeric and len(it.stamps) and not is_own(it)]
    candidates = [stream for stream in usable if _may_be_eeg(stream)]
    firsts = dict.fromkeys(_parts_of(stream, candidates)[0] for stream in candidates)
    names = [stream.header.name for stream in firsts]
    return [
        name if name and names.count(name) == 1 else str(stream.id)
        for stream, name in zip(firsts, names, strict=True)
    ]


def joined(parts: list[XdfStream]) -> XdfStream:
    """One stream made of the parts that an amplifier sent before and after reconnecting."""
    if len(parts) == 1:
        return parts[0]
    starts = np.cumsum([0] + [len(part.stamps) for part in parts])

    def read(start: int, stop: int) -> np.ndarray:
        return np.concatenate(
            [
                part.values[max(start - first, 0) : max(stop - first, 0)]
                for part, first in zip(parts, starts.tolist(), strict=False)
            ]
        )

    header = parts[0].header
    return replace(
        parts[0],
        values=samples_from(read, (int(starts[-1]), header.channel_count), header.dtype),
        stamps=np.concatenate([part.stamps for part in parts]),
        arrivals=np.concatenate(
            [
                part.arrivals + np.array([0, start])
                for part, start in zip(parts, starts, strict=False)
            ]
        ),
    )


def _may_be_eeg(stream: XdfStream) -> bool:
    header = stream.header
    if "eeg" in header.type.lower():
        return True
    if is_markers(stream) or _OTHER_TYPE.search(header.type):
        return False
    could_be = declared_kind(header.type) in (None, "auxiliary")
    return could_be and header.rate_hz >= _LOWEST_UNTYPED_RATE_HZ


def _named(streams: list[XdfStream], wanted: str) -> list[XdfStream]:
    named = (
        [stream for stream in streams if stream.header.name == wanted]
        or [stream for stream in streams if stream.header.name.casefold() == wanted.casefold()]
        or [stream for stream in streams if str(stream.id) == wanted]
    )
    if not named:
        raise InputError(
            f"has no stream called '{printable(wanted)}'. "
            f"Give --stream the name or id of one of: {_describe(streams)}."
        )
    return named


def _parts_of(best: XdfStream, streams: list[XdfStream]) -> list[XdfStream]:
    """Streams that declare the same as `best` and follow one another in the file and in time."""
    alike = [
        stream
        for stream in streams
        if replace(stream.header, source_id=best.header.source_id) == best.header
    ]
    for earlier, later in pairwise(alike):
        interleaved = later.arrivals[0, 0] < earlier.arrivals[-1, 0]
        if interleaved or later.stamps[0] < earlier.stamps[len(earlier.stamps) // 2]:
            return [best]
    return alike


def _why_no_eeg(streams: list[XdfStream], empty: list[XdfStream]) -> str:
    if empty:
        return (
            f"has no EEG samples: {_describe(empty)} is empty. "
            "The amplifier sent nothing, or recording ended first; use another recording."
        )
    if not streams:
        return "has no EEG: it ends before its first stream. Use another recording."
    return (
        f"has no EEG stream, only {_describe(streams)}. "
        "Use another recording, or if one of these holds EEG, name it with --stream."
    )


def _describe(streams: list[XdfStream]) -> str:
    return listed([f"'{it.header.name}' (id {it.id}, type '{it.header.type}')" for it in streams])
