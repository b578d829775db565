"""Persyst's layout file and its samples. MNE needs a patient's details, and sees no pauses."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.files.formats.contents import (
    ANNOTATIONS,
    Contents,
    annotation_source,
    companion,
    naming_damage,
    real_date,
)
from acquisition.files.formats.frames import Frames
from acquisition.header import StreamHeader
from acquisition.on_disk import samples_from
from acquisition.text import decode, printable
from acquisition.timing.gaps import LONG_GAP_S, Gap

_DATA_TYPES = {"0": "<i2", "4": ">i2", "6": "i1", "7": "<i4"}
_COMMENT = re.compile(r"([\d.e+-]+) *, *([\d.e+-]+) *,[^,]*,[^,]*,(.*)", re.IGNORECASE)
_DATE_FORMS = ("%m/%d/%Y", "%m/%d/%y", "%d-%m-%Y", "%Y.%m.%d", "%Y-%m-%d", "%Y/%m/%d")
_DAY_S = 86_400


def read_persyst(path: Path) -> Contents:
    """The recording whose .lay file is at `path`."""
    with naming_damage(path, "Persyst"):
        sections = _sections(decode(path.read_bytes()))
        pairs = _pairs(sections["fileinfo"] + sections["patient"])
        info = {key.lower(): value for key, value in pairs}
        if (kind := info.get("filetype", "Interleaved")).lower() != "interleaved":
            raise InputError(
                f"{path} only describes a recording of the type {printable(kind)}. Give that "
                "recording itself, or export it from Persyst as EDF+."
            )
        notices: list[str] = []
        named = info.get("file", "")
        if (data := companion(path, "File", named, named, (".dat",), notices)) is None:
            raise InputError(f"{path} has no data file. Put its .dat file beside it.")
        count, rate_hz = int(info["waveformcount"]), float(info["samplingrate"])
        header = StreamHeader(path.name, "EEG", count, rate_hz)
        names = {int(number): name for name, number in _pairs(sections["channelmap"])}
        frame = np.dtype([("counts", _DATA_TYPES[info.get("datatype", "0")], (count,))])
        frames = Frames(data, int(info.get("headerlength") or 0), frame)
        gain_uv = float(info["calibration"])

        def read(start: int, stop: int) -> np.ndarray:
            return (frames.read(start, stop)["counts"] * gain_uv).astype(np.float32)

        # The comments' times count samples, and so do not run on through a pause.
        found = filter(None, map(_COMMENT.fullmatch, sections["comments"]))
        comments = [(float(it[1]), float(it[2]), it[3]) for it in found]
        return Contents(
            replace(
                header,
                labels=tuple(names.get(column + 1, "") for column in range(count)),
                units=("microvolts",) * count,
            ),
            samples_from(read, (len(frames), count), np.float32),
            [annotation_source(ANNOTATIONS, comments, rate_hz)] if comments else [],
            gaps=_pauses(sections["sampletimes"], rate_hz, len(frames)),
            notices=notices,
            started=_started(info.get("testdate", ""), info.get("testtime", "0:0:0")),
        )


def _sections(text: str) -> dict[str, list[str]]:
    sections: dict[str, list[str]] = defaultdict(list)
    name = ""
    for line in map(str.strip, text.splitlines()):
        if line.startswith("[") and line.endswith("]"):
            name = line[1:-1].lower()
        else:
            sections[name].append(line)
    return sections


def _pairs(lines: list[str]) -> list[tuple[str, str]]:
    parts = (line.partition("=") for line in lines)
    return [(key.strip(), value.strip()) for key, _, value in parts if value.strip()]


def _pauses(lines: list[str], rate_hz: float, count: int) -> list[Gap]:
    """From the seconds since midnight at which some samples were taken."""
    times = sorted((int(float(sample)), float(time_s)) for sample, time_s in _pairs(lines))
    pauses = []
    for (before, before_s), (sample, time_s) in pairwise(times):
        lost_s = (time_s - before_s - (sample - before) / rate_hz) % _DAY_S
        if LONG_GAP_S <= lost_s <= _DAY_S - LONG_GAP_S and 0 < sample < count:
            # A clock that was set back says nothing of the length.
            pauses.append(Gap(sample, lost_s if lost_s < _DAY_S / 2 else 0.0, long=True))
    return pauses


def _started(day: str, time: str) -> datetime | None:
    for form in _DATE_FORMS:
        with suppress(ValueError):
            started = datetime.strptime(f"{day} {time.split('.')[0]}", f"{form} %H:%M:%S")
            return real_date(started.replace(tzinfo=UTC))
    return None
