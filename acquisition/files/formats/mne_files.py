"""Recordings that MNE reads, and its Raw objects."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.channels.columns import declared_kind
from acquisition.errors import InputError
from acquisition.files.formats.contents import ANNOTATIONS, Contents, annotation_source, real_date
from acquisition.header import StreamHeader
from acquisition.limits import MAX_CHANNELS
from acquisition.on_disk import samples_from
from acquisition.text import printable

EPOCHS_REMEDY = (
    "bcicoach filters and decodes as a live session does, which needs the continuous signal. "
    "Give the recording that they were cut from."
)
_MOST_VALUES_PER_BYTE = 50  # MNE raises slow channels to the rate of the fastest.
_WORTH_TELLING = re.compile(
    "file size|truncat|invalid tag|omitted|not found|not defined|not unique|is incorrect",
    re.IGNORECASE,
)
_KNOWN_TYPES = ("eeg", "eog", "stim", "misc", "ecg", "emg", "seeg", "ecog", "dbs", "csd")


@contextmanager
def mne_reading(path: Path, kind: str) -> Iterator[list[str]]:
    """Turns MNE's errors into an InputError, and its warnings into the notices that it yields."""
    import mne

    notices: list[str] = []
    # Some readers log to stdout whatever they are told, which would spoil --json.
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        try:
            yield notices
        except InputError:
            raise
        except FileNotFoundError as error:
            missing = Path(error.filename).name if error.filename else str(error)[:300]
            raise InputError(
                f"{path} needs a file that is not there ({printable(missing)}). "
                "Copy all the files of the recording into one folder."
            ) from error
        except Exception as error:  # On a damaged file MNE raises every kind, even plain Exception.
            raise InputError(
                f"{path} cannot be read as {kind} "
                f"({printable(str(error)[:200]) or type(error).__name__}). Check that it is whole. "
                "If the program that wrote it opens it, export it from there as EDF+."
            ) from error
    told = (str(each.message) for each in caught if _WORTH_TELLING.search(str(each.message)))
    texts = (printable(" ".join(text.split())[:300]) for text in told)
    notices += dict.fromkeys(f"MNE reports: {text}" for text in texts)


def read_with_mne(path: Path, kind: str, open_raw: Callable[[Path], Any]) -> Contents:
    """The contents of the Raw that `open_raw` gives. `kind` names the format in messages."""
    with mne_reading(path, kind) as notices:
        contents = raw_contents(open_raw(path), path.name)
    return replace(contents, notices=notices)


def raw_contents(raw: Any, name: str) -> Contents:
    """The contents of an MNE Raw, which is neither copied nor changed."""
    labels, rate_hz = tuple(raw.ch_names), float(raw.info["sfreq"])
    types = [kind if kind in _KNOWN_TYPES else "other sensor" for kind in raw.get_channel_types()]
    header = StreamHeader(
        name=name,
        type="EEG",
        channel_count=len(labels),
        rate_hz=rate_hz,
        labels=labels,
        units=("volts",) * len(labels),
        channel_types=tuple(
            "bad" if label in raw.info["bads"] else kind
            for label, kind in zip(labels, types, strict=True)
        ),
    )
    marks = raw.annotations
    rows = zip(marks.onset - raw.first_time, marks.duration, marks.description, strict=True)
    return Contents(
        header,
        raw_samples(raw, range(len(labels)), len(labels)),
        [annotation_source(ANNOTATIONS, rows, rate_hz)] if len(marks) else [],
        started=real_date(raw.info["meas_date"]),
    )


def raw_samples(raw: Any, columns: Sequence[int], column_count: int) -> np.ndarray:
    """A Raw's channels as these columns of float32 (samples, columns). The others hold zeros."""
    count = int(raw.n_times)
    if not raw.preload:
        stored_bytes = sum(Path(name).stat().st_size for name in raw.filenames)
        if count * len(columns) > _MOST_VALUES_PER_BYTE * stored_bytes:
            raise ValueError(f"it claims {count} samples, far more than it holds")

    def read(start: int, stop: int) -> np.ndarray:
        try:
            values = raw.get_data(start=start, stop=stop, verbose="error")
        except Exception as error:  # On a damaged file MNE raises every kind.
            raise InputError(
                f"{raw.filenames[0]} cannot be read past sample {start} "
                f"({type(error).__name__}). Check that it is whole and still in its place."
            ) from error
        page = np.zeros((stop - start, column_count), np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            page[:, columns] = values.T
        return page

    return samples_from(read, (count, column_count), np.float32)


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
