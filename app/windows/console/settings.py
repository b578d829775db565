"""The choices that the console remembers."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from acquisition.errors import InputError
from acquisition.folders import settings_folder
from acquisition.live import lsl
from acquisition.live.lsl_config import own_config_file
from acquisition.text import listed, read_text
from app.runtime.storage.default_folders import console_folder

SETTINGS_FORMAT = 1
FILE_NAME = "console.json"


@dataclass(frozen=True)
class Settings:
    """The choices of the last set-up.

    `screen` is None until one is chosen, and empty for a window. `audio` is empty for the system's
    default. `wirings` has what was typed for each model of board, and `board` names the last.
    """

    stream: str = ""
    participant: str = ""
    protocol: str = "coach"
    out: str = field(default_factory=lambda: str(console_folder()))
    screen: str | None = None
    audio: str = ""
    publish: bool = False
    peers: tuple[str, ...] = ()
    whole_lab: bool = False
    board: str = ""
    wirings: dict[str, dict[str, str]] = field(default_factory=dict)


class Preferences:
    """The settings' file.

    `saved` are the settings. A damaged file, or a damaged value in it, gives the default.
    """

    def __init__(self) -> None:
        self._path = settings_folder() / FILE_NAME
        self.saved = Settings()
        with suppress(InputError, ValueError, RecursionError):
            stored = json.loads(read_text(self._path))
            if isinstance(stored, dict) and stored.get("format") == SETTINGS_FORMAT:
                self.saved = Settings(**_sound_values(stored))

    def change(self, **changes: Any) -> None:
        """Change settings in memory; `write` stores them."""
        self.saved = replace(self.saved, **changes)

    def write(self) -> None:
        draft = self._path.with_suffix(".partial")
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            document = {"format": SETTINGS_FORMAT, **asdict(self.saved)}
            draft.write_text(json.dumps(document, indent=2), "utf-8")
            draft.replace(self._path)
        except OSError as error:
            raise InputError(
                f"Your choices cannot be saved in {self._path.parent} ({error.strerror}), so they "
                "will not be remembered. Check that folder's permissions."
            ) from error


def _sound_values(stored: dict[str, Any]) -> dict[str, Any]:
    kinds = {key: bool if type(value) is bool else str for key, value in vars(Settings()).items()}
    values = {key: stored[key] for key in kinds if isinstance(stored.get(key), kinds[key])}
    peers = stored.get("peers")
    is_sound = isinstance(peers, list) and all(isinstance(peer, str) for peer in peers)
    wirings = stored["wirings"] if isinstance(stored.get("wirings"), dict) else {}
    values["wirings"] = {
        board: typed
        for board, typed in wirings.items()
        if isinstance(typed, dict) and all(isinstance(text, str) for text in typed.values())
    }
    return {**values, "peers": tuple(stored["peers"]) if is_sound else ()}


def configure_search(saved: Settings, peers: Sequence[str], network: str | None) -> str:
    """Tell LSL where to look, and return that as a sentence. The arguments beat the setting."""
    if not peers and not network:
        with suppress(InputError):
            return _configure(saved.peers, "lab" if saved.whole_lab else None)
    return _configure(peers, network)


def _configure(peers: Sequence[str], network: str | None) -> str:
    lsl.configure(peers, network)
    if network == "lab":
        return "Searching the whole local network."
    own = None if network else own_config_file()
    home = f"as {own.name} says" if own else "this computer"
    return f"Searching {home}, and {listed(list(peers))}." if peers else f"Searching {home}."
