"""Finding the recordings under some paths, and whose they are, without reading their signal."""

import json
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from acquisition.text import unreadable

_RECORDING = re.compile(r"[^.].*\.(xdf|xdfz|xdf\.gz|edf|bdf|gdf|fif|fif\.gz|vhdr)", re.IGNORECASE)
_OWN_NAME = re.compile(r"sub-.*_ses-[0-9]+_run-[0-9]+\.xdf")
_PART_OF_PARTICIPANT = re.compile(r"ses-.+|eeg", re.IGNORECASE)
_NOT_SEARCHED = ("derivatives", "sourcedata")
# Our first record follows the stream headers. It holds the model, which can make it long.
_FIRST_RECORD = re.compile(rb'\{"kind": ?"run",')
_HEAD_BYTES = 2**21
_LONGEST_RECORD_BYTES = 2**26


@dataclass(frozen=True)
class Batch:
    """Files that are analysed together: a session of ours, or all of someone else's participant."""

    participant: str
    session: int
    files: tuple[Path, ...]
    own: bool


@dataclass
class Catalogue:
    """The recordings that were found, in batches, and what the user should be told about them."""

    batches: list[Batch] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    @property
    def participants(self) -> list[str]:
        return list(dict.fromkeys(batch.participant for batch in self.batches))


@dataclass(frozen=True)
class _Identity:
    participant: str
    session: int
    seed: int
    run: int
    started: str


def find_recordings(paths: Sequence[str | os.PathLike[str]]) -> Catalogue:
    """The recordings under some files and folders, in batches.

    Our runs say whose they are. Others' belong to their sub-folder, or are given together.
    """
    catalogue = Catalogue()
    own: dict[Path, _Identity] = {}
    others: dict[Path, list[Path]] = defaultdict(list)
    for file, home in _files([Path(path).absolute() for path in paths]).items():
        if identity := _identity(file):
            own[file] = identity
        elif _OWN_NAME.fullmatch(file.name):
            catalogue.notices.append(f"{file.name} is left out: it is empty or its start is lost.")
        else:
            others[home].append(file)
    sessions = {file.parent for file in own}
    homes = {_named_home(file) for file in own}
    for files in others.values():
        for stray in [f for f in files if f.parent in sessions or homes.intersection(f.parents)]:
            files.remove(stray)
            catalogue.notices.append(f"{stray.name} is left out: it is not a run of bcicoach.")
    catalogue.batches = _batches(_without_copies(own, catalogue.notices), others, catalogue.notices)
    if not catalogue.batches:
        problem = " ".join(catalogue.notices) or "No recording was found."
        raise InputError(
            f"{problem} Give run files, a session, participant or study folder, or others' XDF, "
            "EDF, BDF, GDF, FIF or BrainVision files."
        )
    return catalogue


def natural_order(text: object) -> list[tuple[int, str]]:
    """A sort key that puts `run2` before `run10`."""
    parts = re.findall(r"([0-9]{0,18})([^0-9]*)", str(text).casefold())
    return [(int(digits or -1), rest) for digits, rest in parts]


def _files(paths: list[Path]) -> dict[Path, Path]:
    """Each file, with the folder that stands for its participant."""
    found: dict[Path, Path] = {}
    shared_home: Path | None = None
    for path in (Path(os.path.normpath(path)) for path in paths):
        try:
            path.stat()
        except OSError as error:
            raise unreadable(path, error) from error
        if path.is_dir():
            for file in _search(path, set()):
                found.setdefault(file, _named_home(file) or _home_under(path, file))
        else:
            shared_home = shared_home or path.parent
            found.setdefault(path, _named_home(path) or shared_home)
    return found


def _search(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """An export inside a study's folder is passed over, or its runs would count twice."""
    seen.add(folder.resolve())
    for path in sorted(folder.iterdir(), key=natural_order):
        if not path.is_dir():
            yield from [path] if _RECORDING.fullmatch(path.name) and path.is_file() else []
        elif not (
            path.name.startswith(".")
            or path.name in _NOT_SEARCHED
            or path.resolve() in seen
            or not os.access(path, os.R_OK | os.X_OK)
            or (path / "dataset_description.json").exists()
        ):
            yield from _search(path, seen)


def _named_home(file: Path) -> Path | None:
    folder = next(it for it in file.parents if not _PART_OF_PARTICIPANT.fullmatch(it.name))
    return folder if folder.name.startswith("sub-") else None


def _home_under(folder: Path, file: Path) -> Path:
    first = file.relative_to(folder).parts[0]
    is_participant = file.parent != folder and not _PART_OF_PARTICIPANT.fullmatch(first)
    return folder / first if is_participant else folder


def _identity(path: Path) -> _Identity | None:
    try:
        with path.open("rb") as file:
            if not (start := _FIRST_RECORD.search(head := file.read(_HEAD_BYTES))):
                return None
            try:
                about = _first_json(head[start.start() :])
            except ValueError:
                about = _first_json(head[start.start() :] + file.read(_LONGEST_RECORD_BYTES))
        session, seed, run = (int(about["setup"][key]) for key in ("session", "seed", "run_number"))
        return _Identity(str(about["participant"]), session, seed, run, str(about["started"]))
    except (OSError, ValueError, LookupError, TypeError, OverflowError, RecursionError):
        return None


def _first_json(content: bytes) -> dict[str, Any]:
    return json.JSONDecoder().raw_decode(content.decode("utf-8", "replace"))[0]


def _without_copies(own: dict[Path, _Identity], notices: list[str]) -> dict[Path, _Identity]:
    """A backup is as large as its original, and what `recover` writes lies beside it."""
    seen: dict[_Identity, list[Path]] = defaultdict(list)
    sizes, kept = {file: file.stat().st_size for file in own}, {}
    for file in sorted(own, key=lambda file: -sizes[file]):
        twins = seen[own[file]]
        if any(twin.parent == file.parent or sizes[twin] == sizes[file] for twin in twins):
            notices.append(f"{file} is passed over: it is a copy of {twins[0]}.")
        else:
            kept[file] = own[file]
        twins.append(file)
    return {file: identity for file, identity in own.items() if file in kept}


def _batches(
    own: dict[Path, _Identity], others: dict[Path, list[Path]], notices: list[str]
) -> list[Batch]:
    sessions: dict[tuple[str, int, int, Path | None], list[Path]] = defaultdict(list)
    counts = Counter((it.participant, it.session, it.seed, it.run) for it in own.values())
    clashing = {key[:3] for key, count in counts.items() if count > 1}
    for file, it in sorted(own.items(), key=lambda item: item[1].run):
        key = (it.participant, it.session, it.seed)
        sessions[*key, file.parent if key in clashing else None].append(file)
    found = [
        (Batch(name, number, tuple(files), own=True), _named_home(files[0]) or files[0].parent)
        for (name, number, _, _), files in sessions.items()
    ] + [
        (Batch(home.name.removeprefix("sub-") or "participant", 1, tuple(files), own=False), home)
        for home, files in others.items()
        if files
    ]
    batches = _told_apart(found, notices)
    return sorted(batches, key=lambda b: (natural_order(b.participant), b.participant, b.session))


def _told_apart(found: list[tuple[Batch, Path]], notices: list[str]) -> list[Batch]:
    """Two first sessions under one ID are two people, as when two sites both have a P01."""
    batches = []
    for name in dict.fromkeys(batch.participant for batch, _ in found):
        namesakes = [(batch, home) for batch, home in found if batch.participant == name]
        if len({batch.session for batch, _ in namesakes}) == len(namesakes):
            batches += [batch for batch, _ in namesakes]
            continue
        people: list[tuple[Path, set[int]]] = []
        for batch, home in namesakes:
            fits = (p for p in people if p[0] == home and batch.session not in p[1])
            if not (person := next(fits, None)):
                people.append(person := (home, set()))
                notices.append(
                    f"The ID {name} is used twice or more: {name} ({len(people)}) is in {home}."
                )
            person[1].add(batch.session)
            numbered = f"{name} ({people.index(person) + 1})"
            batches.append(Batch(numbered, batch.session, batch.files, batch.own))
    return batches
