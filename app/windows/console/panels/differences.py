"""After a run: where and at which frequencies the tasks differ, and what that looks like."""

from collections.abc import Sequence
from functools import partial
from itertools import takewhile
from pathlib import Path

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter

from acquisition.text import printable
from analysis.head.flat import Discs, discs
from analysis.runs.run_file import open_run
from analysis.spectral.differences import BAND_NAMES
from analysis.spectral.looks import FULL_DB, Look, look_at_runs, runs_like_the_last
from app.runtime.monitor import MonitoredRun
from app.windows.console.panels.head_maps import draw_head
from app.windows.console.widgets.canvas import CENTRE, Canvas, write
from app.windows.console.widgets.parts import STRETCH, Card, Part, Text, column, row, stretched
from app.windows.console.workers import Worker
from feedback.visual.colours import BACKGROUND, TEXT
from feedback.visual.drawing import fill, pen
from protocols.messages.outcome import CONFOUND_MARK, confound_caution

_WRAPPED = int(Qt.AlignmentFlag.AlignCenter) | int(Qt.TextFlag.TextWordWrap)
LINE_PX, NAMES_PX = 16, 72
_LESS_SAME_MORE = np.array([(86, 180, 233), (52, 63, 78), (255, 138, 90)])
_ROLES = {"muscles": "warning", "eyes": "warning", "unclear": ""}
_KEY = f"Blue is less power and orange more, up to {FULL_DB:g} dB. Ringed: beyond chance."


class ResultCard(Card):
    """A card that shows an accuracy between runs. The differences stand under it.

    `share` is the most that it takes of their common height.
    """

    share = 0.5

    def __init__(self, heading: str, *parts: Part) -> None:
        self.caution = Text(role="warning")
        super().__init__(heading, self.caution, *parts)
        self.caution.hide()

    def mark(self, confounds: Sequence[str]) -> None:
        """Say that the accuracy is under these warnings, if there are any."""
        self.caution.say(f"{CONFOUND_MARK} The accuracy {confound_caution(confounds)}.")
        self.caution.setVisible(bool(confounds))


class DifferenceMaps(Canvas):
    """A head for each band: the tasks against each other, and then each against rest."""

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(200, 120)
        self.look: Look | None = None

    def draw(self, painter: QPainter) -> None:
        if not (look := self.look):
            return
        rows, layout = look.maps_db, discs(look.labels)
        width = (self.width() - NAMES_PX) / len(BAND_NAMES)
        height = min((self.height() - LINE_PX) / len(rows), 1.2 * width)
        radius = min(width, height) / 2.25
        for band, name in enumerate(BAND_NAMES):
            write(painter, QRectF(NAMES_PX + band * width, 0, width, LINE_PX), name, side=CENTRE)
        font = painter.font()
        for index, (name, values_db) in enumerate(rows):
            top = LINE_PX + index * height
            painter.setFont(font)
            painter.setPen(QColor(TEXT))
            painter.drawText(QRectF(0, top, NAMES_PX, height), _WRAPPED, printable(name))
            for band, band_db in enumerate(values_db):
                centre = QPointF(NAMES_PX + (band + 0.5) * width, top + height / 2)
                ringed = look.contrast.is_clear[band] & (index == 0)
                _draw_map(painter, centre, radius, layout, look.labels, band_db, ringed)


def _draw_map(
    painter: QPainter,
    centre: QPointF,
    radius: float,
    layout: Discs,
    labels: Sequence[str],
    values_db: np.ndarray,
    ringed: np.ndarray,
) -> None:
    if layout.on_head:
        draw_head(painter, centre, radius)
    size = layout.radius * radius
    for k in sorted(np.flatnonzero(np.isfinite(values_db)).tolist(), key=lambda k: ringed[k]):
        shade = (np.interp(values_db[k] / FULL_DB, (-1, 0, 1), it) for it in _LESS_SAME_MORE.T)
        fill(painter, colour := QColor(*map(round, shade)))
        if ringed[k]:
            painter.setPen(pen(TEXT, min(1.6, size / 2.5)))
        at = centre + QPointF(*layout.centres[k]) * radius
        painter.drawEllipse(at, size, size)
        if size >= 10:
            box = QRectF(at.x() - 1.3 * size, at.y() - size, 2.6 * size, 2 * size)
            ink = BACKGROUND if colour.lightness() > 125 else TEXT
            write(painter, box, labels[k], ink, CENTRE, min(round(0.7 * size), 12))


class DifferencesCard(Card):
    """The look of the last run that had trials, or of all of a calibration's runs.

    `confounds` are the coach's warnings in those runs.
    """

    def __init__(self) -> None:
        self.sentence, self.limits, self.maps = Text(), Text(role="quiet"), DifferenceMaps()
        self._key = Text(_KEY, "quiet")
        words = column(self.sentence, self.limits, STRETCH, self._key, gap=6)
        super().__init__("", stretched(row(words, self.maps), 38, 62))
        self.body.setStretch(1, 1)
        self.confounds: list[str] = []
        self._asked: MonitoredRun | None = None
        self._reader: Worker | None = None

    def show_runs(self, runs: Sequence[MonitoredRun]) -> bool:
        """Follow a session's runs, whose files are closed. False if none has had a trial."""
        if not (newest_first := [run for run in reversed(runs) if run.outcome.cued]):
            return False
        if (last := newest_first[0]) is not self._asked:
            self._asked, self.confounds = last, last.outcome.confounds
            self.heading.say(f"What tells the tasks apart in run {last.setup.run_number}")
            self._show(last, None, "Looking…")
            calibration = takewhile(lambda run: run.setup.run.kind == "calibration", newest_first)
            paths = [run.path for run in calibration][::-1] or [last.path]
            self._worker().submit(
                partial(_read, paths), partial(self._take, last), partial(self._show, last, None)
            )
        return True

    def _worker(self) -> Worker:
        """Made when first needed, which in a replay is never."""
        if self._reader is None:
            self._reader = Worker(self, "differences", self.sentence.say)
            self.destroyed.connect(self._reader.stop)
        return self._reader

    def _take(self, asked: MonitoredRun, found: tuple[Look, list[int]]) -> None:
        look, numbers = found
        if asked is self._asked:
            self.confounds = list(look.confounds)
            if len(numbers) > 1:
                self.heading.say(
                    f"What tells the tasks apart in runs {', '.join(map(str, numbers))}"
                )
            self._show(asked, look, look.sentence)

    def _show(self, asked: MonitoredRun, look: Look | None, text: str) -> None:
        if asked is not self._asked:
            return
        self.sentence.say(printable(text), _ROLES.get(look.kind, "good") if look else "quiet")
        self.limits.say(look.limits if look else "")
        self._key.setVisible(look is not None)
        self.maps.look = look
        self.maps.redraw()


def _read(paths: Sequence[Path]) -> tuple[Look, list[int]]:
    """The look of the last run and of the earlier ones that count, and their numbers."""
    *earlier, last = map(open_run, paths)
    runs = runs_like_the_last([*(run for run in earlier if run.status.counts), last])
    return look_at_runs(runs), [run.number for run in runs]
