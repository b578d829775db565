from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import sosfilt

from analysis.runs.protocol_overrides import leadfields_for
from processing.filters import Band
from protocols.definition.loading import amended, builtin
from protocols.definition.schema import Condition
from protocols.engine.engine import Engine, drive
from protocols.errors import ProtocolError
from protocols.messages.events import Mark, Notice, RefitDue, Update
from protocols.messages.inputs import Command, CueShown, NewModel, SignalGap
from protocols.messages.setup import RunSetup
from tests.app.sessions import brief
from tests.protocols.running import (
    LABELS,
    RATE_HZ,
    calibrated,
    close_loop,
    marks_in,
    play,
    setup_for,
    trials_in,
    updates_in,
    with_threshold,
)


def feedback_setup(protocol=None, **changes):
    return setup_for(protocol or brief(), **{"learnt": calibrated()[0], **changes})


def with_run(protocol, **settings):
    return amended(
        protocol, runs=[*protocol.runs[:-1], protocol.runs[-1].model_copy(update=settings)]
    )


def once(text, given):
    """A reaction to the first mark that starts with `text`."""
    waiting = [given]
    return lambda e: isinstance(e, Mark) and e.text.startswith(text) and waiting and waiting.pop()


def noise(seconds, rows=LABELS):
    return np.random.default_rng(0).normal(0, 10, (len(rows), round(seconds * RATE_HZ)))


def notices_of(protocol, labels, rate_hz):
    events = Engine(RunSetup(protocol, protocol.schedule[0], rate_hz, labels)).settle()
    return " ".join(event.text for event in events if isinstance(event, Notice))


def test_the_two_sided_bar_points_to_the_class_recognised_and_only_during_feedback():
    updates = updates_in(close_loop(feedback_setup())[1])
    assert all((u.scene.bar is not None) == (u.scene.phase == "feedback") for u in updates)
    shown = [update for update in updates if update.scene.bar]
    assert all(u.scene.bar.toward == ("left", "right")[np.argmax(u.scores)] for u in shown)
    assert np.mean([u.scene.bar.toward == u.scene.cue for u in shown]) > 0.6


def test_the_positive_only_bar_shows_just_when_the_cued_task_is_recognised():
    setup = feedback_setup(with_run(brief(), bar="positive-only"))
    updates = [u for u in updates_in(play(setup, [noise(20)])) if u.scene.phase == "feedback"]
    right = [("left", "right")[np.argmax(u.scores)] == u.scene.cue for u in updates]
    assert [u.scene.bar is not None for u in updates] == right
    assert 0 < sum(right) < len(right)


@pytest.mark.parametrize(("run", "feedback"), [(0, "real"), (-1, "sham")])
def test_a_sham_bar_moves_but_owes_nothing_to_the_signal(run, feedback):
    protocol = amended(brief(), runs=[{"kind": "calibration", "bar": "sham"}, brief().runs[-1]])
    setup = feedback_setup(protocol, run=run, condition=Condition(feedback=feedback))
    first, second = (
        [update.scene.bar for update in updates_in(play(setup, [samples]))]
        for samples in (noise(15), noise(15)[::-1] * 3)
    )
    assert first == second
    assert len({bar.length for bar in first if bar}) > 20


def test_a_condition_turns_feedback_channels_off():
    off = Condition(bar=False, panel=False, relax_sound=False)
    for condition, expected in ((Condition(), True), (off, False)):
        setup = feedback_setup(brief(runs=2), condition=condition, learnt=with_threshold(0.0))
        scenes = [update.scene for update in updates_in(play(setup, [noise(8)]))]
        for channel in ("bar", "assessment", "relax_sound"):
            assert any(getattr(scene, channel) for scene in scenes) == expected


def test_a_feature_is_the_mean_square_in_its_band_and_sets_the_threshold():
    protocol = brief(features={"beta": {"band_hz": (15, 25), "channels": LABELS[:2]}})
    engine, events, samples = close_loop(feedback_setup(protocol))
    filtered = sosfilt(Band(15, 25).sections(RATE_HZ), samples[:2] - samples[:2, :1])
    updates = updates_in(events)[15:]
    expected = [np.mean(filtered[:, u.sample - 250 : u.sample] ** 2) for u in updates]
    np.testing.assert_allclose([update.powers[1] for update in updates], expected, rtol=1e-8)
    assert engine.thresholds_uv2["beta"] == pytest.approx(np.percentile(expected, 60))


def test_the_sound_plays_above_the_threshold_in_its_period_and_stops_before_the_bar():
    protocol = builtin("coach")
    powers = [u.powers[0] for u in updates_in(play(feedback_setup(protocol), [noise(40)]))]
    threshold = np.nanmedian(powers)
    events = play(feedback_setup(protocol, learnt=with_threshold(threshold)), [noise(40)])
    starts = marks_in(events, "trial_start")
    for update in updates_in(events):
        in_period = any(250 <= update.sample - start < 1000 for start in starts)
        assert update.scene.relax_sound == (in_period and update.powers[0] > threshold)
        assert not (update.scene.relax_sound and update.scene.bar)
    assert any(update.scene.relax_sound for update in updates_in(events))


def test_gamma_behind_the_beamformer_can_hold_the_cue_and_drive_the_sound():
    gamma = {"gamma": {"band_hz": (55, 85), "beamformer": "superior-parietal"}}
    choice = {"feature": "gamma"}
    protocol = brief(runs=2, features=gamma, relax_sound=choice, hold={**choice, "timeout_s": 1})
    setup = feedback_setup(protocol, run=1, leadfields=leadfields_for(protocol, LABELS))
    engine = Engine(setup)
    powers = [update.powers[1] for update in updates_in(engine.push(noise(20)))]
    assert np.isnan(powers[:95]).all() and np.isfinite(powers[97:]).all()
    engine.finish()
    later = replace(setup, run=protocol.schedule[2], learnt=engine.learnt())
    for gain, tense in ((0.3, False), (3, True)):
        events = play(later, [gain * noise(8)])
        assert bool(marks_in(events, "hold_timeout")) == tense
        assert any(update.scene.relax_sound for update in updates_in(events)) == tense


@pytest.mark.parametrize(("strain", "told"), [(1, False), (3, True)])
def test_someone_who_strains_at_every_task_and_relaxes_between_is_told(strain, told):
    protocol = brief(trials=10, signal={"rest_s": (-2, 0)}, timing={"between_s": (1.5, 1.5)})
    setup = setup_for(protocol, 0)
    _, events, samples = close_loop(setup)
    rng = np.random.default_rng(0)
    muscle = sosfilt(Band(35, 100).sections(RATE_HZ), rng.normal(0, 30, samples.shape))
    for trial in trials_in(events):
        muscle[:, trial.cue_sample : trial.sample] *= strain
    advice = trials_in(play(setup, [samples + muscle]))[-1].assessment.advice
    assert (advice.kind == "tense") == told


def test_a_voided_trial_is_made_up_for_so_the_run_stays_balanced():
    _, events, _ = close_loop(feedback_setup(), once("cue/", Command("void")))
    first, *others = trials_in(events)
    assert first.void and first.training is None
    assert Counter(trial.cue for trial in others) == {"left": 3, "right": 3}
    assert events[-1].completed


def test_nothing_happens_until_both_a_pause_and_a_lost_signal_are_over():
    actions = {600: "pause", 700: "signal_lost", 900: "resume", 2000: "signal_back"}
    events = play(feedback_setup(), [noise(12)], [(s, Command(a)) for s, a in actions.items()])
    assert trials_in(events)[0].void == "the run was paused"
    assert {u.scene.phase for u in updates_in(events) if 900 < u.sample <= 2000} == {"no_signal"}
    assert marks_in(events, "trial_start")[:2] == [250, 2250]


def test_segments_are_measured_from_when_the_cue_was_seen_unless_that_was_too_late():
    def first_trial(at):
        return trials_in(play(feedback_setup(), [noise(5)], [(at, CueShown(1, at))]))[0]

    assert (first_trial(510).cue_sample, first_trial(510).void) == (510, None)
    assert "1.2 s late" in first_trial(800).void


def test_no_window_spans_a_long_gap_and_a_jump_in_offset_leaves_no_trace():
    jumped = noise(8)
    jumped[:, 1003:] += 75_000
    plain, offset = (
        updates_in(play(feedback_setup(), [samples], [(1003, SignalGap(1003, 0.0, True))]))
        for samples in (noise(8), jumped)
    )
    spanning = [u for u in offset if u.sample - 250 < 1003 < u.sample]
    assert len(spanning) == 16 and all(update.scores is None for update in spanning)
    np.testing.assert_allclose(offset[82].scores, plain[82].scores, atol=1e-6)


@pytest.mark.parametrize(("lost_s", "void"), [(0.2, False), (0.9, True)])
def test_feedback_carries_on_through_a_drop_but_too_much_loss_voids(lost_s, void):
    events = play(feedback_setup(), [noise(5)], [(900, SignalGap(700, lost_s, False))])
    assert bool(trials_in(events)[0].void) == void
    assert all(update.scores for update in updates_in(events)[15:])


@pytest.mark.parametrize("bad", [np.nan, np.inf, 3e38])
def test_a_bad_value_costs_nothing_and_a_long_run_of_them_costs_its_trial(bad):
    samples = close_loop(feedback_setup())[2][:, :4000]
    samples[2, 700:705] = samples[1, 0] = bad
    events = play(feedback_setup(), [samples])
    assert [(trial.artefact, trial.lost_s) for trial in trials_in(events)[:2]] == [(None, 0)] * 2
    assert not any(update.damaged for update in updates_in(events))
    samples[:, 700:900] = bad
    events = play(feedback_setup(), [samples])
    assert [bool(trial.void) for trial in trials_in(events)[:2]] == [True, False]
    assert np.isfinite([update.scores for update in updates_in(events)[15:]]).all()
    assert {update.scene.bar for update in updates_in(events) if update.damaged} == {None}
    assert not updates_in(events)[-1].damaged


def test_a_dead_signal_does_not_stop_the_run():
    protocol = brief(features={"gamma": builtin("schumacher2015").features["gamma"]})
    setup = feedback_setup(protocol, leadfields=leadfields_for(protocol, LABELS))
    events = play(setup, [np.zeros((len(LABELS), 6000))])
    assert events[-1].completed
    assert all(trial.artefact for trial in trials_in(events))


def test_a_refit_takes_over_only_between_trials():
    refit = NewModel(calibrated()[1].fitting()())
    events = play(feedback_setup(), [noise(8)], [(800, refit)])
    assert marks_in(events, "model_changed") == marks_in(events, "trial_end")[:1]


@pytest.mark.parametrize(
    ("decoder", "due"),
    [({"refit_every": 2}, True), ({"refit_every": 0, "refit_when_stale": False}, False)],
)
def test_refits_can_be_switched_off(decoder, due):
    events = close_loop(feedback_setup(brief(decoder=decoder)))[1]
    assert any(isinstance(event, RefitDue) for event in events) == due


def test_with_adaptation_off_the_model_never_changes():
    for recentre in (True, False):
        engine = close_loop(feedback_setup(brief(decoder={"recentre": recentre})))[0]
        before, after = calibrated()[0].model, engine.learnt().model
        assert all(np.array_equal(before[key], after[key]) for key in before) != recentre


def test_what_differs_from_the_protocol_is_said():
    protocol = builtin("schumacher2015")
    assert "nearest channels, Fp1, O2" in notices_of(protocol, ("Fp1", "X", "O2", "Y"), 250)
    assert "muscle feature uses" in notices_of(protocol, ("Ch1", "Ch2"), 250)
    assert "narrowed to 40-59 Hz" in notices_of(protocol, LABELS, 125)
    with pytest.raises(ProtocolError, match="10 Hz is too low"):
        notices_of(protocol, LABELS, 10)


def test_samples_after_the_end_are_ignored():
    engine = Engine(feedback_setup())
    engine.apply(Command("stop"))
    assert not any(isinstance(event, Update) for event in engine.push(noise(1)))


def test_the_lda_score_is_the_mean_winning_output_signed_by_whether_it_was_right():
    setup = feedback_setup(brief(decoder={"name": "csp-lda"}), learnt=calibrated("csp-lda")[0])
    events = play(setup, [noise(30)])
    signs = set()
    for trial in trials_in(events):
        first, last = (trial.cue_sample + seconds * RATE_HZ for seconds in (1.5, 2.25))
        windows = [u.scores for u in updates_in(events) if first - 1 <= u.sample <= last + 1]
        assert abs(len(windows) - trial.windows) <= 2
        # With two classes, the cued class's distance is just that.
        cued = setup.protocol.class_names.index(trial.cue)
        assert trial.lda_score == pytest.approx(np.mean([w[cued] for w in windows]), rel=0.1)
        signs.add(np.sign(trial.lda_score))
    assert signs == {-1, 1}


def test_back_to_back_trials_have_their_rests_muscle_power():
    protocol = builtin("sousa2017")
    run = protocol.schedule[1].model_copy(update={"trials_per_class": 2})
    engine = Engine(RunSetup(protocol, run, RATE_HZ, LABELS))
    list(drive(engine, [noise(30)], []))
    state = engine.learnt().coach
    follows_static = state["history.class"] > 0
    assert follows_static.sum() == 4
    assert np.isfinite(state["history.rest_muscle"][follows_static]).all()
