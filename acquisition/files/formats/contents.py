"""What a reader finds in a file that holds one signal, before any of it is judged."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from acquisition.errors import InputError
from acquisition.files.markers.lines import Line
from acquisition.files.markers.sources import Marker, MarkerSource, marker_text
from acquisition.header import StreamHeader
from acquisition.text import cause_of, printable
from acquisition.timing.gaps import Gap

ANNOTATIONS = "annotations"
JOIN = "boundary"  # What a format's own mark for a cut is renamed to.
_NUMERIC_JOIN = "-99"  # EEGLAB's and ERPLAB's, which stays when a file is converted.
Annotation = tuple[float, float, str]  # Onset and duration in seconds, and text.


@dataclass(frozen=True, eq=False)
class Contents:
    """A file's signal as (samples, columns), with its markers and what it says about itself.

    `lines` is None where any trigger lines are columns of `raw`, and `stamps` where the samples
    are evenly spaced. `table` is a BIDS events.tsv, which outranks the file's own markers. `gaps`
    are those that the file gives the length of, and `joins` the samples after any other cuts that
    are not among its markers. `exported` is what bcicoach noted in a BIDS dataset that it wrote.
    `padding` is how many samples the file and its `lines` have beyond `raw`. `mne_labels` are the
    channels as MNE gives them, where those differ, since a device profile may go by them.
    """

    header: StreamHeader
    raw: np.ndarray
    sources: list[MarkerSource] = field(default_factory=list)
    lines: list[Line] | None = None
    table: MarkerSource | None = None
    stamps: np.ndarray | None = None
    gaps: list[Gap] = field(default_factory=list)
    joins: list[int] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    started: datetime | None = None
    exported: dict[str, Any] = field(default_factory=dict)
    padding: int = 0
    mne_labels: tuple[str, ...] = ()


@contextmanager
def naming_damage(path: Path, kind: str) -> Iterator[None]:
    """Turns whatever a reader raises into an InputError. `kind` names the format."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError as error:
        missing = printable(Path(error.filename).name) if error.filename else cause_of(error)
        raise InputError(
            f"{path} needs a file that is not there ({missing}). "
            "Copy all the files of the recording into one folder."
        ) from error
    except Exception as error:  # On a damaged file MNE raises every kind, even plain Exception.
        raise InputError(
            f"{path} cannot be read as {kind} ({cause_of(error)}). Check that it is whole. "
            "If the program that wrote it opens it, export it from there as EDF+."
        ) from error


def companion(
    path: Path, key: str, named: str, data: str, suffixes: tuple[str, ...], notices: list[str]
) -> Path | None:
    """The file beside a header that has the header's name, or else the one `named` under `key`.

    In that order if the header was renamed, as the name that it gives its `data` shows, since the
    old name may have gone to another recording.
    """
    named = PureWindowsPath(named).name
    if PureWindowsPath(data).stem == path.stem and (path.parent / named).is_file():
        return path.parent / named
    beside = {file.name.casefold(): file for file in sorted(path.parent.iterdir())}
    own = [path.stem + suffix for suffix in (PureWindowsPath(named).suffix, *suffixes) if suffix]
    found = next((beside[it.casefold()] for it in (*own, named) if it.casefold() in beside), None)
    if found and (exact := path.with_name(path.stem + found.suffix)).exists():
        found = exact
    if named and found is None:
        notices.append(f"Its {key}, {printable(named)}, is not beside it.")
    elif named and found and found.name.casefold() != named.casefold():
        notices.append(f"{found.name} is read, though the header names {printable(named)}.")
    return found


def annotation_source(
    name: str, annotations: Iterable[Annotation], rate_hz: float, pauses: Sequence[Gap] = ()
) -> MarkerSource:
    """Annotations as markers. Their times run on through the `pauses`, where samples do not."""
    resumed = np.array([gap.sample for gap in pauses])
    lost = np.cumsum([0.0] + [gap.lost_s * rate_hz for gap in pauses])

    def sample_at(time_s: float) -> int:
        ticks = time_s * rate_hz
        passed = int(np.searchsorted(resumed + lost[1:], ticks + 0.5, "right"))
        sample = math.floor(ticks - lost[passed] + 0.501)  # EEGLAB's joins lie between samples.
        # What came during a pause goes before it, so that its trial is seen to be broken.
        return min(sample, int(resumed[passed]) - 1) if passed < len(resumed) else sample

    markers = []
    for onset_s, duration_s, text in annotations:
        if abs(onset_s) < 1e12:
            start = sample_at(onset_s)
            stop = sample_at(onset_s + duration_s) if 0 < duration_s < 1e12 else start
            is_join = name == ANNOTATIONS and marker_text(text) == _NUMERIC_JOIN
            markers.append(Marker(start, JOIN if is_join else marker_text(text), stop - start))
    return MarkerSource(name, markers)


def real_date(started: datetime | None) -> datetime | None:
    """None for the dates that programs write when they know of none, or hide it."""
    placeholders = (date(1970, 1, 1), date(1985, 1, 1), date(2000, 1, 1))
    return None if started is None or started.date() in placeholders else started
