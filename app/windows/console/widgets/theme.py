"""The console's look. It is dark, like the participant's screen, to keep a dim room dim."""

from pathlib import Path

from PyQt5.QtGui import QColor, QPalette
from PyQt5.QtWidgets import QApplication

from feedback.visual.colours import BACKGROUND, GROOVE, QUIET_TEXT, SURFACE, TEXT

ACCENT = "#7cc4f0"
GOOD = "#4fd1a5"
WARNING = "#f5c04a"
BAD = "#ff8a70"
FAINT = "#6b7787"
SELECTED = "#27506b"
FONT_PX = 13
# A styled box loses its own tick, and a style sheet takes a picture only from a file.
_TICK = Path(__file__).with_name("tick.svg").as_posix()

_STYLE = f"""
QFrame[role="card"] {{ background: {SURFACE}; border-radius: 8px; }}
QFrame[role="banner"] {{ background: #4a2a26; border-radius: 6px; }}
QLabel[role="title"] {{ font-size: 19px; font-weight: bold; }}
QLabel[role="heading"] {{ font-weight: bold; }}
QLabel[role="figure"] {{ font-size: 18px; }}
QLabel[role="huge"] {{ font-size: 30px; font-weight: bold; }}
QLabel[role="quiet"] {{ color: {QUIET_TEXT}; }}
QLabel[role="good"] {{ color: {GOOD}; }}
QLabel[role="warning"] {{ color: {WARNING}; }}
QLabel[role="bad"] {{ color: {BAD}; }}
QLabel[role="alarm"] {{
    background: {BAD}; color: {BACKGROUND}; font-weight: bold; border-radius: 4px; padding: 3px 6px;
}}
QLabel[role="step"] {{ color: {FAINT}; padding: 4px 10px; }}
QLabel[role="current"] {{ background: {SELECTED}; padding: 4px 10px; border-radius: 5px; }}
QLabel[role="badge"] {{
    background: {WARNING}; color: {BACKGROUND}; font-weight: bold;
    border-radius: 4px; padding: 3px 8px;
}}
QPushButton {{
    background: {GROOVE}; border: 1px solid {GROOVE}; border-radius: 5px; padding: 6px 12px;
}}
QPushButton:hover {{ background: #394657; }}
QPushButton:focus {{ border-color: {TEXT}; outline: none; }}
QPushButton[role="primary"] {{
    background: {ACCENT}; color: {BACKGROUND}; font-weight: bold; padding: 8px 20px;
}}
QPushButton[role="primary"]:hover {{ background: #a3d7f7; }}
QPushButton:disabled {{ background: #222a35; border-color: #222a35; color: {FAINT}; }}
QLineEdit {{
    background: {BACKGROUND}; border: 1px solid #3d4a5b; border-radius: 4px; padding: 5px;
}}
QLineEdit:focus {{ border-color: {ACCENT}; }}
QAbstractItemView QLineEdit {{ padding: 0; }}
QComboBox, QAbstractSpinBox {{ min-height: 28px; }}
QRadioButton, QCheckBox {{ min-height: 28px; }}
QListWidget, QTableWidget, QPlainTextEdit {{ border: none; border-radius: 5px; }}
QListWidget::item {{
    background: {GROOVE}; border: 1px solid {GROOVE}; border-radius: 5px;
    padding: 9px; margin-bottom: 5px;
}}
QListWidget {{ background: {SURFACE}; outline: none; }}
QListWidget::item:selected {{ background: {SELECTED}; color: {TEXT}; border: 1px solid {ACCENT}; }}
QHeaderView::section {{ background: {SURFACE}; color: {QUIET_TEXT}; border: none; padding: 5px; }}
QCheckBox::indicator, QRadioButton::indicator, QTableWidget::indicator {{
    border: 1px solid {FAINT}; border-radius: 3px; width: 13px; height: 13px;
}}
QRadioButton::indicator {{ border-radius: 7px; }}
QCheckBox::indicator:checked, QRadioButton::indicator:checked, QTableWidget::indicator:checked {{
    border-color: {TEXT}; background: {ACCENT};
}}
QCheckBox::indicator:checked, QTableWidget::indicator:checked {{ image: url("{_TICK}"); }}
QCheckBox::indicator:disabled {{ border-color: #222a35; background: #222a35; }}
QCheckBox::indicator:checked:disabled {{ background: {FAINT}; }}
QTableWidget {{ background: {SURFACE}; }}
QTableWidget QCheckBox {{ margin-left: 14px; }}
QTabBar::tab {{ padding: 7px 16px; color: {QUIET_TEXT}; background: {BACKGROUND}; }}
QTabBar::tab:selected {{ color: {TEXT}; border-bottom: 2px solid {ACCENT}; }}
QTabWidget::pane {{ border: none; background: {SURFACE}; border-radius: 8px; }}
"""


def apply_theme(app: QApplication) -> None:
    """Give the application the console's colours, font and styles, once."""
    if app.styleSheet() == _STYLE:
        return
    app.setStyle("Fusion")
    palette = QPalette(QColor("#1f2833"), QColor(BACKGROUND))
    role = QPalette.ColorRole
    colours = {role.Base: BACKGROUND, role.AlternateBase: SURFACE, role.Highlight: SELECTED}
    for text in (role.WindowText, role.Text, role.ButtonText, role.HighlightedText):
        palette.setColor(text, QColor(TEXT))
        palette.setColor(QPalette.ColorGroup.Disabled, text, QColor(FAINT))
    for part, colour in {**colours, role.PlaceholderText: FAINT}.items():
        palette.setColor(part, QColor(colour))
    app.setPalette(palette)
    font = app.font()
    font.setPixelSize(FONT_PX)
    app.setFont(font)
    app.setStyleSheet(_STYLE)
