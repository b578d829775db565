"""Find the signals that may be trigger lines, and keep each as its few changes of level."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from acquisition.channels.columns import declared_kind
from acquisition.channels.labels import POSITIONS, canonical_labels, unique_labels
from acquisition.header import StreamHeader
from acquisition.on_disk import page_samples

BUSY_SHARE = 0.2  # Of samples that differ from the one before. EEG is far above it.
# A pin that is high for longer is pulled down by its cues. One held through its trials is below.
_IDLE_HIGH_SHARE = 0.6


@dataclass(eq=False)
class Line:
    """One signal at its own rate, gathered a piece at a time.

    `scale` is the gain and offset that turn stored integers into physical values. `is_input`
    says that it is an analogue input of the device, which may be noisy and still carry triggers.
    """

    name: str
    declared: bool
    rate_hz: float
    scale: tuple[float, float] | None = None
    is_input: bool = False
    length: int = 0
    _starts: list[np.ndarray] = field(default_factory=list)
    _levels: list[np.ndarray] = field(default_factory=list)
    _changes: int = 0
    _last: float = np.nan

    @property
    def is_busy(self) -> bool:
        """Whether it changes too often to be a clean digital line."""
        return self._changes > max(16, BUSY_SHARE * self.length)

    @property
    def is_ruled_out(self) -> bool:
        """Whether it has shown itself to be an ordinary signal."""
        return self.is_busy and not (self.declared or self.is_input)

    def extend(self, values: np.ndarray) -> None:
        """Take the next samples. A blank is no code."""
        if not len(values) or self.is_ruled_out:
            return
        with np.errstate(invalid="ignore"):
            values = np.where(np.abs(values) < 2.0**53, values, 0).astype(np.float64)
        changes = np.flatnonzero(np.diff(values, prepend=self._last))
        self._starts.append(self.length + changes)
        self._levels.append(values[changes])
        self._changes += len(changes)
        self._last = values[-1]
        self.length += len(values)

    def changes(self) -> tuple[np.ndarray, np.ndarray]:
        """The sample at which each level begins, and the levels."""
        return np.concatenate(self._starts), np.concatenate(self._levels)


def possible_lines(header: StreamHeader) -> dict[int, Line]:
    """An empty line for each column that is called a trigger, or is not said to be anything."""
    count = header.channel_count
    labels = canonical_labels(header.labels) if len(header.labels) == count else [""] * count
    types = header.channel_types if len(header.channel_types) == count else [""] * count
    lines = {}
    for column, (label, typed) in enumerate(zip(unique_labels(labels), types, strict=True)):
        by_label, by_type = declared_kind(label), declared_kind(typed)
        kind = by_type if by_label in (None, "auxiliary") else by_label
        if kind == "trigger" or (kind in (None, "auxiliary") and label not in POSITIONS):
            lines[column] = Line(label, kind == "trigger", header.rate_hz)
    return lines


def lines_in(header: StreamHeader, raw: np.ndarray) -> list[Line]:
    """The trigger lines among the columns of `raw`, from one pass over it."""
    lines = possible_lines(header)
    for page in _pages(raw):
        if all(line.is_ruled_out for line in lines.values()):
            break
        for column, line in lines.items():
            line.extend(page[:, column])
    return surviving(list(lines.values()))


def port_of(name: str, pins: Sequence[Line], declared: bool) -> Line | None:
    """The digital pins as the bits of one line, the first lowest, if several of them are in use."""
    changes = [pin.changes() for pin in pins if pin.length]
    if not all(np.isin(levels, (0, 1)).all() for _, levels in changes):
        return None
    used = [bit for bit, (at, _) in enumerate(changes) if len(at) > 1 and not pins[bit].is_busy]
    if len(used) < 2:
        return None
    port = Line(name, declared, pins[used[0]].rate_hz)
    codes = np.zeros(pins[used[0]].length, np.uint8)
    for bit in used:
        starts, levels = changes[bit]
        is_high = np.repeat(levels > 0, np.diff(starts, append=len(codes)))
        codes[is_high != (is_high.mean() > _IDLE_HIGH_SHARE)] += 1 << bit
    port.extend(codes)
    return port


def surviving(lines: Sequence[Line]) -> list[Line]:
    """The lines that have samples and were not ruled out."""
    return [line for line in lines if line.length and not line.is_ruled_out]


def _pages(raw: np.ndarray) -> Iterator[np.ndarray]:
    size = page_samples(raw.shape[1])
    return (raw[start : start + size] for start in range(0, len(raw), size))
