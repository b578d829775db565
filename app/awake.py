"""Keeps the screen lit and the computer running through a session, in which no key is pressed."""

import threading
from collections.abc import Callable
from contextlib import ExitStack

CLOSE_TIMEOUT_S = 2.0


class StayAwake:
    """A hold on the computer's sleep, and with `screen` on blanking too, until it is closed.

    `tell` is called, from another thread, if the system refuses. The hold has a thread of its own,
    since the system may be slow to answer, and wakepy must release it where it was taken.
    """

    def __init__(self, tell: Callable[[str], None], screen: bool = True) -> None:
        self._closing = threading.Event()
        self._thread = threading.Thread(
            target=self._hold, args=(tell, screen), name="stay awake", daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        """Let the system's own power settings apply again."""
        self._closing.set()
        self._thread.join(CLOSE_TIMEOUT_S)

    def _hold(self, tell: Callable[[str], None], screen: bool) -> None:
        with ExitStack() as holds:
            if problem := _take(holds, screen):
                tell(problem)
            self._closing.wait()


def awake_problem() -> str | None:
    """Why the screen or the computer cannot be held awake, with the remedy, or None if both can."""
    with ExitStack() as holds:
        return _take(holds, screen=True)


def _take(holds: ExitStack, screen: bool) -> str | None:
    # On Linux the screen's hold does not include the computer's.
    wanted = {"the screen from going dark": "presenting"} if screen else {}
    wanted["the computer from sleeping"] = "running"
    refused = [what for what, mode in wanted.items() if not _is_granted(holds, mode)]
    if not refused:
        return None
    return (
        f"bcicoach cannot keep {' or '.join(refused)}. For the session, set that to “never” in "
        "the system's power settings."
    )


def _is_granted(holds: ExitStack, mode: str) -> bool:
    try:
        from wakepy import keep

        return bool(holds.enter_context(getattr(keep, mode)(on_fail="pass")).active)
    except Exception:  # However it fails, the experimenter must hear that nothing is held.
        return False
