import math
import os
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
from PyQt5 import sip
from PyQt5.QtCore import QEvent, QObject, QSizeF, Qt
from PyQt5.QtGui import QScreen

from feedback.visual.qt import application
from feedback.visual.window import ParticipantWindow
from protocols.definition.loading import amended, builtin
from protocols.messages.scene import Bar, Scene
from tests.feedback.visual.pixels import bounds, coloured, drawn, on_screen

COACH, SOUSA = builtin("coach"), builtin("sousa2017")
CUE = Scene("cue", COACH.runs[-1], 1, 5, trial=7, cue="left", cues=7)
FEEDBACK = replace(CUE, phase="feedback")


class Watched(QObject):
    """A shown window, with all that it has painted and said."""

    def __init__(self, qtbot, protocol):
        super().__init__()
        self.scene, self.paints, self.painted, self.cues, self.notices = Scene(), [], [], [], []
        self.qtbot = qtbot
        self.window = ParticipantWindow(protocol, lambda: self.scene)
        qtbot.addWidget(self.window)
        self.window.view.installEventFilter(self)
        self.window.scene_painted.connect(self.painted.append)
        self.window.cue_shown.connect(self.cues.append)
        self.window.notice.connect(self.notices.append)
        self.window.present(None, full_screen=False)
        self.show(Scene())

    def eventFilter(self, watched, event):
        if event.type() == QEvent.Paint:
            self.paints.append(event.rect())
        return False

    def show(self, scene):
        self.scene = scene
        self.window.wake()
        self.qtbot.waitUntil(lambda: bool(self.painted) and self.painted[-1] is scene)


@pytest.fixture
def watch(qtbot):
    return lambda protocol=COACH: Watched(qtbot, protocol)


def test_a_cue_is_announced_once_and_only_when_it_is_on_the_screen(watch):
    seen = watch(amended(COACH, display={"photodiode": True}))
    patches = []
    seen.window.cue_shown.connect(lambda _: patches.append(on_screen(seen.window)[-3, 3].max()))
    cross = replace(CUE, phase="cross", cue=None, cues=6)
    back_to_back = replace(CUE, trial=8, cues=8)
    repeated_run = [cross, back_to_back]
    for scene in [cross, CUE, replace(CUE), FEEDBACK, back_to_back, *repeated_run]:
        seen.show(scene)
    assert seen.cues == [7, 8, 8]
    assert patches == [255] * 3


def test_a_cue_for_closed_eyes_is_announced_too(watch):
    seen = watch(SOUSA)
    for trial in (1, 2):
        seen.show(Scene("cue", SOUSA.runs[-1], trial=trial, cues=trial, cue="static"))
    assert seen.cues == [1, 2]


def test_nothing_is_announced_while_hidden(watch, qtbot):
    seen = watch()
    seen.window.hide()
    seen.scene = CUE
    seen.window.wake()
    application().processEvents()
    assert not seen.cues
    seen.window.show()
    qtbot.waitUntil(lambda: seen.cues == [7])


def test_a_bar_frame_repaints_a_sliver_and_an_unchanged_scene_nothing(watch, clock):
    seen = watch()
    seen.show(CUE)
    seen.paints.clear()
    seen.show(replace(FEEDBACK, since_cue_s=1.0, beeps=3, relax_sound=True))
    assert not seen.paints
    seen.show(replace(FEEDBACK, bar=Bar("left", 1.0)))
    (rect,) = seen.paints
    assert rect.width() * rect.height() < 0.02 * seen.window.width() * seen.window.height()
    assert len(set(map(id, seen.painted))) == len(seen.painted)


def test_the_bar_moves_on_between_scenes_and_leaves_no_trail(watch, clock, qtbot):
    classes = [{"name": "left", "direction": "left"}, {"name": "up", "direction": "up"}]
    seen = watch(amended(COACH, classes=[*classes, {"name": "idle"}]))
    for bar in [Bar("left", 1), Bar("up", 0.6), Bar("idle", 0.9), Bar("idle", 0.2), None]:
        seen.show(replace(FEEDBACK, bar=bar, live_point=(bar.length if bar else 0, 0.1)))
        first, count = on_screen(seen.window), len(seen.paints)
        clock.now_s += 0.1
        qtbot.waitUntil(lambda count=count: len(seen.paints) > count)
        settled = on_screen(seen.window)
        assert (settled != first).any()
        assert np.abs(settled.astype(int) - drawn(seen.window)).max() <= 1


def test_a_stuck_painter_neither_holds_up_the_loop_nor_builds_a_queue(qtbot):
    newest, asked, painted = [Scene()], [], []
    window = ParticipantWindow(COACH, lambda: asked.append(1) or newest[0])
    qtbot.addWidget(window)
    window.present(None, full_screen=False)
    qtbot.waitUntil(lambda: window.view.is_painted)
    window.scene_painted.connect(painted.append)

    def decide():
        for step in range(5000):
            newest[0] = replace(FEEDBACK, bar=Bar("left", step / 5000))
            window.wake()

    # The GUI thread handles no event until the loop is done, as in a very slow paint.
    loop = threading.Thread(target=decide)
    asked.clear()
    loop.start()
    loop.join(60)
    assert not loop.is_alive()
    application().sendPostedEvents(window, QEvent.MetaCall)
    assert len(asked) == 1 and painted == [newest[0]]


def test_waking_a_destroyed_window_is_harmless(qapp):
    asked = []
    window = ParticipantWindow(COACH, lambda: asked.append(1) or Scene())
    sip.delete(window)
    window.wake()
    qapp.processEvents()
    assert not asked


def test_keys_switch_full_screen_and_closing_is_told(watch, qtbot):
    window = watch().window
    states, closings = [], []
    window.closed.connect(lambda: closings.append(True))
    for key in (Qt.Key_F11, Qt.Key_Escape, Qt.Key_Escape, Qt.Key_F11, Qt.Key_F11):
        qtbot.keyClick(window, key)
        states.append(window.isFullScreen())
    assert states == [True, False, False, True, False] and window.isVisible()
    assert not closings
    window.close()
    assert closings == [True]


def test_presenting_twice_leaves_the_screen_filled(watch):
    window, screen = watch().window, application().primaryScreen()
    for _ in range(2):
        window.present(screen, full_screen=True)
        assert window.geometry() == screen.geometry()


def test_an_unplugged_screen_gives_a_notice_and_a_window_that_carries_on(watch):
    seen = watch()
    seen.window.present(screen := application().primaryScreen(), full_screen=True)
    application().screenRemoved.emit(screen)
    assert len(seen.notices) == 1 and "unplugged" in seen.notices[0]
    assert seen.window.isVisible() and not seen.window.isFullScreen()
    seen.show(CUE)
    assert seen.cues == [7]


def test_the_dot_has_its_true_angle_and_moves_between_scenes(watch, clock, qtbot):
    seen = watch(amended(SOUSA, display={"screen_width_cm": 20.0}))
    per_cm = seen.window.screen().geometry().width() / 20

    def dot():
        return bounds(on_screen(seen.window).min(axis=2) > 140)

    seen.show(Scene("cue", SOUSA.runs[0], cue="constant", cues=1))
    start, count = dot(), len(seen.paints)
    clock.now_s += 0.25
    qtbot.waitUntil(lambda: len(seen.paints) > count)
    assert start[2] - start[0] == pytest.approx(70 * math.radians(0.64) * per_cm, abs=1.5)
    rise = 70 * math.tan(math.radians(1.25)) * per_cm
    assert start - dot() == pytest.approx([0, rise, 0, rise], abs=1.5)
    assert not seen.notices


def test_a_dot_that_cannot_fit_is_shrunk_with_one_notice(watch):
    seen = watch(amended(SOUSA, display={"screen_width_cm": 30.0, "travel_deg": 50.0}))
    seen.show(Scene("cue", SOUSA.runs[0], cue="constant", cues=1, since_cue_s=5.0))
    assert coloured(drawn(seen.window), "white").any()
    assert len(seen.notices) == 1 and "does not fit" in seen.notices[0]


@pytest.mark.parametrize("reported_mm", [(0, 0), (160, 90)])
def test_a_screen_of_unknown_size_matters_only_to_the_dot(watch, monkeypatch, reported_mm):
    monkeypatch.setattr(QScreen, "physicalSize", lambda _: QSizeF(*reported_mm))
    assert not watch(COACH).notices
    (notice,) = watch(SOUSA).notices
    assert "display.screen_width_cm" in notice


AT_SCALE = """
from dataclasses import replace
from PyQt5.QtCore import QTimer
from PyQt5.QtTest import QTest
from feedback.visual.colours import task_colours
from feedback.visual.qt import application
from feedback.visual.window import ParticipantWindow
from protocols.definition.loading import builtin
from protocols.messages.scene import Bar, Scene
from tests.feedback.visual.pixels import bounds, coloured, drawn

app, coach = application(), builtin("coach")
assert application() is app
QTimer.singleShot(0, lambda: 1 / 0)  # must not abort the process
scene = Scene("feedback", coach.runs[-1], cue="left", bar=Bar("right", 1.0))
window = ParticipantWindow(coach, lambda: scene)
window.present(None, False)
window.resize(640, 360)
QTest.qWait(100)
window.view.show_scene(replace(scene))
pixels = drawn(window)
arrow, bar = (bounds(coloured(pixels, colour)) for colour in task_colours(coach).values())
print(pixels.shape[1], *arrow, *bar)
"""


def test_the_bar_and_its_target_stay_aligned_at_150_percent(pytestconfig):
    def measured(scale):
        env = {**os.environ, "QT_SCALE_FACTOR": scale, "QT_QPA_PLATFORM": "offscreen"}
        command = [sys.executable, "-c", AT_SCALE]
        output = subprocess.check_output(command, env=env, cwd=pytestconfig.rootpath)
        return np.array(output.split(), dtype=float)

    assert measured("1.5") == pytest.approx(1.5 * measured("1"), abs=2.5)
