"""The folders that sessions go to when nobody chooses one, and who has sessions in which.

The console's is among the user's documents. The commands' lies wherever they were started, so each
one that is used is noted for the console, which may be started from an icon.
"""

import json
from contextlib import suppress
from pathlib import Path

import platformdirs

from acquisition.folders import settings_folder
from app.runtime.storage.paths import SessionFolder, append_json_line

COMMANDS_FOLDER = Path("recordings")
NOTES_FORMAT = 1
NOTES_NAME = "default-folders.jsonl"


def console_folder() -> Path:
    """The console's default folder."""
    return platformdirs.user_documents_path() / "bcicoach"


def default_folders() -> list[Path]:
    """The console's default folder, the commands' from here, and those that commands have used."""
    folders = [console_folder(), COMMANDS_FOLDER, *_noted()]
    return list(dict.fromkeys(folder.resolve() for folder in folders))


def note_use_of(out: Path) -> None:
    """Note `out` for the console, if it is the commands' default folder, and never fail."""
    if (folder := out.resolve()) == COMMANDS_FOLDER.resolve() and folder not in _noted():
        with suppress(OSError):
            settings_folder().mkdir(parents=True, exist_ok=True)
            note = {"format": NOTES_FORMAT, "folder": str(folder)}
            append_json_line(settings_folder() / NOTES_NAME, note)


def other_homes(out: Path, participant: str) -> list[Path]:
    """The other default folders with sessions of this ID. None, if `out` is a folder of one's own.

    Two studies in folders of their own may each have a P01.
    """
    folders, here = default_folders(), out.resolve()
    if here not in folders:
        return []
    return [it for it in folders if it != here and SessionFolder.existing(it, participant)]


def _noted() -> list[Path]:
    folders = []
    with suppress(OSError):
        for line in (settings_folder() / NOTES_NAME).read_bytes().splitlines():
            with suppress(ValueError, KeyError, TypeError):
                folders.append(Path(json.loads(line)["folder"]))
    return folders
