"""How often a screening finds the one pair that works, and how often it names a winner by luck.

    python -m benchmarks.screening [--seeds 100]

A simulated participant does the trials of `screening`, through the decoder's filters. To save
time the rest of the engine is left out, and the waits between trials are short.

If two tasks can be told apart, any third differs from one of them, so no other pair can be wholly
useless. The nearest case is someone who, at the other three cues, falls back on either of their two
tasks at random: no other pair then exceeds 75%. Someone who does nothing at those cues has seven
pairs that work, and is measured too.
"""

import argparse
import time
from collections.abc import Callable
from itertools import combinations

import numpy as np
from threadpoolctl import threadpool_limits

from acquisition.simulator import SimulatedParticipant, cap_labels
from processing.decoders.base import LabelledTrial
from processing.decoders.ranking import PairRanking
from processing.windows import Frontend
from protocols.definition.loading import builtin
from protocols.engine.timeline import trial_order
from protocols.engine.trainer import Trainer
from protocols.messages.events import TrialEnded

PROTOCOL = builtin("screening")
PAIRS = list(combinations(PROTOCOL.class_names, 2))
# The smallest simulated cap with electrodes over all five tasks' sources.
LABELS, RATE_HZ = cap_labels(26), 100.0
STEP_S, WAIT_S = 0.5, 1.0


def screened(seed: int, does: Callable[[str], str]) -> PairRanking:
    """The ranking of a participant of the usual skill. `does` gives what they do at each cue."""
    person = SimulatedParticipant(seed=seed, labels=LABELS, rate_hz=RATE_HZ)
    trainer, signal = Trainer(PROTOCOL, LABELS, RATE_HZ), PROTOCOL.signal
    frontend = Frontend(RATE_HZ, round(signal.window_s / STEP_S), 0)
    signals = [frontend.signal(tap) for tap in trainer.decoder.taps]
    start_s, stop_s = signal.imagery_s
    order = trial_order(PROTOCOL, PROTOCOL.runs[0].trials_per_class, np.random.default_rng(seed))
    for number, class_index in enumerate(order):
        name, examples = PROTOCOL.class_names[class_index], []
        person.imagine(None)
        frontend.push(person.generate(round(WAIT_S * RATE_HZ)).T.astype(float))
        person.imagine(does(name))
        for step in range(1, round(stop_s / STEP_S) + 1):
            frontend.push(person.generate(round(STEP_S * RATE_HZ)).T.astype(float))
            if step * STEP_S >= start_s + signal.window_s:
                examples.append(trainer.decoder.describe(signals))
        training = LabelledTrial(np.array(examples), class_index)
        trainer.add(TrialEnded(0, number, name, 0, training=training), calibrating=True)
    return trainer.ranking()


def with_one_pair(seed: int, falls_back: bool = True) -> tuple[tuple[str, str], PairRanking]:
    """The pair of this seed's participant, and their ranking. The seeds take each pair in turn."""
    pair, rng = PAIRS[seed % len(PAIRS)], np.random.default_rng([seed, 1])

    def does(cue: str) -> str:
        return cue if cue in pair else pair[rng.integers(2)] if falls_back else "idle"

    return pair, screened(seed, does)


def main() -> None:
    """Print the counts."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    seeds = range(parser.parse_args().seeds)
    with threadpool_limits(1):
        _print_offers("One pair works", [with_one_pair(seed) for seed in seeds])
        unable = [screened(seed, lambda cue: "idle") for seed in seeds]
        winners = sum(ranking.winner is not None for ranking in unable)
        highest = np.mean([ranking.pairs[0].accuracy for ranking in unable])
        print(
            f"No control, of {len(seeds)}: {winners} winners; highest pair {highest:.0%}.",
            flush=True,
        )
        _print_offers("Idle at three cues", [with_one_pair(seed, False) for seed in seeds[:30]])
    print(f"{time.process_time():.0f} s of CPU.")


def _print_offers(who: str, found: list[tuple[tuple[str, str], PairRanking]]) -> None:
    shared = [len({*pair} & {*it.winner.tasks}) if it.winner else None for pair, it in found]
    print(
        f"{who}, of {len(found)}: highest was their pair {shared.count(2)}, one with a task of it "
        f"{shared.count(1)}, another {shared.count(0)}, none {shared.count(None)}. "
        f"The usual pair was kept in its place in {sum(bool(it.kept) for _, it in found)}.",
        flush=True,
    )


if __name__ == "__main__":
    main()
