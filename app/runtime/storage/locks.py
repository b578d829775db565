"""One writer at a time. These are the system's own locks, so a crash releases them."""

import getpass
import hashlib
import os
import socket
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Self

from acquisition.errors import InputError
from analysis.runs.participants import participant_key

if TYPE_CHECKING:
    from filelock import BaseFileLock

LOCKS = ".locks"
# Outlasts another console's glance at the lock, which holds it for an instant.
GLANCE_S = 0.5


class InUseError(InputError):
    """Another console or command holds the lock."""


class Lock:
    """A lock in an output folder, held from construction until `release`, by any thread.

    `doing` ends the sentence that tells others who holds it. Where the file system has no locks,
    nothing is held and `problem` says so: that is no reason to refuse a recording.
    """

    def __init__(self, out: Path, name: str, doing: str, patience_s: float) -> None:
        self.problem: str | None = None
        self._holder = out / LOCKS / f"{name}.txt"
        self._lock = _file_lock(out, name)
        try:
            self._lock.acquire(timeout=patience_s)
        except TimeoutError:
            raise InUseError(_in_use(out, name)) from None
        except OSError as error:
            self.problem = (
                f"Nothing can be locked in {out} ({error.strerror or error}). Make sure that no "
                "other console records there."
            )
        self._since = f"{datetime.now():%H:%M on %d %b}"
        self.describe(doing)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def describe(self, doing: str) -> None:
        """Change what others are told. It has its own file, as Windows cannot read a locked one."""
        holder = f"{_user()} on {socket.gethostname()} (process {os.getpid()}, since {self._since})"
        if self._lock.is_locked:
            with suppress(OSError):
                self._holder.write_text(f"{holder} is {doing}", "utf-8", "replace")

    def release(self) -> None:
        if self._lock.is_locked:
            with suppress(OSError):
                self._holder.unlink()
            self._lock.release()


def lock_participant(out: Path, participant: str) -> Lock:
    """The right to write any of a participant's sessions. Raises InUseError."""
    return Lock(out, _name_for(participant), f"preparing a session of {participant}", GLANCE_S)


def who_records(out: Path, participant: str) -> str | None:
    """A sentence on who holds this participant's sessions, if anyone does."""
    name = _name_for(participant)
    try:
        if (out / LOCKS / f"{name}.lock").exists():
            with _file_lock(out, name).acquire(timeout=GLANCE_S / 5):
                return None
    except TimeoutError:
        return _in_use(out, name)
    except OSError:
        return None
    return None


def _file_lock(out: Path, name: str) -> "BaseFileLock":
    from filelock import FileLock  # Too slow to import before the console's first window.

    # A soft lock is only a file, which would outlive a crash and keep the participant locked.
    return FileLock(
        out / LOCKS / f"{name}.lock", thread_local=False, poll_interval=0.02, fallback_to_soft=False
    )


def _name_for(participant: str) -> str:
    key = participant_key(participant).encode(errors="backslashreplace")
    return f"sub-{hashlib.sha256(key).hexdigest()[:16]}"


def _in_use(out: Path, name: str) -> str:
    holder = ""
    with suppress(OSError):
        holder = (out / LOCKS / f"{name}.txt").read_text("utf-8", "replace")
    return (
        f"{holder or f'Another bcicoach is writing in {out}'}. Wait until that is over, or close "
        "it there."
    )


def _user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return "Someone"
