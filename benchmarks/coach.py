"""The coach on simulated participants, and what it costs: `python -m benchmarks.coach PART`.

`advice` takes each kind through the engine, and `speed` times the work at the end of a trial.
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np
from threadpoolctl import threadpool_limits

from acquisition.simulator import SimulatedParticipant, cap_labels
from benchmarks.simulated_sessions import (
    CAPS,
    RATE_HZ,
    is_right,
    quick_protocol,
    session,
)
from processing.arrays import Array
from processing.artefacts import ArtefactScreen
from processing.coach import Coach
from processing.coach.levels import trial_levels
from processing.evidence import TrialEvidence
from processing.filters import Band
from processing.geometry.covariance import ledoit_wolf
from protocols.messages.events import TrialEnded

# The runs that each kind is given, and its share of the seeds.
PLAN = {
    "no-control": (2, 1.0),
    "like-rest": (1, 1.0),
    "alike": (1, 1.0),
    "unstable": (1, 1.0),
    "tense": (1, 1.0),
    "good": (1, 1.0),
    "shifted-cap": (2, 1.0),
    "muscle-only": (1, 0.3),
    "eyes-only": (1, 0.3),
    "learning": (4, 0.2),
}
CLASSES = ("left", "right")
Session = list[list[TrialEnded]]


def advice(seeds: int, name: str) -> None:
    protocol = quick_protocol(name)
    for kind, (runs, share) in PLAN.items():
        person = partial(SimulatedParticipant, kind=kind, labels=CAPS[name], rate_hz=RATE_HZ)
        count = max(1, round(share * seeds))
        sessions = [list(session(protocol, person(seed=s), s, runs)) for s in range(count)]
        _report(kind, sessions)


def _report(kind: str, sessions: list[Session]) -> None:
    trials = [[trial for run in runs for trial in run] for runs in sessions]
    seen = [[trial.assessment for trial in own] for own in trials]
    right = sum(is_right(kind, own[-1]) for own in seen)
    print(f"{kind}: right at the end for {right} of {len(seen)}")
    print("  at the end:", dict(Counter(own[-1].advice.kind for own in seen)))
    print("  ever said:", dict(Counter(k for own in seen for k in {a.advice.kind for a in own})))
    warned = [{warning for a in own for warning in a.warnings} for own in seen]
    print("  ever warned:", dict(Counter(warning for own in warned for warning in own)))
    changes = [sum(a.advice != b.advice for a, b in pairwise(own)) for own in seen]
    flagged = np.mean([trial.artefact is not None for own in trials for trial in own])
    print(f"  changes of advice: {np.mean(changes):.2f}; trials flagged: {flagged:.1%}")
    for count in (n for n in (10, 20, 30, 40, 80, 120, 160) if n <= len(seen[0])):
        values = [m.value for own in seen if (m := own[count - 1].class_dis)]
        raw = [value for own in trials if (value := own[count - 1].skill.class_dis)]
        error = np.std(values) / np.sqrt(len(values))
        print(f"  trial {count}: {np.mean(values):.3f} ± {error:.3f}, raw {np.mean(raw):.2f}")
    if len(sessions[0]) > 1:
        accuracy = [np.mean([t.correct_windows / t.windows for t in s[-1]]) for s in sessions]
        bands = np.digitize(accuracy, [0.7, 0.8])
        stale = np.array(["stale_decoder" in own for own in warned])
        for band, name in enumerate(("under 70%", "70 to 80%", "over 80%")):
            print(
                f"  accuracy {name}: stale for {stale[bands == band].sum()} of {sum(bands == band)}"
            )
    print(flush=True)


def speed() -> None:
    for channels, rate_hz in ((9, 250), (30, 512), (64, 1000), (128, 2048)):
        labels = cap_labels(channels)
        trials = _trials(labels, rate_hz)
        print(f"{channels} channels at {rate_hz} Hz")
        screen, coach = ArtefactScreen(labels, rate_hz), Coach(CLASSES, labels, (), 48)
        costs = []
        for k, raw, task, rest in trials * 2:
            measure = partial(trial_levels, (raw, raw), (task, rest), labels, rate_hz)
            evidence = TrialEvidence(
                k,
                task,
                rest,
                False,
                0.8,
                task[0].var(),
                measure(),
                scores=task[:2, 0],
                rest_scores=rest[:2, 0],
            )
            jobs = (
                partial(screen.judge, raw, task),
                measure,
                partial(coach.observe, evidence),
                partial(ledoit_wolf, task),
            )
            costs.append([_ms(job) for job in jobs])
        size_kb = sum(array.nbytes for part in (coach, screen) for array in part.state().values())
        print(
            "  screen {:.1f}, levels {:.1f}, coach {:.1f}, one covariance {:.1f} ms;".format(
                *np.median(costs[48:], axis=0)
            ),
            f"state {size_kb / 1000:.0f} kB",
        )


def _trials(labels: tuple[str, ...], rate_hz: int) -> list[tuple[int, Array, Array, Array]]:
    """45 of class, raw imagery period, task segment and rest segment."""
    from scipy.signal import sosfilt

    person, trials = SimulatedParticipant(labels=labels, rate_hz=rate_hz), []
    for number in range(45):
        person.imagine(None)
        before = person.generate(3 * rate_hz)
        person.imagine(CLASSES[number % 2])
        raw = np.vstack([before, person.generate(4 * rate_hz)]).T.astype(float, order="C")
        band = sosfilt(Band(8, 30).sections(rate_hz), raw)
        start = round(3.5 * rate_hz)
        segments = (
            raw[:, start:],
            band[:, start : start + 2 * rate_hz],
            band[:, rate_hz : 3 * rate_hz],
        )
        trials.append((number % 2, *(segment.copy() for segment in segments)))
    return trials


def _ms(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return 1000 * (time.process_time() - start)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("advice", "speed"))
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--protocol", choices=list(CAPS), default="coach")
    options = parser.parse_args()
    with threadpool_limits(1):
        {"advice": partial(advice, options.seeds, options.protocol), "speed": speed}[options.part]()
