"""The console's one window, which moves from page to page and owns what is open."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property, partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PyQt5.QtCore import Qt, QTimer, pyqtSignal
from PyQt5.QtGui import QCloseEvent
from PyQt5.QtWidgets import QDialog, QStackedWidget, QWidget

from app.windows.console.settings import Preferences
from app.windows.console.setup.connecting import Simulator, connect, real_time_simulator
from app.windows.console.setup.page import Choices, SetupPage
from app.windows.console.widgets.header import Header
from app.windows.console.widgets.parts import Banner, ask, column, stretched
from app.windows.console.widgets.theme import apply_theme
from app.windows.console.workers import Workers, warm_up
from feedback.visual.displays.registry import check_display
from feedback.visual.qt import application

if TYPE_CHECKING:  # These take seconds to import, which `warm_up` does behind the first page.
    from app.runtime.replay import Programme, Replay
    from app.runtime.session import Session
    from app.runtime.sources import Source
    from app.runtime.starts import Plan
    from app.windows.console.replay.marker_dialog import Survey
    from app.windows.console.replay.page import ReplayPage
    from app.windows.console.session.page import SessionPage
    from app.windows.console.signal.page import SignalPage

WARM_UP_AFTER_MS = 100
# Time enough to write a report. The recording itself is closed within a second.
CLOSE_TIMEOUT_MS = 90_000


class Console(QWidget):
    """The experimenter's window.

    `closed` comes once every recording and stream is closed.
    """

    closed = pyqtSignal()
    _complained = pyqtSignal(str)

    def __init__(
        self, preferences: Preferences, reach: str, simulator: Simulator = real_time_simulator
    ) -> None:
        apply_theme(application())
        super().__init__()
        self.setWindowTitle("bcicoach console")
        self.session: Session | None = None
        self.header, self.banner, self.pages = Header(), Banner(), QStackedWidget()
        self.workers = Workers(self, self.banner.tell)
        self.setup = SetupPage(preferences, self.workers, reach)
        self._simulator = simulator
        self._resources = ExitStack()  # Only the chores' thread touches it.
        self._detach: list[Callable[[], None]] = []
        self._connection: tuple[Choices, Plan, Source] | None = None
        self._is_warm = self._is_closing = self._is_closed = False
        layout = stretched(column(self.header, self.banner, self.pages), 0, 0, 1)
        layout.setContentsMargins(14, 8, 14, 12)
        self.setLayout(layout)
        self._show(self.setup, "Set up")
        self.setup.chosen.connect(self._connect)
        self.setup.recordings_chosen.connect(self._open_recordings)
        self.setup.streams.bridge.report_in(self.banner)
        self.closed.connect(self.setup.streams.bridge.close)
        self._complained.connect(self.banner.tell, Qt.ConnectionType.QueuedConnection)  # type: ignore[call-arg]
        self._after(WARM_UP_AFTER_MS, self._warm_up)

    def present(self) -> None:
        """Show it maximised, ready for the participant's ID."""
        if screen := application().primaryScreen():
            self.resize(screen.availableSize() * 0.92)  # For when it is not maximised.
        self.showMaximized()
        self.setup.participant.setFocus()

    def complain_later(self, problem: str) -> None:
        """Show a problem in the banner. Safe from any thread, and in the middle of a paint."""
        self._complained.emit(problem)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if event:
            event.setAccepted(self._is_closed)
        if self._is_recording() and not self._is_closing:
            question = (
                "A run is under way. Stop it and close?\n\nWhat was recorded is kept, and you "
                "can resume the session later."
            )
            ask(self, question, {"Stop and close": self.shut_down})
        elif not self._is_closed:
            self.insist_on_closing()

    def insist_on_closing(self) -> None:
        """Close unasked. A second call no longer waits for anything but the recording."""
        if self._is_closing and not self._is_recording():
            self._finish_closing()
        self.shut_down()

    def shut_down(self) -> None:
        """Close the recording and the streams, and then the window."""
        if self._is_closing:
            return
        self._is_closing = True
        if self.pages.currentWidget() is self.setup and self.pages.isEnabled():
            self.hide()  # Nothing is open, and the first imports can keep the chores for seconds.
        self.header.set_activity("Saving and closing…")
        self.pages.setEnabled(False)
        self.workers.chores.submit(self._release(), self._finish_closing, self._finish_closing)
        self._after(CLOSE_TIMEOUT_MS, self._finish_closing)
        for dialog in self.findChildren(QDialog):
            dialog.reject()
        self.setup.outputs.release_sound()

    def _finish_closing(self, _: object = None) -> None:
        if not self._is_closed:
            self._is_closed = True
            self.hide()
            self.closed.emit()

    def _is_recording(self) -> bool:
        return self.session is not None and self.session.status.stage == "running"

    def _after(self, delay_ms: int, action: Callable[[], None]) -> None:
        timer = QTimer(self)
        timer.setSingleShot(True)
        timer.timeout.connect(action)
        timer.start(delay_ms)

    def _warm_up(self) -> None:
        if not self._is_warm and not self._is_closing:
            self._is_warm = True
            # It loads more of PyQt, and sip crashes if this thread meets a half-loaded Qt module.
            import_module("pyqtgraph")
            self.workers.chores.submit(warm_up)

    def _chore(self, activity: str, job: Callable[[], Any], done: Callable[[Any], None]) -> None:
        """The pages wait for it. If it fails, all is closed and the first page says why."""

        def finish(then: Callable[[Any], None], result: Any) -> None:
            if not self._is_closing:
                self.header.set_activity("")
                self.pages.setEnabled(True)
                then(result)

        self._warm_up()
        self.header.set_activity(activity)
        self.pages.setEnabled(False)
        self.workers.chores.submit(job, partial(finish, done), partial(finish, self._give_up))

    def _release(self) -> Callable[[], None]:
        """Let the pages go of what is open, and return the job that closes it."""
        while self._detach:
            try:
                self._detach.pop()()
            except Exception as error:  # Whatever a page does, the recording must be closed.
                self.banner.tell(f"A page did not close cleanly ({error!r}).")
        return self._resources.close

    def _back_to_setup(self) -> None:
        def closed(_: None) -> None:
            self.session = self._connection = None
            self.setup.look_up_participant()

        self._show(self.setup, "Set up")
        self.header.set_subject("", simulated=False)
        self._chore("Closing…", self._release(), closed)

    def _give_up(self, problem: str) -> None:
        self.banner.tell(problem)
        self._back_to_setup()

    def _show(self, page: QWidget, step: str) -> None:
        if self.pages.indexOf(page) < 0:
            self.pages.addWidget(page)
        self.pages.setCurrentWidget(page)
        self.header.set_step(step)
        page.setFocus()

    @cached_property
    def signal_page(self) -> "SignalPage":
        from app.windows.console.signal.page import SignalPage

        page = SignalPage(self.workers)
        page.back.connect(self._back_to_setup)
        page.accepted.connect(self._begin_session)
        return page

    @cached_property
    def session_page(self) -> "SessionPage":
        from app.windows.console.session.page import SessionPage

        page = SessionPage(self.workers)
        page.complained.connect(self.banner.tell)
        page.failed.connect(self._give_up)
        page.left.connect(self._back_to_setup)
        page.finished.connect(lambda: self.header.set_step("Finish"))
        page.wants_signal_check.connect(self._check_between_runs)
        return page

    @cached_property
    def replay_page(self) -> "ReplayPage":
        from app.windows.console.replay.page import ReplayPage

        page = ReplayPage(self.workers.sound)
        page.complained.connect(self.banner.tell)
        page.left.connect(self._back_to_setup)
        return page

    def _connect(self, choices: Choices, correct_channels: bool) -> None:
        def connected(opened: tuple["Plan", "Source"]) -> None:
            plan, source = opened
            self._connection = (choices, plan, source)
            subject = f"{plan.participant} · {plan.protocol.name} · {source.header.name}"
            self.header.set_subject(subject, source.header.simulated)
            self._detach.append(self.signal_page.detach)
            self.signal_page.attach(source, None, correct_channels)
            self._show(self.signal_page, "Signal check")

        self.banner.hide()
        job = partial(connect, choices, self._simulator, self._resources)
        self._chore("Connecting…", job, connected)

    def _begin_session(self) -> None:
        from app.runtime.session import Session

        if self.session or not self._connection:
            self._show(self.session_page, "Runs")
            return
        choices, plan, source = self._connection

        def create() -> Session:
            session = Session(plan, source)
            self._resources.callback(session.close)
            return session

        def begun(session: Session) -> None:
            self.session = session
            self._show(self.session_page, "Runs")
            self._detach.append(self.session_page.detach)
            self.session_page.attach(session, choices.screen, choices.audio)

        self.banner.hide()
        self._chore("Preparing the session…", create, begun)

    def _check_between_runs(self) -> None:
        if self.session:
            self.signal_page.attach(self.session.source, self.session.state.layout, False)
            self._show(self.signal_page, "Signal check")

    def _open_recordings(self, files: list[Path]) -> None:
        def read() -> "Programme | Survey":
            from app.windows.console.replay.marker_dialog import programme_or_survey

            return programme_or_survey(files)

        def opened(found: "Programme | Survey") -> None:
            from app.windows.console.replay.marker_dialog import MarkerDialog, Survey

            if not isinstance(found, Survey):
                self._replay(found)
                return
            dialog = MarkerDialog(self, found, self.setup.protocols.source, self.workers)
            dialog.opened.connect(self._replay)
            dialog.open()

        self.banner.hide()
        self._chore("Reading the recordings…", read, opened)

    def _replay(self, programme: "Programme") -> None:
        from app.runtime.replay import Replay

        def create() -> Replay:
            for run in programme.runs:
                check_display(run.setup.protocol)
            replay = Replay(programme)
            self._resources.callback(replay.close)
            return replay

        def begun(replay: "Replay") -> None:
            setups = [run.setup for run in programme.runs]
            self.header.set_subject(setups[0].protocol.name, any(it.simulated for it in setups))
            self._show(self.replay_page, "Replay")
            self._detach.append(self.replay_page.detach)
            outputs = self.setup.outputs
            outputs.release_sound()
            screen, audio = outputs.screens.currentData(), outputs.devices.currentData() or None
            self.replay_page.attach(replay, screen, audio)

        self._chore("Starting the replay…", create, begun)
