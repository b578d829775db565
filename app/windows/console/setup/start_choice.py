"""New, continued or resumed: what a participant's earlier sessions allow, and which is likely."""

import time
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Literal

from PyQt5.QtCore import QTimer, pyqtSignal
from PyQt5.QtWidgets import QRadioButton, QWidget

from acquisition.errors import InputError
from acquisition.text import counted
from app.runtime.storage.assignments import identify
from app.runtime.storage.checkpoints import continuable, resumable
from app.runtime.storage.default_folders import other_homes
from app.runtime.storage.locks import who_records
from app.runtime.storage.paths import SessionFolder
from app.windows.console.widgets.parts import STRETCH, Text, column, row
from app.windows.console.workers import Worker
from protocols.definition.schema import Protocol

# The same as the runtime's, which is too slow to import before the first window.
Start = Literal["new", "continue", "resume"]
TYPING_PAUSE_MS = 200
LOOK_AGAIN_MS = 1500
# After this long the cap has been off, and resuming would treat the day as the same.
SAME_SITTING_S = 6 * 3600
_LABELS: dict[Start, str] = {"new": "New calibration", "continue": "Continue", "resume": "Resume"}


@dataclass
class History:
    """What each possible start would do, and the protocol that it would take up.

    `out` is the folder that the session would be saved in.
    """

    offers: dict[Start, str]
    suggested: Start = "new"
    protocols: dict[Start, Protocol] = field(default_factory=dict)
    notice: str | None = None
    out: Path | None = None


def look_up(out: Path, typed: str, simulated: bool) -> History:
    """The starts that a participant's sessions in `out` allow, with a real or a simulated stream.

    Someone who is not in this default folder but in another is taken up there, and so is not
    split between the two. Raises InputError while another console or command is recording them.
    """
    others, notices = other_homes(out, typed), []
    if others and not SessionFolder.existing(out, typed):
        out = others.pop(0)
        notices.append(f"{typed}'s sessions are in {out}, so this one is saved there too.")
    notices += [f"{typed} also has sessions in {other}, which are not used." for other in others]
    participant, spelling = identify(out, typed)
    notice = " ".join(filter(None, [*notices, spelling])) or None
    if holder := who_records(out, participant):
        raise InputError(holder)
    return replace(_history(out, participant, simulated), notice=notice, out=out)


def _history(out: Path, participant: str, simulated: bool) -> History:
    if (number := SessionFolder.next_session(out, participant)) == 1:
        return History({"new": "A new participant: this will be session 1."})
    history = History({"new": f"Session {number}, from scratch: nothing learnt so far is used."})
    try:
        with_model = continuable(out, participant, simulated)
        unfinished = resumable(out, participant, simulated)
    except InputError as error:
        return History({"new": f"{history.offers['new']} {error}"})
    if with_model:
        history.suggested, history.protocols["continue"] = "continue", with_model[1].protocol
        history.offers["continue"] = (
            f"Session {number}, with the model, threshold and history of session "
            f"{with_model[0].number}. No calibration is needed."
        )
    if unfinished:
        folder, saved = unfinished
        left = counted(len(saved.remaining), "run")
        kept = ", with its calibration" if saved.learnt.model else ""
        history.protocols["resume"] = saved.protocol
        history.offers["resume"] = (
            f"Session {folder.number} is unfinished. It goes on at its next run{kept}: {left} left."
        )
        if time.time() - folder.path.stat().st_mtime < SAME_SITTING_S:
            history.suggested = "resume"
    return history


class StartChoice(QWidget):
    """The choice between a new, a continued and a resumed session.

    `history` is None until the participant has been looked up, or while there is a `problem`.
    """

    changed = pyqtSignal()

    def __init__(self, files: Worker) -> None:
        super().__init__()
        self.history: History | None = None
        self.problem = ""
        self.options = {start: QRadioButton(label) for start, label in _LABELS.items()}
        self.about = Text(role="quiet")
        self.setLayout(column(row(*self.options.values(), STRETCH, gap=18), self.about, gap=4))
        self._files = files
        self._asked = ("", "", False)
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._look_up)
        for option in self.options.values():
            option.clicked.connect(self._describe)

    @property
    def start(self) -> Start:
        return next((start for start, it in self.options.items() if it.isChecked()), "new")

    @property
    def protocol(self) -> Protocol | None:
        return self.history.protocols.get(self.start) if self.history else None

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

    def _show(
        self, asked: tuple[str, str, bool], history: History | None, problem: str = ""
    ) -> None:
        if asked != self._asked:
            return
        self.history, self.problem = history, problem
        if problem:  # Whoever is recording the participant may be about to stop.
            self._timer.start(LOOK_AGAIN_MS)
        for start, option in self.options.items():
            option.setEnabled(history is not None and start in history.offers)
        self.options[history.suggested if history else "new"].setChecked(True)
        self.about.say(problem, "bad")
        self._describe()

    def _describe(self) -> None:
        if self.history:
            offer, notice = self.history.offers[self.start], self.history.notice
            self.about.say(
                f"{notice} {offer}" if notice else offer, "warning" if notice else "quiet"
            )
        self.changed.emit()
