"""BrainVision's three files, however they were renamed and whatever their code page."""

import re
import tempfile
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from acquisition.errors import InputError
from acquisition.files.formats.contents import ANNOTATIONS, Contents, companion, real_date
from acquisition.files.formats.mne_files import EPOCHS_REMEDY, mne_reading, raw_contents
from acquisition.files.markers.sources import Marker, MarkerSource
from acquisition.text import decode

_MARKER = re.compile(r"^Mk\d+=([^,\n]*),(.*?), *(\d+) *(?:, *(\d*)|$)", re.MULTILINE)
_DATE = re.compile(r",(\d{14})\d{6}")
_SEGMENTED = re.compile(r"^SegmentationType=(MARKERBASED|FIXTIME)|^Averaged=YES", re.MULTILINE)


def read_brainvision(path: Path) -> Contents:
    """The recording whose header is at `path`."""
    import mne

    with mne_reading(path, "BrainVision") as warned, tempfile.TemporaryDirectory() as folder:
        header = decode(path.read_bytes())
        if _SEGMENTED.search(header):
            raise InputError(f"{path} holds epochs, not a recording. {EPOCHS_REMEDY}")
        notices: list[str] = []
        data_name, marks_name = (_named(path, header, key) for key in ("DataFile", "MarkerFile"))
        data = companion(path, "DataFile", data_name, data_name, (".eeg", ".dat"), notices)
        marks = companion(path, "MarkerFile", marks_name, data_name, (".vmrk", ".amrk"), notices)
        if data is None:
            raise InputError(
                f"{path} has no data file: {path.with_suffix('.eeg').name} is not beside it. "
                "Copy the .vhdr, .vmrk and .eeg files into one folder."
            )
        # MNE fails on a header that is not in UTF-8, and on some amplifier settings after it.
        tidy = Path(folder, f"header{path.suffix.lower()}")
        essentials = re.sub(r"(?m)^Codepage=.*", "Codepage=UTF-8", header.split("[Comment]")[0])
        tidy.write_bytes(essentials.encode())
        overrides = {"data_fname": data.absolute(), "marker_fname": False}
        raw = mne.io.read_raw_brainvision(tidy, overrides=overrides, verbose="warning")
        contents = raw_contents(raw, path.name)
        text = decode(marks.read_bytes()) if marks else ""
    sources = [MarkerSource(ANNOTATIONS, _markers(text))] if marks else []
    return replace(contents, sources=sources, notices=notices + warned, started=_started(text))


def _named(path: Path, header: str, key: str) -> str:
    line = re.search(rf"(?m)^{key}=(.*)", header)
    return line[1].strip().replace("$b", path.stem) if line else ""


def _markers(text: str) -> list[Marker]:
    """Named `Type/Description`, as MNE names them. The segment that starts the file is left out."""
    markers = []
    for kind, description, position, points in _MARKER.findall(text.replace("\r", "")):
        name = f"{kind}/{description}".replace(r"\1", ",").strip()
        if kind != "New Segment" or int(position) > 1:
            samples = int(points or 0)
            markers.append(Marker(int(position) - 1, name, samples if samples > 1 else 0))
    return markers


def _started(text: str) -> datetime | None:
    try:
        stamp = _DATE.search(text)
        return stamp and real_date(datetime.strptime(stamp[1], "%Y%m%d%H%M%S").replace(tzinfo=UTC))
    except ValueError:
        return None
