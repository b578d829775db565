"""Finding the recordings under some paths, and whose they are, without reading their signal."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from acquisition.errors import InputError
from acquisition.files.bids import bids_name, in_session_order, is_simulated
from acquisition.files.formats.kinds import FORMATS_READ, is_recording, recordings_in
from acquisition.files.recording import read_recording
from acquisition.text import listed, unreadable
from analysis.runs.participants import one_person, participant_key
from analysis.runs.run_log import RunHead, read_head

_OWN_NAME = re.compile(r"sub-.*_ses-[0-9]+_run-[0-9]+\.xdf")
_PART_OF_PARTICIPANT = re.compile(r"ses-.+|eeg", re.IGNORECASE)
_NOT_SEARCHED = ("derivatives", "sourcedata")
_HEADERS_BYTES = 2**18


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


def find_recordings(paths: Sequence[str | os.PathLike[str]]) -> Catalogue:
    """The recordings under some files and folders, in batches.

    Our runs say whose they are. Others' belong to their sub-folder, or are given together.
    """
    catalogue = Catalogue()
    own: dict[Path, RunHead] = {}
    others: dict[Path, list[Path]] = defaultdict(list)
    for file, home in _files([Path(path).absolute() for path in paths]).items():
        if head := read_head(file):
            own[file] = head
        elif _OWN_NAME.fullmatch(file.name):
            catalogue.notices.append(
                f"{file.name} is left out: it is empty, or has lost its start or its log."
            )
        else:
            others[home].append(file)
    sessions = {file.parent for file in own}
    homes = {_named_home(file) for file in own}
    for files in others.values():
        for stray in [f for f in files if f.parent in sessions or homes.intersection(f.parents)]:
            files.remove(stray)
            catalogue.notices.append(f"{stray.name} is left out: it is not a run of bcicoach.")
    _leave_out_simulated(own, others, catalogue.notices)
    catalogue.batches = _batches(_without_copies(own, catalogue.notices), others, catalogue.notices)
    if not catalogue.batches:
        problem = " ".join(catalogue.notices) or "No recording was found."
        raise InputError(
            f"{problem} Give run files, a session, participant or study folder, a BIDS dataset, "
            f"or others' {FORMATS_READ} files."
        )
    return catalogue


def one_participants_files(
    path: str | os.PathLike[str], notices: list[str]
) -> Sequence[str | os.PathLike[str]]:
    """The recordings in a folder, in order. Any other path is given back as it is.

    What is passed over is added to `notices`.
    """
    if not os.path.isdir(path) or is_recording(Path(path)):  # noqa: PTH112 (it never raises)
        return [path]
    catalogue = find_recordings([path])
    if len(names := catalogue.participants) > 1:
        raise InputError(
            f"{path} holds {len(names)} participants ({listed(names)}). Name the folder of one, "
            "or use `bcicoach report` for them all."
        )
    notices += catalogue.notices
    return [file for batch in catalogue.batches for file in batch.files]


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
        if path.is_dir() and not is_recording(path):
            files = list(_search(path, set(), datasets=False)) or list(_search(path, set(), True))
            for file in in_session_order(files):
                found.setdefault(file, _named_home(file) or _home_under(path, file))
        else:
            shared_home = shared_home or path.parent
            found.setdefault(path, _named_home(path) or shared_home)
    return found


def _search(folder: Path, seen: set[Path], datasets: bool) -> Iterator[Path]:
    """BIDS `datasets` inside are searched only failing all else, or runs would count twice."""
    seen.add(folder.resolve())
    recordings = recordings_in(folder)
    for path in sorted(folder.iterdir(), key=natural_order):
        if path in recordings:
            yield path
        elif path.is_dir() and not (
            path.name.startswith(".")
            or path.name in _NOT_SEARCHED
            or path.resolve() in seen
            or not os.access(path, os.R_OK | os.X_OK)
            or (not datasets and (path / "dataset_description.json").exists())
        ):
            yield from _search(path, seen, datasets)


def _named_home(file: Path) -> Path | None:
    folder = next(it for it in file.parents if not _PART_OF_PARTICIPANT.fullmatch(it.name))
    if folder.name.startswith("sub-"):
        return folder
    return folder / f"sub-{name.participant}" if (name := bids_name(file)) else None


def _home_under(folder: Path, file: Path) -> Path:
    first = file.relative_to(folder).parts[0]
    is_participant = file.parent != folder and not _PART_OF_PARTICIPANT.fullmatch(first)
    return folder / first if is_participant else folder


def _leave_out_simulated(
    own: dict[Path, RunHead], others: dict[Path, list[Path]], notices: list[str]
) -> None:
    """Rehearsals must not enter a real study's results. By themselves they are analysed."""
    simulated = [file for file, head in own.items() if head.simulated]
    simulated += [file for files in others.values() for file in files if _is_simulated(file)]
    if len(simulated) == len(own) + sum(map(len, others.values())):
        return
    by_folder: dict[Path, list[str]] = defaultdict(list)
    for file in simulated:
        by_folder[file.parent].append(file.name)
        own.pop(file, None)
    for files in others.values():
        files[:] = [file for file in files if file not in simulated]
    notices += [
        f"Left out as simulated, since other runs are real: {', '.join(names)}, in {folder}."
        for folder, names in by_folder.items()
    ]


def _is_simulated(file: Path) -> bool:
    """Whether it is our simulator's, as other software recorded it or as we exported it."""
    with suppress(OSError, InputError), file.open("rb") as stream:
        if bids_name(file) and is_simulated(file):
            return True
        return b"<simulated>" in stream.read(_HEADERS_BYTES) and read_recording(file).simulated
    return False


def _without_copies(own: dict[Path, RunHead], notices: list[str]) -> dict[Path, RunHead]:
    """Files with one head are one run, be they backups, cut short, or written by `recover`.

    Whether a run counts is read from its folder. So the file among most of its session is kept,
    and of those the largest.
    """
    company = Counter((folder, it.sitting) for folder, it in {(f.parent, own[f]) for f in own})
    kept: dict[RunHead, Path] = {}
    for file in sorted(own, key=lambda f: (-company[f.parent, own[f].sitting], -f.stat().st_size)):
        if (original := kept.setdefault(own[file], file)) != file:
            notices.append(f"{file} is passed over: it is a copy of {original}.")
    return {file: head for file, head in own.items() if kept[head] == file}


def _batches(
    own: dict[Path, RunHead], others: dict[Path, list[Path]], notices: list[str]
) -> list[Batch]:
    sessions: dict[tuple[str, int, int, Path | None], list[Path]] = defaultdict(list)
    counts = Counter((*it.sitting, it.number) for it in own.values())
    clashing = {key[:3] for key, count in counts.items() if count > 1}
    for file, it in sorted(own.items(), key=lambda item: item[1].number):
        key = it.sitting
        sessions[*key, file.parent if key in clashing else None].append(file)
    found = [
        (Batch(name, number, tuple(files), own=True), _named_home(files[0]) or files[0].parent)
        for (name, number, _, _), files in sessions.items()
    ] + [
        (Batch(home.name.removeprefix("sub-") or "participant", 1, tuple(files), own=False), home)
        for home, files in others.items()
        if files
    ]
    batches = _told_apart(_joined(found, own, notices), notices)
    return sorted(batches, key=lambda b: (natural_order(b.participant), b.participant, b.session))


def _joined(
    found: list[tuple[Batch, Path]], own: dict[Path, RunHead], notices: list[str]
) -> list[tuple[Batch, Path]]:
    """Spellings of one ID are one person, unless two folders each hold a session of one number."""
    numbers = Counter((participant_key(it.participant), it.own, it.session) for it, _ in found)
    clashing = {key[:2] for key, count in numbers.items() if count > 1}
    people: dict[object, list[tuple[Batch, Path]]] = defaultdict(list)
    for batch, home in found:
        key = (participant_key(batch.participant), batch.own)
        people[key, home.parent if key in clashing else None].append((batch, home))
    joined = []
    for theirs in people.values():
        if len({batch.participant for batch, _ in theirs}) == 1:
            joined += theirs
            continue
        if theirs[0][0].own:
            theirs.sort(
                key=lambda it: (own[it[0].files[0]].started, it[0].session, it[0].participant)
            )
        batches = _as_one_person([batch for batch, _ in theirs], notices)
        joined += [(batch, theirs[0][1]) for batch in batches]
    return joined


def _as_one_person(batches: list[Batch], notices: list[str]) -> list[Batch]:
    """Batches, oldest first, under the first one's ID and with session numbers that rise."""
    first, joined, moved = batches[0], list[Batch](), []
    if first.own:
        for batch in batches:
            number = max(batch.session, joined[-1].session + 1 if joined else 1)
            joined.append(replace(batch, participant=first.participant, session=number))
            if number != batch.session:
                moved.append(f"Session {batch.session} of '{batch.participant}' is now {number}.")
    else:
        joined = [replace(first, files=tuple(file for it in batches for file in it.files))]
    opening = one_person(dict.fromkeys(batch.participant for batch in batches))
    notices.append(" ".join([opening, f"They are joined as '{first.participant}'.", *moved]))
    return joined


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
