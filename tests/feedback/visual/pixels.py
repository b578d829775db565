"""Reading what a widget shows."""

import numpy as np
from PyQt5.QtGui import QColor, QImage


def as_array(pixmap):
    image = pixmap.toImage().convertToFormat(QImage.Format_RGBX8888)
    data = image.constBits().asstring(image.sizeInBytes())
    return np.frombuffer(data, np.uint8).reshape(image.height(), image.width(), 4)[..., :3]


def drawn(widget):
    """The widget painted afresh."""
    return as_array(widget.grab())


def on_screen(window):
    """What the window's partial repaints have left on the screen."""
    return as_array(window.screen().grabWindow(window.winId()))


def coloured(pixels, colour):
    return (pixels == QColor(colour).getRgb()[:3]).all(axis=2)


def bounds(mask):
    """Left, top, right and bottom of the true pixels."""
    rows, columns = np.nonzero(mask)
    return np.array([columns.min(), rows.min(), columns.max() + 1, rows.max() + 1])
