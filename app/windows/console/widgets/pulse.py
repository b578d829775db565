"""When to redraw: just after a decision, so that painting is over before the next one."""

import math
import time
from collections.abc import Callable
from contextlib import suppress

from PyQt5.QtCore import QObject, Qt, QTimer, pyqtSignal, pyqtSlot

from app.runtime.monitor import Monitor

LEAST_INTERVAL_S = 0.11
IDLE_INTERVAL_MS = 200
# A redraw that would begin later in a step than this waits for the next decision.
LATEST_START_SHARE = 0.5


class Pulse(QObject):
    """A beat that calls `refresh` on the GUI thread, just after a decision.

    Where no decisions come, a timer stands in for them.
    """

    _woken = pyqtSignal()

    def __init__(self, parent: QObject, refresh: Callable[[], None]) -> None:
        super().__init__(parent)
        self._refresh = refresh
        self._monitor: Monitor | None = None
        self._due_s = 0.0
        self._is_pending = False
        self._woken_s = 0.0
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.beat)
        self._woken.connect(self._on_wake, Qt.ConnectionType.QueuedConnection)  # type: ignore[call-arg]

    def follow(self, monitor: Monitor) -> None:
        self._monitor = monitor
        monitor.on_scene.append(self._wake)
        self.beat()

    def stop(self) -> None:
        if self._monitor:
            self._monitor.on_scene.remove(self._wake)
        self._monitor = None
        self._timer.stop()

    @pyqtSlot()
    def beat(self) -> None:
        """Refresh now."""
        self._due_s, self._is_pending = time.monotonic() + LEAST_INTERVAL_S, False
        if self._monitor:
            self._timer.start(IDLE_INTERVAL_MS)
            self._refresh()

    @pyqtSlot()
    def _on_wake(self) -> None:
        setup = self._monitor.setup if self._monitor else None
        step_s = setup.protocol.signal.step_s if setup else math.inf
        if time.monotonic() - self._woken_s < LATEST_START_SHARE * step_s:
            self.beat()
        else:
            self._is_pending = False

    def _wake(self) -> None:
        if not self._is_pending and time.monotonic() >= self._due_s:
            self._is_pending, self._woken_s = True, time.monotonic()
            with suppress(RuntimeError):  # Qt has already destroyed the console.
                self._woken.emit()
