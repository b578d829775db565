"""Which columns of a stream are usable EEG, what they are called, and how they become µV."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from acquisition import limits
from acquisition.channels.columns import MARKED_BAD, Column, classify_columns
from acquisition.channels.labels import POSITIONS, canonical_label, label_key
from acquisition.channels.profiles import DeviceProfile
from acquisition.channels.units import SCALES_TO_UV
from acquisition.errors import InputError
from acquisition.header import StreamHeader
from acquisition.text import listed, printable
from acquisition.timing.rates import RateCheck, check_rate

__all__ = [
    "ChannelLayout",
    "ColumnDescription",
    "DeadChannel",
    "SpareChannel",
    "canonical_label",
    "describe_columns",
    "infer_layout",
]

LAYOUT_VERSION = 1
_STAND_IN_RATE_HZ = 250.0  # To judge amplitudes by, where a stream declares none.


class DeadChannel(NamedTuple):
    """An EEG channel that is left out because its `state` is "flat", "railed" or "marked bad"."""

    column: int
    label: str
    scale_to_uv: float
    state: str


class SpareChannel(NamedTuple):
    """A sound EEG channel that is recorded and not used, as the model was made without it."""

    column: int
    label: str
    scale_to_uv: float


class ColumnDescription(NamedTuple):
    """One column of a stream, as the channel dialog shows it.

    `is_eeg` stays true for a flat or railed electrode; `reason` is empty for one in use.
    """

    label: str
    is_eeg: bool
    unit: str
    reason: str


@dataclass(frozen=True)
class ChannelLayout:
    """The usable EEG channels of a stream. Columns count from 0."""

    columns: tuple[int, ...]
    labels: tuple[str, ...]
    scales_to_uv: tuple[float, ...]
    rate_hz: float
    eog_columns: tuple[int, ...] = ()
    eog_labels: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    rate_is_wrong: bool = False
    eog_scales_to_uv: tuple[float, ...] = ()
    trigger_columns: tuple[int, ...] = ()
    trigger_labels: tuple[str, ...] = ()
    dead: tuple[DeadChannel, ...] = ()
    spare: tuple[SpareChannel, ...] = ()

    def to_microvolts(self, raw: np.ndarray) -> np.ndarray:
        """The EEG of `raw` (samples, columns), as C-ordered float64 (channels, samples)."""
        selection, scales = self._conversion
        samples = raw.T[selection].astype(np.float64, order="C")
        if scales is not None:
            samples *= scales
        return samples

    def eog_to_microvolts(self, raw: np.ndarray) -> np.ndarray:
        """The EOG of `raw` (samples, columns), as float64 (channels, samples)."""
        scales = np.array(self.eog_scales_to_uv, dtype=np.float64)[:, None]
        return np.multiply(raw.T[list(self.eog_columns)], scales, order="C")

    @cached_property
    def _conversion(self) -> tuple[slice | np.ndarray, np.ndarray | None]:
        scales = None if set(self.scales_to_uv) == {1} else np.array(self.scales_to_uv)[:, None]
        if self.columns and (np.diff(self.columns) == 1).all():
            return slice(self.columns[0], self.columns[-1] + 1), scales  # Saves a copy.
        return np.array(self.columns, dtype=np.intp), scales

    def matching(self, labels: Sequence[str]) -> "ChannelLayout":
        """These channels in this order, as a model that was calibrated on them needs.

        The other sound channels become `spare`.
        """
        usable = [*zip(self.columns, self.labels, self.scales_to_uv, strict=True), *self.spare]
        present = {label_key(label): (column, scale) for column, label, scale in usable}
        present |= {label_key(dead.label): (dead.column, dead.scale_to_uv) for dead in self.dead}
        if absent := [label for label in labels if label_key(label) not in present]:
            raise InputError(
                f"The calibration used {listed(absent)}, which this stream lacks; it has "
                f"{listed(self.labels)}. Use the same channels, name them in a device profile "
                "(--profile), or calibrate again."
            )
        columns = tuple(present[label_key(label)][0] for label in labels)
        kept = [dead for dead in self.dead if dead.column in columns]
        dead = tuple(dead for dead in self.dead if dead.column not in columns)
        outdated = _dead_notices(self.dead)
        notices = [notice for notice in self.notices if notice not in outdated]
        notices += _dead_notices(dead)
        notices += [
            f"{printable(channel.label)} was used at calibration and is now {channel.state}. "
            "It is kept, but decoding may suffer: check the electrode."
            for channel in kept
        ]
        return replace(
            self,
            columns=columns,
            labels=tuple(labels),
            scales_to_uv=tuple(present[label_key(label)][1] for label in labels),
            notices=tuple(notices),
            dead=dead,
            spare=tuple(SpareChannel(*it) for it in sorted(usable) if it[0] not in columns),
        )

    def to_json(self) -> dict[str, Any]:
        fields = {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in asdict(self).items()
        }
        return {
            "version": LAYOUT_VERSION,
            **fields,
            "dead": [dead._asdict() for dead in self.dead],
            "spare": [spare._asdict() for spare in self.spare],
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "ChannelLayout":
        """The layout that `to_json` stored. Raises InputError if it is damaged or newer."""
        try:
            if stored["version"] > LAYOUT_VERSION:
                raise ValueError("a newer bcicoach wrote it")
            layout = cls(
                **{name: tuple(map(kind, stored[name])) for name, kind in _LISTS.items()},
                rate_hz=float(stored["rate_hz"]),
                rate_is_wrong=bool(stored["rate_is_wrong"]),
                dead=tuple(DeadChannel(**dead) for dead in stored["dead"]),
                spare=tuple(SpareChannel(**spare) for spare in stored.get("spare", ())),
            )
            layout._check()
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise InputError(
                f"A stored channel layout cannot be read ({printable(str(error))}). "
                "Update bcicoach, or use an undamaged copy of the file."
            ) from error
        return layout

    def _check(self) -> None:
        if not len(self.columns) == len(self.labels) == len(self.scales_to_uv):
            raise ValueError("its lists differ in length")
        if not all(0 <= column < limits.MAX_CHANNELS for column in self.columns + self.eog_columns):
            raise ValueError("a column is out of range")
        if not 0 < self.rate_hz <= limits.MAX_RATE_HZ or not math.isfinite(sum(self.scales_to_uv)):
            raise ValueError("its rate or a scale is out of range")


_LISTS = {
    **dict.fromkeys(("columns", "eog_columns", "trigger_columns"), int),
    **dict.fromkeys(("labels", "eog_labels", "trigger_labels", "notices"), str),
    **dict.fromkeys(("scales_to_uv", "eog_scales_to_uv"), float),
}


def infer_layout(
    header: StreamHeader,
    raw: np.ndarray,
    profile: DeviceProfile | None = None,
    stamps: np.ndarray | None = None,
) -> ChannelLayout:
    """The layout of a stream, from a few seconds of `raw` (samples, columns) or all of it.

    Without `stamps` the declared rate is believed. Raises InputError if no channel is usable.
    """
    if not header.is_numeric:
        raise InputError(
            f"'{printable(header.name)}' carries text, not EEG. Choose another stream."
        )
    chosen_hz = profile.rate_hz if profile else None
    rate = RateCheck(chosen_hz) if chosen_hz else check_rate(header.rate_hz, stamps)
    columns, notices = classify_columns(header, raw, profile, rate.rate_hz)
    eeg, eog, triggers = (_usable(columns, kind) for kind in ("EEG", "EOG", "trigger"))
    if not eeg:
        raise InputError(
            f"'{printable(header.name)}' has no usable EEG channel: {_left_out(columns)}. "
            "Check the electrodes, or say which channels are EEG in a device profile (--profile)."
        )
    dead = tuple(
        DeadChannel(index, column.label, SCALES_TO_UV[column.unit], column.state)
        for index, column in enumerate(columns)
        if column.state != "good"
    )
    return ChannelLayout(
        columns=tuple(eeg),
        labels=tuple(column.label for column in eeg.values()),
        scales_to_uv=tuple(SCALES_TO_UV[column.unit] for column in eeg.values()),
        rate_hz=float(rate.rate_hz),
        eog_columns=tuple(eog),
        eog_labels=tuple(column.label for column in eog.values()),
        notices=(*rate.notices, *notices, *_column_notices(columns), *_dead_notices(dead)),
        rate_is_wrong=rate.is_wrong,
        eog_scales_to_uv=tuple(SCALES_TO_UV[column.unit] for column in eog.values()),
        trigger_columns=tuple(triggers),
        trigger_labels=tuple(column.label for column in triggers.values()),
        dead=dead,
    )


def describe_columns(
    header: StreamHeader, raw: np.ndarray, profile: DeviceProfile | None = None
) -> list[ColumnDescription]:
    """What `infer_layout` makes of every column, even where it finds no usable one."""
    rate_hz = (profile and profile.rate_hz) or header.rate_hz or _STAND_IN_RATE_HZ
    columns, _ = classify_columns(header, raw, profile, rate_hz)
    return [
        ColumnDescription(
            column.label,
            column.kind == "EEG",
            column.unit if column.kind in ("EEG", "EOG") else "",
            column.reason,
        )
        for column in columns
    ]


def _usable(columns: list[Column], kind: str) -> dict[int, Column]:
    return {
        index: column
        for index, column in enumerate(columns)
        if column.kind == kind and column.state == "good"
    }


def _left_out(columns: list[Column]) -> str:
    by_reason: dict[str, list[str]] = {}
    for column in columns:
        by_reason.setdefault(column.reason, []).append(column.label)
    described = [f"{listed(labels)} ({reason})" for reason, labels in by_reason.items()]
    return "; ".join(described) or "it has no channels"


def _column_notices(columns: list[Column]) -> list[str]:
    notices = []
    if others := [column for column in columns if column.kind != "EEG"]:
        notices.append(f"Recorded but not decoded: {_left_out(others)}.")
    if not any(column.label in POSITIONS for column in columns if column.kind == "EEG"):
        notices.append(
            "No channel is labelled with an electrode position, and none is guessed. "
            "Give the labels in a device profile (--profile) to use positions."
        )
    return notices


def _dead_notices(dead: Sequence[DeadChannel]) -> list[str]:
    return [
        f"Left out as {state}: {listed(labels)}."
        for state in ("flat", "railed", MARKED_BAD)
        if (labels := [channel.label for channel in dead if channel.state == state])
    ]
