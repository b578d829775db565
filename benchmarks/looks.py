"""Whether the sentence on what tells the tasks apart is right: python -m benchmarks.looks

People and planted artefacts go through `bcicoach evaluate`, whose warnings the sentence follows.
"""

import argparse
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.io import loadmat
from threadpoolctl import threadpool_limits

from analysis.runs.evaluation import evaluate
from analysis.runs.recorded_run import RecordedRun
from analysis.spectral.differences import Levels, run_levels, segment_levels
from analysis.spectral.looks import look_at, look_at_runs
from benchmarks import planted_artefacts as planted
from benchmarks.coach_on_artefacts import AS_RECORDED, CAPS, GOOD_RUN, HOSTS, LIFTED
from benchmarks.planted_faults import CuedEeg, read_runs
from benchmarks.recordings import DATA, Files
from processing.errors import DataError

Counts = defaultdict[str, Counter[str]]
DRAWS = 10
DRIFT_DB = 6.0


def _evaluated(files: Files, seed: int | None = None) -> list[RecordedRun]:
    paths = [DATA / path for path in files.paths]
    options = {"events": files.events, "imagery": files.imagery}
    return evaluate(paths, days=files.days, shuffle_seed=seed, **options).runs


def _evaluated_arrays(files: Files, runs: Sequence[CuedEeg]) -> Iterator[RecordedRun]:
    with tempfile.TemporaryDirectory() as folder:
        paths = [run.save(Path(folder, f"run{n}_raw.fif")) for n, run in enumerate(runs)]
        yield from evaluate(paths, events="left=left,right=right", imagery=files.imagery).runs


def _count(counts: Counts, row: str, title: str, runs: Sequence[RecordedRun]) -> None:
    started_s = time.process_time()
    try:
        look = look_at_runs(runs)
    except DataError:
        counts[row]["too short"] += 1
        return
    print(f"{row}, {title} ({time.process_time() - started_s:.2f} s): {look.sentence}", flush=True)
    counts[row][look.kind] += 1


def as_recorded(counts: Counts, group: str) -> None:
    """Each run by itself, and each person's runs together; then their levels with no effect."""
    rng = np.random.default_rng(0)
    for files in AS_RECORDED[group]:
        runs = _evaluated(files)
        for run in runs:
            is_good = (run.outcome.trial_accuracy or 0) >= GOOD_RUN
            row = f"{group}: {'good' if is_good else 'other'} run"
            _count(counts, row, f"{files.title} run {run.number}", [run])
            for name, levels in _without_effect(run_levels(run), rng):
                if min(Counter(levels.cues).values(), default=0) >= 4:
                    look = look_at([levels], run.outcome.class_names, ())
                    counts[f"{group}: {name}"][look.kind] += 1
        accuracy = np.mean([run.outcome.trial_accuracy for run in runs[1:]] or [0])
        row = f"{group}: all runs of a person {'over' if accuracy > LIFTED else 'under'} 70%"
        _count(counts, row, files.title, runs)


def _without_effect(levels: Levels, rng: np.random.Generator) -> Iterator[tuple[str, Levels]]:
    """Real levels with cues that mean nothing, and with a drift of each electrode's own."""
    trials = len(levels.cues)
    for _ in range(DRAWS):
        shuffled = replace(levels, cues=tuple(rng.permutation(levels.cues).tolist()))
        yield "new cues", shuffled
        walk = rng.standard_normal(levels.task_db.shape).cumsum(axis=0) / np.sqrt(trials)
        drifting = replace(
            shuffled,
            task_db=levels.task_db + DRIFT_DB * walk,
            rest_db=levels.rest_db + DRIFT_DB * walk,
        )
        yield "new cues, drift", drifting
        order = rng.permutation(trials)  # Parts the true effect from the blocks.
        task_db, rest_db = (it[order] + DRIFT_DB * walk for it in (levels.task_db, levels.rest_db))
        yield (
            "tasks in blocks, drift",
            Levels(levels.labels, (*sorted(levels.cues),), task_db, rest_db),
        )


def shuffled(counts: Counts, group: str) -> None:
    """Shuffled cues through the whole engine, so that the coach's false warnings count too."""
    for files in AS_RECORDED[group]:
        for run in _evaluated(files, seed=1):
            _count(counts, f"{group}: shuffled, with the coach", files.title, [run])


def with_artefacts(counts: Counts, group: str) -> None:
    """Each artefact in a calibration and a feedback run of people who have no control."""
    muscle = planted.muscle()
    plantings = {
        "muscles": [({"left": muscle}, 1), ({"left": muscle, "right": muscle.mirrored()}, 0.25)],
        "closed eyes": [
            ({"left": planted.closed_eyes()}, 1),
            ({"left": planted.closed_eyes()}, 0.5),
        ],
        "blinks or glances": [({"right": planted.blinks()}, 2), ({"left": planted.glances()}, 2)],
    }
    for files, cap in HOSTS[group]:
        rng = np.random.default_rng(0)
        host = [planted.with_shuffled_cues(CAPS[cap](run), rng) for run in read_runs(files)[:2]]
        for name, cases in plantings.items():
            for by_task, gain in cases:
                runs = [planted.with_artefacts(run, by_task, gain, rng) for run in host]
                for run in _evaluated_arrays(files, runs):
                    _count(counts, f"{group}: {name}", f"{files.title}, {cap}, x{gain}", [run])


def graz(counts: Counts, group: str) -> None:
    """Four more people, whose files hold only the trials: no rest, and nothing for the coach."""
    for path in sorted((DATA / "graz2b").glob("*.mat")) if group == "held out" else ():
        content = loadmat(path)
        cues = np.array(["left", "right"])[content["label"].ravel().astype(int) - 1].tolist()
        trials = [(cue, it[:, 125:], None) for cue, it in zip(cues, content["data"].T, strict=True)]
        look = look_at([segment_levels(trials, ("C3", "Cz", "C4"), 250)], ("left", "right"), ())
        print(f"{path.stem}: {look.sentence}")
        counts[f"{group}: Graz {path.stem[:3]}"][look.kind] += 1


def main() -> None:
    """Run the parts that the command line names, and count each kind of sentence."""
    parts = {"recorded": as_recorded, "shuffled": shuffled, "planted": with_artefacts, "graz": graz}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--people", nargs="+", choices=HOSTS, default=HOSTS)
    options = parser.parse_args()
    if not DATA.is_dir():
        parser.error(f"no recordings at {DATA}; set BCICOACH_DATA to their folder")
    counts: Counts = defaultdict(Counter)
    with threadpool_limits(1):
        for group in options.people:
            for part in options.parts:
                parts[part](counts, group)
    for row, kinds in sorted(counts.items()):
        print(f"| {row} | {kinds.total()} | {dict(kinds.most_common())} |")


if __name__ == "__main__":
    main()
