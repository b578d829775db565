"""How often a study's report relates skill to the person, or says that the blinding failed.

    python -m benchmarks.relations [STUDIES]

Each study's table of runs, and its participants table as a file, go through the report's own code.
"""

import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit
from threadpoolctl import threadpool_limits

from analysis.report.measure.people import People, relate_people
from analysis.report.measure.study import compared_values
from analysis.report.wording import ALPHA
from analysis.runs.participant_table import read_participant_table
from analysis.statistics.relations import guessing

RUNS = 6
STUDIES = 200


@dataclass(frozen=True)
class Scenario:
    """A kind of study. Effects are in standard deviations of skill between people.

    With `learning`, all improve over the runs, and the older half leave after three. With
    `conditions`, three groups differ in skill, and in age and score as well. With `enrolment`,
    skill rises from the first participant to the last. `rho` is the score's true correlation
    with skill.
    """

    title: str
    people: int = 24
    missing: float = 0.0
    learning: float = 0.0
    conditions: float = 0.0
    enrolment: float = 0.0
    rho: float = 0.0


_ALL = Scenario("All of these", missing=0.2, learning=0.5, conditions=1.5, enrolment=2.0)
NO_RELATION = (
    Scenario("Complete data"),
    Scenario("A fifth of the cells missing", missing=0.2),
    Scenario("All learn, and the older leave early", learning=0.5),
    Scenario("Skill drifts over enrolment", enrolment=2.0),
    Scenario("Conditions differ in skill and in the measures", conditions=1.5),
    _ALL,
    replace(_ALL, title="All of these, 12 people", people=12),
    replace(_ALL, title="All of these, 60 people", people=60),
)


def made_up(scenario: Scenario, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A study's participants table, with skewed, tied and categorical measures, and its runs."""
    count = scenario.people
    names = np.array([f"P{number:02d}" for number in range(1, count + 1)])
    groups = rng.permutation(np.arange(count) % 3) if scenario.conditions else np.zeros(count, int)
    shift, (skill, other) = scenario.conditions * groups, rng.normal(size=(2, count))
    table = pd.DataFrame(
        {
            "age": np.round(18 + 5 * rng.lognormal(shift / 2, 0.8)),
            "score": scenario.rho * skill + np.sqrt(1 - scenario.rho**2) * other + shift,
            "gaming_hours": rng.poisson(0.6, count) * rng.integers(1, 20, count),
            "motivation": rng.choice([3, 4, 5], count, p=[0.15, 0.35, 0.5]),
            "handedness": rng.choice(["right", "left", "both"], count, p=[0.75, 0.2, 0.05]),
            "sex": rng.choice(["female", "male"], count),
        },
        pd.Index(names, name="participant_id"),
    )
    person, run = np.divmod(np.arange(count * RUNS), RUNS)
    level = skill + shift + scenario.enrolment * np.linspace(0, 1, count)
    rates = scenario.learning * (1 + groups / 2 + rng.normal(0, 0.3, count))
    now = level[person] + rates[person] * run + rng.normal(0, 0.5, len(run))

    def metric(share: float) -> np.ndarray:
        return share * now + rng.normal(0, 0.5, count)[person] + rng.normal(0, 0.5, len(run))

    accuracy = rng.binomial(40, 0.5 + 0.5 * expit(now - 1)) / 40
    runs = pd.DataFrame(
        {
            "participant": names[person],
            "condition": [f"c{it}" if scenario.conditions else None for it in groups[person]],
            "session": 1,
            "completed": True,
            "scored_trials": 40,
            **dict.fromkeys(("run", "planned_run", "feedback_run"), run + 1),
            **dict.fromkeys(("window_accuracy", "rwcv_accuracy"), accuracy),
            "corrected_class_dis": np.exp(metric(1.0) / 2),
            "corrected_rest_dis_left": np.exp(metric(0.5) / 2),
            "corrected_class_stab_left": metric(0.0),
        }
    )
    leaves = (table["age"] > table["age"].median()).to_numpy() & bool(scenario.learning)
    gaps = rng.random(table.shape) < scenario.missing
    return table.round(2).mask(gaps), runs[~(leaves[person] & (run >= 3))]


def analysed(scenario: Scenario, seed: int, folder: Path) -> People:
    """What the report finds in one study."""
    table, runs = made_up(scenario, np.random.default_rng([seed, *scenario.title.encode()]))
    table.to_csv(path := folder / "participants.csv", sep=";", decimal=",", na_rep="n/a")
    measures = read_participant_table({path: [*table.index]}).measures
    return relate_people(measures, compared_values(runs))


def saw_through(people: int, yes_if_real: float, yes_if_false: float, studies: int) -> float:
    """The share of studies, a third of whose people have real feedback, that fail the check."""
    rng, real = np.random.default_rng(people), pd.Series(np.arange(people) % 3 == 0)
    found = []
    for _ in range(studies):
        said = pd.Series(rng.random(people) < np.where(real, yes_if_real, yes_if_false))
        sure = rng.random(people) > 0.2
        found.append(guessing(real[sure], said[sure]).p < ALPHA)
    return float(np.mean(found))


def main(studies: int) -> None:
    """Print the false claims, the power and the check of the blinding."""
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        print("| No relation | Relations tried | Studies with a claim | Intervals that hold 0 |")
        for scenario in NO_RELATION:
            found = [analysed(scenario, seed, Path(folder)) for seed in range(studies)]
            tried = [it for study in found for it in study.relations]
            claims = np.mean([bool(study.claims) for study in found])
            covered = np.mean([it.low <= 0 <= it.high for it in tried])
            cells = f"{len(tried) / studies:.0f} | {claims:.1%} | {covered:.1%}"
            print(f"| {scenario.title} | {cells} |", flush=True)
        print("| True correlation | 12 people | 24 people | 60 people |")
        for rho in (0.5, 0.8):
            shares = []
            for people in (12, 24, 60):
                scenario = Scenario(f"{rho}, {people}", people, rho=rho)
                found = [analysed(scenario, seed, Path(folder)) for seed in range(studies)]
                shares.append(np.mean([any(c.measure == "score" for c in s.claims) for s in found]))
            print(f"| {rho} | {' | '.join(f'{it:.0%}' for it in shares)} |", flush=True)
    for yes in ((0.8, 0.8), (0.8, 0.3)):
        cells = " | ".join(f"{saw_through(n, *yes, studies):.1%}" for n in (12, 24, 60))
        print(f"| Yes from {yes[0]:.0%} with real feedback, {yes[1]:.0%} with false | {cells} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else STUDIES)
