"""What is known of each participant, and how it goes with their skill (Lotte and Jeunet 2017)."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from analysis.report.measure.sessions import RunMeasures
from analysis.report.measure.study import ACCURACY, DISTINCTNESS
from analysis.spectral.rest import mu_measures
from analysis.statistics.relations import Relation, relate

OUTCOMES = (ACCURACY, DISTINCTNESS, "corrected restDis", "corrected classStab")


@dataclass(frozen=True, eq=False)
class People:
    """A study's measures, outcomes and conditions, a row a participant, and how they relate."""

    measures: pd.DataFrame
    outcomes: pd.DataFrame
    conditions: pd.Series
    relations: list[Relation]

    @property
    def claims(self) -> list[Relation]:
        """The relations that the report says there are, the clearest first."""
        return sorted((it for it in self.relations if it.is_clear), key=lambda it: it.p)

    def to_json(self) -> dict[str, Any]:
        tested = {it.measure for it in self.relations}
        return {
            "measures": _by_participant(self.measures),
            "outcomes": _by_participant(self.outcomes),
            "relations": [{**asdict(it), "clear": it.is_clear} for it in self.relations],
            "untested": [name for name in self.measures if name not in tested],
        }


def relate_people(measures: pd.DataFrame, values: pd.DataFrame) -> People:
    """Relate the measures to each participant's mean over the `values` of a study's statistics.

    Each run is first taken from the mean of that run in the same condition. Otherwise, if all
    improve, whatever goes with leaving early would seem to go with skill. Someone who changed
    condition counts with their first.
    """
    values = values[values["metric"].isin(OUTCOMES)].fillna({"condition": ""}).sort_values("run")
    conditions = values.groupby("participant")["condition"].first()
    rows = values[values["condition"] == values["participant"].map(conditions)]
    usual = rows.groupby(["metric", "condition", "run"])["value"].transform("mean")
    level = rows.groupby(["metric", "condition"])["value"].transform("mean")
    means = (rows["value"] - usual + level).groupby([rows["participant"], rows["metric"]]).mean()
    # Rounded, so that equal accuracies stay tied.
    outcomes = means.unstack().reindex(columns=OUTCOMES).dropna(axis=1, how="all").round(10)
    return People(measures, outcomes, conditions, relate(measures, outcomes, conditions))


def resting_mu(runs: Sequence[RunMeasures]) -> pd.DataFrame:
    """Each participant's mu peak, from the rest runs that count."""
    return mu_measures(
        (run.row["participant"], run.rest)
        for run in runs
        if isinstance(run.rest, list) and run.status.counts
    )


def _by_participant(table: pd.DataFrame) -> dict[Any, Any]:
    return table.astype(object).where(table.notna(), None).to_dict("index")
