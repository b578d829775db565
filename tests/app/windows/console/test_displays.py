"""A new display is one module, here this one, and one line in the registry."""

import pytest
from PyQt5.QtGui import QColor

from feedback.visual.displays.base import FeedbackDisplay
from feedback.visual.displays.registry import DISPLAYS
from feedback.visual.drawing import box
from tests.app.commands import call, saved
from tests.app.sessions import brief, run_session, short
from tests.feedback.visual.pixels import coloured, drawn

CUE_COLOUR, FEEDBACK_COLOUR = "#00ff01", "#ff00fe"


class Squares(FeedbackDisplay):
    def explain(self, run):
        return "A square grows."

    def draw_still(self, painter, scene):
        if scene.cue:
            painter.fillRect(box(-500, 0, 200, 200), QColor(CUE_COLOUR))

    def draw_moving(self, painter, feedback):
        side = 100 + (300 * feedback.length if feedback else 0)
        painter.fillRect(box(400, 0, side, side), QColor(FEEDBACK_COLOUR))


@pytest.fixture
def protocol(monkeypatch):
    monkeypatch.setitem(DISPLAYS, "squares", f"{__name__}:Squares")
    return brief(display={"name": "Squares"}, signal={"step_s": 0.25})


def shows_squares(pixels):
    return coloured(pixels, CUE_COLOUR).any() and coloured(pixels, FEEDBACK_COLOUR).any()


def test_a_new_display_shows_in_the_window_the_mirror_and_replay(user, pick, protocol):
    user.begin(protocol)
    user.calibrate()
    user.start_and_hold()
    user.wait(lambda: shows_squares(drawn(user.page.side.window)))
    user.wait(lambda: shows_squares(drawn(user.page.panels.mirror.view)))
    user.release()
    user.click("Finish and write")
    user.wait(lambda: user.button("New session"))
    pick(user.session.status.done[1].path)
    user.click("New session")
    user.click("Open a recording")
    user.wait(lambda: user.button("Pause"))
    user.wait(lambda: shows_squares(drawn(user.page.panels.mirror.view)))


def test_an_unknown_display_is_named_when_its_protocol_or_recording_is_opened(user, pick, protocol):
    recording = run_session(user.out, protocol).status.done[0].path
    del DISPLAYS["squares"]
    user.fill_in(protocol, "P02")
    user.see("display.name is 'squares', but the displays are: bar, target.")
    assert not user.button("Connect")
    pick(recording)
    user.click("Open a recording")
    user.wait(lambda: "display.name is 'squares'" in user.console.banner.message.text())


@pytest.mark.parametrize("command", [("protocols", "--check"), ("demo", "--protocol")])
def test_the_commands_refuse_a_misspelt_display(capsys, tmp_path, command):
    code, _, errors = call(capsys, *command, saved(short(display={"name": "barr"}), tmp_path))
    assert code == 2 and "Did you mean bar?" in errors
