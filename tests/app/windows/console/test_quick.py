"""The protocol `quick` from the console, and its replay with sound and the participant's window."""

from analysis.runs.run_file import open_run
from analysis.runs.verification import verify
from tests.app.sessions import brief, run_session


def test_quick_as_it_comes_gives_feedback_from_the_fourth_trial(user):
    user.fill_in()
    user.console.setup.protocols.select("quick")
    user.see("no calibration")
    user.click("Connect")
    user.click("Begin the session")
    user.see("Next: run 1 of 4, feedback")
    view = user.page.side.window.view
    user.wait(lambda: view.scene.phase == "instructions" and view.scene.opening)
    user.start_and_hold(trial=3)
    user.wait(lambda: (view.scene.trial, view.scene.phase) == (3, "feedback"))
    assert view.scene.opening and view.scene.bar is None
    user.source.hold = lambda scene: (scene.trial, scene.phase) == (4, "feedback")
    user.wait(lambda: (view.scene.trial, view.scene.phase) == (4, "feedback"))
    assert view.scene.bar and not view.scene.opening
    user.source.hold = lambda scene: scene.trial == 6
    user.see("6 of 40")
    user.click("Stop run")
    user.click("Stop the run")
    user.click("End session")
    user.click("Finish now")
    user.wait(lambda: user.button("Open the report"))
    run = open_run(user.session.status.done[0].path)
    assert len(run.outcome.scored) == 2 and verify(run).identical


def test_a_replay_has_sound_and_the_participants_window(user, pick):
    pick(run_session(user.out, brief("quick")).status.done[0].path)
    user.click("Open a recording")
    user.click("Pause")
    user.click("Participant's window")
    outputs, replay = user.page.outputs, user.page.replay
    replay.jump(0, 5)
    user.click("Play")
    user.wait(lambda: outputs.window.view.scene.bar)
    user.click("Pause")
    user.wait(lambda: outputs.heard() is outputs.window.view.scene is replay.monitor.scene)
    assert outputs.heard().beeps >= 5
    user.click("Mute")
    assert outputs.heard().beeps == 0
    user.click("Participant's window")
    assert not outputs.window.isVisible()
    user.click("Close")
    user.wait(lambda: user.button("Open a recording"))


def test_neither_gives_away_a_blind_study(user, pick):
    study = {"blind": True, "conditions": [{"name": "placebo", "feedback": "sham"}]}
    pick(run_session(user.out, brief("quick", study=study)).status.done[0].path)
    user.click("Open a recording")
    user.click("Participant's window")
    view = user.page.outputs.window.view
    user.page.replay.jump(0, 4)
    user.wait(lambda: view.scene.trial >= 4 and view.scene.phase == "feedback")
    assert view.scene.bar is None and user.page.outputs.heard().run.bar == "none"
