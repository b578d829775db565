"""The sections that only a study's report has."""

from collections import Counter

import pandas as pd

from analysis.report.attempts import Missing
from analysis.report.document import Folded, Part, Table, Text, absent, picture
from analysis.report.measure.results import Results
from analysis.report.measure.sessions import RunMeasures
from analysis.report.measure.study import ACCURACY, DISTINCTNESS, are_feedback_runs
from analysis.report.sections import charts
from analysis.report.sections.performance import (
    confusion_picture,
    marked,
    pooled_accuracy,
    warned_trials,
)
from analysis.report.wording import DASH, in_words, number, p_value, percent
from analysis.statistics.anova import Anova
from analysis.statistics.correlation import AccuracyCorrelations, Correlation

_NO_CONDITIONS = "With fewer than two conditions, there is no condition-by-run ANOVA."


def by_participant(results: Results) -> dict[str, list[RunMeasures]]:
    """Each participant's runs that count, in order."""
    runs: dict[str, list[RunMeasures]] = {}
    for run in results.counted:
        runs.setdefault(run.row["participant"], []).append(run)
    return runs


def participants_section(results: Results) -> list[Part]:
    """A row for each participant, the pooled confusion matrices, and every run."""
    has_conditions = results.run_table["condition"].notna().any()
    rows = []
    for name, runs in by_participant(results).items():
        trials, accuracy, bound = pooled_accuracy(runs)
        own = pd.DataFrame([run.row for run in runs]).query("kind != 'stimulation'")
        conditions = ", ".join(own["condition"].dropna().unique()) or DASH
        rows.append(
            [
                name,
                *([conditions] if has_conditions else []),
                *(len({run.row["session"] for run in runs}), len(runs), trials),
                *(marked(accuracy, runs), percent(bound)),
                marked(own["rwcv_accuracy"].astype(float).mean(), runs),
                number(own["corrected_class_dis"].astype(float).mean()),
            ]
        )
    names = ["Participant", "Condition"] if has_conditions else ["Participant"]
    headings = [
        *(*names, "Sessions", "Runs", "Scored trials"),
        *("Online, by trial", "Chance bound", "Cross-validated", "Corrected classDis"),
    ]
    caption = (
        "Discarded and repeated runs are left out. Guessing exceeds the chance bound for at most "
        "5% of people. The last two columns are means over imagery runs; a corrected classDis of 0 "
        "is chance."
    )
    return [
        Table(caption, headings, rows, text_columns=len(names)),
        confusion_picture(results),
        Folded("Every run", [_runs_table(results)]),
    ]


def learning_section(results: Results) -> list[Part]:
    """The learning curves and the ANOVAs over runs."""
    study = results.study
    by_condition = [
        _anova(f"Condition-by-run ANOVA of {name}", anova)
        for name, anova in study.condition_by_run.items()
    ]
    return [
        Text(
            "The planned feedback runs are counted from 1, across sessions. Only those that half "
            "of the participants completed are compared, and of a repeated run only one attempt. "
            "Online accuracy is by window here. restDis and classStab are means over the classes."
        ),
        Folded("Which runs are compared", [_cells_table(study.cells)]),
        picture(
            "Learning curves",
            "Each metric is z-scored over all participants and runs (Lotte and Jeunet 2017). "
            "Mean and standard error over participants.",
            charts.curves_chart,
            study.curves,
        ),
        _anova("Metric-by-run ANOVA of the z-scores above", study.metric_by_run),
        _anova(
            "The same with the raw classDis, restDis and classStab, for comparison with the paper",
            study.raw_metric_by_run,
        ),
        picture(
            "Participants by run",
            "A thin line is a participant. Thick lines give the mean and its standard error.",
            charts.conditions_chart,
            study.values,
            (ACCURACY, DISTINCTNESS),
        ),
        *(by_condition or [Text(_NO_CONDITIONS, "absent")]),
    ]


def correlations_section(results: Results) -> list[Part]:
    """Each feature's correlation with accuracy, and with each participant's LDA-score."""
    correlations = results.study.correlations
    found = {n: it for n, it in correlations.items() if isinstance(it, AccuracyCorrelations)}
    parts: list[Part] = [
        absent(f"The correlation of {name} power with accuracy", it)
        for name, it in correlations.items()
        if isinstance(it, Missing)
    ]
    if found:
        runs = results.counted_table[are_feedback_runs].query("scored_trials > 0 and completed")
        rows = [
            [name, over, *_correlation_cells(correlation)]
            for name, it in found.items()
            for over, correlation in (
                ("All runs, pooled", it.pooled),
                ("Participants' means", it.between_participants),
                ("Runs within participants", it.within_participants),
            )
        ]
        parts += [
            picture(
                "Power and accuracy",
                "A point is a feedback run. rho is over all of them, as in Schumacher et al. "
                "(2015), and its p is that of the table.",
                charts.scatter_chart,
                runs.assign(percent=100 * runs["window_accuracy"].astype(float)),
                {name: it.pooled for name, it in found.items()},
                "percent",
                "Online accuracy (%)",
            ),
            Table(
                "Spearman's correlation of power with online accuracy. p shuffles whole "
                "participants, so a course that all share is not taken for a link. It is not "
                "corrected for the number of tests.",
                ["Feature", "Over", "rho", "n", "p"],
                rows,
                text_columns=2,
            ),
        ]
    return [*parts, _score_correlations(results)]


def group_advice_section(results: Results) -> list[Part]:
    """How often each participant had each piece of advice and each warning."""
    advice, warned = {}, {}
    for name, runs in by_participant(results).items():
        imagery = [run for run in runs if run.row["kind"] != "stimulation"]
        advice[name] = Counter(trial["advice"] for run in imagery for trial in run.trials)
        warned[name] = sum(map(warned_trials, imagery), Counter[str]())
    kinds = sorted({kind for counts in advice.values() for kind in counts})
    warnings = sorted({kind for counts in warned.values() for kind in counts})
    rows = [
        [name, *(advice[name][kind] for kind in kinds), *(warned[name][kind] for kind in warnings)]
        for name in advice
    ]
    names = [kind.replace("_", " ").capitalize() for kind in (*kinds, *warnings)]
    caption = "Trials after which the coach had each piece of advice, or a warning standing."
    if results.counted_table["panel"].notna().any():
        names.append("With the panel on")
        for row, runs in zip(rows, by_participant(results).values(), strict=True):
            known = [run for run in runs if run.row["panel"] is not None]
            row.append(sum(len(run.trials) for run in known if run.row["panel"]) if known else DASH)
    return [Table(caption, ["Participant", *names], rows)]


def _cells_table(cells: pd.DataFrame) -> Table:
    places = sorted(set(cells["place"]))
    rows = []
    for name, own in cells.groupby("participant", sort=False):
        labels = {cell.place: f"{cell.session}.{cell.run}" for cell in own.itertuples()}
        rows.append([name, *(labels.get(place, DASH) for place in places)])
    caption = "The session and run that stand for each feedback run."
    return Table(caption, ["Participant", *map(str, places)], rows)


def _runs_table(results: Results) -> Table:
    accuracies = ["window_accuracy", "trial_accuracy", "chance_bound"]
    accuracies += ["rwcv_accuracy", "rwcv_chance_bound"]
    metrics = [
        results.run_table.filter(regex=f"^{form}_{start}").astype(float).mean(axis=1)
        for start in ("class_dis$", "rest_dis_", "class_stab_")
        for form in ("corrected", "raw")
    ]
    rows = [
        [run.row["participant"], results.label(run), results.kind_of(run)]
        + [marked(run.row[key], [run] if "accuracy" in key else [], 0) for key in accuracies]
        + [f"{number(metrics[n][index])} ({number(metrics[n + 1][index])})" for n in (0, 2, 4)]
        for index, run in enumerate(results.runs)
    ]
    headings = ["Participant", "Run", "Kind", "By window", "By trial", "Chance bound"]
    return Table(
        "Online and cross-validated accuracy, and the metrics as corrected (raw). Raw values "
        "depend on the number of trials and are not a measure of progress.",
        [*headings, "Cross-validated", "Chance bound", "classDis", "restDis", "classStab"],
        rows,
        text_columns=3,
    )


def _anova(name: str, anova: Anova | Missing) -> Part:
    if isinstance(anova, Missing):
        return absent(name, anova)
    rows = [
        [
            str(effect).capitalize(),
            f"F({row['df_effect']:g}, {row['df_error']:g}) = {number(row['F'])}",
            *(number(row["epsilon"]), p_value(row["p"]), number(row["partial_eta_squared"])),
        ]
        for effect, row in anova.effects.iterrows()
    ]
    caption = f"{name}, over {anova.participants} participants. p is corrected by ε."
    if anova.left_out:
        names = in_words(anova.left_out)
        caption += f" Left out for lack of a run, a value or a single condition: {names}."
    return Table(caption, ["Effect", "F", "Greenhouse-Geisser ε", "p", "Partial η²"], rows)


def _correlation_cells(found: Correlation | Missing | None) -> list[object]:
    if not isinstance(found, Correlation):
        return [DASH] * 3
    return [number(found.rho), found.count, p_value(found.p)]


def _score_correlations(results: Results) -> Table:
    rows = [
        [name]
        + [
            c
            for f in results.features
            for c in _correlation_cells(results.score_correlation(f, name))
        ]
        for name in by_participant(results)
    ]
    headings = [heading for name in results.features for heading in (f"{name}: rho", "n", "p")]
    caption = "Each participant's correlation of power with the LDA-score, over trials."
    return Table(caption, ["Participant", *headings], rows)
