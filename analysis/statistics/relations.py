"""Whether something about the person goes with their skill, and whether they saw through a sham."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import stats

from processing.arrays import Array

# With fewer, only a nearly perfect correlation could be told from chance.
FEWEST_PEOPLE = 10
# A category of one or two says more about those people than about the category.
FEWEST_IN_CATEGORY = 3
# A study is usually looked at twice, on the way and at its end. The two together stay within 5%.
CLAIM_P = 0.025
_QUICK_SHUFFLES = 499
# A p is refined unless this many of the quick shuffles reached its correlation.
_ENOUGH_AS_LARGE = 50
# So that the least p that shuffling can give is well under the corrected threshold.
_SHUFFLES_PER_TEST, _FEWEST_SHUFFLES, _MOST_SHUFFLES = 400, 9_999, 199_999


@dataclass(frozen=True)
class Relation:
    """A rank correlation between people, within their conditions, with its 95% interval.

    With a `category`, the measure is 1 for those in it and 0 for the others. `corrected_p` allows
    for all the relations that were tried together.
    """

    measure: str
    category: str | None
    outcome: str
    people: int
    rho: float
    low: float
    high: float
    p: float
    corrected_p: float = 1.0

    @property
    def is_clear(self) -> bool:
        return self.corrected_p <= CLAIM_P


@dataclass(frozen=True)
class Guessing:
    """What those with real and with false feedback said of it, if they were sure.

    `p` is one-sided, from Fisher's exact test, so a leaning to say yes is not taken for insight.
    `least_p` is what it would be had everybody been right.
    """

    real_said_yes: int
    real_said_no: int
    false_said_yes: int
    false_said_no: int
    p: float
    least_p: float


def relate(measures: pd.DataFrame, outcomes: pd.DataFrame, conditions: pd.Series) -> list[Relation]:
    """Every measure against every outcome that has enough people, with Holm's correction.

    All three have a row a participant. People are ranked and shuffled within their condition, so
    a difference between conditions is never taken for a relation.
    """
    groups = pd.factorize(conditions.reindex(outcomes.index), use_na_sentinel=False)[0]
    scores = {str(name): column.to_numpy(float) for name, column in outcomes.items()}
    pairs = [
        (measure, category, outcome, ranks)
        for measure, category, values in _as_numbers(measures.reindex(outcomes.index))
        for outcome, score in scores.items()
        if (ranks := _ranked(values, score, groups, category is not None))
    ]
    shuffles = int(np.clip(_SHUFFLES_PER_TEST * len(pairs), _FEWEST_SHUFFLES, _MOST_SHUFFLES))
    found = [
        Relation(measure, category, outcome, *_tested(*ranks, shuffles))
        for measure, category, outcome, ranks in pairs
    ]
    corrected = holm(np.array([it.p for it in found]))
    return [replace(it, corrected_p=float(p)) for it, p in zip(found, corrected, strict=True)]


def holm(p: Array) -> Array:
    """The p-values corrected for their number, whatever their dependence (Holm 1979)."""
    order, corrected = np.argsort(p), np.empty(len(p))
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)


def findable_rho(people: int, tests: int) -> float:
    """About the weakest true correlation that is claimed in four studies of five."""
    z = stats.norm.isf(CLAIM_P / tests / 2) + stats.norm.isf(0.2)
    return float(np.tanh(z * np.sqrt(1.06 / (people - 3))))


def guessing(was_real: pd.Series, said_real: pd.Series) -> Guessing:
    """Whether people tell real feedback from false, from a pair of booleans for each."""
    counts = [
        [int(((was_real == truth) & (said_real == said)).sum()) for said in (True, False)]
        for truth in (True, False)
    ]
    perfect = np.diag(np.sum(counts, axis=1))
    p, least_p = (float(stats.fisher_exact(it, "greater").pvalue) for it in (counts, perfect))
    (real_yes, real_no), (false_yes, false_no) = counts
    return Guessing(real_yes, real_no, false_yes, false_no, p, least_p)


def _as_numbers(measures: pd.DataFrame) -> Iterator[tuple[str, str | None, Array]]:
    """Each category is set against all the others. Of two, that is one test."""
    for name, column in measures.items():
        if pd.api.types.is_numeric_dtype(column):
            yield str(name), None, column.to_numpy(float)
            continue
        categories = sorted(column.dropna().unique())
        for category in categories[: 1 if len(categories) == 2 else None]:
            yield str(name), category, np.where(column.isna(), np.nan, column == category)


def _ranked(
    values: Array, scores: Array, groups: np.ndarray, is_category: bool
) -> tuple[Array, tuple[int, ...]] | None:
    """Centred ranks (2, people), group after group, and the groups' sizes. None if too few."""
    both = np.isfinite(values + scores)
    members = [np.flatnonzero(both & (groups == group)) for group in np.unique(groups)]
    members = [rows for rows in members if len(rows) > 1]
    if sum(map(len, members)) < FEWEST_PEOPLE:
        return None
    inside = values[np.concatenate(members)]
    if is_category and min(inside.sum(), (1 - inside).sum()) < FEWEST_IN_CATEGORY:
        return None
    pair = np.array([values, scores])
    ranks = np.hstack([stats.rankdata(pair[:, it], axis=1) / (len(it) + 1) - 0.5 for it in members])
    return (ranks, tuple(map(len, members))) if np.abs(ranks).max(axis=1).min() > 1e-9 else None


def _tested(
    ranks: Array, sizes: tuple[int, ...], shuffles: int
) -> tuple[int, float, float, float, float]:
    """The people, rho, its interval (Bonett and Wright 2000), and its two-sided p."""
    first, second = ranks / np.linalg.norm(ranks, axis=1, keepdims=True)
    rho = float(np.clip(first @ second, -1, 1))
    for count in (_QUICK_SHUFFLES, shuffles):
        as_large = int(np.sum(np.abs(second[_orders(sizes, count)] @ first) >= abs(rho) - 1e-9))
        if as_large >= _ENOUGH_AS_LARGE:
            break
    error = np.sqrt((1 + rho**2 / 2) / (sum(sizes) - len(sizes) - 2))
    # A perfect order among a few people is no certainty: the interval is that of one swap less.
    nearly = 1 - 12 / (sum(sizes) ** 3 - sum(sizes))
    low, high = np.tanh(np.arctanh(np.clip(rho, -nearly, nearly)) + np.array([-1.96, 1.96]) * error)
    return (
        sum(sizes),
        rho,
        min(float(low), rho),
        max(float(high), rho),
        (1 + as_large) / (1 + count),
    )


@lru_cache(maxsize=4)
def _orders(sizes: tuple[int, ...], count: int) -> np.ndarray:
    """Seeded orders (count, people) that keep everybody within their group."""
    rng = np.random.default_rng(0)
    groups = np.split(np.arange(sum(sizes), dtype=np.int32), np.cumsum(sizes)[:-1])
    return np.hstack([rng.permuted(np.tile(rows, (count, 1)), axis=1) for rows in groups])
