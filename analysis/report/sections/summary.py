"""The plain sentences that open a report. Each claim rests on a test that it names."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from acquisition.text import counted
from analysis.report.attempts import attempt
from analysis.report.measure.results import Results
from analysis.report.measure.study import ACCURACY, are_feedback_runs
from analysis.report.sections.answers import guessing_verdict
from analysis.report.sections.hits import hits_verdict
from analysis.report.sections.pairs import latest_verdict
from analysis.report.sections.people import people_verdict
from analysis.report.sections.performance import WARNINGS, caution, pooled_accuracy, warned_trials
from analysis.report.sections.study import by_participant
from analysis.report.wording import ALPHA, in_words, number, p_is, percent, runs_named
from analysis.statistics.anova import Anova
from analysis.statistics.classification import one_against_all
from analysis.statistics.correlation import AccuracyCorrelations, Correlation
from analysis.statistics.learning import Trend, accuracy_trend, combined_p, difference_p, z_scored
from protocols.messages.outcome import confounds_among

_DOUBT = ", so some of the accuracy may not come from the brain"


def summary(results: Results) -> list[str]:
    """The report's opening paragraphs."""
    parts = (
        (
            _who,
            _group_accuracy,
            _group_change,
            _conditions,
            guessing_verdict,
            people_verdict,
            _group_cautions,
            _mishaps,
        )
        if results.of_study
        else (
            _who,
            latest_verdict,
            _accuracy,
            hits_verdict,
            _distinctness,
            _change,
            _cautions,
            _mishaps,
        )
    )
    return [text for part in parts if (text := " ".join(part(results)))]


def _who(results: Results) -> Iterator[str]:
    runs, sessions = results.counted_table, results.sessions
    trials = int((runs["trials"] - runs["voided_trials"]).sum())
    people = runs["participant"].nunique()
    who = f"Participant {sessions[0].participant}"
    who = counted(people, "participant") if results.of_study else who
    days = f" in {counted(len(sessions), 'session')}" if len(sessions) > people else ""
    yield (
        f"{who} did {counted(len(runs), 'run')}{days}, with {counted(trials, 'trial')} of "
        f"{in_words(results.classes)}."
    )
    uncued = Counter(run.row["kind"] for run in results.runs if run.status.counts)
    uncued -= Counter(runs["kind"])
    if others := [counted(count, f"{kind} run") for kind, count in uncued.items()]:
        yield f"Besides these, and not scored: {in_words(others)}."
    if not all(session.own for session in sessions):
        first = "file" if results.of_study else f"file, {results.runs[0].row['file']}"
        first = "half" if set(runs["kind"]) == {"split"} else first
        yield (
            "Recordings that bcicoach did not make were played through its engine, so “online” "
            f"is what it would have decided after calibrating on the participant's first {first}."
        )
    if seen := int(runs["trained_on_trials"].sum()):
        yield (
            f"The decoder had been trained on the EEG of {counted(seen, 'scored trial')}, as when "
            "a recording is given twice, so the online accuracy is too high."
        )
    if len(names := runs["protocol"].unique()) > 1:
        yield f"The protocols differ ({in_words(names)}), so compare runs with care."
    for session in sessions:
        for change in session.study_changes:
            yield f"From session {session.number} on, {session.participant} {change}."


def _accuracy(results: Results) -> Iterator[str]:
    trials, accuracy, bound = pooled_accuracy(results.counted)
    if accuracy is None:
        yield "No trial was decoded online."
    else:
        text = (
            f"Online, the decoder was right in {percent(accuracy, 0)} of {counted(trials, 'trial')}"
        )
        if bound is None:
            yield f"{text}."
        elif bound == 1:
            yield f"{text}, which are too few to tell from chance."
        elif accuracy > bound:
            yield f"{text}, which is above chance (guessing reaches {percent(bound, 0)})."
        else:
            yield f"{text}, which guessing could also reach (up to {percent(bound, 0)})."
    yield from filter(None, [caution(results)])
    imagery = results.counted_table.query("kind != 'stimulation'").dropna(subset="rwcv_accuracy")
    if len(validated := imagery["rwcv_accuracy"]):
        above = int((validated > imagery["rwcv_chance_bound"]).sum())
        # An accuracy among five tasks and one between two have no meaningful mean.
        are_alike = len({len(run.classes) for run in results.counted}) == 1
        mean = f"gave {percent(validated.mean(), 0)} on average, and " if are_alike else ""
        yield (
            f"Cross-validation within runs {mean}beat shuffled labels in {above} of "
            f"{counted(len(validated), 'run')}."
        )
    offline = [session.offline.left_one_out for session in results.sessions if session.offline]
    if decisions := sum((it for it in offline if isinstance(it, Counter)), Counter()):
        balanced = one_against_all(results.confusion(decisions))["balanced_accuracy"].mean()
        yield (
            f"Offline, leaving one trial out gave a balanced accuracy of {percent(balanced, 0)}, "
            "where guessing gives 50%."
        )
    if any(run.row["feedback"] in ("sham", "yoked") for run in results.runs):
        yield "The feedback was not real, so the participant did not see these decisions."


def _distinctness(results: Results) -> Iterator[str]:
    imagery = results.counted_table.query("kind != 'stimulation'")
    if not len(p := imagery["corrected_class_dis_p"].dropna()):
        return
    clear, together = int((p < ALPHA).sum()), combined_p(p)
    text = f"The EEG of the tasks differed (p < {ALPHA}) in {clear} of {counted(len(p), 'run')}"
    if clear:
        yield f"{text}." if together < ALPHA else f"{text}, which chance alone could give."
    elif together < ALPHA:
        yield f"The EEG of the tasks differed only over all runs together ({p_is(together)})."
    else:
        yield "In no run did the EEG of the tasks differ by more than chance."


def _change(results: Results) -> Iterator[str]:
    feedback = results.counted_table[are_feedback_runs]
    runs = [results.counted[n] for n in feedback.query("scored_trials > 0 and completed").index]
    if len(runs) < 2 or results.changed_tasks:  # Runs with other tasks do not compare.
        return
    trials = results.scored_trials[results.scored_trials["run"].isin(feedback.index)]
    shares = trials.assign(accuracy=trials["correct_windows"] / trials["windows"])
    rose = False
    if isinstance(trend := attempt(accuracy_trend, shares), Trend):
        rose = trend.p < ALPHA and trend.per_run > 0
        how = "showed no clear trend" if trend.p >= ALPHA else "rose" if rose else "fell"
        yield (
            f"Online accuracy {how} over the runs ({number(100 * trend.per_run, 1)} points a run "
            f"by window, with the classes weighted alike; {p_is(trend.p)})."
        )
    first, last = runs[0].assessment.class_dis, runs[-1].assessment.class_dis
    if first and last:
        p = difference_p(first, last)
        values = f"corrected classDis {number(first.value)}, then {number(last.value)}; {p_is(p)}"
        if p < ALPHA:
            how = "more" if last.value > first.value else "less"
            yield (
                f"The tasks were {how} distinct in the last feedback run than in the first "
                f"({values})."
            )
            return
        yield (
            "From the first feedback run to the last, there was no clear change in how distinct "
            f"the tasks were ({values})."
        )
    if rose:
        yield "The rise may be the decoder's doing, and does not show that the participant learnt."


def _cautions(results: Results) -> Iterator[str]:
    for kind, text in WARNINGS.items():
        if warned := [results.label(run) for run in results.counted if warned_trials(run)[kind]]:
            doubt = _DOUBT if kind.endswith("confound") else ""
            yield f"In {runs_named(warned)}, {text}{doubt}."
    for name in results.features:
        found = results.score_correlation(name, results.sessions[0].participant)
        if isinstance(found, Correlation) and found.p < ALPHA / len(results.features):
            how = "better" if found.rho > 0 else "worse"
            yield (
                f"Trials with more {name} power were decoded {how} "
                f"(rho = {number(found.rho)}, {p_is(found.p)})."
            )


def _mishaps(results: Results) -> Iterator[str]:
    runs = results.run_table
    voided, flagged = (int(runs[key].sum()) for key in ("voided_trials", "artefact_trials"))
    gaps = int(runs["long_gaps"].sum() + runs["short_drops"].sum())
    lost = f"{number(runs['lost_s'].sum(), 1)} s of signal was lost, in {counted(gaps, 'gap')}"
    yield (
        f"Trials voided: {voided or 'none'}. Flagged as artefacts: {flagged or 'none'}. "
        f"{lost if gaps else 'The signal had no gaps'}."
    )
    if replaced := [results.label(run) for run in results.runs if not run.status.counts]:
        which = counted(len(replaced), "run") if results.of_study else runs_named(replaced)
        left_out = "" if len(replaced) == len(results.runs) else ", and left out of the results"
        yield f"Discarded or repeated{left_out}: {which}."
    stopped = [results.label(run) for run in results.counted if not run.row["completed"]]
    if stopped and results.of_study:
        yield f"Stopped early, and left out of the tests over runs: {counted(len(stopped), 'run')}."
    elif stopped:
        yield f"Stopped or cut short: {runs_named(stopped)}."
    if unusable := sum(" is left out: " in problem for problem in results.problems):
        yield f"Left out: {counted(unusable, 'recording')}; see Data quality."
    if any(problem.startswith("Left out as simulated") for problem in results.problems):
        yield "Simulated runs are left out; Data quality names them."


def _group_accuracy(results: Results) -> Iterator[str]:
    pooled = [pooled_accuracy(runs) for runs in by_participant(results).values()]
    if not (scored := [(share, bound) for _, share, bound in pooled if share is not None]):
        yield "No trial was decoded online."
        return
    shares = [share for share, _ in scored]
    above = sum(bound is not None and share > bound for share, bound in scored)
    yield (
        f"Online, the decoder was right in {percent(np.mean(shares), 0)} of trials on average "
        f"(from {percent(min(shares), 0)} to {percent(max(shares), 0)}), and above chance for "
        f"{above} of {counted(len(scored), 'participant')}."
    )
    yield from filter(None, [caution(results)])


def _group_change(results: Results) -> Iterator[str]:
    anova, values = results.study.metric_by_run, results.study.values
    if not isinstance(anova, Anova):
        yield f"Change over runs could not be tested. {anova.reason}"
        return
    p, p_mixed = anova.effects.loc["run", "p"], anova.effects.loc["metric × run", "p"]
    if p >= ALPHA:
        yield f"Taken together, the metrics showed no clear change over the runs ({p_is(p)})."
    else:
        tested = values[~values["participant"].isin(anova.left_out)]
        means = z_scored(tested).groupby("run")["value"].mean()
        how = "higher" if means.iloc[-1] > means.iloc[0] else "lower"
        yield (
            f"Taken together, the metrics changed over the runs ({p_is(p)}), and were {how} in "
            "the last than in the first."
        )
        if how == "higher" and any(s.protocol.decoder.refits for s in results.sessions):
            yield "Online accuracy is one of them, and also gains from the decoder's own refits."
    if p_mixed < ALPHA:
        yield f"They did not all move alike (metric × run, {p_is(p_mixed)})."


def _conditions(results: Results) -> Iterator[str]:
    if (anova := results.study.condition_by_run.get(ACCURACY)) is None:
        return
    if not isinstance(anova, Anova):
        yield f"The conditions could not be compared. {anova.reason}"
        return
    values = results.study.values
    tested = values[(values["metric"] == ACCURACY) & ~values["participant"].isin(anova.left_out)]
    means = tested.groupby("condition")["value"].mean()
    shown = ", ".join(f"{name} {percent(mean, 0)}" for name, mean in means.items())
    p, p_mixed = anova.effects.loc["condition", "p"], anova.effects.loc["condition × run", "p"]
    yield (
        f"Online accuracy by window {'differed' if p < ALPHA else 'did not clearly differ'} "
        f"between conditions ({shown}; {p_is(p)}). Its course over the runs "
        f"{'differed' if p_mixed < ALPHA else 'did not clearly differ'} ({p_is(p_mixed)})."
    )


def _group_cautions(results: Results) -> Iterator[str]:
    for kind in confounds_among(WARNINGS):
        people = by_participant(results).items()
        if warned := [name for name, runs in people if any(warned_trials(r)[kind] for r in runs)]:
            yield f"For {in_words(warned)}, {WARNINGS[kind]}{_DOUBT}."
    correlations = results.study.correlations
    for name, found in correlations.items():
        if not isinstance(found, AccuracyCorrelations):
            continue
        for over, it in (
            ("Across", found.between_participants),
            ("Within", found.within_participants),
        ):
            if it and it.p < ALPHA / (2 * len(correlations)):
                yield (
                    f"{over} participants, more {name} power went with "
                    f"{'higher' if it.rho > 0 else 'lower'} accuracy (rho = {number(it.rho)}, "
                    f"{p_is(it.p)})."
                )
