"""The ball on real EEG: its hits against chance, and what summing the evidence gains.

python -m benchmarks.target
"""

import numpy as np

from analysis.runs.evaluation import evaluate
from analysis.runs.recorded_run import RecordedRun
from analysis.statistics.classification import count_hits
from benchmarks.recordings import DATA, physionet
from protocols.definition.loading import amended, builtin


def shares_right(runs: list[RecordedRun]) -> list[float]:
    """The share of steps with a ball in which the window alone, and the ball, point to the cue."""
    tables = [run.updates() for run in runs]
    cue, window, ball = (
        np.concatenate([table[name][np.isfinite(table["bar_class"])] for table in tables])
        for name in ("cue", "predicted", "bar_class")
    )
    return [float(np.mean(window == cue)), float(np.mean(ball == cue))]


def main() -> None:
    """Print a row for each person. Their imagery lasts 4 s, so the trial ends then."""
    protocol = amended(builtin("coach"), display={"name": "target"}, timing={"end_s": 7.0})
    print("| Runs | Window right | Ball right | Trials | In a goal | Hits | Chance bound |")
    for files in (physionet(person, 4, 8, 12) for person in (1, 2, 3)):
        paths = [DATA / path for path in files.paths]
        runs = evaluate(paths, protocol=protocol, events=files.events).runs[1:]
        if hits := count_hits(*(run.outcome.landings for run in runs)):
            cells = [*(f"{share:.0%}" for share in shares_right(runs)), *vars(hits).values()]
            print(f"| {files.title} | {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
