"""A session under way: the panels, the next step, and the experimenter's orders."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt5 import sip
from PyQt5.QtCore import Qt, QUrl, pyqtSignal
from PyQt5.QtGui import QDesktopServices, QKeyEvent
from PyQt5.QtWidgets import QLineEdit, QMessageBox, QWidget

from app.runtime.session import Session
from app.runtime.status import Status
from app.windows.console.panels.envelope import live_feed
from app.windows.console.panels.run_panels import NOTE_PREFIX, NoticeLog, RunFigures, RunPanels
from app.windows.console.session.between_runs import ReviewCard, SummaryCard
from app.windows.console.session.guidance import Guidance, PageState, guide, question_before
from app.windows.console.session.participant_side import ParticipantSide
from app.windows.console.session.question_card import QuestionCard
from app.windows.console.session.ranking import RankingCard
from app.windows.console.session.step_offer import LONG_BREAK_S, StepOffer
from app.windows.console.widgets.parts import STRETCH, Line, ask, button, column, row, stretched
from app.windows.console.widgets.pulse import Pulse
from app.windows.console.workers import Workers
from protocols.definition.questions import PosedQuestion
from protocols.messages.scene import Scene

KEYS = {
    "spare": "O",
    "void": "V",
    "stop": "S",
    "accept": "A",
    "more": "M",
    "repeat": "R",
    "skip": "K",
    "check": "C",
    "window": "W",
    "end": "E",
    "folder": "F",
    "leave": "L",
}


class SessionPage(QWidget):
    """The page from which the experimenter conducts a session."""

    complained = pyqtSignal(str)
    failed = pyqtSignal(str)
    finished = pyqtSignal()
    left = pyqtSignal()
    wants_signal_check = pyqtSignal()

    def __init__(self, workers: Workers) -> None:
        super().__init__()
        self.side: ParticipantSide | None = None
        self.title, self.hint = Line(role="title"), Line(role="quiet")
        self.figures, self.panels, self.notices = RunFigures(), RunPanels(), NoticeLog()
        self.review, self.summary = ReviewCard(), SummaryCard()
        self.ranking = RankingCard()
        self.ranking.chosen.connect(self._choose_pair)
        self.asking = QuestionCard()
        self.asking.answered.connect(self._answer)
        self.asking.passed_over.connect(self._pass_over_questions)
        self.proposal = StepOffer(self._take_proposal)
        self.note = QLineEdit()
        self.note.setPlaceholderText("Type a note; Enter saves it")
        self.note.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.note.returnPressed.connect(self._save_note)
        self.step = button("", self._take_step, "primary", "Space")
        self.buttons = {o: button("", partial(self._order, o), key=k) for o, k in KEYS.items()}
        self._workers = workers
        self._session: Session | None = None
        self._guidance: Guidance | None = None
        self._status = Status()
        self._break_ends_s = 0.0
        self._question: QMessageBox | None = None
        self._pulse = Pulse(self, self._refresh)
        self._lay_out()

    def attach(
        self,
        session: Session,
        screen: str,
        audio: str | None,
        latest: Callable[[], Scene] | None = None,
    ) -> None:
        """Follow this session, and open its `ParticipantSide` with these arguments."""
        self._session, self._status, self._guidance = session, Status(), None
        self.side = ParticipantSide(self, session, screen, audio, self._workers.sound, latest)
        self.panels.use_protocol(session.protocol)
        self.notices.reset()
        self._pulse.follow(session.monitor)

    def detach(self) -> None:
        """Let go of the session, and close the participant's window and sound."""
        self._save_note()
        self._pulse.stop()
        side, self._session, self.side = self.side, None, None
        if side:
            side.close()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and event.key() == Qt.Key.Key_Escape:
            self.note.clear()
            self.setFocus()
        else:
            super().keyPressEvent(event)

    def _lay_out(self) -> None:
        for card in (self.review, self.ranking, self.asking, self.summary):
            self.panels.middle.addWidget(card)
        self.step.setMinimumWidth(230)
        top = stretched(row(column(self.title, self.hint, gap=2), self.figures), 1)
        noting = row(button("Note (N)", self._begin_note, key="N"), self.note, gap=6)
        remarks = stretched(row(self.notices, noting), 72, 28)
        orders = row(*self.buttons.values(), STRETCH, self.step, gap=6)
        self.setLayout(
            stretched(column(top, self.proposal, self.panels, remarks, orders), 0, 0, 1, 0, 0)
        )

    def _refresh(self) -> None:
        if not (session := self._session) or not (side := self.side):
            return
        status = session.status
        side.watch()
        if status is not self._status:
            self._take_status(session, status)
        if status.stage == "failed":
            self.failed.emit(status.error or "")
            return
        break_left_s = self._break_ends_s - time.monotonic()
        if session.monitor.scene.phase == "break" and break_left_s <= 0:
            session.show_instructions()
        # The controls come first, so that no error in a panel can take them away.
        now = PageState(
            status,
            session.monitor.scene.phase,
            session.source.problem,
            side.is_showing,
            side.has_shown_instructions,
            break_left_s,
            session.protocol.screens,
            bool(session.source.spares),
            any("session" in question.after for question in session.protocol.questions),
        )
        self._offer(guide(now))
        self.notices.refresh(session.monitor)
        if self.isVisible():
            self._show_panels(session, status)

    def _take_status(self, session: Session, status: Status) -> None:
        before, self._status = self._status, status
        self.proposal.show_step(status.next_step if status.stage == "ready" else None)
        if len(status.done) != len(before.done):
            self._break_ends_s = time.monotonic() + session.protocol.timing.break_s
        if status.stage != before.stage and self._question and not sip.isdeleted(self._question):
            self._question.close()
        if status.question and not before.question and self.side and not self.note.hasFocus():
            self.side.window.activateWindow()  # Gives the participant the keyboard.
        if before.question and not status.question and self.focusWidget() is self.asking.field:
            self.setFocus()
        if status.error and status.error != before.error:
            self.complained.emit(status.error)
        if status.stage == "finished":
            self.finished.emit()

    def _offer(self, guidance: Guidance) -> None:
        if guidance == self._guidance:
            return
        self._guidance = guidance
        self.title.say(guidance.title)
        self.hint.say(guidance.hint, guidance.role)
        order, label = guidance.step
        self.step.setText(f"{label} (Space)" if order and guidance.has_keys else label)
        self.step.setEnabled(order is not None)
        for order, made in self.buttons.items():
            key = f" ({KEYS[order]})" if guidance.has_keys else ""
            made.setText(guidance.others.get(order, "") + key)
            if order not in guidance.others:
                made.hide()
        # Showing a button lays the row out at once. With the old ones still in it, the window
        # would widen, and stay so.
        for order in guidance.others:
            self.buttons[order].show()

    def _show_panels(self, session: Session, status: Status) -> None:
        middle, folder = self.panels.middle, session.state.folder
        if status.stage == "running":
            middle.setCurrentWidget(self.panels.plots)
        elif status.question:
            self.asking.show_question(status.question)
            middle.setCurrentWidget(self.asking)
        elif status.review:
            self.review.show_review(status.review, session.protocol.class_names)
            middle.setCurrentWidget(self.review)
        elif status.ranking:
            self.ranking.show_ranking(status.ranking)
            middle.setCurrentWidget(self.ranking)
        else:
            self.summary.show_status(status, str(folder.path) if folder else "", session.protocol)
            condition = session.condition_name
            self.summary.heading.say(
                f"Runs, in the condition “{condition}”" if condition else "Runs"
            )
            middle.setCurrentWidget(self.summary)
        self.figures.refresh(session)
        is_running = status.stage == "running"
        feed = live_feed(session.source.ring, session.state.layout) if is_running else None
        self.panels.refresh(session.monitor, feed)
        if (mirror := self.panels.mirror.view).protocol is not session.protocol:
            mirror.set_protocol(session.protocol)  # A pair was chosen, and its first run is next.

    def _choose_pair(self, tasks: tuple[str, str]) -> None:
        if session := self._session:
            self._do(self._status, partial(session.choose_pair, tasks))

    def _answer(self, answer: int | str | None, question: PosedQuestion) -> None:
        if session := self._session:
            self._do(self._status, partial(session.answer, answer, question, "experimenter"))

    def _pass_over_questions(self) -> None:
        if session := self._session:
            self._do(self._status, session.pass_over_questions)

    def _take_proposal(self) -> None:
        session, step = self._session, self._status.next_step
        if not session or not step or session.status.next_step != step:
            return
        if step.kind == "break":
            self._break_ends_s = time.monotonic() + LONG_BREAK_S
        self._do(self._status, session.take_step)
        if step.kind == "check_signal":
            self.wants_signal_check.emit()

    def _take_step(self) -> None:
        if self._guidance and (order := self._guidance.step[0]):
            self._order(order)

    def _order(self, order: str) -> None:
        if not (session := self._session) or not (side := self.side):
            return
        action = partial(self._do, self._status, self._actions(session, side)[order])
        if question := question_before(order, self._status):
            self._question = ask(self, question[0], {question[1]: action})
        else:
            action()

    def _do(self, meant_for: Status, action: Callable[[], object]) -> None:
        """A run may end just as an order for it is given, which must not then hit the next."""
        if self._session and self._session.status.stage == meant_for.stage:
            action()
        self._pulse.beat()

    def _actions(self, session: Session, side: ParticipantSide) -> dict[str, Callable[[], object]]:
        folder = session.state.folder
        return {
            "instruct": session.show_instructions,
            "start": session.start_run,
            "pause": partial(session.command, "pause"),
            "resume": partial(session.command, "resume"),
            "void": partial(_void_trial, session),
            "stop": partial(session.command, "stop"),
            "accept": session.accept_model,
            "more": session.record_more,
            "repeat": session.repeat_run,
            "skip": session.skip_run,
            "finish": session.finish,
            "end": partial(self._ask_how_to_end, session),
            "spare": partial(self._ask_which_spare, session),
            "window": side.reopen,
            "check": self.wants_signal_check.emit,
            "leave": self.left.emit,
            "report": partial(self._open, session.status.report),
            "folder": partial(self._open, folder.path if folder else session.plan.out),
        }

    def _ask_how_to_end(self, session: Session) -> None:
        question = (
            "There are runs left. Leave the session so that it can be resumed, or finish it "
            "for good and write its report?"
        )
        answers = {"Leave it to resume later": self.left.emit, "Finish now": session.finish}
        self._question = ask(self, question, answers)

    def _ask_which_spare(self, session: Session) -> None:
        question = (
            "Go on with another amplifier? Take one only if this participant is wearing it, with "
            "the electrodes in the same places. The change is recorded."
        )
        self._question = ask(self, question, session.source.spares)

    def _open(self, path: Path | None) -> None:
        if path and not QDesktopServices.openUrl(QUrl.fromLocalFile(str(path))):
            self.complained.emit(f"No program on this computer would open {path}.")

    def _begin_note(self) -> None:
        self.activateWindow()
        self.note.setFocus()

    def _save_note(self) -> None:
        text, session = self.note.text().strip(), self._session
        self.note.clear()
        self.setFocus()
        if text and session:
            self._workers.chores.submit(partial(session.note, text))
            session.monitor.tell(NOTE_PREFIX + text)


def _void_trial(session: Session) -> None:
    if session.monitor.scene.phase in ("lead_in", "between"):
        session.monitor.tell("No trial is under way, so none was voided. Add a note instead.")
    else:
        session.command("void")
