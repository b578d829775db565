"""How often real calibrations beat chance once their labels are shuffled, and how long it takes.

    python -m benchmarks.calibration_chance [DECODER ...] [--relabellings N]

Every relabelling of a calibration has the same shuffles to be judged against, so its tests draw
theirs from one pool.
"""

import argparse
import time
from collections.abc import Iterator
from itertools import islice

import numpy as np
from threadpoolctl import threadpool_limits

from analysis.runs.evaluation import evaluate
from analysis.statistics.classification import chance_bound
from benchmarks.recordings import DATA
from processing.decoders.base import Decoder, LabelledTrial
from processing.decoders.permutation import (
    MOST_SHUFFLES,
    judged,
    permutation_test,
    shuffled_accuracies,
    shuffled_labels,
)
from processing.decoders.registry import BUILT_IN
from processing.decoders.training import cross_validate

# The files of each calibration, their events, and the imagery period.
CALIBRATIONS = (
    *((f"eegmmidb/S00{n}R0[48].edf", "T1=left,T2=right", "0.5:4") for n in (1, 2, 3)),
    ("openbci/rec03.xdf", "1=idle,2=left,3=right", "0.5:5"),
    ("openbci/rec06.xdf", "1=idle,2=left,3=right", "0.5:5"),
    ("people/A1/run-0[12].xdf", "2=left,3=right", "0.5:5"),
    *((f"people/H{n}/day-1_run-01_raw.fif", "2=left,1=right", "0.5:3") for n in (1, 2, 3)),
    *((f"people/T{n}/run-01_raw.fif", "2=left,1=right", "0.5:4") for n in (1, 2, 3)),
)
POOL = 150


def calibrations(name: str) -> Iterator[tuple[Decoder, list[LabelledTrial]]]:
    """Each calibration's trials, as this decoder describes them."""
    for pattern, events, imagery in CALIBRATIONS:
        runs = evaluate(
            sorted(DATA.glob(pattern)), decoder=name, events=events, imagery=imagery
        ).runs
        yield runs[0].decoder, [trial for run in runs for trial in run.training]


def print_row(name: str, relabellings: int) -> None:
    """Print one decoder's rates on shuffled labels, and its seconds on the real ones."""
    rng = np.random.default_rng(0)
    by_shuffles, by_binomial, real, times_s = [], [], [], []
    for decoder, trials in calibrations(name):
        pool = list(islice(shuffled_accuracies(decoder, trials, 1), POOL))
        for _ in range(relabellings):
            validation = cross_validate(decoder, shuffled_labels(trials, rng))
            by_shuffles.append(
                judged(validation, rng.permutation(pool)[:MOST_SHUFFLES]).beats_chance
            )
            by_binomial.append(validation.trial_accuracy > chance_bound(validation.true))
        start_s = time.process_time()
        real.append(permutation_test(decoder, trials).beats_chance)
        times_s.append(time.process_time() - start_s)
    print(
        f"| `{name}` | {np.mean(by_shuffles):.1%} | {np.mean(by_binomial):.1%} | "
        f"{sum(real)} of {len(real)} | {np.median(times_s):.1f} ({max(times_s):.1f}) |",
        flush=True,
    )


def main() -> None:
    """Print the table, as Markdown."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("decoders", nargs="*", help=f"by default, {list(BUILT_IN)}")
    parser.add_argument("--relabellings", type=int, default=60, help="of each calibration")
    options = parser.parse_args()
    if not DATA.is_dir():
        parser.error(f"no recordings at {DATA}; set BCICOACH_DATA to their folder")
    print("| Decoder | Shuffled: passed | With a binomial bound | Real: passed | Seconds (most) |")
    print("|---" * 5 + "|")
    with threadpool_limits(1):
        for name in options.decoders or BUILT_IN:
            print_row(name, options.relabellings)


if __name__ == "__main__":
    main()
