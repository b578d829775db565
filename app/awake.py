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
        from wakepy import keep

        # On Linux the screen's hold does not include the computer's.
        wanted = {"the screen from going dark": keep.presenting} if screen else {}
        wanted["the computer from sleeping"] = keep.running
        with ExitStack() as holds:
            refused = [
                what
                for what, mode in wanted.items()
                if not holds.enter_context(mode(on_fail="pass")).active
            ]
            if refused:
                tell(
                    f"bcicoach cannot keep {' or '.join(refused)}. For the session, set that to "
                    "“never” in the system's power settings."
                )
            self._closing.wait()
