"""The first page, for someone who has been before."""

from contextlib import closing

from protocols.definition.loading import amended
from tests.app.sessions import do, open_session, run_session, tiny, tiny_participant


def test_choosing_a_screening_starts_one_even_after_going_back(user):
    run_session(user.out, tiny(), simulated=tiny_participant())
    setup = user.console.setup
    user.fill_in()
    user.see("As last time (coach)")
    assert setup.starts.start == "continue"
    setup.protocols.select("screening")
    user.see("Protocol 'screening': 1 calibration run")
    user.click("Connect")
    user.click("Back")
    user.wait(lambda: user.page is setup and user.button("Connect and"))
    assert setup.starts.start == "new" and setup.protocols.protocol.screens
    user.click("Continue")
    user.see("begins with a screening")
    assert not user.button("Connect and")


def test_a_participant_leaves_their_study_only_by_the_word(user):
    study = {"blind": True, "conditions": [{"name": "placebo", "feedback": "sham"}]}
    run_session(user.out, amended(tiny(name="trial"), study=study), simulated=tiny_participant())
    setup, chosen = user.console.setup, []
    user.fill_in()
    user.click("New calibration")
    user.see("P01 stays in the blind study")
    setup.protocols.select("coach")
    user.see("leave it with “Leave the study”")
    assert not user.button("Connect and") and "placebo" not in user.text()
    setup.starts.study.setCurrentText("Leave the study")
    user.see("has left the study 'trial'")
    setup.chosen.disconnect()
    setup.chosen.connect(lambda choices, _: chosen.append(choices.study_order))
    user.click("Connect and")
    assert chosen == ["leave_study"]
    setup.look_up_participant()
    user.see("Stay in the study")


def test_a_session_with_only_questions_left_is_resumed(user):
    asking = tiny(questions=[{"name": "effort"}])
    with closing(open_session(user.out, asking)) as first:
        do(first, "start_run", "accept_model", "start_run")
    user.fill_in()
    user.see("It goes on with its last questions")
    user.click("Connect and")
    user.click("Begin the session")
    user.see("Questions for the participant")
    user.session.answer(4)
    user.wait(lambda: user.session.status.stage == "finished")
    assert user.session.state.folder == first.state.folder and user.session.status.report
