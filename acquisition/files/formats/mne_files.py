"""Recordings that MNE reads, and its Raw objects."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.channels.columns import declared_kind
from acquisition.channels.labels import POSITIONS, canonical_label
from acquisition.errors import InputError
from acquisition.files.formats.contents import (
    ANNOTATIONS,
    Contents,
    annotation_source,
    naming_damage,
    real_date,
)
from acquisition.header import StreamHeader
from acquisition.limits import MAX_CHANNELS
from acquisition.on_disk import SampleStore, samples_from
from acquisition.text import cause_of

EPOCHS_REMEDY = (
    "bcicoach filters and decodes as a live session does, which needs the continuous signal. "
    "Give the recording that they were cut from."
)
_MOST_VALUES_PER_BYTE = 50  # MNE raises slow channels to the rate of the fastest.
_WORTH_TELLING = re.compile(
    "file size|truncat|invalid tag|omitted|not f(ou|i)nd|not defined|not unique|is incorrect",
    re.IGNORECASE,
)
_KNOWN_TYPES = ("eeg", "eog", "stim", "misc", "ecg", "emg", "seeg", "ecog", "dbs", "csd")
# What marks a cut in one format, and may mean anything in another. By the class of MNE's Raw.
_OWN_JOINS = {"RawEGI": "epoc", "RawGDF": "32766"}
_NEDF_BLOCK_SAMPLES = 5


@contextmanager
def mne_reading(path: Path, kind: str) -> Iterator[list[str]]:
    """Turns MNE's errors into an InputError, and its warnings into the notices that it yields."""
    import mne

    notices: list[str] = []
    # Some readers log to stdout whatever they are told, which would spoil --json.
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        with naming_damage(path, kind):
            yield notices
    told = (each.message for each in caught if _WORTH_TELLING.search(str(each.message)))
    notices += dict.fromkeys(f"MNE reports: {cause_of(Warning(text))}" for text in told)


def read_with_mne(path: Path, kind: str, open_raw: Callable[[Path], Any]) -> Contents:
    """The contents of the Raw that `open_raw` gives. `kind` names the format in messages."""
    with mne_reading(path, kind) as notices:
        contents = raw_contents(open_raw(path), path.name)
    return replace(contents, notices=notices)


def raw_contents(raw: Any, name: str) -> Contents:
    """The contents of an MNE Raw, which is neither copied nor changed."""
    labels, rate_hz = tuple(raw.ch_names), float(raw.info["sfreq"])
    types = [kind if kind in _KNOWN_TYPES else "other sensor" for kind in raw.get_channel_types()]
    reader = type(raw).__name__
    if reader == "RawNihon":  # MNE takes any label with a Z, such as CZ, for another sensor's.
        placed = (canonical_label(label) in POSITIONS for label in labels)
        types = [
            "eeg" if is_placed else kind for is_placed, kind in zip(placed, types, strict=True)
        ]
    header = StreamHeader(
        name=name,
        type="EEG",
        channel_count=len(labels),
        rate_hz=rate_hz,
        labels=labels,
        units=(_unit(raw),) * len(labels),
        channel_types=tuple(
            "bad" if label in raw.info["bads"] else kind
            for label, kind in zip(labels, types, strict=True)
        ),
    )
    marks = raw.annotations
    rows = zip(marks.onset - raw.first_time, marks.duration, marks.description, strict=True)
    source = annotation_source(ANNOTATIONS, rows, rate_hz)
    return Contents(
        header,
        raw_samples(raw, range(len(labels)), len(labels)),
        [source] if len(marks) else [],
        joins=[it.sample for it in source.markers if it.text == _OWN_JOINS.get(reader)],
        started=real_date(raw.info["meas_date"]),
    )


def _unit(raw: Any) -> str:
    """MNE leaves eXimia's samples in microvolts, and EGI's where the header gives a gain."""
    reader, stored = type(raw).__name__, raw._raw_extras[0]
    has_gain = reader == "RawEGI" and stored["value_range"] and stored["bits"]
    return "microvolts" if has_gain or reader == "RawEximia" else "volts"


def raw_samples(raw: Any, columns: Sequence[int], column_count: int) -> np.ndarray:
    """A Raw's channels as these columns of float32 (samples, columns). The others hold zeros."""
    count = int(raw.n_times)
    if not raw.preload:
        stored_bytes = sum(Path(name).stat().st_size for name in raw.filenames)
        if count * len(columns) > _MOST_VALUES_PER_BYTE * stored_bytes:
            raise ValueError(f"it claims {count} samples, far more than it holds")

    def values(rows: list[int], start: int, stop: int) -> np.ndarray:
        try:
            return raw.get_data(rows, start, stop, verbose="error").T
        except Exception as error:  # On a damaged file MNE raises every kind.
            raise InputError(
                f"{raw.filenames[0]} cannot be read past sample {start} "
                f"({type(error).__name__}). Check that it is whole and still in its place."
            ) from error

    # MNE resamples a slow channel a read at a time, so each is read whole, and put back on disk.
    slow = {}
    for row in _slow_rows(raw):
        (store := SampleStore(1)).extend(values([row], 0, count))
        slow[row] = store.samples()
    fast = [row for row in range(len(columns)) if row not in slow]

    def read(start: int, stop: int) -> np.ndarray:
        page = np.zeros((stop - start, column_count), np.float32)
        for row, samples in slow.items():
            page[:, columns[row]] = samples[start:stop, 0]
        if fast:
            edges = _safe_edges(raw, start, stop)
            parts = np.concatenate([values(fast, *part) for part in pairwise(edges)])
            with np.errstate(over="ignore", invalid="ignore"):
                page[:, [columns[row] for row in fast]] = parts[start - edges[0] : stop - edges[0]]
        return page

    return samples_from(read, (count, column_count), np.float32)


def _slow_rows(raw: Any) -> list[int]:
    """The channels of an EDF, BDF or GDF file that are stored at a lower rate than the Raw's."""
    stored = raw._raw_extras[0]
    if raw.preload or "max_samp" not in stored:
        return []
    samples = stored["n_samps"][stored["sel"]][raw._read_picks[0]]
    return np.flatnonzero(samples < stored["max_samp"]).tolist()


def _safe_edges(raw: Any, start: int, stop: int) -> list[int]:
    """Where to begin, break and end the reading of a range, for MNE to get it right."""
    reader, stored, count = type(raw).__name__, raw._raw_extras[0], int(raw.n_times)
    if raw.preload:
        return [start, stop]
    if reader in ("RawNedf", "RawCNT"):  # These fail inside a block.
        size = stored.get("channel_offset", _NEDF_BLOCK_SAMPLES)
        start, stop = (
            start - (start + raw.first_samp) % size,
            stop + -(stop + raw.first_samp) % size,
        )
    elif reader == "RawNihon":  # This one, across a pause.
        blocks = stored["header"]["controlblocks"][0]["datablocks"]
        ends = np.cumsum([block["n_samples"] for block in blocks]) - raw.first_samp
        return [start, *ends[(start < ends) & (ends < stop)].tolist(), stop]
    elif reader == "RawNSX":  # And this one, where a range just touches a packet.
        firsts = stored["timestamp"] - raw.first_samp
        while start in firsts + stored["nb_data_points"]:
            start -= 1
        while stop in firsts:
            stop += 1
    return [max(start, 0), min(stop, count)]


def open_fif(path: Path) -> Any:
    """A FIF file's Raw. FIF also holds epochs, averages and much else."""
    import mne

    try:
        return mne.io.read_raw_fif(
            path, allow_maxshield="yes", on_split_missing="warn", verbose="warning"
        )
    except ValueError:
        held = mne.what(path)
        if held in ("epochs", "evoked"):
            what = "epochs" if held == "epochs" else "averages of epochs"
            raise InputError(f"{path} holds {what}, not a recording. {EPOCHS_REMEDY}") from None
        if held not in ("raw", "unknown"):
            raise InputError(
                f"{path} holds MNE's {held}, not a recording. Give the file of the raw signal."
            ) from None
        raise


def open_eeglab(path: Path) -> Any:
    """An EEGLAB data set's Raw, from one file or with its .fdt."""
    import mne

    try:
        return mne.io.read_raw_eeglab(path, verbose="warning")
    except (TypeError, NotImplementedError) as error:
        if "number of trials" in str(error):
            raise InputError(f"{path} holds epochs, not a recording. {EPOCHS_REMEDY}") from None
        if "v7.3" in str(error):
            raise InputError(
                f"{path} is in MATLAB's 7.3 format, which MNE reads only with another package. "
                "Run `pip install pymatreader` where bcicoach is installed, or save it again "
                "from EEGLAB with pop_saveset(EEG, 'version', '7')."
            ) from None
        raise


def open_gdf(path: Path) -> Any:
    """A GDF file's Raw, with its events at their own rate, which MNE takes for the signal's."""
    import mne

    with path.open("rb") as file:
        fixed = file.read(256)
    # MNE would fill the memory for the count in a damaged header.
    if int.from_bytes(fixed[252 : 256 if fixed[4:7] < b"1.9" else 254], "little") > MAX_CHANNELS:
        raise ValueError(f"it claims over {MAX_CHANNELS} channels")
    raw = mne.io.read_raw_gdf(path, stim_channel=None, verbose="warning")
    stored = raw._raw_extras[0]
    if slow := np.flatnonzero(stored["n_samps"] < stored["max_samp"]).tolist():
        # MNE holds the level of a stimulus channel, and resamples the others.
        lines = [raw.ch_names[it] for it in slow if declared_kind(raw.ch_names[it]) == "trigger"]
        raw = mne.io.read_raw_gdf(path, stim_channel=lines or None, verbose="warning")
    if stored["events"] is not None:
        _, positions, codes, _, lengths = stored["events"]
        event_hz = float(stored.get("event_sfreq") or _gdf1_event_rate_hz(path, stored))
        if event_hz > 0 and abs(event_hz - raw.info["sfreq"]) >= 1:
            raw.set_annotations(mne.Annotations(positions / event_hz, lengths / event_hz, codes))
    return raw


def _gdf1_event_rate_hz(path: Path, stored: dict[str, Any]) -> int:
    if stored["number"] >= 1.94:
        return 0
    with path.open("rb") as file:
        file.seek(int(stored["data_offset"]) + int(stored["n_records"] * stored["bytes_tot"]) + 1)
        return int.from_bytes(file.read(3), "little")
