"""What the engine does about a faulty electrode and about hum."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from analysis.runs.protocol_overrides import leadfields_for
from processing.decoders.training import train
from protocols.engine.engine import Engine, drive
from protocols.engine.trainer import Trainer
from protocols.messages.outcome import Outcome
from protocols.messages.records import occurrence_from, occurrence_record
from tests.app.sessions import brief
from tests.processing.decoders.rig import Rig
from tests.protocols.running import (
    LABELS,
    RATE_HZ,
    calibrated,
    close_loop,
    exactly,
    play,
    setup_for,
    updates_in,
)

FROM, UNTIL = round(22 * RATE_HZ), round(36 * RATE_HZ)
WHILE_NAMED = slice(27 * 16, 36 * 16)


@cache
def sound_run():
    protocol = brief(trials=7, features={"gamma": GAMMA})
    setup = setup_for(protocol, learnt=calibrated()[0], leadfields=leadfields_for(protocol, LABELS))
    return setup, *close_loop(setup)


GAMMA = {"band_hz": (55, 85), "beamformer": "superior-parietal"}


def with_loose(label, size_uv=300):
    samples = sound_run()[3].copy()
    samples[LABELS.index(label), FROM:UNTIL] += np.random.default_rng(0).normal(
        0, size_uv, UNTIL - FROM
    )
    return samples


def outcome_of(events):
    outcome = Outcome(("left", "right"))
    for event in events:
        outcome.take(event)
    return outcome


def powers_in(events):
    return np.array([update.powers for update in updates_in(events)])


def test_a_loose_electrode_is_named_left_out_and_taken_back():
    setup, _, sound, _ = sound_run()
    events = play(setup, [with_loose("C3")])
    outcome = outcome_of(events)
    failed, mended = outcome.electrode_changes
    assert (failed.faults, mended.faults, outcome.bad_channels) == ({"C3": "noisy"}, {}, ["C3"])
    assert FROM < failed.sample < FROM + 10 * RATE_HZ and mended.sample > UNTIL
    assert occurrence_from(occurrence_record(failed)) == failed
    assert sum(" on C3" in notice for notice in outcome.notices) == 2
    touched = [trial for trial in outcome.trials if trial.left_out]
    assert len(touched) >= 4 and not outcome.trials[-1].left_out
    assert sum(trial.artefact is not None for trial in touched) <= 1
    assert not outcome_of(sound).electrode_changes

    louder = play(setup, [with_loose("C3", 3000)])
    scores = [[u.scores for u in updates_in(run)[WHILE_NAMED]] for run in (events, louder)]
    np.testing.assert_allclose(*scores, atol=1e-6)
    np.testing.assert_allclose(*(powers_in(run)[WHILE_NAMED] for run in (events, louder)))


def test_chunking_changes_no_bit_of_a_run_with_a_fault():
    setup, samples = sound_run()[0], with_loose("C3")
    chunks = np.array_split(samples, 997, axis=1)
    assert exactly(play(setup, chunks), setup) == exactly(play(setup, [samples]), setup)


def test_neither_hum_nor_a_loose_electrode_is_tension_but_muscles_are():
    setup, _, sound, samples = sound_run()
    time_s = np.arange(samples.shape[1]) / RATE_HZ
    hum = 80 * np.sin(2 * np.pi * 50.7 * time_s + np.sin(time_s)) * (time_s / 10 - 2).clip(0, 1)
    muscles = np.random.default_rng(0).normal(0, 15, samples.shape) * (time_s > 22)
    muscles[[LABELS.index(label) for label in LABELS if label[0] != "F"]] = 0
    runs = [play(setup, [x]) for x in (samples + hum, with_loose("Fz"), samples + muscles)]
    during = slice(22 * 16, 36 * 16)
    hummed, loose, tense = (powers_in(run)[during] / powers_in(sound)[during] for run in runs)
    np.testing.assert_allclose(hummed, 1, atol=0.05)
    assert np.median(loose[:, 0]) == pytest.approx(1, abs=0.15) and loose[:, 0].max() < 2
    assert np.median(tense[:, 0]) > 3
    assert ["mains_hum" in outcome_of(run).warnings for run in runs] == [True, False, False]
    assert [outcome_of(run).bad_channels for run in runs] == [[], ["Fz"], []]


def test_a_new_day_has_its_own_threshold_and_still_has_its_sound():
    setup, engine, _, samples = sound_run()
    run = setup.run.model_copy(update={"relax_sound": True, "sets_threshold": False})
    for new_day, gain in ((False, 1), (True, 9)):
        later = Engine(replace(setup, run=run, learnt=engine.learnt(), new_day=new_day))
        events = [*drive(later, [3 * samples]), *later.finish()]
        expected = gain * engine.thresholds_uv2["muscle"]
        assert later.thresholds_uv2["muscle"] == pytest.approx(expected, rel=0.25)
        assert any(update.scene.relax_sound for update in updates_in(events))


def test_a_decoder_that_needs_the_electrode_says_so():
    setup = setup_for(brief(decoder={"name": "csp-lda"}), learnt=calibrated("csp-lda")[0])
    samples = with_loose("C3")[:, FROM - 2500 :]
    assert "csp-lda cannot do without it" in outcome_of(play(setup, [samples])).notices[-1]


def test_the_stored_history_knows_which_electrodes_each_trial_lacks():
    setup = sound_run()[0]
    trainer, restored = (Trainer(setup.protocol, LABELS, RATE_HZ) for _ in range(2))
    for trial in outcome_of(play(setup, [with_loose("C3")])).trials:
        trainer.add(trial, calibrating=False)
    restored.restore(trainer.to_arrays())
    lacking = [trial.left_out for trial in restored.trials()]
    assert lacking == [trial.left_out for trial in trainer.trials()]
    assert set(lacking) == {(), (LABELS.index("C3"),)}


def test_adaptive_without_an_electrode_scores_as_if_it_never_had_it_and_takes_it_back():
    rig, smaller = Rig("adaptive", channels=16), Rig("adaptive", channels=15).decoder
    decoder, trials, fresh = rig.decoder, rig.trials(8), rig.trials(10)
    broken = [
        replace(t, examples=decoder.blanked(t.examples, [15]), left_out=(15,)) for t in trials
    ]
    model = train(decoder, trials[:8] + broken[8:])
    never = train(smaller, [replace(t, examples=t.examples[..., :15, :15]) for t in trials])
    examples = np.concatenate([trial.examples for trial in fresh])
    expected = smaller.score(never, examples[..., :15, :15])
    np.testing.assert_allclose(decoder.score(model, examples), expected, atol=0.02 * expected.std())

    mended = decoder.take_over(model, train(decoder, broken + fresh))
    assert "unused" in model and "unused" not in mended
    assert rig.accuracy(mended, rig.trials(5)) > 0.9
