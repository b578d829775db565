import json

import pytest

from acquisition.simulator import SimulatedParticipant
from analysis.runs.run_file import open_run
from analysis.runs.verification import verify
from protocols.definition import loading
from protocols.definition.loading import amended, builtin
from protocols.errors import ProtocolError
from tests.app.sessions import do, idle, open_session, run_session, tiny, tiny_screening

MOTOR = ("FC3", "FC4", "C5", "C3", "Cz", "C4", "C6", "CP3")
LABELS = (*MOTOR, "F3", "F4", "P3", "Pz", "P4")


def person(**settings):
    return SimulatedParticipant(**{"labels": LABELS, "rate_hz": 100.0, "skill": 1.0, **settings})


def journal(session):
    lines = session.state.folder.file("journal.jsonl").read_text("utf-8").splitlines()
    return [json.loads(line) for line in lines]


def choose(session, *pair):
    session.choose_pair(pair)
    return idle(session)


@pytest.mark.parametrize("language", ["en", "fr"])
def test_without_an_experimenter_the_highest_pair_is_trained_and_all_replays(tmp_path, language):
    session = run_session(tmp_path, tiny_screening(language=language), simulated=person())
    screening, feedback = (open_run(run.path) for run in session.status.done)
    (choice,) = (entry for entry in journal(session) if entry["action"] == "choose_pair")
    assert len(screening.setup.protocol.classes) == 5 and len(choice["ranking"]["pairs"]) == 10
    assert choice["tasks"] == choice["ranking"]["pairs"][0]["tasks"]
    assert {trial.cue for trial in feedback.outcome.scored} == set(choice["tasks"])
    assert any(notice.startswith("Screening: ") for notice in session.monitor.notices)
    assert feedback.setup.protocol.language == language
    assert verify(screening).identical and verify(feedback).identical


def test_a_pair_has_the_channels_trials_and_model_that_its_own_calibration_would_give(tmp_path):
    session = open_session(tmp_path, tiny_screening(), simulated=person())
    assert do(session, "start_run").stage == "review"
    wide = session.state.trainer
    assert len(wide.decoder.rows) == len(LABELS)
    assert choose(session, "feet", "nothing").error and session.status.ranking
    assert choose(session, "feet", "left").stage == "ready" and not session.status.can_repeat
    trainer = session.state.trainer
    assert session.protocol.class_names == ("left", "feet")
    assert [LABELS[row] for row in trainer.decoder.rows] == list(MOTOR)
    before = [trial for trial in wide.trials() if trial.class_index in (0, 2)]
    for old, new in zip(before, trainer.trials(), strict=True):
        assert new.class_index == old.class_index // 2
        assert (new.examples == old.examples[..., :8, :8]).all()
    assert not do(session, "start_run").error
    session.close()


def test_the_choice_outlives_a_crash_and_later_days_keep_the_pair(tmp_path):
    protocol = tiny_screening(runs=2)
    first = open_session(tmp_path, protocol, simulated=person())
    ranking = do(first, "start_run").ranking
    first.close()

    resumed = open_session(tmp_path, protocol, simulated=person(), start="resume")
    assert resumed.status.ranking == ranking and resumed.monitor.scene.phase == "waiting"
    assert do(resumed, "start_run", "skip_run").remaining == first.status.remaining
    assert do(resumed, "record_more", "start_run").ranking.trials > ranking.trials
    choose(resumed, "subtraction", "rotation")
    resumed.close()

    for start in ("resume", "continue"):
        later = open_session(tmp_path, protocol, simulated=person(), start=start)
        assert later.status.stage == "ready"
        assert [(task.name, task.direction) for task in later.protocol.classes] == [
            ("subtraction", "left"),
            ("rotation", "right"),
        ]
        assert do(later, "start_run").done[-1].outcome.scored
        later.close()
    with pytest.raises(ProtocolError, match="'screening', which differs in classes"):
        open_session(tmp_path, builtin("coach"), simulated=person(), start="continue")


def test_a_rest_between_two_rounds_does_not_force_the_choice(tmp_path):
    one_round, feedback = tiny_screening(trials=2).runs
    runs = [one_round, {"kind": "rest", "duration_s": 1}, one_round, feedback]
    session = open_session(tmp_path, amended(tiny_screening(), runs=runs), simulated=person())
    assert do(session, "start_run").stage == do(session, "start_run").stage == "ready"
    assert do(session, "start_run").ranking.trials > 10
    session.close()


def test_a_screening_that_was_finished_without_a_choice_offers_it_on_a_later_day(tmp_path):
    first = open_session(tmp_path, tiny_screening(), simulated=person())
    ranking = do(first, "start_run").ranking
    do(first, "finish")
    first.close()
    later = open_session(tmp_path, tiny_screening(), simulated=person(), start="continue")
    assert later.status.ranking == ranking
    assert do(later, "accept_model", "start_run").done[-1].outcome.scored
    assert journal(later)[0]["action"] == "choose_pair"
    later.close()


def test_a_model_from_before_channels_followed_the_tasks_keeps_the_motor_strip(
    tmp_path, monkeypatch
):
    def as_released(protocol):
        document = loading.to_document(protocol)
        del document["decoder"]["follow_tasks"], document["screening"]
        return document

    protocol = tiny(classes=builtin("screening").classes[3:], decoder={"name": "adaptive"})
    with monkeypatch.context() as released:
        for module in ("protocols.messages.records", "app.runtime.storage.checkpoints"):
            released.setattr(f"{module}.to_document", as_released)
        motor_only = amended(protocol, decoder={"follow_tasks": False})
        old = run_session(tmp_path, motor_only, simulated=person())
    run = open_run(old.status.done[-1].path)
    assert len(run.decoder.rows) == len(MOTOR) and verify(run).identical
    later = run_session(tmp_path, protocol, simulated=person(), start="continue")
    assert len(later.state.trainer.decoder.rows) == len(MOTOR)
    anew = open_session(tmp_path, protocol, simulated=person())
    assert {LABELS[row] for row in anew.state.trainer.decoder.rows} >= {"F3", "P3", "P4"}
    anew.close()
