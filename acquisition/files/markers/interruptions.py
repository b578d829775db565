"""Markers that speak of the signal itself: bad spans, rejected trials, pauses and joins."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field

from acquisition.files.markers.sources import MarkerSource
from acquisition.text import printable
from acquisition.timing.gaps import Gap

# GDF's event codes, which other formats keep when they are converted from it.
GDF_TRIAL_START, GDF_UNKNOWN_CUE, _GDF_REJECTED, _GDF_NEW_RUN = "768", "783", "1023", "32766"
_GDF_TRIAL_CODES = {GDF_TRIAL_START, GDF_UNKNOWN_CUE, "769", "770", "771", "772"}
OWN_GAP, OWN_VOID = "BAD_gap", "BAD_void"
# EEGLAB's and MNE's; BrainVision's; ERPLAB's and ANT's.
_JOIN = re.compile(
    r"((bad|edge)[ _]|\w+/)?boundary|(new segment|dc correction)(/.*)?|break cnt"
    r"|amplifier reconnected",
    re.IGNORECASE,
)
_FILLED_IN = ("bad_acq_skip", "bad_disconnection")  # Spans that stand for a pause.


@dataclass(frozen=True)
class BadSpan:
    """Samples that the file says are not to be used. A join is a span without length."""

    start: int
    stop: int
    reason: str
    marker: str = ""


@dataclass
class Interruptions:
    """What a file's markers say is wrong. `rejected` spans hold the cues of rejected trials."""

    gaps: list[Gap] = field(default_factory=list)
    bad_spans: list[BadSpan] = field(default_factory=list)
    rejected: list[BadSpan] = field(default_factory=list)

    def join_at(self, sample: int, lost_s: float = 0.0) -> None:
        """Note that recording stopped and resumed. No trial can be trusted across that."""
        if not lost_s and Gap(sample, 0.0, long=True) in self.gaps:
            return  # MNE marks each join twice.
        self.gaps.append(Gap(sample, lost_s, long=True))
        self.bad_spans.append(BadSpan(sample, sample, "the recording was paused or cut in it"))


def bare_text(text: str) -> str:
    """A marker without the type that BrainVision's format puts before it."""
    return text.removeprefix("Comment/")


def is_break(text: str) -> bool:
    """Whether a marker says that the recording stopped and resumed."""
    return bool(_JOIN.fullmatch(bare_text(text))) or text.lower() in _FILLED_IN


def find_interruptions(sources: Sequence[MarkerSource], rate_hz: float) -> Interruptions:
    """Read MNE's, EEGLAB's, BrainVision's, GDF's and our own marks of bad signal."""
    found = Interruptions()
    for source in sources:
        is_gdf = source.declared and any(it.text in _GDF_TRIAL_CODES for it in source.markers)
        starts = sorted(it.sample for it in source.markers if it.text == GDF_TRIAL_START)
        for marker in source.markers:
            text, start = bare_text(marker.text), marker.sample
            stop = start + max(marker.samples, 1)
            if text == OWN_GAP:
                found.gaps.append(Gap(start, 0.0, long=True))
            elif text == OWN_VOID:
                found.rejected.append(BadSpan(start, start + 1, "it was void when exported"))
            elif _JOIN.fullmatch(text) or (is_gdf and text == _GDF_NEW_RUN):
                # EEGLAB gives the length of what was cut out.
                found.join_at(start, marker.samples / rate_hz if text == "boundary" else 0.0)
            elif is_gdf and text == _GDF_REJECTED:
                found.rejected.append(_trial_around(start, stop, starts))
            elif text.lower().startswith("bad"):
                reason = f"the file marks it as {printable(text[:60])}"
                found.bad_spans.append(BadSpan(start, stop, reason, text))
                if text.lower() in _FILLED_IN:
                    found.gaps.append(Gap(stop, 0.0, long=True))
    return found


def rejected_cues(cues: Sequence[int], rejected: Sequence[BadSpan]) -> dict[int, str]:
    """Why each rejected trial is void, by the sample of its cue. `cues` are in order."""
    reasons = {}
    for span in rejected:
        index = bisect_left(cues, span.start)
        if index < len(cues) and (cues[index] < span.stop or span.stop == span.start):
            reasons[cues[index]] = span.reason
    return reasons


def spoilt_cues(cues: Sequence[int], trial_samples: int, bad: Sequence[BadSpan]) -> dict[int, str]:
    """Why each trial that overlaps a bad span is void, by the sample of its cue.

    A trial runs from its cue for `trial_samples`, or to the next cue if that comes sooner.
    """
    reasons: dict[int, str] = {}
    for span in bad:
        first = max(bisect_right(cues, span.start) - 1, 0)
        for cue in cues[first : bisect_left(cues, span.stop)]:
            if span.start < cue + trial_samples:
                reasons.setdefault(cue, span.reason)
    return reasons


def _trial_around(start: int, stop: int, trial_starts: list[int]) -> BadSpan:
    """From one start of a trial to the next; without those, whichever cue comes next."""
    reason = "the file marks it as rejected"
    index = bisect_right(trial_starts, start)
    if not index:
        return BadSpan(start, stop if stop > start + 1 else start, reason)
    following = trial_starts[index] if index < len(trial_starts) else 2**62
    return BadSpan(trial_starts[index - 1], following, reason)
