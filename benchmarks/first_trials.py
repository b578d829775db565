"""Window accuracy with no calibration, on public recordings: python -m benchmarks.first_trials

Each sequence goes through `bcicoach evaluate`, with the protocols `quick` and `coach`.
"""

import argparse
import tempfile
from pathlib import Path
from statistics import fmean

from analysis.runs.evaluation import evaluate
from benchmarks.accuracy import graz
from benchmarks.recordings import DATA, PEOPLE, Files, physionet
from protocols.messages.events import TrialEnded

FIRST_TRIALS = 40
COLUMNS = ("Trials 4 to 40", "Later runs", "Later runs, `coach`", "Shuffled labels")


def scored_runs(files: Files, protocol: str, seed: int | None = None) -> list[list[TrialEnded]]:
    """Each file's scored trials. A seed shuffles the labels."""
    evaluation = evaluate(
        [DATA / path for path in files.paths],
        protocol=protocol,
        events=files.events,
        imagery=files.imagery,
        days=files.days,
        shuffle_seed=seed,
    )
    return [run.outcome.scored for run in evaluation.runs]


def accuracy(trials: list[TrialEnded]) -> float:
    """The share of these trials' windows that were classified right."""
    return sum(trial.correct_windows for trial in trials) / sum(trial.windows for trial in trials)


def measure(files: Files, seed: int) -> list[float]:
    """A sequence's figure for each of `COLUMNS`. The control takes its first two files."""
    first, *later = scored_runs(files, "quick")
    return [
        accuracy([trial for trial in first if trial.trial <= FIRST_TRIALS]),
        fmean(map(accuracy, later)),
        fmean(map(accuracy, scored_runs(files, "coach")[1:])),
        fmean(map(accuracy, scored_runs(files.first(2), "quick", seed))),
    ]


def print_row(title: str, values: list[float]) -> None:
    """Print a line of the table, as Markdown."""
    print(f"| {title} | {' | '.join(f'{value:.3f}' for value in values)} |", flush=True)


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.parse_args()
    if not DATA.is_dir():
        parser.error(f"no recordings at {DATA}; set BCICOACH_DATA to their folder")
    print(f"| Files | {' | '.join(COLUMNS)} |\n{'|---' * (len(COLUMNS) + 1)}|")
    rows: list[list[float]] = []
    with tempfile.TemporaryDirectory() as folder:
        imagined = [physionet(person, 4, 8, 12) for person in (1, 2, 3)]
        imagined += [graz(person, Path(folder)) for person in (1, 3, 6, 8)]
        others = [physionet(1, 6, 10, 14, events="T1=hands,T2=feet")]
        others += [physionet(person, 3, 7, 11) for person in (1, 2, 3)]
        # A1's channels have no names, so `quick` calibrates there.
        others += [files for name, files in PEOPLE.items() if name != "A1"]
        for group in (imagined, others):
            for files in group:
                rows.append(measure(files, seed=len(rows)))
                print_row(files.title, rows[-1])
            print_row(f"**Mean of {len(rows)}**", [fmean(it) for it in zip(*rows, strict=True)])


if __name__ == "__main__":
    main()
