"""Sessions and studies in which nothing has any effect, and much goes wrong."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis.spectral.epochs import Trials
from processing.arrays import Array

RATE_HZ = 100.0
TRIAL_S = 4.0


@dataclass(frozen=True)
class Scenario:
    """What goes wrong. Drifts are in standard deviations of a trial's own noise.

    `classes` gives their shares. `interleaved` puts the first class before every other trial, as
    sousa2017 does. Voiding grows over the runs, and strikes the last class twice as often.
    """

    title: str
    between_runs: float = 0.0
    within_runs: float = 0.0
    classes: tuple[int, ...] = (1, 1)
    interleaved: bool = False
    voided: float = 0.0


SCENARIOS = (
    Scenario("No drift"),
    Scenario("Drift between runs", between_runs=1.0),
    Scenario("Drift within runs", within_runs=2.0),
    Scenario("Both, classes 2:1, voided trials", 1.0, 2.0, (2, 1), voided=0.15),
    Scenario("Both, interleaved 2:1:1, voided trials", 1.0, 2.0, (2, 1, 1), True, 0.15),
)


@dataclass(frozen=True)
class Design:
    """The run, the class, and the share of its run gone by, of each trial that was not voided."""

    scenario: Scenario
    runs: np.ndarray
    cues: np.ndarray
    times: Array

    def drift(self, rng: np.random.Generator) -> Array:
        """A value a trial: a rise that every draw shares, and a wandering of its own."""
        steps = self.runs + rng.normal(scale=0.5, size=self.runs.max() + 1)[self.runs]
        walk = rng.normal(size=len(self.runs)).cumsum() / np.sqrt(np.bincount(self.runs).mean())
        first = np.searchsorted(self.runs, self.runs)
        within = self.times + (walk - walk[first]) / 2
        drift = self.scenario.between_runs * steps + self.scenario.within_runs * within
        return drift - drift.mean()

    def noise(self, rng: np.random.Generator) -> Array:
        """A drifting measurement of each trial, which its class has no part in."""
        return self.drift(rng) + rng.normal(size=len(self.runs))


def design(scenario: Scenario, rng: np.random.Generator, runs: int, trials: int = 40) -> Design:
    """A session of so many runs, each planned with about so many trials."""
    columns = []
    for run in range(runs):
        shares = np.array(scenario.classes)
        cues = rng.permutation(np.repeat(range(len(shares)), shares * (trials // shares.sum())))
        if scenario.interleaved:
            cues = np.column_stack([cues[cues == 0], cues[cues > 0]]).ravel()
        risks = scenario.voided * (run + 1) / runs * np.where(cues == cues.max(), 2, 1)
        kept = rng.random(len(cues)) >= risks
        columns.append([np.full(kept.sum(), run), cues[kept], np.flatnonzero(kept) / len(cues)])
    return Design(scenario, *map(np.concatenate, zip(*columns, strict=True)))


def decoded(session: Design, rng: np.random.Generator) -> pd.DataFrame:
    """A row a trial, from a decoder that knows nothing and whose leaning to class 0 drifts."""
    scores = rng.normal(size=(len(session.cues), 1, session.cues.max() + 1))
    scores[:, 0, 0] += session.drift(rng)
    scores = scores + rng.normal(size=(len(scores), 16, scores.shape[2]))
    right, ranked = scores.argmax(axis=2) == session.cues[:, None], np.sort(scores)
    return pd.DataFrame(
        {
            "run": session.runs,
            "trial": np.arange(len(scores)),
            "cue": session.cues,
            "correct": scores.mean(axis=1).argmax(axis=1) == session.cues,
            "accuracy": right.mean(axis=1),
            "lda_score": (np.where(right, 1, -1) * (ranked[..., -1] - ranked[..., -2])).mean(1),
        }
    )


def eeg(
    session: Design, rng: np.random.Generator, labels: list[str], period_s: tuple[float, float]
) -> Trials:
    """Trials of white noise, whose amplitude drifts by 20% for each standard deviation."""
    times_s = np.arange(round(period_s[0] * RATE_HZ), round(period_s[1] * RATE_HZ) + 1) / RATE_HZ
    cues_s = TRIAL_S * np.arange(len(session.cues))
    gains = np.interp(cues_s[:, None] + times_s, cues_s, 1.2 ** session.drift(rng))
    samples_uv = gains[:, None] * rng.normal(scale=10, size=(len(gains), len(labels), len(times_s)))
    classes = tuple(map(str, session.cues))
    return Trials(samples_uv, tuple(labels), RATE_HZ, times_s, classes, tuple(session.runs), ())


def by_run(
    scenario: Scenario, rng: np.random.Generator, people: int, runs: int, shared: bool
) -> Array:
    """A measurement (people, runs). People differ, and each drifts in a way of their own.

    With `shared`, all rise over the runs too. Voided trials make later runs noisier.
    """
    places = np.arange(runs) - (runs - 1) / 2
    slopes = scenario.between_runs * (shared + rng.normal(scale=0.5, size=(people, 1)))
    walks = scenario.within_runs / 2 * rng.normal(size=(people, runs)).cumsum(axis=1)
    kept = 1 - 1.5 * scenario.voided * np.arange(1, runs + 1) / runs
    noise = rng.normal(size=(people, runs)) / np.sqrt(kept)
    return rng.normal(size=(people, 1)) + slopes * places + walks + noise


def study(scenario: Scenario, **measures: Array) -> pd.DataFrame:
    """A row a run. Groups are as unequal as the classes; with voiding, two people drop out."""
    people, runs = next(iter(measures.values())).shape
    shares = np.array(scenario.classes)
    person, run = np.divmod(np.arange(people * runs), runs)
    groups = np.repeat(range(len(shares)), shares * people // shares.sum())
    table = pd.DataFrame({"participant": person, "condition": groups[person], "run": run})
    table["place"] = run
    dropped = np.isin(person, (0, people - 1) if scenario.voided else ()) & (run == runs - 1)
    return table.assign(**{name: it.ravel() for name, it in measures.items()})[~dropped]
