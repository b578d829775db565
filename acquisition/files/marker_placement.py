"""Tie markers to EEG samples, even where the two streams' clocks disagree."""

import re
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from acquisition.text import printable
from acquisition.timing.gaps import Gap
from acquisition.xdf.reader import XdfStream

_NUMBER = re.compile(r"[+-]?(\d{1,30}(\.\d{0,30})?|\.\d{1,30})([eE][+-]\d{1,2})?", re.ASCII)
_DISAGREEMENT_S = 5.0  # Between a marker's stamp and its arrival; recorders lag by under one.
_FAR_S = 600.0
_EDGE_S = 0.1


@dataclass(frozen=True)
class Marker:
    """An event at an EEG sample, with the name of the stream or channel that it came from."""

    sample: int
    text: str
    stream: str


def marker_text(value: object) -> str:
    """One spelling for each marker: `2`, `2.0` and `2.000000000000000` are all `2`."""
    text = str(value).strip().strip("\0")
    if not _NUMBER.fullmatch(text):
        return text
    digits = format(Decimal(text), "f")
    digits = digits.rstrip("0").rstrip(".") if "." in digits else digits
    return "0" if digits == "-0" else digits


def code_onsets(codes: np.ndarray) -> np.ndarray:
    """Where a trigger line changes to a code. It idles at 0, or on an actiCHamp at -1."""
    return 1 + np.flatnonzero((codes[1:] != codes[:-1]) & (codes[1:] > 0))


def trigger_markers(line: np.ndarray, label: str) -> list[Marker]:
    """A marker for each code on a trigger line."""
    with np.errstate(invalid="ignore"):
        codes = np.nan_to_num(line).astype(np.int64)
    if re.fullmatch(r"status|trig1", label, re.IGNORECASE):
        codes &= 0xFFFF  # Above these bits BioSemi reports its battery and electrodes.
    return [Marker(int(sample), str(codes[sample]), label) for sample in code_onsets(codes)]


class SampleTimes:
    """When each EEG sample came, on a clock that never runs backward."""

    def __init__(self, eeg: XdfStream, stamps: np.ndarray, gaps: list[Gap], rate_hz: float) -> None:
        self._eeg = eeg
        self._period_s = 1 / rate_hz
        self._shifts_s = [0.0]  # What undoes none, one, two... of the backward jumps.
        times_s = np.array(stamps, dtype=np.float64)
        times_s[~np.isfinite(times_s)] = np.nan
        jumps = [gap.sample for gap in gaps if gap.long and not gap.lost_s]
        for start, stop in zip(jumps, [*jumps[1:], len(stamps)], strict=False):
            jump_s = float(np.nan_to_num(stamps[start - 1] - stamps[start])) + self._period_s
            self._shifts_s.append(self._shifts_s[-1] + jump_s)
            times_s[start:stop] += self._shifts_s[-1]
        # From the end, so that one stamp far in the future does not swallow all that follow.
        np.fmin.accumulate(times_s[::-1], out=times_s[::-1])
        self._times_s = np.nan_to_num(times_s, copy=False, nan=np.nanmax([*times_s[:1], 0.0]))
        np.maximum.accumulate(self._times_s, out=self._times_s)

    def place(self, stream: XdfStream) -> tuple[list[Marker], list[str]]:
        """The markers of a stream, and notices of any that had to be moved or left out."""
        name = printable(stream.header.name)
        rows, texts = marker_rows(stream)
        times_s, notice = self._on_our_clock(stream)
        times_s = times_s[rows]
        notices = [f"The markers of '{name}' {notice}"] if notice and texts else []
        inside = (times_s >= self._times_s[0] - _EDGE_S) & (times_s <= self._times_s[-1] + _EDGE_S)
        samples = np.searchsorted(self._times_s, times_s - self._period_s / 2)
        samples = np.minimum(samples, len(self._times_s) - 1)
        if outside := np.count_nonzero(~inside):
            notices.append(f"{outside} marker(s) of '{name}' lie outside the EEG and are left out.")
        placed = zip(samples.tolist(), texts, inside, strict=True)
        return [Marker(at, text, stream.header.name) for at, text, keep in placed if keep], notices

    def _on_our_clock(self, stream: XdfStream) -> tuple[np.ndarray, str]:
        arrived_s = self._arrival_times_s(stream)
        times_s = self._undo_jumps(stream.stamps, arrived_s)
        last_in_chunk = stream.arrivals[:, 1] - 1
        errors_s = (arrived_s - times_s)[last_in_chunk]
        errors_s = errors_s[np.isfinite(errors_s)]
        known_s = times_s[np.isfinite(times_s)]
        if not len(known_s):
            return times_s, ""
        far = (
            known_s.min() > self._times_s[-1] + _FAR_S or known_s.max() < self._times_s[0] - _FAR_S
        )
        if len(errors_s) >= (1 if far else 3):
            shift_s = float(np.median(errors_s))
            steady = np.median(np.abs(errors_s - shift_s)) < 1
            if far or (abs(shift_s) > _DISAGREEMENT_S and steady):
                return times_s + shift_s, (
                    f"are on another clock than the EEG, {abs(shift_s):.0f} s apart. They are "
                    "placed by their order of arrival in the file, to about half a second."
                )
        return self._by_start(stream, times_s, known_s[0]) if far else (times_s, "")

    def _by_start(
        self, stream: XdfStream, times_s: np.ndarray, first_s: float
    ) -> tuple[np.ndarray, str]:
        """For a foreign clock when the file's order says nothing."""
        for offsets in (self._eeg.clock_offsets, stream.clock_offsets):
            # A recorder that measures offsets at intervals takes the first as it starts.
            if len(offsets) > 1 and 0 <= first_s - (began_s := offsets[0].sum()) < _FAR_S:
                return times_s - began_s + self._times_s[0], (
                    "are on another clock than the EEG. They are placed from the start of the "
                    "recording, which may be several seconds out."
                )
        return times_s - first_s + self._times_s[0], (
            "are on another clock than the EEG, and nothing in the file links the two. The first "
            "is put at the first sample, which is a guess: do not rely on their timing."
        )

    def _arrival_times_s(self, stream: XdfStream) -> np.ndarray:
        """For each marker, the time of the last EEG sample written before it; NaN if unknown."""
        eeg = self._eeg.arrivals
        if not len(eeg) or not len(stream.arrivals):
            return np.full(len(stream.stamps), np.nan)
        before = np.searchsorted(eeg[:, 0], stream.arrivals[:, 0])
        times_s = self._times_s[eeg[np.maximum(before - 1, 0), 1] - 1]
        times_s[(before == 0) | (before == len(eeg))] = np.nan
        return np.repeat(times_s, np.diff(stream.arrivals[:, 1], prepend=0))

    def _undo_jumps(self, stamps: np.ndarray, arrived_s: np.ndarray) -> np.ndarray:
        """The markers' clock may have jumped back with the EEG's, or not. Arrival shows which."""
        if len(self._shifts_s) == 1:
            return stamps
        shifts_s = np.array(self._shifts_s)
        times_s, jumps = stamps.copy(), 0
        for index, stamp in enumerate(stamps):
            if np.isfinite(arrived_s[index]):
                jumps = int(np.argmin(np.abs(stamp + shifts_s - arrived_s[index])))
            elif index and stamp < stamps[index - 1] - _EDGE_S:
                jumps = min(jumps + 1, len(shifts_s) - 1)
            times_s[index] += shifts_s[jumps]
        return times_s


def marker_rows(stream: XdfStream) -> tuple[np.ndarray, list[str]]:
    """Which samples of a marker stream are markers, and their texts, channels joined by commas."""
    rows = np.arange(len(stream.stamps))
    if stream.header.is_numeric and stream.header.rate_hz and stream.header.channel_count:
        rows = code_onsets(stream.values[:, 0])
    texts = {row: ",".join(map(marker_text, stream.values[row])) for row in rows.tolist()}
    texts = {row: text for row, text in texts.items() if text.strip(",")}
    return np.array(list(texts), dtype=np.intp), list(texts.values())
