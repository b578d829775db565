from collections import Counter

import numpy as np
import pytest

from protocols.definition.loading import amended, builtin, resized
from protocols.engine.timeline import RecordedTimeline, ScheduledTimeline, trial_order
from tests.protocols.running import RATE_HZ, setup_for


def marks_of(setup, timeline_class=ScheduledTimeline, calm=lambda time_s: True, until_s=1e4):
    marks, now = [], 0
    timeline = timeline_class(setup, lambda text: marks.append((text, now / RATE_HZ)))
    for step in range(1, int(16 * until_s)):
        now = int(step * RATE_HZ / 16)
        timeline.advance(now, calm(now / RATE_HZ))
        timeline.ended.clear()
        if timeline.is_over(now):
            break
    return marks


def trial_times(marks):
    """For each trial, the time of each mark from its start."""
    trials = []
    for text, time_s in marks:
        if text == "trial_start":
            trials.append({})
            start_s = time_s
        trials[-1][text.split("/")[0]] = time_s - start_s
    return trials


@pytest.mark.parametrize(
    ("name", "count", "feedback_s", "end_s"),
    [("lotte2017", 40, 3.25, 7.25), ("schumacher2015", 45, 4, 8)],
)
def test_every_trial_has_the_published_timing(name, count, feedback_s, end_s):
    protocol = builtin(name)
    assert [run.kind for run in protocol.schedule] == ["calibration"] + ["feedback"] * 4
    trials = trial_times(marks_of(setup_for(protocol)))
    expected = {"trial_start": 0, "beep": 2, "cue": 3, "feedback": feedback_s, "trial_end": end_s}
    assert trials == [pytest.approx(expected, abs=1 / RATE_HZ)] * count


def test_sousa_puts_two_seconds_of_static_dot_before_each_four_of_motion():
    marks = marks_of(setup_for(builtin("sousa2017")))
    cues = [(text, time_s) for text, time_s in marks if text.startswith("cue/")]
    assert Counter(t for t, _ in cues) == {
        "cue/static": 60,
        "cue/constant": 30,
        "cue/alternate": 30,
    }
    assert {text for text, _ in cues[::2]} == {"cue/static"}
    np.testing.assert_allclose(np.diff([time_s for _, time_s in cues]), ([2, 4] * 60)[:-1])
    beeps = [trial.get("beep") for trial in trial_times(marks)]
    assert beeps == [None, pytest.approx(1.5)] * 60


def test_the_order_is_balanced_and_decided_by_the_seed():
    first, again, other = (
        trial_order(builtin("schumacher2015"), 15, np.random.default_rng(s)) for s in (1, 1, 2)
    )
    assert Counter(first) == {0: 15, 1: 15, 2: 15}
    assert first == again != other


def test_each_run_has_its_own_order():
    protocol = builtin("lotte2017")
    first, second = (marks_of(setup_for(protocol, run_number=n)) for n in (1, 2))
    assert [text for text, _ in first] != [text for text, _ in second]


def test_the_cue_is_held_until_calm_or_the_time_out():
    hold = {"calm_s": 0.5, "timeout_s": 4.0}
    setup = setup_for(amended(resized(builtin("coach"), 1, 1), hold=hold))
    # The first trial starts at 3 s, and its cue is due at 6 s.
    first, second = trial_times(marks_of(setup, calm=lambda time_s: 7.01 < time_s < 9))
    assert (first["hold"], first["cue"]) == pytest.approx((3, 4.5))
    assert first["trial_end"] - first["cue"] == pytest.approx(5)
    assert (second["hold_timeout"], second["cue"]) == pytest.approx((7, 7))


def test_recorded_cues_that_crowd_each_other_all_become_trials():
    setup = setup_for(builtin("coach"), cues=((100, 0), (700, 1), (5000, 0)))
    marks = marks_of(setup, RecordedTimeline, until_s=30)
    cues_s = [time_s for text, time_s in marks if text.startswith("cue/")]
    assert cues_s == pytest.approx([0.4, 2.8, 20], abs=1 / 16)
    ends_s = [time_s for text, time_s in marks if text == "trial_end"]
    assert ends_s == pytest.approx([2.8, 7.8, 25], abs=1 / 16)
