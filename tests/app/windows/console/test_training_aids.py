"""Rest, practice, the ball, the day's summary and progress, as an experimenter meets them."""

import pytest

from app.runtime.reviews import hits_text
from app.windows.console.panels.run_panels import blinded
from protocols.definition.loading import amended
from protocols.definition.schema import Condition
from protocols.messages.events import TrialEnded
from protocols.messages.outcome import Outcome
from protocols.messages.scene import DaySummary, Landing, Scene
from tests.app.sessions import tiny
from tests.protocols.running import setup_for

RUNS = [
    {"kind": "rest", "duration_s": 2},
    {"kind": "calibration", "trials_per_class": 4},
    {"kind": "practice", "duration_s": 2},
    {"kind": "feedback", "trials_per_class": 6, "bar": "two-sided"},
]


def start_until(user, phase):
    user.wait(lambda: user.button("Start run"))
    user.source.hold = lambda scene: scene.phase == phase
    user.click("Start run")
    user.wait(lambda: user.source.is_held)


def test_a_day_with_every_kind_of_run_and_the_return_to_it(user):
    user.begin(amended(tiny(display={"name": "target", "ball_memory_s": 0.25}), runs=RUNS))
    start_until(user, "eyes_closed")
    user.see("Eyes closed")
    user.see("Nothing is trained or scored")
    assert not user.button("Void trial")
    user.release()
    user.calibrate()
    start_until(user, "practice")
    user.see("Run 3 of 4, practice")
    user.release()
    user.start_and_hold(trial=12)
    user.see("of 11; chance can reach")
    user.release()
    user.wait(lambda: user.page.side.window.view.scene.day)
    user.click("Finish and write")
    user.click("New session")
    user.see("of 12 trials, where chance can reach")
    assert list(user.page.progress.accuracy.dots) == [1]
    user.page.participant.setText("P02")
    user.see("A new participant")
    assert "Progress by session" not in user.text()


def test_the_form_offers_the_ball_and_the_new_runs(user):
    user.fill_in(tiny())
    user.click("Edit")
    form = user.wait(lambda: user.dialog)
    form.editors["display.name"].setCurrentText("target")
    form.editors["display.name"].activated.emit(1)
    form.editors["display.goal_at"].setValue(0.35)
    assert not form.editors["display.smoothing_s"].isEnabled()
    kind = form.runs.table.cellWidget(1, 0)
    kind.setCurrentText("rest")
    kind.activated.emit(kind.currentIndex())
    form.runs.table.cellWidget(1, 3).setValue(90)
    protocol = form.protocol()
    assert (protocol.display.name, protocol.display.goal_at) == ("target", 0.35)
    assert (protocol.runs[1].kind, protocol.runs[1].duration_s) == ("rest", 90)
    form.reject()


@pytest.mark.parametrize("feedback", ["real", "sham"])
def test_a_blind_console_shows_no_score(feedback):
    outcome = Outcome(("left", "right"), [TrialEnded(9, 1, "left", 1, goal="left", hit=True)])
    for blind in (False, True):
        setup = setup_for(tiny(study={"blind": blind}), condition=Condition(feedback=feedback))
        assert ("Hits: 1 of 1" in hits_text(outcome, setup)) != blind
        assert ("chance" in hits_text(outcome, setup)) == (feedback == "real" and not blind)
    scene = Scene(hits=(True,), landing=Landing("left", None, True), day=DaySummary(1))
    assert blinded(scene) == Scene()
