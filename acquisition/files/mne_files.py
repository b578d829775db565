"""EDF, BDF, GDF, FIF and BrainVision files, read through MNE."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np

from acquisition.errors import InputError
from acquisition.files.mne_samples import SamplesOnDisk
from acquisition.header import StreamHeader
from acquisition.text import printable

_READERS = {
    ".edf": "read_raw_edf",
    ".bdf": "read_raw_bdf",
    ".gdf": "read_raw_gdf",
    ".fif": "read_raw_fif",
    ".fif.gz": "read_raw_fif",
    ".vhdr": "read_raw_brainvision",
}
MOST_VALUES_IN_MEMORY = 2**21
_MOST_VALUES_PER_BYTE = 50  # MNE raises slow channels to the rate of the fastest.
_JOIN = re.compile(r"(bad|edge) boundary|boundary|bad_acq_skip|new segment/.*", re.IGNORECASE)
_WORTH_TELLING = re.compile(
    "file size|truncat|invalid tag|omitted|not found|not defined|not unique", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class MneFile:
    """The contents of a file that MNE has opened."""

    header: StreamHeader
    raw: np.ndarray  # (samples, columns), float32, in volts where the file gives a unit.
    annotations: list[tuple[int, str]]
    joins: list[int]  # Samples at which the recording resumed after a break.
    notices: list[str]


def read_with_mne(path: Path) -> MneFile:
    """Open a file with the MNE reader for its suffix. Raises InputError if that fails."""
    path = _main_file(path)
    suffix = next((suffix for suffix in _READERS if path.name.lower().endswith(suffix)), None)
    if suffix is None:
        raise InputError(
            f"{path} is not a kind of recording that bcicoach reads. "
            "Give an .xdf, .edf, .bdf, .gdf, .fif or .vhdr file."
        )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            recording = _open(path, suffix)
            header = _header(path, recording, suffix)
            raw = _samples(recording)
        except InputError:
            raise
        except Exception as error:  # On a damaged file MNE raises every kind, even plain Exception.
            raise InputError(
                f"{path} cannot be read as {suffix[1:].upper()} "
                f"({printable(str(error)[:200]) or type(error).__name__}). "
                "Check that it is whole, and that any files that belong to it are beside it."
            ) from error
    told = (str(each.message) for each in caught if _WORTH_TELLING.search(str(each.message)))
    notices = [f"MNE reports: {printable(' '.join(text.split())[:300])}" for text in told]
    annotations = _annotations(recording)
    joins = {sample for sample, text in annotations if _JOIN.fullmatch(text) and sample > 0}
    notices = list(dict.fromkeys(notices + _discontinuity_notices(path, suffix)))
    return MneFile(header, raw, annotations, sorted(joins), notices)


def _main_file(path: Path) -> Path:
    """A BrainVision recording is three files, and people pick any of them."""
    header = path.with_suffix(".vhdr")
    return header if path.suffix.lower() in (".eeg", ".vmrk") and header.is_file() else path


def _open(path: Path, suffix: str) -> Any:
    import mne

    read = getattr(mne.io, _READERS[suffix])
    try:
        return read(path, verbose="warning")
    except Exception as error:
        if "latin1" not in str(error):
            raise
        return read(path, encoding="latin1", verbose="warning")  # As older EDF writers have it.


def _header(path: Path, recording: Any, suffix: str) -> StreamHeader:
    labels = tuple(recording.ch_names)
    # For an EDF unit that it does not know, MNE leaves the numbers alone and calls them volts.
    stored_units = getattr(recording, "_orig_units", {}) if suffix in (".edf", ".bdf") else {}
    unconverted = {"n/a": "", "": "", "nV": "nV"}
    types = zip(labels, recording.get_channel_types(), strict=True)
    return StreamHeader(
        name=path.name,
        type="EEG",
        channel_count=len(labels),
        rate_hz=float(recording.info["sfreq"]),
        labels=labels,
        units=tuple(unconverted.get(stored_units.get(label, "V"), "volts") for label in labels),
        channel_types=tuple(
            "bad" if label in recording.info["bads"] else kind for label, kind in types
        ),
    )


def _samples(recording: Any) -> np.ndarray:
    count, channel_count = int(recording.n_times), len(recording.ch_names)
    stored_bytes = sum(Path(name).stat().st_size for name in recording.filenames)
    if count * channel_count > _MOST_VALUES_PER_BYTE * stored_bytes:
        raise ValueError(f"it claims {count} samples, far more than it holds")
    samples = SamplesOnDisk(recording)
    return (
        samples[:] if count * channel_count <= MOST_VALUES_IN_MEMORY else cast(np.ndarray, samples)
    )


def _annotations(recording: Any) -> list[tuple[int, str]]:
    onsets = (recording.annotations.onset - recording.first_time) * recording.info["sfreq"]
    return [
        (round(onset), str(text))
        for onset, text in zip(onsets.tolist(), recording.annotations.description, strict=True)
        if np.isfinite(onset)
    ]


def _discontinuity_notices(path: Path, suffix: str) -> list[str]:
    with path.open("rb") as file:
        variant = file.read(197)[192:]
    if suffix not in (".edf", ".bdf") or variant not in (b"EDF+D", b"BDF+D"):
        return []
    return [
        "The file is marked as discontinuous (EDF+D) and is read as continuous: if the recording "
        "was paused, later markers are misplaced. Convert it to EDF+C first."
    ]
