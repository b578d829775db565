"""Where the bar and the dot are between two scenes. Time is passed in, so no clock or Qt."""

import math
import random

from protocols.definition.schema import Display
from protocols.messages.scene import Bar, Point

FRAME_S = 1 / 60
MAX_GLIDE_S = 0.0625
# Some amplifiers deliver in half-second bursts, through which the dot must keep moving.
MAX_COAST_S = 0.6


class BarGlide:
    """A bar that moves at an even pace to each new value, arriving before the next is due."""

    def __init__(self, step_s: float) -> None:
        self._glide_s = min(step_s, MAX_GLIDE_S)
        self._from: Bar | None = None
        self._to: Bar | None = None
        self._start_s = -math.inf

    def clear(self) -> None:
        self._from = self._to = None

    def aim(self, bar: Bar | None, now_s: float) -> None:
        """Set off towards this value from wherever the bar is now."""
        if bar is not None:
            bar = Bar(bar.toward, min(bar.length, 1.0)) if bar.length > 0 else None
        if bar != self._to:
            self._from, self._to = self.at(now_s), bar
            # A frame's head start, so that the first paint already shows the new decision.
            self._start_s = now_s - FRAME_S

    def is_moving(self, now_s: float) -> bool:
        return self._from != self._to and now_s < self._start_s + self._glide_s

    def at(self, now_s: float) -> Bar | None:
        """The bar at this moment, or None if it has no length."""
        old, new = self._from, self._to
        if not self.is_moving(now_s):
            return new
        # Lengths are signed towards the new task, so a change of side passes through zero.
        start = 0.0 if old is None else old.length * (1 if new and new.toward == old.toward else -1)
        end = new.length if new else 0.0
        length = start + (end - start) * (now_s - self._start_s) / self._glide_s
        side = new if length > 0 else old
        return Bar(side.toward, abs(length)) if side else None


class CueClock:
    """Time since the cue, running evenly although scenes arrive unevenly."""

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self._cue_at_s = math.inf
        self._told_s = 0.0

    def tell(self, since_cue_s: float, now_s: float) -> None:
        """Take in the time of a scene that has just arrived."""
        implied_s = now_s - since_cue_s
        jumped = since_cue_s < self._told_s or implied_s - self._cue_at_s > MAX_COAST_S
        # A scene can be late but never early, so the earliest estimate is the best.
        self._cue_at_s = implied_s if jumped else min(self._cue_at_s, implied_s)
        self._told_s = since_cue_s

    def is_running(self, now_s: float) -> bool:
        """Whether it still runs: it stops soon after the scenes do."""
        return now_s - self._cue_at_s < self._told_s + MAX_COAST_S

    def at(self, now_s: float) -> float:
        """Seconds since the cue at this moment."""
        return min(max(now_s - self._cue_at_s, 0.0), self._told_s + MAX_COAST_S)


def dot_position_deg(picture: str, display: Display, seed: int, since_cue_s: float) -> Point:
    """Where the dot is, as angles from the screen's centre.

    It leaves the centre, sweeps its whole travel and returns, over and over. With two ways it stays
    on the vertical. With four it changes axis at each return.
    """
    if picture not in ("dot-two-ways", "dot-four-ways"):
        return 0.0, 0.0
    cycle, part = divmod(since_cue_s * display.speed_deg_s / (2 * display.travel_deg), 1.0)
    offset_deg = (abs((4 * part - 1) % 4 - 2) - 1) * display.travel_deg / 2
    if picture == "dot-two-ways":
        return 0.0, -offset_deg
    offset_deg *= random.Random(f"{seed}/{cycle}").choice((-1, 1))
    return (offset_deg, 0.0) if (seed + int(cycle)) % 2 else (0.0, offset_deg)


def off_centre_cm(angle_deg: float, display: Display) -> float:
    """How far from the screen's centre a point lies that is seen at this angle."""
    return display.distance_cm * math.tan(math.radians(angle_deg))
