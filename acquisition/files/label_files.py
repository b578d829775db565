"""The classes of trials from a separate text or .mat file, as BCI competitions publish them."""

import csv
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.files.cues import EventMap, listed_markers, matching_markers
from acquisition.files.markers.interruptions import GDF_UNKNOWN_CUE
from acquisition.files.markers.sources import Marker, MarkerSource, counted, marker_text
from acquisition.files.recording import Recording
from acquisition.text import cause_of, listed, printable, read_text, unreadable

_SUFFIXES = (".mat", ".txt", ".csv", ".tsv")
_LABEL_NAME = re.compile(
    r"\D*(label|class)\D*|(true_?)?y(_?(test|true))?|trial_type", re.IGNORECASE
)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,0+(e[+-]?0+)?", re.IGNORECASE)
_NO_LABEL = re.compile("%|#(?!N/A)|sep=|```")
_UNKNOWN = ("", "nan", "n/a", "#n/a")
_GDF_CUES = {"1": "769", "2": "770", "3": "771", "4": "772"}


def pair_labels(
    recordings: Sequence[Path], files: Sequence[str | os.PathLike[str]], hidden: Sequence[int] = ()
) -> dict[int, Path]:
    """Which label file is for which recording, by the recording's index.

    A file goes with the recording whose name is in its own, and a folder stands for the files in
    it that are so named. The rest go in order: to all the other recordings, or else to those of
    them whose cues are `hidden`.
    """
    paths = [Path(file) for file in files]
    given = [path for path in paths if not path.is_dir()]
    inside = [it for path in paths if path.is_dir() for it in sorted(path.iterdir())]
    known = given + [path for path in inside if path.suffix.lower() in _SUFFIXES]
    owned = {_named_after(path, recordings): path for path in reversed(known)}
    pairs = {index: owned[path] for index, path in enumerate(recordings) if path in owned}
    spare = [path for path in given if path not in pairs.values()]
    for wanting in (range(len(recordings)), hidden) if spare else ():
        if len(without := [index for index in wanting if index not in pairs]) == len(spare):
            return pairs | dict(zip(without, spare, strict=True))
    if spare or not pairs:
        raise InputError(
            f"--labels: it is not clear which recording {(spare or paths)[0]} is for. Give one "
            "label file for each recording, in their order, or name each after its recording."
        )
    return pairs


def hides_its_cues(recording: Recording) -> bool:
    """Whether it is an evaluation file of a competition, whose cues do not say their class."""
    return any(marker.text == GDF_UNKNOWN_CUE for marker in recording.markers)


def read_labels(path: Path) -> list[str]:
    """One label for each trial. Where a table has several columns, the one named so or the last."""
    labels = _matlab_labels(path) if path.suffix.lower() == ".mat" else _text_labels(path)
    if not labels:
        raise InputError(f"{path} holds no labels. Write one for each trial, each on its own line.")
    return [_plain(label) for label in labels]


def _named_after(file: Path, recordings: Sequence[Path]) -> Path | None:
    """The recording with the most of its name in the file's, and of namesakes the nearest."""
    merits = {}
    for recording in recordings:
        parts = re.sub(r"(_raw|_eeg)?(\.\w+(\.gz)?)?$", "", recording.name, count=1).split(".")
        names = [".".join(parts[:count]) for count in range(1, len(parts) + 1)]
        lengths = [
            len(name)
            for name in names
            if re.search(rf"(?<![a-z0-9]){re.escape(name)}(?![a-z0-9])", file.stem, re.IGNORECASE)
        ]
        if file.resolve() == recording.resolve():
            return None
        if lengths:
            shared = set(file.resolve().parents).intersection(recording.resolve().parents)
            merits[recording] = (max(lengths), len(shared))
    best = [recording for recording, merit in merits.items() if merit == max(merits.values())]
    return best[0] if len(best) == 1 else None


def with_labels(recording: Recording, path: Path, events: EventMap | None) -> Recording:
    """The recording, with only its cues for markers, named by the label file."""
    labels = read_labels(path)
    cues = _cues(recording, path, len(labels), events)
    is_gdf = all(cue.text in (GDF_UNKNOWN_CUE, *_GDF_CUES.values()) for cue in cues)
    # Labels that count from 0, or are -1 and 1, are not GDF's classes.
    from_one = is_gdf and not {"0", "-1"}.intersection(labels)
    markers = []
    for cue, label in zip(cues, labels, strict=True):
        code = _GDF_CUES.get(label, label) if from_one else label
        text = code if code in _GDF_CUES.values() else f"cue/{label}"
        if is_gdf and text.isdigit() and cue.text not in (GDF_UNKNOWN_CUE, text):
            raise InputError(
                f"{path} does not fit {recording.path}: it gives {label} for a trial whose own cue "
                f"is {cue.text}. Give the label file of this recording."
            )
        if label.casefold() not in _UNKNOWN:
            markers.append(Marker(cue.sample, text, alias=label))
    if is_gdf:  # Cues that were never hidden may have no label.
        taken = {cue.sample for cue in cues}
        numbers = {code: label for label, code in _GDF_CUES.items()}
        markers += [
            replace(it, alias=numbers[it.text] if from_one else "")
            for it in recording.markers
            if it.text in numbers and it.sample not in taken
        ]
    source = MarkerSource(path.name, sorted(markers, key=lambda marker: marker.sample))
    notice = (
        f"The classes of its {len(cues)} cues ({listed(list(counted(cues)))}) are taken "
        f"from {printable(path.name)}."
    )
    return replace(recording, sources=[source], notices=[*recording.notices, notice])


def _cues(recording: Recording, path: Path, count: int, events: EventMap | None) -> list[Marker]:
    """The markers that the labels are for, which must be as many as they."""
    markers = recording.markers
    counts = counted(markers)
    if events and events.unlabelled:
        choices = [{text for it in events.unlabelled for text in matching_markers(counts, it)}]
    elif {GDF_UNKNOWN_CUE, *_GDF_CUES.values()}.intersection(counts):
        choices = [{GDF_UNKNOWN_CUE, *_GDF_CUES.values()}, {GDF_UNKNOWN_CUE}]
    else:
        choices = [{text} for text, times in counts.items() if times == count]
        if len(choices) > 1:
            raise InputError(
                f"{recording.path} has several markers that come once for each of the {count} "
                f"labels in {path.name}: {listed([text for (text,) in choices])}. Say which is the "
                "cue, in the form --events 'MARKER=?'."
            )
    for texts in choices:
        if len(cues := [marker for marker in markers if marker.text in texts]) == count:
            return cues
    raise InputError(
        f"{recording.path} does not have a cue for each of the {count} labels in {path.name}. "
        f"{listed_markers(recording)} Check that the two belong together, and name the cues in "
        "the form --events 'MARKER=?'."
    )


def _text_labels(path: Path) -> list[str]:
    lines = [line.strip() for line in read_text(path).split("\n")]
    lines = [line for line in lines if line.strip(",;") and not _NO_LABEL.match(line)]
    rows = [[cell.strip().strip("\"'[]") for cell in row] for row in _cells(lines)]
    if len(rows) == 1:
        return [cell for cell in rows[0] if cell]
    # A heading may have a title above it. Unlike a class, it comes only once.
    for index, row in enumerate(rows[:5]):
        for column, cell in enumerate(row):
            below = ["".join(later[column : column + 1]) for later in rows[index + 1 :]]
            if _LABEL_NAME.fullmatch(cell) and cell not in below and len(row) >= len(rows[-1]):
                return below
    labels = [next((cell for cell in reversed(row) if cell), "") for row in rows]
    is_headed = labels and not _is_number(labels[0]) and all(map(_is_number, labels[1:]))
    return labels[1:] if is_headed else labels


def _cells(lines: list[str]) -> list[list[str]]:
    if len(lines) > 1 and all(map(_DECIMAL_COMMA.fullmatch, lines[1:])):
        return [[line] for line in lines]
    for separator in "\t;,":
        if 2 * sum(separator in line for line in lines) > len(lines):
            return [next(csv.reader([line[:100_000]], delimiter=separator)) for line in lines]
    is_table = len(lines) == 1 or all(re.match(r"\d\S*\s", line) for line in lines[-2:])
    return [line.split() if is_table else [line] for line in lines]


def _matlab_labels(path: Path) -> list[str]:
    from scipy.io import loadmat

    try:
        with path.open("rb") as file:
            try:
                stored = loadmat(file, squeeze_me=True)
            except Exception as error:  # SciPy raises many kinds, and cannot read version 7.3.
                raise InputError(
                    f"{path} cannot be read as a MATLAB file ({cause_of(error)}). "
                    "Save it with the option -v7, or as text with one label on each line."
                ) from error
    except OSError as error:
        raise unreadable(path, error) from error
    lists = {
        name: value
        for name, value in stored.items()
        if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "iufUO"
    }
    named = [name for name in lists if _LABEL_NAME.fullmatch(name)] or list(lists)
    if len(named) != 1:
        held = listed([name for name in stored if not name.startswith("__")]) or "nothing"
        raise InputError(
            f"{path} does not hold one list of labels; it holds {held}. Save the trials' classes "
            "as a vector called classlabel, or as text with one on each line."
        )
    return [str(label) for label in lists[named[0]].tolist()]


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[+-]?\d+([.,]\d*)?(e[+-]?\d+)?|nan", text, re.IGNORECASE))


def _plain(label: str) -> str:
    return marker_text(float(label.replace(",", ".")) if _is_number(label) else label)
