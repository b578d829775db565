from PyQt5.QtCore import Qt

from tests.app.sessions import brief, small_participant, tiny, tiny_screening
from tests.app.windows.console.driving import HeldSource


def unable():
    return HeldSource(small_participant(kind="no-control", labels=("C3", "Cz", "C4", "Pz")))


def test_through_screening_into_training_with_the_best_pair(user):
    user.begin(brief("screening", trials=10, signal={"step_s": 0.25}))
    user.see("Next: run 1 of 2, screening")
    user.click("Start run 1")
    user.see("The best pair is")
    ranking = user.session.status.ranking
    assert user.page.ranking.table.rowCount() == 10
    assert all(pair.name in user.text() for pair in ranking.pairs)
    assert [it.whole for it in user.page.panels.output.legend if it.whole][-1] == "— rotation"
    needed = user.console.minimumSizeHint()
    assert needed.width() <= 1280 and needed.height() <= 660
    user.click("Train with the best pair")
    user.wait(lambda: user.button("Start run 2"))
    side = user.page.side
    for shown in (side.window.view.protocol, user.page.panels.mirror.view.protocol):
        assert shown.class_names == ranking.winner.tasks
    skill = user.page.panels.skill.chart
    user.wait(lambda: set(skill.groups["Task differs from rest"]) == set(ranking.winner.tasks))
    user.wait(lambda: side.speaker._protocol is user.session.protocol)
    user.start_and_hold(trial=3)
    assert user.session.monitor.scene.bar.toward in ranking.winner.tasks
    user.release()
    user.click("Finish and write")
    user.click("New session")
    user.fill_in()
    user.see(f"The pair chosen by screening: {ranking.winner.name}")


def test_the_sessions_length_counts_only_the_pair_in_its_feedback_runs(user):
    user.console.setup.protocols.select("screening")
    user.see("5 runs, about 44 min")  # 60 + 4 * 40 trials of 11.5 s, and four breaks


def test_with_no_winner_more_trials_are_advised_and_any_pair_is_one_click(open_console):
    user = open_console(unable)
    user.begin(tiny_screening(language="fr"))
    user.click("Start run 1")
    user.see("No pair beats chance: the highest")
    assert user.page.step.text().startswith("Record more")
    user.click("Screen anew")
    user.see("Discard screening run 1")
    user.click("Screen anew")
    user.click("Start run 2")
    user.wait(lambda: user.button("Train"))
    wanted = user.session.status.ranking.pairs[6]
    user.qtbot.mouseClick(user.page.ranking.table.cellWidget(6, 3), Qt.LeftButton)
    user.click("Start run 3")
    user.wait(lambda: user.button("Finish and write"))
    assert user.session.status.done[-1].outcome.class_names == wanted.tasks


def test_a_pair_that_stays_at_chance_is_screened_with_one_key(open_console):
    user = open_console(unable)
    user.begin(tiny(trials=5, runs=2))
    user.calibrate()
    user.click("Start run 2")
    user.wait(lambda: user.button("Start run 3"))
    assert not user.button("Screen")
    user.click("Start run 3")
    user.wait(lambda: user.button("Screen other tasks (T)"))
    user.see("have been at chance in 2 runs")
    user.press("t")
    user.see("Next: run 4 of 4, screening")
    assert not user.page.proposal.isVisible()
    assert len(user.page.side.window.view.protocol.classes) == 5
