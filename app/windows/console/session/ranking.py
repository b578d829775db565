"""A screening's result: the pairs in order, each with a button that trains with it."""

from functools import partial

from PyQt5.QtCore import QLineF, QPointF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QPainter, QPen
from PyQt5.QtWidgets import QAbstractItemView

from acquisition.text import printable
from app.windows.console.panels.differences import ResultCard
from app.windows.console.widgets.canvas import Canvas
from app.windows.console.widgets.parts import Text, button, fixed_cell, table
from app.windows.console.widgets.theme import FAINT, GOOD
from feedback.visual.colours import QUIET_TEXT, TEXT
from feedback.visual.drawing import fill
from processing.decoders.ranking import PairRanking, RankedPair

ROW_PX = 28
MARGIN_PX = 10


class IntervalLine(Canvas):
    """A pair's accuracy and its interval, on a scale from 0 to 100% with a mark at chance."""

    def __init__(self, pair: RankedPair) -> None:
        super().__init__()
        self._pair = pair

    def draw(self, painter: QPainter) -> None:
        pair, middle = self._pair, self.height() / 2
        chance, low, high, at = (
            MARGIN_PX + share * (self.width() - 2 * MARGIN_PX)
            for share in (0.5, pair.low, pair.high, pair.accuracy)
        )
        painter.setPen(QPen(QColor(FAINT), 1))
        painter.drawLine(QLineF(chance, 0, chance, self.height()))
        colour = GOOD if pair.beats_chance else QUIET_TEXT
        painter.setPen(QPen(QColor(colour), 2))
        painter.drawLine(QLineF(low, middle, high, middle))
        fill(painter, colour)
        painter.drawEllipse(QPointF(at, middle), 4.5, 4.5)


class RankingCard(ResultCard):
    """The ranked pairs. `chosen` gives the two tasks of the one whose button was clicked."""

    chosen = pyqtSignal(tuple)
    share = 0.56

    def __init__(self) -> None:
        self.verdict = Text()
        self.table = table(["Pair", "Accuracy", "Against chance", ""])
        self.table.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        if (across := self.table.horizontalHeader()) is not None:
            across.setSectionResizeMode(1, across.ResizeMode.ResizeToContents)
            across.setSectionResizeMode(3, across.ResizeMode.Fixed)
            across.resizeSection(3, 72)
        self._key = Text(role="quiet")
        super().__init__("Screening", self.verdict, self.table, self._key)
        self._shown: PairRanking | None = None

    def show_ranking(self, ranking: PairRanking) -> None:
        if ranking is self._shown:
            return
        self._shown = ranking
        self.verdict.say(ranking.verdict, "good" if ranking.winner else "warning")
        self._key.say(
            f"Estimated from {ranking.trials} trials. The intervals allow for picking the best "
            f"of {len(ranking.pairs)}. A pair beats chance if its interval clears the line at 50%."
        )
        self.table.setRowCount(0)
        self.table.setRowCount(len(ranking.pairs))
        for index, pair in enumerate(ranking.pairs):
            self.table.setRowHeight(index, ROW_PX)
            figures = f"{pair.accuracy:.0%}  ({pair.low:.0%} to {pair.high:.0%})"
            for place, text in enumerate((printable(pair.name), figures)):
                cell = fixed_cell(text)
                cell.setForeground(QColor(TEXT if pair.beats_chance else QUIET_TEXT))
                self.table.setItem(index, place, cell)
            train = button("Train", partial(self.chosen.emit, pair.tasks))
            train.setStyleSheet("padding: 2px; margin: 2px;")
            train.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            self.table.setCellWidget(index, 2, IntervalLine(pair))
            self.table.setCellWidget(index, 3, train)
