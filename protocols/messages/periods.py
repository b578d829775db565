"""The periods of the runs that have no trials, and where a run's marks say that they lay."""

from collections.abc import Iterable
from typing import NamedTuple

from protocols.messages.events import Mark
from protocols.messages.scene import Phase

PERIODS: dict[str, tuple[Phase, ...]] = {
    "rest": ("eyes_open", "eyes_closed"),
    "practice": ("practice",),
}
END = "_end"


class Stretch(NamedTuple):
    """An unbroken part of a period, in samples. A pause splits a period in two."""

    name: str
    start: int
    stop: int


def stretches(marks: Iterable[Mark], samples: int) -> list[Stretch]:
    """The stretches in a run of this many samples, whose last may have been cut off."""
    names = {name for periods in PERIODS.values() for name in periods}
    found: list[Stretch] = []
    is_open = False
    for mark in marks:
        if mark.text in names:
            found.append(Stretch(mark.text, mark.sample, samples))
            is_open = True
        elif is_open and mark.text in (found[-1].name + END, "run_end"):
            found[-1], is_open = found[-1]._replace(stop=min(mark.sample, samples)), False
    return [it for it in found if it.start < it.stop]
