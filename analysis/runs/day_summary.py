"""What a participant is told of their day. It rests on what they were shown, and nothing else."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from analysis.errors import BAD_INPUT
from analysis.runs.recorded_run import RecordedRun
from analysis.runs.run_file import open_run
from analysis.statistics.classification import chance_bound, count_hits
from protocols.messages.events import PHASES
from protocols.messages.scene import DaySummary
from protocols.messages.setup import run_as_given


def summarise_day(files: Iterable[Path]) -> DaySummary | None:
    """The summary of a session's runs, or None if no trial was done.

    All the trials count as work done, but only the runs that count give the result. The decoder's
    own accuracy is never used: under sham or yoked feedback it would give the condition away.
    A run in which the coach warned of muscles or eyes gives no result, and so earns no praise.
    """
    done, landings, leanings = 0, [], []
    for file in files:
        with suppress(*BAD_INPUT):  # What a crash left may not open.
            run = open_run(file)
            done += len(run.outcome.cued)
            if run.status.counts and run.kind == "feedback" and not run.outcome.confounds:
                landings.append(run.outcome.landings)
                leanings.append(_leanings(run))
    if hits := count_hits(*landings):
        bound = hits.chance_bound if hits.chance_bound < hits.trials else None
        return DaySummary(done, hits.trials, hits.hits, bound, with_ball=True)
    if not (right := [is_right for run in leanings for _, is_right in run]):
        return DaySummary(done) if done else None
    share = chance_bound(*([cue for cue, _ in run] for run in leanings))
    bound = round(share * len(right)) if share and share < 1 else None
    return DaySummary(done, len(right), sum(right), bound)


def _leanings(run: RecordedRun) -> list[tuple[str, bool]]:
    """Each trial with feedback: its cue, and whether that was pointed to for most of the time."""
    given, steps = run_as_given(run.setup.run, run.setup.condition), run.updates()
    is_seen = given.bar != "none" and not given.eyes_closed
    if given.bar == "sham" or not (is_seen or given.output_sound):
        return []
    toward, length = ("bar_class", "bar_length") if is_seen else ("output_class", "output_level")
    # A yoked bar may lie on the cued side with no length, where its donor was shown nothing.
    right = (steps[toward] == steps["cue"]) & (steps[length] > 0)
    in_feedback = steps["phase"] == PHASES.index("feedback")
    by_trial = (
        (t.cue, right[in_feedback & (steps["trial"] == t.trial)]) for t in run.outcome.scored
    )
    return [(cue, bool(own.mean() > 0.5)) for cue, own in by_trial if len(own)]
