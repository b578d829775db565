"""The day on which each of a participant's recordings was made."""

import re
from dataclasses import dataclass
from datetime import timedelta
from itertools import accumulate

from analysis.runs.cued_recordings import CuedRecording

# A sitting that runs past midnight is one day.
SHORTEST_NIGHT = timedelta(hours=4)
_DAY_IN_NAME = re.compile(r"(?<![a-z])day[-_ ]?([0-9]{1,3})(?![0-9])", re.IGNORECASE)


@dataclass(frozen=True)
class Day:
    """A recording's day. On a new one the decoder recentres, and the coach forgets old levels."""

    number: int
    is_new: bool = False
    notice: str | None = None


def find_days(cued: list[CuedRecording]) -> list[Day]:
    """Each recording's day: as given, or else by its session, its date or its name."""
    labels = [_label(each) for each in cued]
    reasons = [_why_new(cued[index], cued[:index]) for index in range(len(cued))]
    numbers = list(accumulate((why is not None for why in reasons[1:]), initial=1))
    # Sessions keep their own numbers, where these tell all the days apart.
    if all(label and re.fullmatch("[1-9][0-9]{0,8}", label) for label in labels) and all(
        why is None or labels[index] != labels[index - 1] for index, why in enumerate(reasons)
    ):
        numbers = [int(str(label)) for label in labels]
    return [
        Day(number, why is not None or _began_its_day(each, cued[0]), _notice(each, number, why))
        for each, number, why in zip(cued, numbers, reasons, strict=True)
    ]


def _began_its_day(cued: CuedRecording, first: CuedRecording) -> bool:
    """As our own run records it: the repeat of a day's first run begins the day again."""
    return bool(cued is not first and cued.own and cued.own.setup.new_day and not cued.given_day)


def _label(cued: CuedRecording) -> str | None:
    label = cued.given_day or (cued.own.session if cued.own else cued.recording.session)
    if label is None and not cued.recording.started:
        named = _DAY_IN_NAME.search(cued.recording.path.name)
        label = named[1] if named else None
    return None if label is None else str(label).lstrip("0") or "0"


def _why_new(cued: CuedRecording, earlier: list[CuedRecording]) -> str | None:
    """What shows that a recording is from another day than the one before it."""
    if not earlier:
        return None
    label, last_label = _label(cued), _label(earlier[-1])
    if label and last_label:
        if label != last_label:
            return f"its session ({label})" if cued.recording.session else "its name"
        own, last_own = cued.own, earlier[-1].own
        # Our sessions in two output folders can have one number.
        if cued.given_day or not (own and last_own) or own.setup.seed == last_own.setup.seed:
            return None
    dates = [each.recording.started for each in earlier if each.recording.started]
    if not (dates and cued.recording.started):
        return None
    now, before = (it.replace(tzinfo=None) for it in (cued.recording.started, dates[-1]))
    is_new = now.date() != before.date() and abs(now - before) >= SHORTEST_NIGHT
    return f"its date ({now.date()})" if is_new else None


def _notice(cued: CuedRecording, number: int, why: str | None) -> str | None:
    if why is None or cued.given_day or cued.own:
        return None
    return f"By {why} it begins day {number}. If that is wrong, give --days."
