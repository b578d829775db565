"""The statistics of a study, from its table of runs."""

from dataclasses import dataclass

import pandas as pd

from analysis.report.attempts import Missing, attempt
from analysis.statistics.anova import Anova, condition_by_run_anova, metric_by_run_anova
from analysis.statistics.correlation import AccuracyCorrelations, feature_accuracy_correlation
from analysis.statistics.learning import learning_curves
from processing.errors import DataError

ACCURACY = "online accuracy"
DISTINCTNESS = "corrected classDis"
_ACCURACIES = {ACCURACY: "window_accuracy", "cross-validated accuracy": "rwcv_accuracy"}
_METRICS = {"classDis": "class_dis$", "restDis": "rest_dis_", "classStab": "class_stab_"}
# Raw classDis goes as 1 / sqrt(trials), so this much spread in their number moves it by 0.5%.
_EQUAL_SIZE_RATIO = 1.01


@dataclass(frozen=True, eq=False)
class StudyStatistics:
    """A study's learning curves, ANOVAs and correlations.

    `cells` says which `session` and `run` fills each `participant`'s `place` in the tests over
    runs. `values` has the columns participant, condition, run (that place), metric and value.
    """

    cells: pd.DataFrame
    values: pd.DataFrame
    curves: pd.DataFrame | Missing
    metric_by_run: Anova | Missing
    raw_metric_by_run: Anova | Missing
    condition_by_run: dict[str, Anova | Missing]
    correlations: dict[str, AccuracyCorrelations | Missing]


def study_statistics(runs: pd.DataFrame, features: list[str]) -> StudyStatistics:
    """Every test of a study, from the rows of the runs that count."""
    scored = _placed(runs)
    common = _common(scored)
    aligned = common.assign(run=common["place"])
    values = compared_values(runs)
    conditions = (ACCURACY, DISTINCTNESS) if runs["condition"].nunique() > 1 else ()
    return StudyStatistics(
        common[["participant", "place", "session", "run"]],
        values,
        attempt(learning_curves, values),
        attempt(metric_by_run_anova, values),
        attempt(_raw_anova, aligned),
        {m: attempt(condition_by_run_anova, values[values["metric"] == m]) for m in conditions},
        {
            name: attempt(
                feature_accuracy_correlation,
                scored.rename(columns={f"power_{name}_uv2": f"{name} power"}),
                f"{name} power",
                "window_accuracy",
            )
            for name in features
        },
    )


def compared_values(runs: pd.DataFrame) -> pd.DataFrame:
    """The `values` of a study's statistics, from the rows of the runs that count."""
    common = _common(_placed(runs))
    return _long(common.assign(run=common["place"]), "corrected")


def are_feedback_runs(runs: pd.DataFrame) -> pd.Series:
    """Which rows are of feedback runs: as planned, or for others' recordings, all that are scored.

    A calibration or stimulation run is scored too if there is a model, as after "Record more".
    """
    is_unplanned = runs["planned_run"].isna()
    return runs["feedback_run"].notna() | (is_unplanned & (runs["scored_trials"] > 0))


def _placed(runs: pd.DataFrame) -> pd.DataFrame:
    """The completed feedback runs, each with a `place` that is the same for all participants.

    It is the planned feedback run of the participant's nth session with feedback, so a run that
    was skipped, stopped or repeated shifts no other. Others' recordings have only their order.
    """
    given = runs[are_feedback_runs(runs)]
    people, planned = given.groupby("participant"), given["feedback_run"].astype(float)
    days = people["session"].rank(method="dense").where(planned.notna(), 1)
    places = given.groupby([days, planned.fillna(people.cumcount() + 1)]).ngroup()
    return given.assign(place=places)[(given["scored_trials"] > 0) & given["completed"]]


def _common(scored: pd.DataFrame) -> pd.DataFrame:
    """The ANOVAs need every run of a participant, so one person's extra run must not count."""
    reached = scored.groupby("place")["participant"].transform("nunique")
    common = scored[2 * reached >= scored["participant"].nunique()]
    return common.assign(place=common["place"].rank(method="dense").astype(int))


def _long(runs: pd.DataFrame, form: str) -> pd.DataFrame:
    """restDis and classStab are averaged over the classes."""
    metrics = {name: runs[column].astype(float) for name, column in _ACCURACIES.items()}
    for name, start in _METRICS.items():
        metrics[f"{form} {name}"] = runs.filter(regex=f"^{form}_{start}").astype(float).mean(axis=1)
    keys = ["participant", "condition", "run"]
    return runs[keys].assign(**metrics).melt(keys, var_name="metric", value_name="value")


def _raw_anova(runs: pd.DataFrame) -> Anova:
    sizes = (runs["trials"] - runs["voided_trials"]).groupby(runs["run"]).mean()
    if sizes.max() > _EQUAL_SIZE_RATIO * sizes.min():
        raise DataError(
            "The runs differ in their numbers of trials, which alone would change the raw metrics."
        )
    return metric_by_run_anova(_long(runs, "raw"))
