"""Estimates of how long things take. Intervals are random, and a held cue takes longer."""

from protocols.definition.schema import Protocol
from protocols.messages.outcome import Outcome
from protocols.messages.periods import PERIODS
from protocols.messages.scene import Scene


def mean_trial_s(protocol: Protocol) -> float:
    """A trial's mean length, with the interval after it.

    Where a task is interleaved, every other trial is that task.
    """
    timing = protocol.timing
    interleaved_s = [timing.cue_s + t.interleaved_s for t in protocol.classes if t.interleaved_s]
    lengths_s = [timing.end_s, *interleaved_s]
    return sum(lengths_s) / len(lengths_s) + sum(timing.between_s) / 2


def session_s(protocol: Protocol) -> float:
    """About how long all the runs take, with their breaks."""
    drawn = sum(not task.interleaved_s for task in protocol.classes)
    per_class = drawn if drawn == len(protocol.classes) else 2 * drawn
    trials = sum(
        run.trials_per_class * (2 if protocol.screens and run.kind == "feedback" else per_class)
        for run in protocol.schedule
        if run.is_cued
    )
    timed_s = sum(run.duration_s * len(PERIODS.get(run.kind, ())) for run in protocol.schedule)
    breaks = len(protocol.schedule) - 1
    return trials * mean_trial_s(protocol) + timed_s + breaks * protocol.timing.break_s


def run_left_s(
    protocol: Protocol, scene: Scene, outcome: Outcome, sample: int, rate_hz: float
) -> float:
    """About how long the run has left."""
    trial_s = mean_trial_s(protocol)
    starts = (mark.sample for mark in reversed(outcome.marks) if mark.text == "trial_start")
    start = next(starts, None)
    in_trial_s = trial_s if start is None else (sample - start) / rate_hz
    return (scene.trial_count - scene.trial) * trial_s + max(trial_s - in_trial_s, 0)
