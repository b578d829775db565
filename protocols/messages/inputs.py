"""Everything besides samples that changes a run. Each is recorded with its sample index."""

from dataclasses import dataclass
from typing import Literal

from processing.decoders.base import Model

Action = Literal[
    "pause",
    "resume",
    "void",
    "stop",
    "note",
    "signal_lost",
    "signal_back",
    "signal_notice",
    "signal_doubt",
]


@dataclass(frozen=True)
class Command:
    """An order from the experimenter, or word from the watch on the stream.

    `text` is a note's, or what the experimenter is told of the signal. Up to format 2, a lost
    signal was always a silence, and has no text. A `signal_doubt` stands until one with no text,
    and voids any trial that ends meanwhile.
    """

    action: Action
    text: str = ""


@dataclass(frozen=True)
class CueShown:
    """The cue reached the screen at sample `at`, from which the trial's segments are measured.

    If not `on_screen`, it was only given there, as when samples come late or in bursts.
    """

    trial: int
    at: int
    on_screen: bool = True


@dataclass(frozen=True)
class SignalGap:
    """Samples were lost just before sample `at`. Short drops are noticed some time later."""

    at: int
    lost_s: float
    long: bool


@dataclass(frozen=True)
class NewModel:
    """A refit is ready. It takes over between trials."""

    model: Model


Input = Command | CueShown | SignalGap | NewModel
TimedInput = tuple[int, Input]
