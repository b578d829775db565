"""How often each test of a report fires on data with no effect: python -m benchmarks.null_trial

Each function below draws one such data set, and says which of its tests fired.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from analysis.head.montages import PAPER_MONTAGES
from analysis.spectral.clusters import (
    ClusterSpectra,
    cluster_spectra,
    compare_classes,
    group_spectra,
)
from analysis.spectral.sources import sloreta
from analysis.spectral.time_frequency import ersp
from analysis.statistics.anova import condition_by_run_anova, metric_by_run_anova
from analysis.statistics.classification import ALPHA, chance_bound
from analysis.statistics.correlation import feature_accuracy_correlation, feature_score_correlation
from analysis.statistics.learning import accuracy_trend, combined_p, difference_p
from benchmarks.no_effect import SCENARIOS, Scenario, by_run, decoded, design, eeg, study
from processing.coach.statistics import Contrast
from processing.decoders.base import DecoderSpec, LabelledTrial
from processing.decoders.csp import CspLda
from processing.decoders.permutation import permutation_test
from processing.filters import Band

Rng = np.random.Generator
Fired = dict[str, float]
Draw = Callable[[Scenario, Rng], Fired]
PEOPLE = 12


def online(scenario: Scenario, rng: Rng) -> Fired:
    """The tests on one participant's online decisions."""
    session = design(scenario, rng, runs=4)
    trials = decoded(session, rng)
    # The muscles differ by class, and so does a leaning decoder's score, with no link by trial.
    trials["muscle"] = session.noise(rng) + (session.cues == 0)
    bound = chance_bound(*(session.cues[session.runs == run] for run in range(4)))
    return {
        "Online accuracy above its chance bound": trials["correct"].mean() > bound,
        "The same, always guessing the commonest cue": rng.binomial(
            len(trials), np.bincount(session.cues).max() / len(trials)
        )
        > bound * len(trials),
        "Trend of online accuracy": accuracy_trend(trials).p < ALPHA,
        "Feature against LDA-score": feature_score_correlation(trials, "muscle").p < ALPHA,
    }


def cross_validation(scenario: Scenario, rng: Rng) -> Fired:
    """The permutation test of a calibration of two runs."""
    session, labels = design(scenario, rng, runs=2, trials=24), ("C3", "Cz", "C4")
    gains = 1.2 ** np.column_stack([session.noise(rng) for _ in labels])
    windows = gains[:, None, :, None] * rng.normal(size=(len(gains), 2, len(labels), 40))
    trials = [
        LabelledTrial(own @ own.mT, int(cue), run=int(run))
        for own, cue, run in zip(windows, session.cues, session.runs, strict=True)
    ]
    decoder = CspLda(DecoderSpec("csp-lda", len(scenario.classes), labels, 100.0, Band(8, 30, 4)))
    return {
        "Cross-validation above its chance bound": permutation_test(decoder, trials).beats_chance
    }


def distinctness(scenario: Scenario, rng: Rng) -> Fired:
    """The tests of corrected classDis, on 21 coordinates of unequal spread."""
    session, spreads = design(scenario, rng, runs=4), 1 / np.sqrt(np.arange(1, 22))
    vectors = spreads * np.column_stack([session.noise(rng) for _ in spreads])
    difference = 0.5 * spreads * (session.cues == 0)[:, None]
    none, steady = [], []
    for run in range(4):
        own = session.runs == run
        contrast = Contrast(session.cues[own], session.runs[own], rng)
        none.append(contrast.distinctness(vectors[own]))
        steady.append(contrast.distinctness((vectors + difference)[own]))
    p = pd.Series([metric.p for metric in none])
    return {
        "classDis of a run": (p < ALPHA).mean(),
        "classDis of all runs together": combined_p(p) < ALPHA,
        "classDis, first run against last, with none in either": (
            difference_p(none[0], none[-1]) < ALPHA
        ),
        "The same, with a steady difference": difference_p(steady[0], steady[-1]) < ALPHA,
    }


def anovas(scenario: Scenario, rng: Rng) -> Fired:
    """The two ANOVAs of a study. Only the conditions' may have a rise that all people share."""
    common = by_run(scenario, rng, PEOPLE, 4, shared=False)
    metrics = {name: common + by_run(scenario, rng, PEOPLE, 4, shared=False) for name in "abcde"}
    table = study(scenario, **metrics, rising=by_run(scenario, rng, PEOPLE, 4, shared=True))
    long = table.melt(["participant", "run"], [*metrics], "metric")
    by_metric = metric_by_run_anova(long).effects["p"] < ALPHA
    rising, level = (condition_by_run_anova(table, v).effects["p"] < ALPHA for v in ("rising", "a"))
    return {
        **{f"Metric-by-run ANOVA: {effect}": fired for effect, fired in by_metric.items()},
        "Condition-by-run ANOVA: condition": rising["condition"],
        "Condition-by-run ANOVA: run": level["run"],
        "Condition-by-run ANOVA: condition × run": rising["condition × run"],
    }


def correlations(scenario: Scenario, rng: Rng) -> Fired:
    """A feature against accuracy in a study, where both may rise over the runs."""
    measures = {name: by_run(scenario, rng, PEOPLE, 4, True) for name in ("muscle", "accuracy")}
    found = feature_accuracy_correlation(study(scenario, **measures), "muscle")
    return {
        f"Feature against accuracy: {name.replace('_', ' ')}": correlation.p < ALPHA
        for name, correlation in vars(found).items()
    }


def spectra(scenario: Scenario, rng: Rng) -> Fired:
    """One participant's cluster spectra, over two runs."""
    tests = compare_classes(_spectra(scenario, rng, 60))["central"]
    return {
        "Cluster spectra, one person: all classes": tests.p < ALPHA,
        "Cluster spectra, one person: any pair": tests.pairs["significant"].any(),
    }


def group_of_spectra(scenario: Scenario, rng: Rng) -> Fired:
    """A study's cluster spectra."""
    people = [_spectra(scenario, rng, 24) for _ in range(PEOPLE)]
    tests = compare_classes(group_spectra(people))["central"]
    return {
        "Cluster spectra, a study: all classes": tests.p < ALPHA,
        "Cluster spectra, a study: any pair": tests.pairs["significant"].any(),
    }


def perturbation(scenario: Scenario, rng: Rng) -> Fired:
    """The share of an ERSP's points that is marked, from the cue to 1.2 s."""
    maps = ersp(eeg(design(scenario, rng, runs=2), rng, ["Cz"], (-1.5, 1.5)))
    shown = (maps.times_s > 0) & (maps.times_s < 1.2)
    return {"ERSP, share of points": maps.significant[..., shown].mean()}


def sources(scenario: Scenario, rng: Rng) -> Fired:
    """sLORETA's test of a change anywhere, in one band."""
    session, labels = design(scenario, rng, runs=2, trials=12), PAPER_MONTAGES["ranta19"].split()
    (band,) = sloreta(eeg(session, rng, labels, (-1.0, 1.5)), bands_hz=[(8.0, 10.0)])
    return {"sLORETA, largest t": band.p.min() < ALPHA}


def _spectra(scenario: Scenario, rng: Rng, trials: int) -> ClusterSpectra:
    return cluster_spectra(eeg(design(scenario, rng, 2, trials), rng, ["Cz"], (0.5, 1.5)))


# How many data sets each gets: fewer for the slow ones.
DRAWS: dict[Draw, int] = {
    online: 300,
    distinctness: 300,
    spectra: 300,
    anovas: 200,
    correlations: 150,
    perturbation: 3,
    sources: 40,
    cross_validation: 60,
    group_of_spectra: 40,
}


def rates(draw: Draw, scenario: Scenario, count: int) -> Fired:
    """The share of `count` data sets in which each of these tests fired."""
    fired = defaultdict(list)
    with threadpool_limits(1):
        for seed in range(count):
            rng = np.random.default_rng([seed, SCENARIOS.index(scenario)])
            for name, value in draw(scenario, rng).items():
                fired[name].append(value)
    return {name: float(np.mean(values)) for name, values in fired.items()}


def print_table(draws: Sequence[Draw], scale: float) -> None:
    """Print each test's rate in each scenario, as Markdown."""
    print(f"| Test | Data sets | {' | '.join(scenario.title for scenario in SCENARIOS)} |")
    print("|---" * (len(SCENARIOS) + 2) + "|")
    for draw in draws:
        count = max(round(scale * DRAWS[draw]), 1)
        columns = [rates(draw, scenario, count) for scenario in SCENARIOS]
        for name in columns[0]:
            cells = " | ".join(f"{100 * column[name]:.1f}" for column in columns)
            print(f"| {name} | {count} | {cells} |", flush=True)


def main() -> None:
    """Print the rows that the arguments choose, in per cent."""
    by_name = {draw.__name__: draw for draw in DRAWS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"by default, {list(by_name)}")
    parser.add_argument("--scale", type=float, default=1.0, help="times as many data sets")
    options = parser.parse_args()
    print_table([by_name[name] for name in options.names or by_name], options.scale)


if __name__ == "__main__":
    main()
