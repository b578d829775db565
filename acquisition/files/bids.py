"""A recording's place in a BIDS dataset, and what the sidecar files there say about it."""

import csv
import json
import re
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from acquisition.channels.labels import label_key
from acquisition.errors import InputError
from acquisition.files.formats.contents import Contents, annotation_source, real_date
from acquisition.files.formats.mne_files import EPOCHS_REMEDY, mne_reading
from acquisition.files.markers.interruptions import is_break
from acquisition.files.markers.sources import MarkerSource, in_order, marker_text
from acquisition.text import decode, listed, printable, unreadable

EVENTS = "events.tsv"
EXPORT_KEY = "bcicoach"
_NAME = re.compile(r"sub-([^_]+)(?:_ses-([^_]+))?(?:_[a-z]+-[^_]+)*_(?:eeg|ieeg|meg)\.[\w.]+")
_TYPES = {"TRIG": "stim", "HEOG": "eog", "VEOG": "eog", "SEEG": "eeg", "ECOG": "eeg", "DBS": "eeg"}
_KEPT_TYPES = ("EEG", "EOG", "ECG", "EMG", "MISC")


@dataclass(frozen=True)
class BidsName:
    """The labels in a BIDS file name, without their `sub-` and `ses-`."""

    participant: str
    session: str | None


def bids_name(path: Path) -> BidsName | None:
    """Whose recording this is, if it is named as in BIDS. The file is not opened."""
    match = _NAME.fullmatch(path.name)
    return BidsName(match[1], match[2]) if match else None


def in_session_order(files: list[Path]) -> list[Path]:
    """Each participant's sessions by date, where they have names such as `pre` and `post`.

    Numbered sessions stay as they are, and so do those of which scans.tsv leaves one undated.
    """
    people: dict[tuple[Path, ...], list[int]] = defaultdict(list)
    for index, file in enumerate(files):
        if (name := bids_name(file)) and name.session:
            people[tuple(file.parents[2:3])].append(index)
    ordered = list(files)
    for places in people.values():
        starts: dict[Path, datetime | None] = {}
        for file in (files[index] for index in places):
            starts[file.parent] = starts.get(file.parent) or _acquired(file)
        dates = {folder: it.replace(tzinfo=None) for folder, it in starts.items() if it}
        is_numbered = all(folder.parent.name.removeprefix("ses-").isdigit() for folder in starts)
        if len(dates) == len(starts) and not is_numbered:
            by_date = sorted(places, key=lambda index: dates[files[index].parent])
            for place, index in zip(places, by_date, strict=True):
                ordered[place] = files[index]
    return ordered


def is_simulated(path: Path) -> bool:
    """Whether this is a simulated run in our own export. Only its JSON sidecar is opened."""
    sidecar = path.with_suffix(".json")
    return sidecar.is_file() and '"SIMULATED. ' in _text(sidecar)


def with_sidecars(path: Path, contents: Contents) -> Contents:
    """The contents, corrected by events.tsv, channels.tsv, scans.tsv and the JSON sidecar."""
    if sidecar := _sidecar(path, "eeg", ".json"):
        contents = _with_description(path, contents, sidecar)
    if sidecar := _sidecar(path, "channels", ".tsv"):
        contents = _with_channels(contents, sidecar)
    if sidecar := _sidecar(path, "events", ".tsv"):
        contents = _with_events(contents, sidecar)
    return replace(contents, started=_acquired(path) or contents.started)


def _sidecar(path: Path, suffix: str, extension: str) -> Path | None:
    """The one of the same name, or else the one that it inherits from further up."""
    own = path.with_name(f"{path.name.rsplit('_', 1)[0]}_{suffix}{extension}")
    if own.is_file():
        return own
    folders = path.absolute().parents[:4]
    if not any((folder / "dataset_description.json").is_file() for folder in folders):
        return None
    import mne_bids

    with mne_reading(path, "BIDS"), suppress(ValueError, KeyError, RuntimeError):
        place = mne_bids.get_bids_path_from_fname(path.absolute(), check=False, verbose="error")
        found = place.find_matching_sidecar(suffix, extension, on_error="ignore")
        # MNE-BIDS would also settle for the sidecar of one run of a file that names no run.
        if found and set(Path(found).name.split("_")[:-1]) <= set(path.name.split("_")):
            return Path(found)
    return None


def _with_description(path: Path, contents: Contents, sidecar: Path) -> Contents:
    try:
        described = dict(json.loads(_text(sidecar)))
        exported = dict(described.get(EXPORT_KEY, {}))
    except (ValueError, TypeError, RecursionError):
        notice = f"{sidecar.name} is ignored: it is not a JSON object."
        return replace(contents, notices=[*contents.notices, notice])
    if described.get("RecordingType") == "epoched":
        raise InputError(f"{path} holds epochs, as {sidecar.name} says. {EPOCHS_REMEDY}")
    header = replace(contents.header, simulated=is_simulated(path))
    return replace(contents, header=header, exported=exported)


def _with_channels(contents: Contents, sidecar: Path) -> Contents:
    header = contents.header
    rows = {label_key(row.get("name", "")): row for row in _rows(sidecar)}
    types = list(header.channel_types or ("",) * header.channel_count)
    triggers = set()
    for column, label in enumerate(header.labels):
        row = rows.pop(label_key(label), {})
        if (kind := row.get("type", "").upper()) and kind != "N/A":
            types[column] = (
                kind.lower() if kind in _KEPT_TYPES else _TYPES.get(kind, "other sensor")
            )
        if kind == "TRIG":
            triggers.add(label)
        elif row.get("status", "").lower() == "bad":
            types[column] = "bad"
    notices = list(contents.notices)
    if absent := [row["name"] for row in rows.values() if row.get("name")]:
        notices.append(f"{sidecar.name} names channels that the file lacks: {listed(absent)}.")
    lines = contents.lines and [
        replace(line, declared=True) if line.name in triggers else line for line in contents.lines
    ]
    header = replace(header, channel_types=tuple(types))
    return replace(contents, header=header, lines=lines, notices=notices)


def _with_events(contents: Contents, sidecar: Path) -> Contents:
    """The table stands for the file's own markers, though the file's pauses still hold.

    Its other columns, in which some data sets keep the class, are sources that can be chosen.
    """
    if not (rows := _rows(sidecar)):
        return contents
    events, rate_hz = _events(sidecar), contents.header.rate_hz
    onsets_s = _exact_onsets_s(rows, rate_hz)

    def source(name: str, texts: Iterable[object]) -> MarkerSource:
        timed = zip(events["onset"], events["duration"], map(str, texts), strict=True)
        annotations = [
            (onsets_s.get(at, at), length, it) for at, length, it in timed if it != "n/a"
        ]
        return annotation_source(name, annotations, rate_hz, contents.gaps)

    values = {marker_text(text): marker_text(value) for text, value in events["event_id"].items()}
    markers = [
        replace(marker, alias=values.get(marker.text, "") if "value" in rows[0] else "")
        for marker in source(EVENTS, events["description"]).markers
    ]
    extras = events["extras"] or [{}]
    columns = {name: [row[name] for row in extras] for name in sorted(extras[0])}
    others = [
        replace(source(f"{EVENTS}/{name}", cells), declared=not markers)
        for name, cells in columns.items()
        if 1 < len(set(cells)) <= len(cells) / 2
    ]
    contents = replace(contents, sources=[*others, *contents.sources])
    if not markers:
        return contents
    listed_at = {marker.sample for marker in markers if is_break(marker.text)}
    markers += [
        marker
        for marker in in_order(contents.sources)
        if is_break(marker.text) and marker.sample not in listed_at
    ]
    return replace(contents, table=MarkerSource(EVENTS, markers))


def _events(sidecar: Path) -> dict[str, Any]:
    """As MNE-BIDS reads the table, once that is in the encoding that BIDS prescribes."""
    import mne_bids

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        (tidy := Path(folder, "events.tsv")).write_bytes(_text(sidecar).encode())
        try:
            return mne_bids.events_file_to_annotation_kwargs(tidy, verbose="error")
        except (ValueError, LookupError) as error:
            raise InputError(
                f"{sidecar} cannot be read ({printable(str(error)[:200])}). It needs the columns "
                "onset, duration and trial_type, with a tab between the cells of each line."
            ) from error


def _exact_onsets_s(rows: list[dict[str, str]], rate_hz: float) -> dict[float, float]:
    """The times in the column `sample`, by their onsets, if those were rounded to seconds."""
    with suppress(KeyError, ValueError):
        pairs = [(float(row["onset"]), float(row["sample"]) / rate_hz) for row in rows]
        errors_s = [abs(exact_s - onset_s) for onset_s, exact_s in pairs]
        is_rounded = all(onset_s.is_integer() for onset_s, _ in pairs)
        if is_rounded and 2 / rate_hz < max(errors_s) < 1 and len(dict(pairs)) == len(pairs):
            return dict(pairs)
    return {}


def _acquired(path: Path) -> datetime | None:
    for scans in path.absolute().parent.parent.glob("sub-*_scans.tsv"):
        with suppress(ValueError, KeyError):
            for row in _rows(scans):
                if Path(row["filename"]).stem == path.stem:
                    return real_date(datetime.fromisoformat(row["acq_time"]))
    return None


def _text(sidecar: Path) -> str:
    try:
        return decode(sidecar.read_bytes())
    except OSError as error:
        raise unreadable(sidecar, error) from error


def _rows(table: Path) -> list[dict[str, str]]:
    lines = _text(table).splitlines()
    rows = csv.DictReader(lines, delimiter="\t", restval="", quoting=csv.QUOTE_NONE)
    return [{key.strip(): cell.strip() for key, cell in row.items() if key} for row in rows]
