"""What the console says about a participant's sessions, and about the runs that count."""

import contextlib

from tests.app.sessions import do, open_session, tiny


def test_nothing_is_offered_while_the_participant_is_recorded_elsewhere(user):
    with contextlib.closing(open_session(user.out)) as elsewhere:
        do(elsewhere, "start_run")
        user.fill_in(participant="p01")
        user.see("is recording P01 in")
        assert not any(map(user.button, ("Resume", "Continue", "New calibration", "Connect")))
    user.see("'p01' is taken as 'P01'")
    assert user.button("Resume").isChecked()


def test_calibrating_anew_names_the_runs_that_it_discards_and_marks_them(user):
    user.begin(tiny())
    user.click("Start run")
    user.click("Record more")
    user.click("Start run 2")
    user.see("of 8 trials")
    user.click("Calibrate anew")
    user.see("Discard calibration runs 1 and 2")
    user.click("Calibrate anew")
    user.see("2  calibration (discarded)")
    assert "1  calibration (discarded, repeated)" in user.text()
    user.click("Start run 3")
    user.see("of 4 trials")
