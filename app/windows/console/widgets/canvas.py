"""The base of the pictures that the console paints itself."""

from PyQt5.QtCore import QRectF, QSize, Qt
from PyQt5.QtGui import QColor, QPainter, QPixmap
from PyQt5.QtWidgets import QSizePolicy, QWidget

from acquisition.text import printable
from feedback.visual.colours import QUIET_TEXT, SURFACE

LEFT = Qt.AlignmentFlag.AlignLeft
CENTRE = Qt.AlignmentFlag.AlignHCenter
RIGHT = Qt.AlignmentFlag.AlignRight


class Canvas(QWidget):
    """A picture that is drawn seldom and kept.

    `draw` runs only after `redraw` or a change of size; other paints copy its result.
    """

    def __init__(self) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self._picture = QPixmap()

    def draw(self, painter: QPainter) -> None:
        raise NotImplementedError

    def redraw(self) -> None:
        """Have the picture drawn anew at the next paint."""
        self._picture = QPixmap()
        self.update()

    def paintEvent(self, event: object) -> None:
        ratio = self.devicePixelRatioF()
        # A pixel to spare, since fractional scaling can round the widget's size up.
        if self._picture.size() != (size := self.size() * ratio + QSize(1, 1)):
            self._picture = QPixmap(size)
            self._picture.setDevicePixelRatio(ratio)
            self._picture.fill(QColor(SURFACE))
            with QPainter(self._picture) as painter:
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                painter.setFont(self.font())
                self.draw(painter)
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._picture)

    def draw_placeholder(self, painter: QPainter, text: str) -> None:
        painter.setPen(QColor(QUIET_TEXT))
        flags = int(Qt.AlignmentFlag.AlignCenter) | int(Qt.TextFlag.TextWordWrap)
        painter.drawText(self.rect(), flags, text)


def write(
    painter: QPainter,
    area: QRectF,
    text: str,
    colour: str = QUIET_TEXT,
    side: Qt.AlignmentFlag = LEFT,
    size_px: int = 12,
) -> None:
    """Draw one line of text, cut short to fit."""
    font = painter.font()
    font.setPixelSize(max(size_px, 1))
    painter.setFont(font)
    painter.setPen(QColor(colour))
    elide = Qt.TextElideMode.ElideRight
    shown = painter.fontMetrics().elidedText(printable(text), elide, round(area.width()))
    flags = int(side) | int(Qt.AlignmentFlag.AlignVCenter) | int(Qt.TextFlag.TextDontClip)
    painter.drawText(area, flags, shown)
