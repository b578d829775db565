"""Threads for whatever could keep the window waiting."""

import gc
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from typing import Any, TypeVar

from PyQt5.QtCore import QObject, pyqtSignal, pyqtSlot

from app.runtime.failures import describe_failure

Result = TypeVar("Result")
Complain = Callable[[str], None]
CLOSE_TIMEOUT_S = 5.0


class Worker(QObject):
    """A thread that does jobs one after another."""

    _answered = pyqtSignal(object)

    def __init__(self, parent: QObject, name: str, complain: Complain) -> None:
        super().__init__(parent)
        self.pending = 0
        self._complain = complain
        self._stopped = False
        self._jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._answered.connect(self._deliver)
        self._thread = threading.Thread(target=self._work, name=f"console-{name}", daemon=True)
        self._thread.start()

    def submit(
        self,
        job: Callable[[], Result],
        done: Callable[[Result], object] = lambda _: None,
        failed: Complain | None = None,
    ) -> None:
        """Queue a job. `done` gets its result, or `failed` its error's words, on the GUI thread."""
        self.pending += 1
        self._jobs.put((job, done, failed or self._complain))

    def stop(self) -> None:
        """Take no more jobs. Those submitted are still done, but nobody is told."""
        self._stopped = True
        self._jobs.put(None)

    def join(self, timeout_s: float) -> None:
        self._thread.join(timeout_s)

    def _work(self) -> None:
        while order := self._jobs.get():
            self._do(*order)

    def _do(self, job: Callable[[], Any], done: Callable[[Any], object], failed: Complain) -> None:
        answer: Callable[[], object]
        try:
            answer = partial(done, job())
        except Exception as error:
            answer = partial(failed, describe_failure(error))
        with suppress(RuntimeError):  # Qt has already destroyed the console.
            self._answered.emit(answer)

    @pyqtSlot(object)
    def _deliver(self, answer: Callable[[], object]) -> None:
        self.pending -= 1
        if not self._stopped:
            answer()


class Workers:
    """The console's worker threads, one for each kind of job.

    `chores` opens and closes things, so a close always comes after what it closes.
    """

    def __init__(self, parent: QObject, complain: Complain) -> None:
        self._all = [
            Worker(parent, name, complain)
            for name in ("chores", "search", "files", "signal", "sound", "history")
        ]
        self.chores, self.search, self.files, self.signal, self.sound, self.history = self._all

    def close(self) -> None:
        for worker in self._all:
            worker.stop()
        deadline_s = time.monotonic() + CLOSE_TIMEOUT_S
        for worker in self._all:
            worker.join(max(deadline_s - time.monotonic(), 0))


@cache
def warm_up() -> None:
    """Import what takes seconds. It is the first chore, so every later one can count on it."""
    for page in ("signal.page", "session.page", "replay.page", "replay.marker_dialog"):
        import_module(f"app.windows.console.{page}")
    import_module("app.runtime.demo")
    import_module("processing.electrodes").position("Cz")
    # A full collection stops every thread, and need not go through all those modules each time.
    gc.freeze()
