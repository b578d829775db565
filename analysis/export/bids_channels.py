"""Which of a run's channels go into BIDS, as what, and which of them are bad."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from acquisition.channels.columns import classify_columns
from acquisition.channels.labels import POSITIONS, label_key
from acquisition.channels.layout import SpareChannel
from acquisition.channels.units import SCALES_TO_UV, voltage_unit
from acquisition.errors import InputError
from analysis.runs.export_notes import always_at_fault
from analysis.runs.recorded_run import RecordedRun

# BrainVision holds tenths as float32, so a larger trigger code would lose its last digits.
_LARGEST_CODE = 2**21
_LARGEST_VALUE = 1e30
_BIOPOTENTIALS = {"ecg": "ecg", "ekg": "ecg", "emg": "emg"}


class Channel(NamedTuple):
    """A column of the recording, and MNE's name for its kind. With no scale, it has no unit."""

    column: int
    label: str
    scale_to_uv: float | None
    kind: str


def exported_channels(run: RecordedRun) -> list[Channel]:
    """All the channels that can be exported, in the recording's order."""
    layout = run.layout
    used = zip(layout.columns, layout.labels, layout.scales_to_uv, strict=True)
    eog = zip(layout.eog_columns, layout.eog_labels, layout.eog_scales_to_uv, strict=True)
    eeg = [*used, *(dead[:3] for dead in layout.dead), *_spare_channels(run)]
    electrodes = [*(Channel(*it, "eeg") for it in eeg), *(Channel(*it, "eog") for it in eog)]
    # The readers of others' files do not keep every such channel as it was recorded.
    return sorted(electrodes + (_other_channels(run, electrodes) if run.log else []))


def channel_remarks(run: RecordedRun) -> dict[str, tuple[str, str]]:
    """The status and its description, by label, of each channel that was not simply in use."""
    return {
        **{it.label: ("good", "recorded but not used") for it in _spare_channels(run)},
        **dict.fromkeys(run.outcome.bad_channels, ("good", "at fault for part of the run")),
        **dict.fromkeys(always_at_fault(run), ("bad", "at fault throughout the run")),
        **{it.label: ("bad", it.state) for it in run.layout.dead},
    }


def _spare_channels(run: RecordedRun) -> tuple[SpareChannel, ...]:
    """Runs of release 0.2 and before do not list theirs, so those are found as in any file.

    That is trusted only where it finds the other channels as the run had them, with no profile.
    """
    layout, found = run.layout, run.recording.layout
    if not run.log or "spare" in run.log.about["layout"]:
        return layout.spare
    with suppress(InputError):
        found = found.matching(layout.labels)
        if (found.columns, found.scales_to_uv) == (layout.columns, layout.scales_to_uv):
            listed_already = {*layout.eog_columns, *(it.column for it in layout.dead)}
            placed = (it for it in found.spare if it.label in POSITIONS)
            return tuple(it for it in placed if it.column not in listed_already)
    return ()


def _other_channels(run: RecordedRun, electrodes: list[Channel]) -> list[Channel]:
    """Triggers and other sensors, less counters and whatever BrainVision cannot hold."""
    header, raw = run.recording.header, run.recording.raw
    taken, keys = {it.column for it in electrodes}, {label_key(it.label) for it in electrodes}
    triggers = dict(zip(run.layout.trigger_columns, run.layout.trigger_labels, strict=True))
    types, units = dict(enumerate(header.channel_types)), dict(enumerate(header.units))
    others = []
    for column, found in enumerate(classify_columns(header, raw, None, run.layout.rate_hz)[0]):
        if column in taken or found.kind == "counter":
            continue
        is_trigger = column in triggers or found.kind == "trigger"
        largest = _LARGEST_CODE if is_trigger else _LARGEST_VALUE
        if (np.abs(raw[:, column].astype(float)) > largest).any():
            continue
        label = triggers.get(column, found.label)
        if label_key(label) in keys:  # A device profile gave this label to another column.
            label += f" (column {column + 1})"
        keys.add(label_key(label))
        words = f"{label} {types.get(column, '')}".casefold()
        kind = next((kind for word, kind in _BIOPOTENTIALS.items() if word in words), "misc")
        scale_to_uv = None
        if kind != "misc" and not is_trigger:
            # The EEG's amplitude has shown what this stream means by the unit that it declares.
            is_as_eeg = units.get(column) == units.get(electrodes[0].column)
            declared = SCALES_TO_UV.get(voltage_unit(units.get(column, "")) or "")
            scale_to_uv = electrodes[0].scale_to_uv if is_as_eeg else declared
        others.append(Channel(column, label, scale_to_uv, "stim" if is_trigger else kind))
    return others
