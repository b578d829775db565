"""What a reader finds in a file that holds one signal, before any of it is judged."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any

import numpy as np

from acquisition.files.markers.lines import Line
from acquisition.files.markers.sources import Marker, MarkerSource, marker_text
from acquisition.header import StreamHeader
from acquisition.timing.gaps import Gap

ANNOTATIONS = "annotations"
Annotation = tuple[float, float, str]  # Onset and duration in seconds, and text.


@dataclass(frozen=True, eq=False)
class Contents:
    """A file's signal as (samples, columns), with its markers and what it says about itself.

    `lines` is None where any trigger lines are columns of `raw`, and `stamps` where the samples
    are evenly spaced. `table` is a BIDS events.tsv, which outranks the file's own markers. `gaps`
    are those that the file gives the length of. `exported` is what bcicoach noted in a BIDS
    dataset that it wrote.
    """

    header: StreamHeader
    raw: np.ndarray
    sources: list[MarkerSource] = field(default_factory=list)
    lines: list[Line] | None = None
    table: MarkerSource | None = None
    stamps: np.ndarray | None = None
    gaps: list[Gap] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    started: datetime | None = None
    exported: dict[str, Any] = field(default_factory=dict)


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
            markers.append(Marker(start, marker_text(text), stop - start))
    return MarkerSource(name, markers)


def real_date(started: datetime | None) -> datetime | None:
    """None for the dates that programs write when they know of none, or hide it."""
    placeholders = (date(1970, 1, 1), date(1985, 1, 1), date(2000, 1, 1))
    return None if started is None or started.date() in placeholders else started
