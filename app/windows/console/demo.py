"""The demo's two windows: the console's session page, and the participant's window beside it."""

from collections.abc import Callable

from PyQt5.QtCore import QRect, pyqtSignal
from PyQt5.QtGui import QCloseEvent
from PyQt5.QtWidgets import QStackedWidget, QWidget

from app.runtime.session import Session
from app.windows.console.session.page import SessionPage
from app.windows.console.signal.page import SignalPage
from app.windows.console.widgets.header import Header
from app.windows.console.widgets.parts import Banner, column, stretched
from app.windows.console.widgets.theme import apply_theme
from app.windows.console.workers import Workers
from feedback.visual.qt import application
from protocols.messages.scene import Scene

CONSOLE_SHARE = 0.62
# What the session's page needs for its longest row of buttons, and for the row of a run.
ROOMY_CONSOLE_PX, LEAST_CONSOLE_PX = 1030, 940
LEAST_SIDE_PX = 320  # The participant's window goes no narrower.
# Room for the frames that the desktop draws round the windows.
TITLE_BAR_PX = 36
FRAME_PX = 4


class DemoConsole(QWidget):
    """A console for a session that is already under way. It looks for no streams.

    `closed` comes when either window is closed, or the session is left.
    """

    closed = pyqtSignal()

    def __init__(self, session: Session, latest: Callable[[], Scene]) -> None:
        apply_theme(application())
        super().__init__()
        self.setWindowTitle("bcicoach console")
        self._session, self._latest = session, latest
        self.header, self.banner, self.pages = Header(), Banner(), QStackedWidget()
        self.workers = Workers(self, self.banner.tell)
        self.page = SessionPage(self.workers)
        self.page.panels.mirror.hide()  # The real thing is beside it.
        self.page.complained.connect(self.banner.tell)
        self.page.left.connect(self.closed)
        self.page.wants_signal_check.connect(self._check_signal)
        self._signal_page: SignalPage | None = None
        self.pages.addWidget(self.page)
        layout = stretched(column(self.header, self.banner, self.pages), 0, 0, 1)
        layout.setContentsMargins(14, 8, 14, 12)
        self.setLayout(layout)
        self.header.set_step("Runs")
        self.header.set_subject(f"Demo · {session.protocol.name}", simulated=True)

    def present(self, area: QRect) -> None:
        """Show both windows, side by side in this part of the desktop."""
        area = area.adjusted(FRAME_PX, TITLE_BAR_PX, -FRAME_PX, -FRAME_PX)
        room = max(area.width() - LEAST_SIDE_PX - 2 * FRAME_PX, LEAST_CONSOLE_PX)
        width = min(max(round(CONSOLE_SHARE * area.width()), ROOMY_CONSOLE_PX), room, area.width())
        # With a minimum of its own, a longer row is squeezed and cannot widen the window.
        self.setMinimumWidth(min(width, LEAST_CONSOLE_PX))
        self.setGeometry(area.x(), area.y(), width, area.height())
        self.page.attach(self._session, "", None, self._latest)
        self.show()
        if side := self.page.side:
            width = max(area.width() - self.width() - 2 * FRAME_PX, side.window.minimumWidth())
            height = min(width * 3 // 4, area.height())
            top = area.center().y() - height // 2
            side.window.setGeometry(area.right() + 1 - width, top, width, height)
            side.window.raise_()
            side.window.closed.connect(self.closed)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        super().closeEvent(event)
        self.closed.emit()

    def release(self) -> None:
        """Close both windows. The session is its owner's to close."""
        self.page.detach()
        if self._signal_page:
            self._signal_page.detach()
        self.hide()
        self.workers.close()
        self.deleteLater()

    def _check_signal(self) -> None:
        if self._signal_page is None:
            self._signal_page = SignalPage(self.workers)
            self._signal_page.accepted.connect(lambda: self.pages.setCurrentWidget(self.page))
            self.pages.addWidget(self._signal_page)
        self._signal_page.attach(self._session.source, self._session.state.layout, False)
        self.pages.setCurrentWidget(self._signal_page)
