"""The console replays others' files by day, and the first release's runs as they were."""

from analysis.runs.run_file import open_run
from protocols.definition.words import Words
from tests.analysis.runs.cued_files import RATE_HZ, cued_raw, saved
from tests.app.windows.console.test_replay import play_to_the_end
from tests.released.test_recorded_session import RUNS


def test_the_dialog_takes_days_and_a_cue_offset(user, pick, tmp_path):
    raws = [cued_raw(run, trials=4) for run in range(3)]
    pick(*(saved(raw, tmp_path / f"run{n}") for n, raw in enumerate(raws)))
    user.click("Open a recording")
    user.wait(lambda: user.button("Replay"))
    dialog = user.dialog
    for box, name in zip(dialog.classes, ("left", "right"), strict=True):
        box.setCurrentText(name)
    dialog.days.setText("1,2")
    user.click("Replay")
    user.see("2 number(s) for 3 file(s)")
    dialog.days.setText("1,2,2")
    dialog.first.setCurrentIndex(2)
    dialog.cue_offset.setValue(-1)
    user.click("Replay")
    user.wait(lambda: user.button("Pause"))
    runs = user.page.replay.programme.runs
    assert [(run.path.name[3], run.session) for run in runs] == [("2", 2), ("0", 1), ("1", 2)]
    assert runs[0].setup.cues[0][0] == (raws[2].annotations.onset[0] - 1) * RATE_HZ


def test_the_first_releases_runs_play_with_their_advice_and_their_standing(user, pick):
    pick(*RUNS)
    user.click("Open a recording")
    user.wait(lambda: user.button("Pause"))
    assert "discarded" in user.page.runs.itemText(0)
    play_to_the_end(user)
    logged = open_run(RUNS[-1])
    user.see(Words(logged.setup.protocol).advice(logged.outcome.assessment.advice))
