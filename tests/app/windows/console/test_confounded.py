"""Someone who clenches for one task: every accuracy of theirs is marked, wherever it goes."""

import numpy as np

from analysis.runs.blinding import Blinding
from analysis.runs.day_summary import summarise_day
from analysis.runs.run_file import open_run
from analysis.runs.tables import trial_rows, window_table
from app.cli.terminal import describe_outcome, describe_trial
from tests.app.sessions import short, small_participant
from tests.app.windows.console.driving import HeldSource

DOUBT = "may come from muscles, not the brain"


def clenching():
    participant = small_participant(kind="no-control", labels=("C3", "Cz", "C4", "Pz"))
    source, generate, rng = HeldSource(participant), participant.generate, np.random.default_rng(0)

    def with_muscle(count):
        samples = generate(count)
        samples[:, 0] += rng.normal(0, 25, count) * (source._scene.cue == "left")
        return samples

    participant.generate = with_muscle
    return source


def test_the_mark_follows_the_accuracy_to_the_next_day(open_console, monkeypatch):
    monkeypatch.setattr("app.runtime.starts.secrets.randbelow", lambda _: 1)  # The cues' order.
    user = open_console(clenching)
    user.begin(short(trials=7))
    user.click("Start run 1")
    user.see("This looks like muscles: at C3, 32–45 Hz")
    user.see(f"The accuracy {DOUBT}")
    assert user.page.review.gauge.is_in_doubt
    user.click("Accept")
    user.start_and_hold(trial=3)
    user.see(f"This {DOUBT}")
    assert not user.page.panels.differences.isVisible()
    user.release()
    user.wait(lambda: user.button("Finish and write"))
    user.see("% ⚠")
    user.see("What tells the tasks apart in run 2")
    paths = [run.path for run in user.session.status.done]
    user.click("Finish and write")
    user.click("New session")
    user.see("⚠ In session 1")

    run, day = open_run(paths[-1]), summarise_day(paths)
    assert (day.done, day.shown) == (28, 0)
    assert DOUBT in describe_outcome(run.outcome) and DOUBT in describe_trial(run.outcome.trials[0])
    assert run.to_json()["confounded"] and window_table(run, Blinding())["confounded"].all()
    assert all(row["confounded"] for row in trial_rows(run, Blinding()))
