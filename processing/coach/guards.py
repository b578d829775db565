"""Muscles and eyes: whether someone is straining, and whether they, not the brain, are decoded."""

from collections.abc import Collection, Mapping
from typing import Literal

import numpy as np

from processing.arrays import Array
from processing.coach.statistics import Contrast, differs
from processing.coach.trial_table import TrialTable
from processing.evidence import Corrected, WarningKind

# Whether muscles or eyes account for most of the difference between the tasks.
Doubt = Literal["none", "suspected", "shown"]

CONFOUNDS: dict[WarningKind, str] = {"muscle_confound": "muscle", "eye_confound": "eye"}
# The largest p and the least squared effect size. A suspicion is enough to keep a warning.
TO_WARN, TO_SUSPECT = (0.002, 1.0), (0.05, 0.5)
# Unless this share of the difference is left without the confound, the coach does not praise it.
LEAST_LEFT = 0.6

TENSION_TRIALS = 6
# Of the day's muscle power. The sound's threshold cannot serve as the relaxed level: everybody is
# above their own 60th percentile 40% of the time.
RELAXED_QUANTILE = 0.1
# Where the rate leaves a narrow band, trials scatter, and the usual one is 1.4 times that quantile.
TENSE_RATIO = 3.0


def confounds(
    trials: TrialTable,
    history: TrialTable,
    scored: TrialTable,
    by_region: Mapping[str, Corrected],
    raised: Collection[WarningKind],
    rng: np.random.Generator,
) -> tuple[list[WarningKind], Doubt]:
    """The warnings of muscles and eyes, and whether these explain how the tasks are told apart.

    `history` holds the spoiled trials too, which moved the bar like any other. `scored` is the part
    of it that the decoder scored.
    """
    limits = {kind: TO_SUSPECT if kind in raised else TO_WARN for kind in CONFOUNDS}
    warnings: list[WarningKind] = []
    if _strongest_at_the_temples(by_region, limits["muscle_confound"]):
        warnings.append("muscle_confound")
    doubt: Doubt = "shown" if warnings else "none"
    # Someone may begin to use their muscles only once they see the bar.
    parts = [history, scored] if 0 < len(scored) < len(history) else [history]
    contrasts = [(part, _contrast(part, rng)) for part in parts]
    for kind, column in CONFOUNDS.items():
        metrics = [contrast.distinctness(_filled(part[column])) for part, contrast in contrasts]
        if kind not in warnings and any(_tells_apart(metric, limits[kind]) for metric in metrics):
            warnings.append(kind)
        if doubt == "shown" or not any(_tells_apart(metric, TO_SUSPECT) for metric in metrics):
            continue
        if _explains(trials, "task", column, rng) or _explains(scored, "scores", column, rng):
            doubt = "shown" if kind in warnings else "suspected"
    return warnings, doubt


def _contrast(trials: TrialTable, rng: np.random.Generator) -> Contrast:
    return Contrast(trials["class"].astype(int), trials["run"].astype(int), rng)


def _explains(trials: TrialTable, column: str, nuisance: str, rng: np.random.Generator) -> bool:
    """Whether most of the classes' difference in one column goes with another."""
    if not len(trials):
        return False
    contrast, values = _contrast(trials, rng), trials[column]
    left = contrast.excess(contrast.without(values, _filled(trials[nuisance])))
    return left < LEAST_LEFT * contrast.excess(values)


def _filled(log_powers: Array) -> Array:
    known = np.isfinite(log_powers)
    return np.where(known, log_powers, log_powers[known].mean() if known.any() else 0)[:, None]


def _tells_apart(metric: Corrected | None, limits: tuple[float, float]) -> bool:
    most_p, least_value = limits
    return metric is not None and differs(metric, most_p) and metric.value >= least_value


def _strongest_at_the_temples(
    by_region: Mapping[str, Corrected], limits: tuple[float, float]
) -> bool:
    """Clenching on the cued side leaves mean muscle power alike, but shows over the jaw muscles."""
    others = [metric.value for region, metric in by_region.items() if region != "temporal"]
    temporal = by_region.get("temporal")
    if temporal is None or not others or not _tells_apart(temporal, limits):
        return False
    return temporal.value > max(others)


def tense_trials(history: TrialTable) -> int:
    """For the tensest task, how many of its last trials were far above the day's relaxed level.

    The sound's threshold cannot show tension: everybody is above their own 60th percentile 40%
    of the time. Heavy hum that wavers has skirts which no notch removes, so only trials with
    about as much hum as the newest are compared.
    """
    hums = np.square(history["hum"])
    history = history.where((hums <= TENSE_RATIO * hums[-1]) & (hums[-1] <= TENSE_RATIO * hums))
    muscle, labels = history["muscle"], history["class"]
    known = np.isfinite(muscle)
    if not known.any():
        return 0
    relaxed = np.nanquantile([muscle, history["rest_muscle"]], RELAXED_QUANTILE)
    tense = muscle - relaxed > np.log(TENSE_RATIO)
    return max(int(tense[known & (labels == k)][-TENSION_TRIALS:].sum()) for k in np.unique(labels))
