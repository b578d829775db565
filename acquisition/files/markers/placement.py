"""Tie markers to EEG samples, even where the two streams' clocks disagree."""

from dataclasses import replace

import numpy as np

from acquisition.files.markers.sources import MarkerSource
from acquisition.text import printable
from acquisition.timing.gaps import LONG_GAP_S, Gap
from acquisition.xdf.reader import XdfStream

_DISAGREEMENT_S = 5.0  # Between a marker's stamp and its arrival; recorders lag by under one.
_FAR_S = 600.0
_EDGE_S = 0.1


class SampleTimes:
    """When each EEG sample came, on a clock that never runs backward."""

    def __init__(self, eeg: XdfStream, stamps: np.ndarray, gaps: list[Gap], rate_hz: float) -> None:
        self._eeg = eeg
        self._period_s = 1 / rate_hz
        self._resumed = [gap.sample for gap in gaps if gap.long and gap.lost_s]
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

    def place(
        self, stream: XdfStream, sources: list[MarkerSource]
    ) -> tuple[list[MarkerSource], list[str]]:
        """Move markers from their stream's rows to the EEG's samples, with notices of any doubt."""
        if not any(source.markers for source in sources):
            return sources, []
        name = printable(stream.header.name)
        row_times_s, notice = self._on_our_clock(stream)
        notices = [f"The markers of '{name}' {notice}"] if notice else []
        placed, outside = [], 0
        for source in sources:
            times_s = row_times_s[[marker.sample for marker in source.markers]]
            inside = (times_s >= self._times_s[0] - _EDGE_S) & (
                times_s <= self._times_s[-1] + _EDGE_S
            )
            outside += int((~inside).sum())
            moved = zip(source.markers, self._samples_at(times_s), inside, strict=True)
            markers = [replace(marker, sample=sample) for marker, sample, keep in moved if keep]
            placed.append(replace(source, markers=markers))
        if outside:
            notices.append(f"{outside} marker(s) of '{name}' lie outside the EEG and are left out.")
        return placed, notices

    def _samples_at(self, times_s: np.ndarray) -> list[int]:
        samples = np.searchsorted(self._times_s, times_s - self._period_s / 2)
        samples = np.minimum(samples, len(self._times_s) - 1)
        # What came well before the end of a long gap goes before it, so that its trial is void.
        in_gap = np.isin(samples, self._resumed) & (self._times_s[samples] - times_s > LONG_GAP_S)
        return (samples - in_gap).tolist()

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
