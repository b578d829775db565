"""A recording's place in a BIDS dataset, and what the sidecar files there say about it."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path, PureWindowsPath

from acquisition.channels.labels import label_key
from acquisition.errors import InputError
from acquisition.files.formats.contents import Contents, annotation_source, real_date
from acquisition.files.formats.mne_files import EPOCHS_REMEDY, mne_reading
from acquisition.files.markers.interruptions import is_break
from acquisition.files.markers.sources import MarkerSource, in_order, marker_text
from acquisition.files.sidecar_tables import Row, cell_numbers, keyword, table_rows
from acquisition.limits import MAX_TEXT_BYTES
from acquisition.text import counted, decode, listed, printable, read_text, unreadable

EVENTS = "events.tsv"
EXPORT_KEY = "bcicoach"
_NAME = re.compile(r"sub-([^_]+)(?:_ses-([^_]+))?(?:_[a-z]+-[^_]+)*_(?:eeg|ieeg|meg)\.[\w.]+")
_TYPES = {"TRIG": "stim", "HEOG": "eog", "VEOG": "eog", "SEEG": "eeg", "ECOG": "eeg", "DBS": "eeg"}
_KEPT_TYPES = ("EEG", "EOG", "ECG", "EMG", "MISC")
_NAMING_COLUMNS = ("trial_type", "stim_type", "value")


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
            starts[file.parent] = starts.get(file.parent) or _acquired(file, [])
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
    notices = list(contents.notices)
    return replace(contents, started=_acquired(path, notices) or contents.started, notices=notices)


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
    if keyword(described.get("RecordingType")) == "EPOCHED":
        raise InputError(f"{path} holds epochs, as {sidecar.name} says. {EPOCHS_REMEDY}")
    header = replace(contents.header, simulated=is_simulated(path))
    return replace(contents, header=header, exported=exported)


def _with_channels(contents: Contents, sidecar: Path) -> Contents:
    header = contents.header
    if (table := table_rows(_text(sidecar), "name")) is None:
        notice = f"{sidecar.name} is ignored: it has no column called name."
        return replace(contents, notices=[*contents.notices, notice])
    rows = {label_key(row["name"]): row for row in table}
    units = list(header.units)
    types = list(header.channel_types or ("",) * header.channel_count)
    triggers = set()
    for column, label in enumerate(header.labels):
        row = rows.pop(label_key(label), {})
        if len(units) == header.channel_count:
            units[column] = units[column] or row.get("units", "")
        if kind := keyword(row.get("type", "")):
            types[column] = (
                kind.lower() if kind in _KEPT_TYPES else _TYPES.get(kind, "other sensor")
            )
        if kind == "TRIG":
            triggers.add(label)
        elif keyword(row.get("status")) == "BAD":
            types[column] = "bad"
    notices = list(contents.notices)
    if absent := [row["name"] for row in rows.values() if row.get("name")]:
        notices.append(f"{sidecar.name} names channels that the file lacks: {listed(absent)}.")
    lines = contents.lines and [
        replace(line, declared=True) if line.name in triggers else line for line in contents.lines
    ]
    header = replace(header, channel_types=tuple(types), units=tuple(units))
    return replace(contents, header=header, lines=lines, notices=notices)


def _with_events(contents: Contents, sidecar: Path) -> Contents:
    """The table stands for the file's own markers, though the file's pauses still hold.

    Its other columns, in which some data sets keep the class, are sources that can be chosen.
    """
    table, notices = _event_rows(sidecar), [*contents.notices, *_encoding_notices(sidecar)]
    rows = [row for row in table if row["onset"]]
    if untimed := len(table) - len(rows):
        notices += [f"{sidecar.name} has {counted(untimed, 'event')} without an onset, left out."]
    contents = replace(contents, notices=notices)
    if not rows:
        return contents
    rate_hz = contents.header.rate_hz
    onsets_s, durations_s = (_seconds(sidecar, rows, key) for key in ("onset", "duration"))
    onsets_s = _exact_onsets_s(rows, onsets_s, rate_hz)

    def source(name: str, texts: Sequence[str]) -> MarkerSource:
        timed = zip(onsets_s, durations_s, texts, strict=True)
        return annotation_source(name, [it for it in timed if it[2]], rate_hz, contents.gaps)

    columns = {name: [_code(row[name]) for row in rows] for name in sorted(rows[0])}
    values = columns.get("value", [""] * len(rows))
    texts = next((columns[it] for it in _NAMING_COLUMNS if any(columns.get(it, ()))), values)
    # EEGLAB's export puts its boundaries among the values, and gives them no type.
    texts = [text or (it if is_break(it) else "") for text, it in zip(texts, values, strict=True)]
    texts = _with_values(texts, values)
    aliases = dict(zip(texts, values, strict=True))
    markers = [replace(it, alias=aliases.get(it.text, "")) for it in source(EVENTS, texts).markers]
    used = {"onset", "duration", "sample", "hed", *_NAMING_COLUMNS}
    if any(value and not text for text, value in zip(texts, values, strict=True)):
        used.remove("value")
    others = [
        replace(source(f"{EVENTS}/{name}", cells), declared=not markers)
        for name, cells in columns.items()
        if name not in used and 1 < len(set(cells)) <= len(cells) / 2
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


def _event_rows(sidecar: Path) -> list[Row]:
    if (rows := table_rows(_text(sidecar), "onset")) is None:
        raise InputError(
            f"{sidecar} cannot be read, as no line names a column onset. It needs the columns "
            "onset, duration and trial_type, with a tab between the cells of each line."
        )
    return rows


def _encoding_notices(sidecar: Path) -> list[str]:
    """A doubt about a table's words leaves its times and codes sure, so it is no refusal."""
    try:
        if sidecar.stat().st_size <= MAX_TEXT_BYTES:
            read_text(sidecar)
    except InputError as error:
        return [f"The names of some events may be misread. {error}"]
    return []


def _seconds(sidecar: Path, rows: list[Row], column: str) -> list[float]:
    cells = [row.get(column) or "0" for row in rows]
    try:
        return cell_numbers(cells)
    except ValueError as error:
        raise InputError(
            f"{sidecar} has the {column} '{printable(str(error)[:40])}', which is not a number. "
            "Write seconds, such as 12.5, or n/a, with a tab between the cells of each line."
        ) from None


def _code(cell: str) -> str:
    return marker_text(re.sub(r"^(-?\d+),0+$", r"\1", cell))


def _with_values(texts: list[str], values: list[str]) -> list[str]:
    """As MNE-BIDS names a type that has several values: `left/11`, `left/12`.

    Marks that bcicoach knows by their whole name stay as they are.
    """
    kinds = Counter(text for text, _ in set(zip(texts, values, strict=True)))
    return [
        f"{text}/{value or 'na'}"
        if text and kinds[text] > 1 and not is_break(text) and not text.startswith("cue/")
        else text
        for text, value in zip(texts, values, strict=True)
    ]


def _exact_onsets_s(rows: list[Row], onsets_s: list[float], rate_hz: float) -> list[float]:
    """The times in the column `sample`, if the onsets were rounded to seconds."""
    with suppress(KeyError, ValueError, ZeroDivisionError):
        exact_s = [it / rate_hz for it in cell_numbers([row["sample"] for row in rows])]
        error_s = max(abs(one - other) for one, other in zip(exact_s, onsets_s, strict=True))
        if all(it.is_integer() for it in onsets_s) and 2 / rate_hz < error_s < 1:
            return exact_s
    return onsets_s


def _acquired(path: Path, notices: list[str]) -> datetime | None:
    for scans in path.absolute().parent.parent.glob("sub-*_scans.tsv"):
        for row in table_rows(_text(scans), "filename") or ():
            if PureWindowsPath(row["filename"]).stem == path.stem and row.get("acq_time"):
                try:
                    return real_date(datetime.fromisoformat(row["acq_time"]))
                except ValueError:
                    notices.append(
                        f"The date in {scans.name}, '{printable(row['acq_time'][:40])}', is "
                        "ignored. Write it in the form 2024-01-31T09:30:00."
                    )
    return None


def _text(sidecar: Path) -> str:
    try:
        return decode(sidecar.read_bytes())
    except OSError as error:
        raise unreadable(sidecar, error) from error
