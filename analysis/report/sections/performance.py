"""The sections on one participant's runs: accuracy, skill, muscle and gamma, and advice."""

from collections import Counter
from itertools import groupby

from analysis.report.attempts import Missing
from analysis.report.document import Folded, Part, Table, Text, absent, picture
from analysis.report.measure.results import Results
from analysis.report.measure.sessions import RunMeasures, SessionResult
from analysis.report.sections import charts
from analysis.report.wording import DASH, in_words, interval, number, p_value, percent, runs_named
from analysis.statistics.classification import chance_bound
from analysis.statistics.correlation import Correlation
from protocols.definition.words import Words
from protocols.messages.outcome import CONFOUND_MARK, confound_caution, confounds_among

WARNINGS = {
    "stale_decoder": "the decoder was missing differences that the EEG held",
    "muscle_confound": "muscle activity differed between the tasks",
    "eye_confound": "eye activity differed between the tasks",
    "closed_eyes_confound": "alpha rose in one task as it does when the eyes close",
}


def accuracy_section(results: Results) -> list[Part]:
    """Accuracy by run and by session, and the confusion matrices."""
    headings = ["Run", "Kind", "Trials", "Online, by window", "Online, by trial", "Chance bound"]
    rows = [
        [
            results.label(run),
            results.kind_of(run),
            run.row["trials"] - run.row["voided_trials"],
            *(marked(run.row[key], [run]) for key in ("window_accuracy", "trial_accuracy")),
            percent(run.row["chance_bound"]),
            *(marked(run.row.get(f"accuracy_{name}"), [run]) for name in results.classes),
            marked(run.row["rwcv_accuracy"], [run]),
            percent(run.row["rwcv_chance_bound"]),
        ]
        for run in results.runs
    ]
    return [
        picture(
            "Accuracy",
            "Online accuracy is that of the decoder as it ran. Cross-validation (4 folds of whole "
            "trials) fits a new one within each run, so it shows what a decoder could have found. "
            "Chance exceeds either bound in at most 5% of runs. Online, it is what guessing the "
            "commonest cue reaches; for cross-validation, what shuffling the labels does.",
            charts.accuracy_chart,
            results,
        ),
        Table(
            "Accuracy by run, with each class's share of trials recognised online. Voided trials "
            "are not counted. A discarded or repeated run is in the tables by run, and in no "
            "figure, total or test.",
            [*headings, *results.classes, "Cross-validated", "Chance bound"],
            rows,
            text_columns=2,
        ),
        *([_sessions_table(results)] if results.kind == "participant" else []),
        confusion_picture(results),
        Folded("Confusion matrices by run", [_confusion_table(results)]),
    ]


def marked(accuracy: float | None, runs: list[RunMeasures], digits: int = 1) -> str:
    """An accuracy of these runs, with a mark if the coach warned of muscles or eyes in any."""
    text = percent(accuracy, digits)
    is_in_doubt = text != DASH and any(run.row["confounded"] for run in runs)
    return f"{text}\N{NO-BREAK SPACE}{CONFOUND_MARK}" if is_in_doubt else text


def caution(results: Results) -> str:
    """Whose accuracy is under a warning of muscles or eyes; empty if nobody's."""
    if not (runs := results.confounded):
        return ""
    whose = f"in {runs_named([*map(results.label, runs)])}"
    if results.of_study:
        whose = f"of {in_words([*dict.fromkeys(run.row['participant'] for run in runs)])}"
    doubt = confound_caution(confounds_among(kind for run in runs for kind in warned_trials(run)))
    return f"{CONFOUND_MARK} The accuracy {whose} {doubt}, and every total and test includes it."


def pooled_accuracy(runs: list[RunMeasures]) -> tuple[int, float | None, float | None]:
    """The scored trials of these runs, the share that was right, and its chance bound."""
    decisions = sum((run.online for run in runs), Counter[tuple[str, str]]())
    right = sum(count for (cued, decided), count in decisions.items() if cued == decided)
    bound = chance_bound(*([cued for cued, _ in run.online.elements()] for run in runs))
    return decisions.total(), right / decisions.total() if decisions else None, bound


def confusion_picture(results: Results) -> Part:
    """The confusion matrices of all imagery runs together."""
    imagery = [run for run in results.counted if run.row["kind"] != "stimulation"]
    return picture(
        "Confusion matrices",
        "Trials of all imagery runs, and their share of each cued class.",
        charts.confusion_chart,
        {
            "Online": results.confusion(sum((run.online for run in imagery), Counter())),
            "Cross-validated": results.confusion(sum((r.validated for r in imagery), Counter())),
        },
    )


def skill_section(results: Results) -> list[Part]:
    """classDis, restDis and classStab by run, corrected and raw."""
    return [
        Text(
            "These metrics (Lotte and Jeunet 2017) describe the EEG without a decoder: how "
            "distinct the tasks are from each other (classDis) and from rest (restDis), and how "
            "steady each is from trial to trial (classStab)."
        ),
        picture(
            "Corrected skill metrics",
            "From each run's clean trials alone, on the coach's channels, with 90% intervals. "
            "classDis and restDis are squared and freed of their bias, so 0 is chance. classStab "
            "is the log of the spread at rest over the spread in the task, so 0 is as steady as "
            "rest. A task may vary in strength by half its effect, and count as steady.",
            charts.metrics_chart,
            results,
        ),
        _corrected_table(results),
        _raw_table(results),
        *_regions(results),
    ]


def features_section(results: Results) -> list[Part]:
    """Each feature's power against the LDA-score, and its means by run."""
    participant = results.sessions[0].participant
    found = {name: results.score_correlation(name, participant) for name in results.features}
    tested = {name: it for name, it in found.items() if isinstance(it, Correlation)}
    parts: list[Part] = [
        absent(f"The correlation of {name} power with the LDA-score", it)
        for name, it in found.items()
        if isinstance(it, Missing)
    ]
    if tested:
        caption = (
            "A point is a trial. The LDA-score is by how much the decoder's choice won, positive "
            "if right and negative if wrong (after Schumacher et al. 2015). rho is over trials "
            "ranked within their run, less what their class and slow drift explain."
        )
        if {"muscle", "gamma"} <= set(tested):
            caption += " Scalp gamma carries muscle activity too, so read the two together."
        data = (results.scored_trials, tested, "lda_score", "LDA-score")
        parts.insert(0, picture("Power and LDA-score", caption, charts.scatter_chart, *data))
    columns = ["lda_score", *(f"power_{name}_uv2" for name in results.features)]
    headings = ["Run", "LDA-score", *(f"{name} (µV²)" for name in results.features)]
    rows = [
        [results.label(run), number(run.row["lda_score"])]
        + [DASH if (uv2 := run.row.get(key)) is None else f"{uv2:.3g}" for key in columns[1:]]
        for run in results.runs
    ]
    if any(run.row["relax_sound_s"] for run in results.runs):
        headings.append("Relaxing sound (s)")
        for row, run in zip(rows, results.runs, strict=True):
            row.append(number(run.row["relax_sound_s"], 0))
    return [*parts, Table("Means over each run's imagery periods.", headings, rows)]


def advice_section(results: Results) -> list[Part]:
    """What the coach said after which trials, and its warnings."""
    rows = [
        row
        for session in results.sessions
        for run in session.runs
        if run.row["kind"] != "stimulation"
        for row in _advice_rows(results, session, run)
    ]
    if not rows:
        return []
    if not any(session.own for session in results.sessions):
        caption = "What the coach would have said. The participant saw none of it."
    elif results.is_blind:
        caption = "The coach's advice. The study is blind, so whether it was shown is not said."
    else:
        caption = "The coach's advice after each trial, and whether the panel showed it."
    headings = ["Run", "Trials", "Advice", "Shown"]
    if all(run.row["panel"] is None for run in results.runs):
        headings, rows = headings[:-1], [row[:-1] for row in rows]
    warnings = [
        [results.label(run), count, WARNINGS.get(kind, kind).capitalize()]
        for run in results.runs
        for kind, count in warned_trials(run).items()
    ]
    return [
        Table(caption, headings, rows, text_columns=4),
        Table("Warnings for the experimenter.", ["Run", "Trials", "Warning"], warnings, 3)
        if warnings
        else Text("The coach raised no warning of a stale decoder, or of muscles or eyes."),
    ]


def warned_trials(run: RunMeasures) -> Counter[str]:
    """How many of the run's trials ended with each warning standing."""
    return Counter(kind for said in run.said for kind in said.warnings)


def _advice_rows(results: Results, session: SessionResult, run: RunMeasures) -> list[list[object]]:
    words = Words(session.protocol)
    rows: list[list[object]] = []
    for advice, same in groupby(run.said, lambda said: said.advice):
        first, *later = (said.trial for said in same)
        text = words.advice(advice)
        trials = f"{first}\u2060–\u2060{later[-1]}" if later else first
        rows.append([results.label(run), trials, text, "yes" if run.row["panel"] else "no"])
    return rows


def _sessions_table(results: Results) -> Table:
    rows = []
    for session in results.sessions:
        runs = [run for run in session.runs if run.status.counts]
        trials, accuracy, bound = pooled_accuracy(runs)
        day = (session.runs[0].row["started"] or DASH)[:10]
        rows.append([session.number, day, trials, marked(accuracy, runs), percent(bound)])
    headings = ["Session", "Date", "Scored trials", "Online, by trial", "Chance bound"]
    return Table("Accuracy by session.", headings, rows, text_columns=2)


def _confusion_table(results: Results) -> Table:
    rows = [
        [results.label(run), name, cued, *counts]
        for run in results.runs
        for name, decisions in (("online", run.online), ("cross-validated", run.validated))
        if decisions
        for cued, *counts in results.confusion(decisions).itertuples()
    ]
    headings = ["Run", "Decisions", "Cued", *results.classes]
    return Table("Trials by cued class (rows) and recognised class.", headings, rows, 3)


def _class_headings(results: Results) -> list[str]:
    return [f"{metric}, {name}" for metric in ("restDis", "classStab") for name in results.classes]


def _corrected_table(results: Results) -> Table:
    rows = []
    for run in results.runs:
        seen, names = run.assessment, results.classes
        by_class = [metrics.get(n) for metrics in (seen.rest_dis, seen.class_stab) for n in names]
        rows.append(
            [
                *(results.label(run), seen.trials, interval(seen.class_dis)),
                p_value(seen.class_dis.p if seen.class_dis else None),
                *(number(metric.value if metric else None) for metric in by_class),
            ]
        )
    return Table(
        "Corrected metrics. p tests classDis by shuffling the labels.",
        ["Run", "Clean trials", "classDis [90% interval]", "p", *_class_headings(results)],
        rows,
    )


def _raw_table(results: Results) -> Table:
    keys = [f"raw_{m}_{name}" for m in ("rest_dis", "class_stab") for name in results.classes]
    rows = [
        [results.label(run), run.row["trials"] - run.row["voided_trials"]]
        + [number(run.row.get(key), 3) for key in ("raw_class_dis", *keys)]
        for run in results.runs
    ]
    caption = (
        "Raw metrics, as published. They fall as trials are added, whatever the participant "
        "does, and are far from 0 without any skill. They are not a measure of progress."
    )
    if len(results.classes) > 2:
        caption += " classDis of more than two classes is on half the two-class scale."
    return Table(caption, ["Run", "Trials", "classDis", *_class_headings(results)], rows)


def _regions(results: Results) -> list[Part]:
    by_run = [run.assessment.class_dis_by_region for run in results.runs]
    regions = list(dict.fromkeys(name for found in by_run for name in found))
    rows = [
        [results.label(run), *(number(found[n].value if n in found else None) for n in regions)]
        for run, found in zip(results.runs, by_run, strict=True)
    ]
    caption = f"Corrected classDis over the {in_words(regions)} channels."
    table = Table(caption, ["Run", *regions], rows)
    return [Folded("classDis by region", [table])] if regions else []
