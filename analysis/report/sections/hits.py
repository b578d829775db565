"""The section on the `target` display: its hits against their chance bound."""

from collections.abc import Iterator, Sequence

from acquisition.text import counted
from analysis.report.document import Part, Table
from analysis.report.measure.results import Results
from analysis.report.measure.sessions import RunMeasures
from analysis.report.sections.study import by_participant
from analysis.statistics.classification import Hits, count_hits


def hits_section(results: Results) -> list[Part]:
    """Hits by run, or in a study by participant. Nothing, while a study is blind."""
    groups = (
        list(by_participant(results).items())
        if results.of_study
        else [(results.label(run), [run]) for run in results.counted]
    )
    rows = [
        [name, _feedback(runs), hits.trials, hits.reached, hits.hits, hits.chance_bound]
        for name, runs in groups
        if (hits := _pooled(runs))
    ]
    caption = (
        "A hit is a trial whose ball ended in the cued goal. With no control, hits exceed the "
        "chance bound in at most 5% of runs; it counts only the trials that ended in a goal. The "
        "hits of a sham or yoked ball are what was shown, and say nothing of the participant."
    )
    first = "Participant" if results.of_study else "Run"
    headings = [first, "Feedback", "Trials", "Ended in a goal", "Hits", "Chance bound"]
    return [Table(caption, headings, rows, text_columns=2)] if rows else []


def hits_verdict(results: Results) -> Iterator[str]:
    """The opening's sentence on all the hits together."""
    if hits := _pooled(results.counted):
        text = f"The ball ended in the cued goal in {hits.hits} of {counted(hits.trials, 'trial')}"
        if _feedback(results.counted) != "real":
            yield f"{text}, but the participant was not steering it."
        else:
            how = "is above" if hits.beats_chance else "is not above"
            yield f"{text}, which {how} the chance bound of {hits.chance_bound}."


def _pooled(runs: Sequence[RunMeasures]) -> Hits | None:
    scored = ([t for t in run.trials if t["hit"] is not None] for run in runs)
    return count_hits(*([(t["cue"], t["goal"]) for t in trials] for trials in scored))


def _feedback(runs: Sequence[RunMeasures]) -> str:
    kinds = (run.row["feedback"] or "real" for run in runs if run.row["hit_trials"])
    return ", ".join(dict.fromkeys(kinds))
