import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QApplication, QDialog

from analysis.runs.answers import read_answers
from app.runtime.autopilot import Autopilot
from app.runtime.show import Show
from app.windows.console.session.page import SessionPage
from app.windows.console.setup.protocol_form import ProtocolForm
from app.windows.console.workers import Workers
from app.windows.standalone import show_participant_window
from feedback.visual.window import ParticipantWindow
from tests.app.sessions import do, open_session, tiny

QUESTIONS = [
    {"name": "comfort", "text": "Comfortable?", "scale": [0, 10]},
    {"name": "strategy"},
    {"name": "feedback_real"},
    {"name": "effort"},
    {"name": "control"},
]
ASKING = tiny(questions=[{**it, "after": "calibration"} for it in QUESTIONS])


@pytest.fixture
def session(tmp_path):
    session = open_session(tmp_path, ASKING)
    do(session, "start_run")
    yield session
    session.close()


def given(session):
    files = session.state.folder.numbered("run", ".xdf").values()
    return [(it.answer, it.by) for it in read_answers(files)]


def press(qtbot, window, *keys):
    QApplication.setActiveWindow(window)
    for key in keys:
        for one in key if isinstance(key, str) else [key]:
            qtbot.keyClick(QApplication.focusWidget() or window, one)


def test_both_can_answer_and_typing_gives_no_orders(qtbot, session, monkeypatch):
    monkeypatch.setattr("feedback.visual.answer_form.TYPING_ON_MS", 0)
    monkeypatch.setattr("app.windows.console.widgets.pulse.IDLE_INTERVAL_MS", 10)
    page = SessionPage(workers := Workers(None, pytest.fail))
    qtbot.addWidget(page)
    page.show()
    page.attach(session, "", None, session.monitor.latest_scene)
    window = page.side.window

    def see(name):
        qtbot.waitUntil(lambda: bool(window.form) and window.form.question.name == name)
        qtbot.waitUntil(lambda: page.asking.text.text() == window.form.question.text)

    try:
        see("comfort")
        press(qtbot, page, "new skr")
        press(qtbot, window, Qt.Key_Return, "new skr10", Qt.Key_Return)
        assert page.focusWidget() is not page.note and not page.findChildren(QDialog)
        see("strategy")
        press(qtbot, window, "new skr 007", Qt.Key_Return)
        see("feedback_real")
        for tile in (window.form.tiles[1], window.form.confirm):
            qtbot.mouseClick(tile, Qt.LeftButton)
        see("effort")
        press(qtbot, window, Qt.Key_Right, Qt.Key_Tab, Qt.Key_Return)
        see("control")
        press(qtbot, window, Qt.Key_F2)
        press(qtbot, page, "9", Qt.Key_Return)
        assert "not one of" in page.asking.problem.text()
        press(qtbot, page, "6", Qt.Key_Return)
        qtbot.waitUntil(lambda: page.review.isVisible() and not window.form)
        qtbot.wait(1)
        press(qtbot, window, "n")
        assert page.focusWidget() is page.note
    finally:
        page.detach()
        workers.close()
    own = [(answer, "participant") for answer in (10, "new skr 007", "no", None)]
    assert given(session) == [*own, (6, "experimenter")]


def test_the_commands_window_waits_for_answers_and_leaves_them_the_space_bar(qtbot, session):
    autopilot, spaces = Autopilot(session), []
    keys = {"comfort": [Qt.Key_Left], "strategy": ["a b"]}

    def tick():
        autopilot.tick()
        windows = QApplication.topLevelWidgets()
        window = next(it for it in windows if isinstance(it, ParticipantWindow) and it.isVisible())
        if window.form and (typed := keys.pop(window.form.question.name, None)):
            press(qtbot, window, *typed, Qt.Key_Return)
        return not keys or session.status.stage != "asking"

    monitor = session.monitor
    show = Show(ASKING, monitor, monitor.latest_scene, tick, session.close, session)
    show.on_space = lambda: spaces.append(1)
    show_participant_window(show, tick, None)
    assert (given(session), spaces) == ([(10, "participant"), ("a b", "participant")], [])


def test_the_protocol_form_keeps_the_questions(qtbot, tmp_path):
    qtbot.addWidget(form := ProtocolForm(None, ASKING, tmp_path, None))
    form.editors["name"].setText("edited")
    assert (form.protocol().name, form.protocol().questions) == ("edited", ASKING.questions)
