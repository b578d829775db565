"""Decide what each column of a stream holds, from what is declared and what is measured."""

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

import numpy as np

from acquisition.channels.column_stats import ColumnStats, column_stats
from acquisition.channels.labels import POSITIONS, canonical_labels, unique_labels
from acquisition.channels.profiles import DeviceProfile
from acquisition.channels.units import (
    PLAUSIBLE_UV,
    SCALES_TO_UV,
    UNIT_NAMES,
    likely_unit,
    voltage_unit,
)
from acquisition.header import StreamHeader
from acquisition.text import listed

State = Literal["good", "flat", "railed"]
MARKED_BAD = "marked bad"

# Words in a label or a declared type. The short ones must stand alone.
_KINDS = {
    kind: re.compile(rf"{anywhere}|(?<![a-z])({alone})(?![a-z])", re.IGNORECASE)
    for kind, anywhere, alone in (
        ("EOG", "eog", "eye"),
        ("device status", "quality|contact.?q|impedance|batter", "cq|eq|hsi"),
        ("trigger", "trig|marker(?!.?(index|type))|stimul", "sti|stim|status|events?|trg|mrk"),
        ("counter", "counter|timestamp|packet|package|marker", "time|index|samples?|count|cnt|seq"),
        ("motion", "accel|gyro|quat|magnet", "acc[xyz]?|gyr[xyz]?|mag|imu|[xyz]_dir"),
        (
            "other sensor",
            "emg|ecg|ekg|interpol|valid|stesync|pleth|^other sensor$",
            "ppg|gsr|eda|resp|respiration|temp|temperature|spo2|erg|grad|meg|chpi|ias|syst|audio",
        ),
        ("auxiliary", "auxiliary", "aux|ex|aib|misc|bio|analog|digital"),
        (MARKED_BAD, "^bad$", "bad"),
    )
}
_BIOSEMI_EXTERNAL = re.compile(r"exg\s*\d+", re.IGNORECASE)
_OTHER_UNITS = {"g", "mg", "milligs", "dps", "deg/s", "rad/s", "m/s^2", "mmhg", "%", "percent"}
_UNICORN_KINDS = ["EEG"] * 8 + ["motion"] * 6 + ["other sensor", "counter", "other sensor"]
_LOWEST_RAIL_UV = 900.0  # The Muse, which has the narrowest range, clips near 1000.
_FIX = "in a device profile (--profile)"


@dataclass
class Column:
    """What one column is taken to hold, and why, if that is not usable EEG."""

    label: str
    kind: str = "EEG"
    reason: str = ""
    unit: str = "uV"
    state: str = "good"  # A State, or MARKED_BAD.


def classify_columns(
    header: StreamHeader, raw: np.ndarray, profile: DeviceProfile | None, rate_hz: float
) -> tuple[list[Column], list[str]]:
    """Every column of the stream, and notices of whatever had to be assumed."""
    profile = profile or DeviceProfile()
    labels, notices = _labels(header, profile)
    columns = [Column(label) for label in unique_labels(labels)]
    stats = column_stats(raw, rate_hz)
    units = _per_column(header.units, header.channel_count)
    _apply_declarations(columns, _per_column(header.channel_types, len(columns)), units)
    if stats:
        _apply_signal(columns, stats, unlabelled=not POSITIONS.intersection(labels))
    if profile.eeg_channels is not None:
        _apply_choice(columns, profile.eeg_columns([column.label for column in columns]))
    notices += _choose_units(columns, units, stats, profile.unit)
    if stats:
        _mark_dead(columns, stats)
    return columns, notices


def dead_state(stats: ColumnStats, index: int, scale_to_uv: float, typical_uv: float) -> State:
    """Whether a channel is without signal, given the amplitude of its fellows."""
    at_rail = stats.level[index] * scale_to_uv >= _LOWEST_RAIL_UV
    if stats.missing_share[index] > 0.5:
        return "flat"
    if stats.still_share[index] > 0.9:
        return "railed" if at_rail else "flat"
    if stats.clipped_share[index] > 0.5:
        return "railed"
    faint = stats.amplitude[index] * scale_to_uv < min(PLAUSIBLE_UV[0], typical_uv / 30)
    return "flat" if faint else "good"


def declared_kind(text: str) -> str | None:
    """What a label or type says that its channel is, unless that may be EEG."""
    return next((kind for kind, words in _KINDS.items() if words.search(text[:200])), None)


def _per_column(declared: tuple[str, ...], count: int) -> tuple[str, ...]:
    if len(declared) == count:
        return declared
    return (declared[0] if len(set(declared)) == 1 else "",) * count


def _labels(header: StreamHeader, profile: DeviceProfile) -> tuple[list[str], list[str]]:
    count = header.channel_count
    profile.check_fits(header)
    declared = profile.labels or header.labels
    if declared and len(declared) != count:
        notice = (
            f"The stream has {len(declared)} labels for {count} channels, so none can be trusted. "
            f"Give the labels {_FIX}."
        )
        return [""] * count, [notice]
    labels = canonical_labels(declared) or [""] * count
    repeated = sorted(label for label in POSITIONS.intersection(labels) if labels.count(label) > 1)
    if not repeated:
        return labels, []
    notice = (
        f"Several channels are labelled {listed(repeated)}; the first is taken to be there. "
        f"Correct the labels {_FIX}."
    )
    return labels, [notice]


def _apply_declarations(
    columns: list[Column], types: tuple[str, ...], units: tuple[str, ...]
) -> None:
    kinds = [declared_kind(channel_type) for channel_type in types]
    if set(kinds) == {"auxiliary"}:  # A default that nobody filled in.
        kinds = [None] * len(kinds)
    has_cap = any(
        column.label in POSITIONS or column.label.startswith("Pin ") for column in columns
    )
    for column, kind, unit in zip(columns, kinds, units, strict=True):
        by_label = declared_kind(column.label)
        if has_cap and _BIOSEMI_EXTERNAL.fullmatch(column.label):
            by_label = "auxiliary"
        if kind == MARKED_BAD and not by_label:
            column.state = column.reason = MARKED_BAD
        elif by_label and kind != "EOG":
            column.kind, column.reason = by_label, f"{by_label}, by its label"
        elif kind:
            column.kind, column.reason = kind, f"{kind}, by its declared type"
        elif unit.lower() in _OTHER_UNITS and column.label not in POSITIONS:
            column.kind, column.reason = "other sensor", "other sensor, by its unit"


def _apply_signal(columns: list[Column], stats: ColumnStats, unlabelled: bool) -> None:
    # A Unicorn names nothing, and its gyroscope can be as large as EEG. Its counter gives it away.
    if unlabelled and len(columns) == 17 and stats.counts[15] and stats.still_share[14] > 0.9:
        for column, kind in zip(columns[8:], _UNICORN_KINDS[8:], strict=True):
            column.kind, column.reason = kind, f"{kind}, by its place in a Unicorn's stream"
    for index, column in enumerate(columns):
        if column.kind != "EEG" or column.label in POSITIONS or column.state != "good":
            continue
        pulses = 0.9 < stats.still_share[index] < 1 and not stats.missing_share[index]
        if stats.counts[index]:
            column.kind, column.reason = "counter", "counter, by its values"
        elif pulses and stats.whole_numbers[index] and stats.level[index] < 2**16:
            column.kind, column.reason = "trigger", "trigger, by its values"


def _apply_choice(columns: list[Column], eeg_columns: set[int]) -> None:
    for index, column in enumerate(columns):
        if index in eeg_columns:
            column.kind, column.reason, column.state = "EEG", "", "good"
        elif column.kind == "EEG":
            column.kind, column.reason = "auxiliary", "not EEG, by the device profile"
            column.state = "good"


def _choose_units(
    columns: list[Column], units: tuple[str, ...], stats: ColumnStats | None, chosen: str | None
) -> list[str]:
    """Channels that declare one unit share one, since a single bad electrode proves nothing."""
    groups: dict[str | None, list[int]] = defaultdict(list)
    for index, column in enumerate(columns):
        if column.kind in ("EEG", "EOG"):
            groups[chosen or voltage_unit(units[index])].append(index)
    notices = []
    for declared, members in groups.items():
        unit = declared or "uV"
        judges = [index for index in members if columns[index].kind == "EEG"]
        if stats and (live := [index for index in judges if stats.still_share[index] <= 0.9]):
            amplitude = float(np.median(stats.amplitude[live]))
            likely = likely_unit(declared, amplitude, float(np.median(stats.level[live])))
            if likely != declared:
                notices.append(_unit_notice(declared, likely, amplitude, bool(chosen)))
            unit = chosen or likely or unit
        for index in members:
            columns[index].unit = unit
    return notices


def _unit_notice(declared: str | None, likely: str | None, amplitude: float, chosen: bool) -> str:
    if likely is None or chosen:
        unit = declared or "uV"
        return (
            f"Read as {UNIT_NAMES[unit]}, the signal is {amplitude * SCALES_TO_UV[unit]:.2g} µV, "
            f"which is not the size of EEG. Check the electrodes, and the unit {_FIX}."
        )
    said = UNIT_NAMES[declared] if declared else "no unit"
    return (
        f"The stream declares {said}; from its amplitude it is read as {UNIT_NAMES[likely]}. "
        f"If that is wrong, set the unit {_FIX}."
    )


def _mark_dead(columns: list[Column], stats: ColumnStats) -> None:
    eeg = {
        index: column
        for index, column in enumerate(columns)
        if column.kind == "EEG" and column.state == "good"
    }
    sizes_uv = [stats.amplitude[index] * SCALES_TO_UV[column.unit] for index, column in eeg.items()]
    typical_uv = float(np.median(sizes_uv)) if sizes_uv else 0.0
    for index, column in eeg.items():
        column.state = dead_state(stats, index, SCALES_TO_UV[column.unit], typical_uv)
        if column.state != "good":
            column.reason = column.state
