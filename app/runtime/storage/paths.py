"""Where a session's files go: OUT/sub-ID/ses-N/. Nothing here is ever overwritten."""

import errno
import json
import os
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from acquisition.errors import InputError
from acquisition.new_paths import try_writing_in
from analysis.runs.participants import participant_key

JOURNAL_FORMAT = 1
MAX_FOLDER_NAME_BYTES = 100


def participant_folder(out: Path, participant: str) -> Path:
    """The folder of a participant's sessions: the one that they have, however it is spelt.

    In a new name, anything but letters, digits, - and _ is percent-encoded, so that an ID cannot
    be a path.
    """
    participant = clean_id(participant)
    name = "".join(
        c if c.isalnum() or c in "-_" else "".join(f"%{b:02X}" for b in _utf8(c))
        for c in participant
    )
    if len(name.encode()) > MAX_FOLDER_NAME_BYTES:
        raise InputError("The participant ID is too long for a file name. Use a short code.")
    folders = participant_folders(out, participant)
    return folders.get(participant) or next(iter(folders.values()), out / f"sub-{name}")


def participant_folders(out: Path, participant: str) -> dict[str, Path]:
    """The folders that exist for one person, by their spelling of the ID."""
    key, found = participant_key(participant), {}
    with suppress(OSError):
        # By name: paths sort by case on Linux and not on Windows, and the first is the default.
        for path in sorted(out.glob("sub-*"), key=lambda path: path.name):
            spelling = unicodedata.normalize("NFC", unquote(path.name[len("sub-") :]))
            if participant_key(spelling) == key and path.is_dir():
                found[spelling] = path
    return found


def _utf8(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


def clean_id(participant: str) -> str:
    """A participant's ID as it is stored: trimmed, and in one Unicode form."""
    if not participant_key(cleaned := unicodedata.normalize("NFC", participant.strip())):
        raise InputError("The participant ID is empty. Give a short code, such as P01.")
    return cleaned


def now_text() -> str:
    """The local time in ISO 8601, with its offset."""
    return datetime.now().astimezone().isoformat(timespec="seconds")


def is_disk_full(error: OSError) -> bool:
    """Whether a write failed for lack of space or quota."""
    return error.errno in (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))


def explain_os_error(error: OSError, folder: Path) -> str:
    """The sentence for a failed write in this folder, with its remedy."""
    if is_disk_full(error):
        return f"The disk that holds {folder} is full. Free some space, or choose another folder."
    return f"Cannot write in {folder}: {error.strerror or error}. Choose another output folder."


def check_writable(out: Path) -> None:
    """Create the folder, and raise InputError unless a file can be written in it."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        try_writing_in(out)
    except OSError as error:
        raise InputError(explain_os_error(error, out)) from None


@dataclass(frozen=True)
class SessionFolder:
    """The folder of one session, which names and numbers its files."""

    path: Path

    @classmethod
    def existing(cls, out: Path, participant: str) -> list["SessionFolder"]:
        """The participant's sessions, oldest first."""
        paths = participant_folder(out, participant).glob("ses-*")
        folders = [cls(path) for path in paths if re.fullmatch(r"ses-[0-9]+", path.name)]
        return sorted(folders, key=lambda folder: folder.number)

    @classmethod
    def next_session(cls, out: Path, participant: str) -> int:
        """The number of the participant's next session, past those under any other spelling."""
        spellings = participant_folders(out, participant)
        numbers = (it.number for spelling in spellings for it in cls.existing(out, spelling))
        return max(numbers, default=0) + 1

    @classmethod
    def create(cls, out: Path, participant: str) -> "SessionFolder":
        """Make the participant's next session folder."""
        number = cls.next_session(out, participant) - 1
        while True:
            number += 1
            path = participant_folder(out, participant) / f"ses-{number}"
            try:
                path.mkdir(parents=True)
            except FileExistsError:
                if not path.parent.is_dir():
                    raise
                continue
            return cls(path)

    @property
    def number(self) -> int:
        return int(self.path.name.removeprefix("ses-"))

    def numbered(self, kind: str, suffix: str) -> dict[int, Path]:
        """The files such as `..._run-03.xdf`, by number, in order."""
        pattern = re.compile(rf".*_{kind}-([0-9]+){re.escape(suffix)}")
        matches = ((pattern.fullmatch(path.name), path) for path in self.path.iterdir())
        return dict(sorted((int(match[1]), path) for match, path in matches if match))

    def next_number(self, kind: str, suffix: str) -> int:
        return max(self.numbered(kind, suffix), default=0) + 1

    def file(self, ending: str) -> Path:
        """The path of the session's file whose name has this ending."""
        return self.path / f"{self.path.parent.name}_{self.path.name}_{ending}"

    def next_file(self, kind: str, suffix: str, number: int | None = None) -> Path:
        """The path for a new file of this kind, with the next number unless one is given."""
        return self.file(f"{kind}-{number or self.next_number(kind, suffix):02d}{suffix}")

    def log(self, action: str, **details: Any) -> None:
        """Add a line to the journal of what the experimenter did."""
        entry = {"format": JOURNAL_FORMAT, "time": now_text(), "action": action, **details}
        append_json_line(self.file("journal.jsonl"), entry)


def append_json_line(path: Path, entry: dict[str, Any]) -> None:
    """Add an entry on its own line, even where an editor or a full disk left the last one open."""
    with path.open("a+b") as file:
        file.seek(max(file.tell() - 1, 0))
        opening = b"" if file.read(1) in (b"", b"\n") else b"\n"
        file.write(opening + json.dumps(entry).encode() + b"\n")


def write_new(path: Path, content: bytes) -> None:
    """Write a new file, which appears whole or not at all."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            raise FileExistsError(errno.EEXIST, "The file exists already", str(path))
        partial.rename(path)
    finally:
        partial.unlink(missing_ok=True)
