"""Decode a trigger line: a physical signal with a scale, an idle level, skew and status bits."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from acquisition.files.markers.lines import Line
from acquisition.files.markers.sources import Marker, MarkerSource, marker_text
from acquisition.text import printable

_BIOSEMI_STATUS = re.compile("status|trig1", re.IGNORECASE)
_BIOSEMI_CODE, _BIOSEMI_NEW_EPOCH = 0xFFFF, 1 << 16
_NEARLY_WHOLE = 0.06
_LONGEST_PULSE_S = 1.05
_SETTLING_S, _SETTLING_SAMPLES = 0.005, 2
_RINGING_S = 0.1
_LOWEST_STATUS_BIT = 4


@dataclass
class DecodedLine:
    """What a line says: its markers, and the samples at which saving resumed after a pause."""

    sources: list[MarkerSource] = field(default_factory=list)
    resumed: list[int] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class _Steps:
    """A line as its levels, each unlike the one before, and the sample at which each begins."""

    starts: np.ndarray
    levels: np.ndarray
    line: Line

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.diff(self.starts, append=self.line.length)

    @cached_property
    def brief(self) -> np.ndarray:
        return self.lengths <= _LONGEST_PULSE_S * self.line.rate_hz

    @property
    def is_whole(self) -> bool:
        return self.levels.dtype.kind == "i"

    def at(self, levels: np.ndarray) -> "_Steps":
        """These steps at other levels, with equal neighbours merged."""
        changes = np.concatenate(([True], levels[1:] != levels[:-1]))
        return _Steps(self.starts[changes], levels[changes], self.line)

    def rounded(self) -> "_Steps":
        """With integer levels, if they are all but whole."""
        whole = np.rint(self.levels)
        fits = np.abs(self.levels - whole).max() <= _NEARLY_WHOLE
        return self.at(whole.astype(np.int64)) if fits else self


def decode_line(line: Line, rate_hz: float) -> DecodedLine:
    """The line's markers, on the samples of a signal at `rate_hz` that starts with it."""
    decoded = DecodedLine()
    steps = _in_codes(_Steps(*line.changes(), line))
    ratio = rate_hz / line.rate_hz
    # A narrower line has no status bits, though its -1 would seem to have them all.
    is_wide = steps.is_whole and np.abs(steps.levels).max() > _BIOSEMI_CODE
    if is_wide and _BIOSEMI_STATUS.fullmatch(line.name):
        epochs = steps.at(steps.levels & _BIOSEMI_NEW_EPOCH)
        resumed = epochs.starts[1:][epochs.levels[1:] > 0]
        decoded.resumed = np.rint(resumed * ratio).astype(int).tolist()
        steps = steps.at(steps.levels & _BIOSEMI_CODE)

    def add(name: str, declared: bool, codes: list[tuple[int, str, str]]) -> None:
        markers = [Marker(round(at * ratio), text, alias=other) for at, text, other in codes]
        if markers or declared:
            decoded.sources.append(MarkerSource(name, markers, declared))

    if _is_analogue(steps):
        add(
            line.name,
            line.declared,
            _analogue_codes(steps) if line.declared or line.is_input else [],
        )
        if line.declared and decoded.sources[0].markers:
            decoded.notices.append(
                f"The trigger line '{printable(line.name)}' is noisy or was filtered, so its codes "
                "are estimated from the heights of its pulses. Check their counts."
            )
        return decoded
    steps, status = _without_status(_settled(steps).rounded())
    codes, idle = _codes(steps)
    if line.declared or _looks_like_triggers(steps, idle):
        add(line.name, line.declared, codes)
    if line.declared and status:
        add(f"{line.name} (high bits)", False, _codes(status)[0])
    if line.declared and any(alias and text != alias for _, text, alias in codes):
        _, text, alias = next(code for code in codes if code[2] and code[1] != code[2])
        decoded.notices.append(
            f"The trigger line '{printable(line.name)}' idles at {marker_text(idle)}, so the code "
            f"listed as {text} may be known to you as {alias}. --events takes either reading."
        )
    return decoded


def _in_codes(steps: _Steps) -> _Steps:
    """Undo the scaling that the file, or a reader that took the line for EEG, gave the codes."""
    levels = steps.levels
    if steps.line.scale:
        gain, offset = steps.line.scale
        physical = levels * gain + offset
        whole = np.rint(physical)
        fits = np.abs(physical - whole).max() <= max(_NEARLY_WHOLE, abs(gain) if gain < 1.01 else 0)
        if fits and len(np.unique(whole)) == len(np.unique(levels)):
            levels = whole
        # Some amplifiers store the bits themselves, under the calibration of their EEG.
        elif np.ptp(levels) > 255 and not _BIOSEMI_STATUS.fullmatch(steps.line.name):
            levels = physical
    peak = np.abs(levels).max()
    if peak < 2**16 * 1e-6:
        levels = levels * 1e6
    elif peak >= 1e6 and np.abs(levels / 1e6 - np.rint(levels / 1e6)).max() < 1e-3:
        levels = levels / 1e6
    steps = steps.at(levels).rounded()
    lowest = steps.levels.min()
    if (
        steps.is_whole
        and lowest >= -(2**15)
        and (lowest < -(2**14) or (lowest < 0 and lowest % 256 == 0))
    ):
        return steps.at(steps.levels & 0xFFFF)  # A 16-bit port, stored with a sign.
    return steps


def _is_analogue(steps: _Steps) -> bool:
    distinct = len(np.unique(steps.levels))
    busy = len(steps.levels) > max(16, 0.2 * steps.line.length)
    return (busy and distinct > 6) or (not steps.is_whole and distinct > 32)


def _analogue_codes(steps: _Steps) -> list[tuple[int, str, str]]:
    """A code for each pulse that stands out of the noise: its height, or else the height's rank."""
    signal = np.repeat(steps.levels.astype(np.float32), steps.lengths)
    size = np.abs(signal - np.median(signal))
    active = np.flatnonzero(size > max(10 * np.median(size), min(0.5, size.max() / 4)))
    if not len(active):
        return []
    onsets, found = [], []
    apart = max(_RINGING_S * steps.line.rate_hz, 4)
    for burst in np.split(active, 1 + np.flatnonzero(np.diff(active) > apart)):
        top = burst[size[burst] >= size[burst].max() / 2]
        onsets.append(int(top[0]))
        found.append(np.median(size[top[len(top) // 3 : len(top) - len(top) // 3]]))
    heights = np.array(found)
    codes = np.rint(heights)
    if not 1 <= codes.min() <= codes.max() < 256 or np.abs(heights - codes).max() > 0.35:
        ranked = np.sort(heights)
        codes = 1 + np.searchsorted(ranked[1:][ranked[1:] > 1.15 * ranked[:-1]], heights, "right")
    return [(onset, str(int(code)), "") for onset, code in zip(onsets, codes, strict=True)]


def _idle(steps: _Steps) -> float:
    """The level that the line keeps coming back to."""
    levels, which = np.unique(steps.levels, return_inverse=True)
    visits = np.bincount(which, steps.lengths > _SETTLING_SAMPLES)
    shares = np.bincount(which, steps.lengths) / steps.line.length
    # Where a single code comes as often, zero is the likelier, and next the level at the start.
    merits = shares + (shares > 0.1) * (2 * (levels == 0) + (levels == steps.levels[0]))
    return levels[np.argmax(np.where(visits >= 0.8 * visits.max() - 1, merits, 0))].item()


def _settled(steps: _Steps) -> _Steps:
    """Without the levels that the line only passes through, as its bits rise or fall in turn."""
    if len(steps.levels) < 3:
        return steps
    idle = _idle(steps)
    away = steps.at((steps.levels != idle).astype(np.int64))
    pulse_samples = np.median(away.lengths[away.levels == 1])
    most = min(max(_SETTLING_SAMPLES, _SETTLING_S * steps.line.rate_hz), pulse_samples / 2)
    levels = steps.levels.copy()
    passing = 1 + np.flatnonzero((steps.lengths[1:-1] <= most) & (levels[1:-1] != idle))
    held = levels[0]
    skipped = np.zeros(len(levels), bool)
    for index in passing.tolist():
        held = held if skipped[index - 1] else levels[index - 1]
        level, following = levels[index], levels[index + 1]
        skipped[index] = min(held, following) < level < max(held, following) or (
            steps.is_whole and not (level ^ held) & ~(following ^ held)
        )
    for index in np.flatnonzero(skipped)[::-1].tolist():
        levels[index] = levels[index + 1]
    return steps.at(levels)


def _without_status(steps: _Steps) -> tuple[_Steps, _Steps | None]:
    """Split off high bits that change in their own time, while pulses come and go below them."""
    if not steps.is_whole or steps.levels.min() < 0:
        return steps, None
    code = steps
    for bit in range(int(steps.levels.max()).bit_length() - 1, _LOWEST_STATUS_BIT - 1, -1):
        high, low = code.levels >> bit, code.at(code.levels & ((1 << bit) - 1))
        is_pulse = low.brief[1:-1] & (low.levels[:-2] == low.levels[2:])
        onsets = np.searchsorted(code.starts, low.starts[1:-1][is_pulse])
        after = np.searchsorted(code.starts, low.starts[2:][is_pulse])
        steady = high[onsets] == high[onsets - 1]
        in_the_code = ~steady & (high[after] == high[onsets - 1])
        if len(np.unique(high[onsets][steady])) > 1 and in_the_code.mean() <= 0.1:
            code, lowest = low, bit
    return (steps, None) if code is steps else (code, steps.at(steps.levels >> lowest << lowest))


def _codes(steps: _Steps) -> tuple[list[tuple[int, str, str]], float]:
    """The sample, code and other reading of each onset, and the idle level."""
    levels, lengths, idle = steps.levels, steps.lengths, _idle(steps)
    onset = levels != idle
    if not onset.any():
        return [], idle
    usual = np.median(lengths[onset])
    codes = others = levels
    if idle and steps.is_whole:
        relative, is_likelier = _against_idle(levels, int(idle))
        is_port_at_rest = idle < 0 or (int(idle) | int(idle) - 1) + 1 in (2**8, 2**16, 2**24)
        if not is_port_at_rest and usual > _LONGEST_PULSE_S * steps.line.rate_hz:
            onset[:], is_likelier = True, False  # Each code is held until the next.
        codes, others = (relative, levels) if is_likelier else (levels, relative)
    # A level that was there before the first sample is no onset, unless it is a whole pulse.
    onset[0] &= usual / 2 <= lengths[0] <= 2 * usual
    if steps.is_whole:  # Nor is the return to a held code after a button's pulse on top of it.
        under = (levels[2:] == levels[:-2]) & (levels[1:-1] & levels[2:] == levels[2:])
        pressed = steps.brief[1:-1] & (lengths[1:-1] < lengths[:-2]) & (levels[1:-1] != idle)
        onset[2:] &= ~(under & pressed)
    return [
        (int(steps.starts[at]), _text(codes[at]), _text(others[at]) if others is not codes else "")
        for at in np.flatnonzero(onset & (codes != 0))
    ], idle


def _against_idle(levels: np.ndarray, idle: int) -> tuple[np.ndarray, bool]:
    """The levels relative to a raised idle level, and whether that is the likelier reading."""
    pulses = levels[levels != idle]
    if idle == -1 and pulses.min() >= 0:
        return levels, True  # An actiCHamp's way of saying that there is no code.
    if pulses.min() > idle:
        bits_are_stuck = bool((pulses & idle == idle).all())
        return levels - idle, bits_are_stuck or pulses.max() - idle < pulses.min()
    mask = 0xFFFF if idle < 0 else ~(int(np.bitwise_and.reduce(levels)) & ~0xFF)
    direct, inverted = levels & mask, (levels ^ idle) & mask
    in_pulse = levels != idle
    fewer_bits = (
        np.bitwise_count(inverted[in_pulse]).sum() < np.bitwise_count(direct[in_pulse]).sum()
    )
    if fewer_bits or np.mean(direct[in_pulse] == 0) > 0.5:
        return inverted, True
    return (direct, True) if (direct != levels).any() else (inverted, False)


def _looks_like_triggers(steps: _Steps, idle: float) -> bool:
    """Whole numbers that come again and again from zero, or in brief pulses from another level."""
    away = steps.levels != idle
    if not steps.is_whole or away.sum() < 2 or np.abs(steps.levels).max() >= 2**16:
        return False
    returns = bool(np.mean(~away) >= 0.25)
    return returns and (idle == 0 or bool(steps.brief[away].all()))


def _text(level: np.number) -> str:
    return str(level) if isinstance(level, np.integer) else marker_text(f"{level:.5g}")
