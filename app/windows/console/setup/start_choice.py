"""New, continued or resumed: the choice, and what `plan_start` says that it would do."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QTimer, pyqtSignal
from PyQt5.QtWidgets import QRadioButton, QWidget

from analysis.errors import BAD_INPUT
from app.runtime.starts import Request, Start, StudyOrder, likely_start, own_protocol, plan_start
from app.runtime.storage.assignments import identify
from app.runtime.storage.default_folders import other_homes
from app.runtime.storage.history import History, look_up_history
from app.runtime.storage.paths import SessionFolder
from app.windows.console.widgets.parts import STRETCH, Text, choice, column, row
from app.windows.console.workers import Worker
from protocols.definition.schema import Protocol

TYPING_PAUSE_MS = 200
LOOK_AGAIN_MS = 1500
_LABELS: dict[Start, str] = {"new": "New calibration", "continue": "Continue", "resume": "Resume"}
_STUDY_ORDERS: dict[str, StudyOrder | None] = {
    "Stay in the study": None,
    "Leave the study": "leave_study",
    "Assign anew": "reassign",
}


@dataclass(frozen=True)
class Found:
    """A participant's history, and a notice if their ID or folder is not quite the one typed."""

    history: History
    notice: str | None

    @property
    def out(self) -> Path:
        """The folder that the session would be saved in."""
        return self.history.out


def look_up(out: Path, typed: str, simulated: bool) -> Found:
    """A participant's sessions in `out`, with a real or a simulated stream.

    Someone who is not in this default folder but in another is taken up there, and so is not
    split between the two. Raises InputError while another console or command is recording them.
    """
    others, notices = other_homes(out, typed), []
    if others and not SessionFolder.existing(out, typed):
        out = others.pop(0)
        notices.append(f"{typed}'s sessions are in {out}, so this one is saved there too.")
    notices += [f"{typed} also has sessions in {other}, which are not used." for other in others]
    _, spelling = identify(out, typed)
    notice = " ".join(filter(None, [*notices, spelling])) or None
    return Found(look_up_history(out, typed, simulated), notice)


class StartChoice(QWidget):
    """The choice between a new, a continued and a resumed session, and of leaving a study.

    `history` is None until the participant has been looked up, or while there is a `problem`.
    `is_refused` says that the choices so far cannot be started, for the reason on view.
    """

    changed = pyqtSignal()

    def __init__(self, files: Worker) -> None:
        super().__init__()
        self.history: History | None = None
        self.problem = ""
        self.is_refused = False
        self.options = {start: QRadioButton(label) for start, label in _LABELS.items()}
        self.study = choice(list(_STUDY_ORDERS))
        self.about = Text(role="quiet")
        starts = row(*self.options.values(), STRETCH, gap=18)
        self.setLayout(column(starts, self.study, self.about, gap=4))
        self.study.hide()
        self._files = files
        self._asked = ("", "", False)
        self._notice: str | None = None
        self._protocol: Protocol | None = None
        self._chosen_protocol: Protocol | None = None
        self._was_clicked = False
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._look_up)
        self.study.currentIndexChanged.connect(self._announce)
        for option in self.options.values():
            option.clicked.connect(self._take_click)

    @property
    def start(self) -> Start:
        return next((start for start, it in self.options.items() if it.isChecked()), "new")

    @property
    def study_order(self) -> StudyOrder | None:
        return _STUDY_ORDERS[self.study.currentText()]

    @property
    def protocol(self) -> Protocol | None:
        """The protocol that follows the participant, with this start."""
        return own_protocol(self.history, self.start) if self.history else None

    def use_protocol(self, protocol: Protocol | None, is_chosen: bool) -> None:
        """Say what would happen with this protocol. One that `is_chosen` may suit another start."""
        before, chosen = self.start, protocol if is_chosen else None
        is_news = protocol is not None and chosen != self._chosen_protocol
        self._protocol = protocol
        if is_news:
            self._chosen_protocol = chosen
            if not self._was_clicked:
                self._suggest()
        if self.start == before:
            self._describe()
        else:
            self._announce()

    def ask_about(self, out: str, participant: str, simulated: bool) -> None:
        """Look the participant up, once the typing has paused."""
        self._asked, self.history, self.problem = (out, participant, simulated), None, ""
        if out and participant:
            self._timer.start(TYPING_PAUSE_MS)
        else:
            self._timer.stop()
            self._show(self._asked, None)
        self.changed.emit()

    def use_stream(self, simulated: bool) -> None:
        """Look again if need be: real and simulated sessions never follow on from one another."""
        if simulated != self._asked[2]:
            self.ask_about(*self._asked[:2], simulated)

    def _look_up(self) -> None:
        out, participant, simulated = self._asked
        show = partial(self._show, self._asked)
        job = partial(look_up, Path(out), participant, simulated)
        self._files.submit(job, show, partial(show, None))

    def _show(self, asked: tuple[str, str, bool], found: Found | None, problem: str = "") -> None:
        if asked != self._asked:
            return
        history, self._notice = (found.history, found.notice) if found else (None, None)
        self.history, self.problem, self._was_clicked = history, problem, False
        if problem:  # Whoever is recording the participant may be about to stop.
            self._timer.start(LOOK_AGAIN_MS)
        self.options["new"].setEnabled(history is not None)
        self.options["continue"].setEnabled(bool(history and (history.trained or history.screened)))
        self.options["resume"].setEnabled(bool(history and history.unfinished))
        self._suggest()
        self.study.setVisible(bool(history and history.study_name))
        self.study.setCurrentIndex(0)  # An order is for one participant, and one session.
        self.about.say(problem, "bad")
        self._announce()

    def _suggest(self) -> None:
        start = likely_start(self.history, self._chosen_protocol) if self.history else "new"
        self.options[start].setChecked(True)

    def _take_click(self) -> None:
        self._was_clicked = True
        self._announce()

    def _announce(self) -> None:
        self._describe()
        self.changed.emit()

    def _describe(self) -> None:
        self.is_refused = False
        if not (history := self.history):
            return
        notices = [self._notice, history.damage]
        try:
            start = plan_start(history, Request(self.start, self._protocol, self.study_order))
        except BAD_INPUT as error:
            self.is_refused = True
            self.about.say(" ".join(filter(None, [self._notice, str(error)])), "bad")
        else:
            text = " ".join(filter(None, [*notices, start.summary, *start.notices]))
            self.about.say(text, "warning" if any(notices) or start.study_change else "quiet")
