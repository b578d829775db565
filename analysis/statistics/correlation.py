"""How a feature, such as muscle or gamma power, goes with performance (Schumacher et al. 2015).

Correlations are of ranks, so they are the same for power and its logarithm, and one burst of
muscle cannot make them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from analysis.statistics.tables import measured
from processing.arrays import Array
from processing.errors import DataError

_FEWEST_DF = 3
# Whatever swings more slowly than once in twice this many trials is drift.
_TRIALS_PER_COSINE = 4
_SHUFFLES = 1999


@dataclass(frozen=True)
class Correlation:
    """A rank correlation, with its two-sided p."""

    rho: float
    p: float
    count: int  # Of trials, runs or participants.
    df: int


@dataclass(frozen=True)
class AccuracyCorrelations:
    """A feature's correlation with accuracy, at three levels of a study.

    `pooled` has the paper's rho. The other two are None where there are too few data.
    """

    pooled: Correlation
    between_participants: Correlation | None  # Of each participant's means.
    within_participants: Correlation | None  # Of runs ranked within their participant.


def feature_score_correlation(
    windows: pd.DataFrame, feature: str, score: str = "lda_score"
) -> Correlation:
    """One participant's partial rank correlation of a feature with the LDA-score, by trial.

    `windows` has the columns "run", "trial", `feature` and `score`, and "cue" if there are
    classes; "run" must differ between sessions. Overlapping windows are not independent, so each
    trial counts once, by its means. Two things that both drift, or both differ by class, would
    correlate with no link between them. So trials are ranked within their run, and the ranks are
    freed of each class's mean and of slow cosines. The test is Student's t on what is left.
    """
    keys = ["run", "trial", "cue"]
    rows = measured(windows if "cue" in windows else windows.assign(cue=0), keys, [feature, score])
    trials = rows.groupby(keys, observed=True).mean().reset_index()
    ranks = _ranks(trials[[feature, score]], "trials", trials["run"]).to_numpy(copy=True)
    df = -1
    for places in trials.groupby("run", observed=True).indices.values():
        nuisance = _classes_and_drift(trials["cue"].iloc[places])
        weights, _, rank, _ = np.linalg.lstsq(nuisance, ranks[places])
        ranks[places] -= nuisance @ weights
        df += len(places) - int(rank)
    if df < _FEWEST_DF or np.abs(ranks).max(axis=0).min() < 1e-9:
        raise DataError(
            f"The {len(trials)} trials are too few, or vary too little beside their class and "
            "their drift, for a correlation."
        )
    rho = float(_correlation(*ranks.T))
    # The t test of a correlation, in a form that holds at a rho of 1 or -1.
    return Correlation(rho, float(stats.beta.sf(rho**2, 0.5, df / 2)), len(trials), df)


def feature_accuracy_correlation(
    runs: pd.DataFrame, feature: str, accuracy: str = "accuracy"
) -> AccuracyCorrelations:
    """A feature against accuracy, from a row a run with "participant", `feature`, `accuracy`.

    "place" numbers the runs alike for everyone. One person's runs are not independent, so every p
    comes from pairing one participant's feature with another's accuracy, place for place. A course
    over the runs that all participants share is thus never taken for a link, and the correlation
    within participants is of what is left without it.
    """
    rows = measured(runs, ["participant", "place"], [feature, accuracy])
    people, pairs, places = rows["participant"], rows[[feature, accuracy]], rows["place"]

    def between() -> Correlation:
        means = pairs.groupby(people, observed=True).mean()
        each = means.index.to_series()
        return _over_participants(_ranks(means, "participants"), each, np.zeros(len(means), int))

    def within() -> Correlation:
        ranks = _ranks(pairs, "runs", people)
        own = ranks - ranks.groupby(places).transform("mean")
        found = _over_participants(own, people, places.to_numpy())
        return replace(found, df=len(pairs) - people.nunique() - 1)

    pooled = _over_participants(_ranks(pairs, "runs"), people, places.to_numpy())
    return AccuracyCorrelations(pooled, _if_possible(between), _if_possible(within))


def _if_possible(correlate: Callable[[], Correlation]) -> Correlation | None:
    try:
        return correlate()
    except DataError:
        return None


def _ranks(pairs: pd.DataFrame, units: str, groups: pd.Series | None = None) -> pd.DataFrame:
    """Each column's ranks within each group, scaled to lie between -0.5 and 0.5."""
    grouped = pairs.groupby(np.zeros(len(pairs)) if groups is None else groups, observed=True)
    if len(pairs) < (fewest := _FEWEST_DF + grouped.ngroups + 1):
        raise DataError(
            f"This correlation needs at least {fewest} {units}, and there are {len(pairs)}."
        )
    centred = grouped.rank() / (grouped.transform("count") + 1) - 0.5
    for name in centred.columns:
        if not centred[name].any():
            raise DataError(f"{name} does not vary between {units}, so it has no correlation.")
    return centred


def _classes_and_drift(cues: pd.Series) -> Array:
    """Regressors (trials, n) for one run: a column for each class, and a discrete cosine basis."""
    times = (np.arange(len(cues)) + 0.5) / len(cues)
    cosines = np.cos(np.pi * np.outer(times, 1 + np.arange(len(cues) // _TRIALS_PER_COSINE)))
    return np.column_stack([pd.get_dummies(cues).to_numpy(float), cosines])


def _over_participants(ranks: pd.DataFrame, people: pd.Series, places: np.ndarray) -> Correlation:
    """The correlation of two columns of centred ranks, tested by shuffling whole participants."""
    if ranks.abs().max().min() < 1e-9:
        raise DataError("The participants do not differ, so there is no correlation.")
    owners = pd.factorize(people)[0]
    first, second = table = np.full((2, owners.max() + 1, places.max() + 1), np.nan)
    table[:, owners, places] = ranks.to_numpy().T
    orders = np.random.default_rng(0).random((_SHUFFLES, len(first))).argsort(axis=1)
    shuffled = _correlation(first.ravel(), second[orders].reshape(_SHUFFLES, -1))
    rho = float(_correlation(first.ravel(), second.ravel()))
    tail = min(np.sum(shuffled >= rho - 1e-9), np.sum(shuffled <= rho + 1e-9))
    p = min(2 * (1 + int(tail)) / (1 + _SHUFFLES), 1.0)
    return Correlation(rho, p, len(ranks), len(ranks) - 2)


def _correlation(first: Array, second: Array) -> Array:
    """The cosine between centred values along the last axis, over the places that both have."""
    both = np.isfinite(first + second)
    first, second = np.where(both, first, 0), np.where(both, second, 0)
    lengths = np.sqrt(np.vecdot(first, first) * np.vecdot(second, second))
    return np.clip(np.vecdot(first, second) / np.maximum(lengths, 1e-300), -1, 1)
