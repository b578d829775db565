"""The coach on real EEG, with faults planted in it: python -m benchmarks.coach_on_people

Every session goes through `bcicoach evaluate` with the `coach` protocol. Each is printed as it
ends, and the table of benchmarks/README.md comes last.
"""

import argparse
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from typing import get_args

import numpy as np

from analysis.runs.evaluation import evaluate
from benchmarks import planted_faults as planted
from benchmarks.planted_faults import CuedEeg
from benchmarks.recordings import DATA, OPENVIBE, PEOPLE, Files, openbci, physionet
from processing.electrodes import rows_named
from processing.evidence import Advice, ConfoundKind
from protocols.messages.events import ElectrodesChanged
from protocols.messages.outcome import Outcome

Session = list[Outcome]
IMAGINED = [physionet(person, 4, 8, 12) for person in (1, 2, 3)]
EXECUTED = [physionet(person, 3, 7, 11) for person in (1, 2, 3)]
SESSIONS = [
    *IMAGINED,
    *EXECUTED,
    physionet(1, 6, 10, 14, events="T1=hands,T2=feet"),
    openbci("rec03", "rec04", "rec05"),
    openbci("rec06", "rec07", "rec08"),
    *PEOPLE.values(),
    *OPENVIBE,
]
# One day of each person who has several files, and A1's first five.
FOR_PLANTING = [
    *IMAGINED,
    replace(openbci("rec03", "rec04", "rec05"), events="2=left,3=right", idle="1"),
    PEOPLE["A1"].first(5),
    PEOPLE["H1"].first(3),
    PEOPLE["H2"],
    PEOPLE["H3"].first(2),
    *(PEOPLE[name] for name in ("T1", "T2", "T3")),
]
# What takes little time goes into every other day with two files as well.
ALL_DAYS = [
    *FOR_PLANTING,
    *EXECUTED,
    physionet(1, 6, 10, 14),
    replace(openbci("rec06", "rec07", "rec08"), events="2=left,3=right", idle="1"),
    PEOPLE["H1"].on_day(3),
    PEOPLE["H3"].on_day(2),
]
NO_CONTROL = ("S003", "T2", "T3")
PRAISE, ABSENCES = {"working", "improving"}, {"like_rest", "alike"}
CONFOUNDS = set(get_args(ConfoundKind))
NAMED_WITHIN_S = 10.0


class Table:
    """How many sessions or runs met each criterion, and which did not."""

    def __init__(self) -> None:
        self._rows: dict[str, list[tuple[str, bool]]] = defaultdict(list)
        self.accuracy_changes: list[float] = []

    def count(self, criterion: str, title: str, met: bool) -> None:
        """Add one case."""
        self._rows[criterion].append((title, met))

    def show(self) -> None:
        """Print the table."""
        print("\n| Criterion | Met | Not by |\n|---|---|---|")
        for criterion, cases in self._rows.items():
            missed = [title for title, met in cases if not met]
            met = len(cases) - len(missed)
            print(f"| {criterion} | {met} of {len(cases)} | {', '.join(missed)} |")
        if changes := self.accuracy_changes:
            print(
                "\nWindow accuracy with a bad electrode, less that without the electrode: "
                f"mean {fmean(changes):+.3f}, worst {min(changes):+.3f}"
            )


def run_session(title: str, files: Files, folder: Path = DATA, seed: int | None = None) -> Session:
    """Evaluate the files, and print how each run ended."""
    paths = [folder / path for path in files.paths]
    runs = evaluate(
        paths, events=files.events, imagery=files.imagery, days=files.days, shuffle_seed=seed
    ).runs
    ends = (
        f"{o.trial_accuracy or 0:.0%} {_words(o.assessment.advice)}"
        for o in (r.outcome for r in runs)
    )
    print(f"{title}: {' | '.join(ends)}", flush=True)
    return [run.outcome for run in runs]


def _words(advice: Advice) -> str:
    tip = ("+", advice.tip.kind, *advice.tip.classes) if advice.tip else ()
    return " ".join((advice.kind, *advice.classes, *tip))


def _said(runs: Iterable[Outcome]) -> set[str]:
    """Every kind of advice and tip given after any trial."""
    advice = [trial.assessment.advice for run in runs for trial in run.trials]
    return {each.kind for each in advice} | {each.tip.kind for each in advice if each.tip}


def as_recorded(table: Table) -> None:
    """Good runs, and people with no control."""
    for files in SESSIONS:
        runs = run_session(files.title, files)
        for number, (before, run) in enumerate(pairwise(runs), 2):
            if min(before.trial_accuracy or 0, run.trial_accuracy or 0) < 0.8:
                continue
            title = f"{files.title} run {number}"
            table.count("Second good run: never an absence", title, not _said([run]) & ABSENCES)
            praised = run.assessment.advice.kind in PRAISE
            if praised or not CONFOUNDS.intersection(run.warnings):
                table.count("Second good run: ends in praise", title, praised)
        if files.title.startswith(NO_CONTROL):
            table.count("No control: never praised", files.title, not _said(runs) & PRAISE)
        table.count("As recorded: never tense", files.title, "tense" not in _said(runs))


def shuffled(table: Table, seeds: int) -> None:
    """The first three files of every session, with their labels shuffled."""
    for seed in range(seeds):
        for index, files in enumerate(SESSIONS):
            title = f"{files.title} shuffled {seed}"
            runs = run_session(title, files.first(3), seed=seed * len(SESSIONS) + index)
            table.count("Labels shuffled: never praised", title, not _said(runs) & PRAISE)


class Planter:
    """One person's session, with each fault planted in turn from the first feedback run on."""

    def __init__(self, files: Files, table: Table, folder: Path) -> None:
        self._files, self._table, self._folder = files, table, folder
        self._rng = np.random.default_rng(0)
        self._runs = planted.read_runs(files)
        self._onset = self._runs[1].samples_uv.shape[1] // 3

    def equipment(self) -> None:
        """Hum, and a loose or dead electrode, from a third of the way through that run."""
        rng, labels = self._rng, self._runs[0].labels
        said_untouched = _said(self._evaluate("untouched", self._runs))
        mains_hz = 60 if self._files.title.startswith("S0") else 50
        faults: dict[str, tuple[int | None, Callable[..., CuedEeg]]] = {
            "hum": (None, partial(planted.with_hum, mains_hz=mains_hz, rng=rng))
        }
        # Over the hand, where it hurts the decoder; and at the back, where it mimics muscle.
        central = (*rows_named(labels, ["C3"]), 0)[0]
        reference = None
        if len(labels) > 2:
            reference = self._evaluate("without", [planted.without(r, central) for r in self._runs])
            faults["dead"] = central, partial(planted.with_dead, row=central)
            for row in (central, *rows_named(labels, ["Oz", "O1"])[-1:]):
                faults[f"loose {labels[row]}"] = row, partial(planted.with_loose, row=row, rng=rng)
        for name, (bad_row, plant) in faults.items():
            first, second, *later = self._runs
            faulty = [first, plant(second, self._onset), *(plant(run, 0) for run in later)]
            runs, title = self._evaluate(name, faulty), f"{self._files.title} {name}"
            named = self._is_named(runs[1], None if bad_row is None else labels[bad_row])
            self._table.count("Fault: named within 10 s", title, named)
            for blame in ("tense", "unstable"):
                is_new = blame in _said(runs) - said_untouched
                self._table.count(f"Fault: no new {blame}", title, not is_new)
            if reference and bad_row == central:
                change = self._accuracy(runs) - self._accuracy(reference)
                self._table.accuracy_changes.append(change)
                self._table.count("Fault: at most 3 points lost", title, change >= -0.03)

    def muscle(self) -> None:
        """Straining in both tasks; and in one, by someone who has no control."""
        title = self._files.title
        advice = self._strained({"left", "right"})[-1].assessment.advice
        self._table.count("Muscle: ends tense", title, "tense" in _words(advice))
        if title.startswith(NO_CONTROL):
            runs = self._strained({"left"})
            right = "muscle_confound" in runs[-1].warnings and not _said(runs) & PRAISE
            self._table.count("Muscle in one task: warned, never praised", title, right)

    def rest(self) -> None:
        """Each task in turn replaced by rest, in every run."""
        for task in ("left", "right"):
            name = f"rest for {task}"
            runs = self._evaluate(name, [planted.with_rest_for(run, task) for run in self._runs])
            words = _words(runs[-1].assessment.advice)
            named = f"like_rest {task}" in words or f"weaker {task}" in words
            title = f"{self._files.title} {task}"
            if title.startswith(NO_CONTROL):  # The other task is like rest too.
                named |= words.startswith("like_rest")
            self._table.count("Rest for a task: ends like_rest or weaker", title, named)

    def blocks(self) -> None:
        """Labels that say only in which half of a run a trial came, so that drift predicts them."""
        if not self._files.title.startswith("T"):  # Their true labels are such.
            runs = self._evaluate("blocks", [planted.in_blocks(run) for run in self._runs])
            met = not _said(runs) & PRAISE
            self._table.count("Labels in blocks: never praised", self._files.title, met)

    def _strained(self, tasks: set[str]) -> Session:
        later = [planted.with_muscle(run, tasks, self._rng) for run in self._runs[1:]]
        return self._evaluate(f"muscle in {len(tasks)}", [self._runs[0], *later])

    def _evaluate(self, name: str, runs: Sequence[CuedEeg]) -> Session:
        paths = [run.save(self._folder / f"run{n}_raw.fif").name for n, run in enumerate(runs)]
        files = replace(self._files, paths=tuple(paths), events="left=left,right=right")
        return run_session(f"{files.title} {name}", files, self._folder)

    def _is_named(self, run: Outcome, label: str | None) -> bool:
        deadline = self._onset + NAMED_WITHIN_S * self._runs[1].rate_hz
        changes = [change for change in run.electrode_changes if change.sample <= deadline]
        state = changes[-1] if changes else ElectrodesChanged(0)
        return state.hum_hz is not None if label is None else label in state.faults

    def _accuracy(self, runs: Session) -> float:
        """Of the windows in the trials that began after the fault."""
        trials = [trial for cue, trial in runs[1].cued if cue >= self._onset]
        trials += [trial for run in runs[2:] for trial in run.trials]
        return sum(t.correct_windows for t in trials) / sum(t.windows for t in trials)


def main() -> None:
    """Run the parts that the command line names."""
    parts = ("recorded", "rest", "muscle", "equipment", "shuffled", "blocks")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--shuffles", type=int, default=2, help="of each session")
    options = parser.parse_args()
    if not DATA.is_dir():
        parser.error(f"no recordings at {DATA}; set BCICOACH_DATA to their folder")
    table = Table()
    for part in options.parts:
        if part == "recorded":
            as_recorded(table)
        elif part == "shuffled":
            shuffled(table, options.shuffles)
        else:
            with tempfile.TemporaryDirectory() as folder:
                for files in ALL_DAYS if part in ("rest", "blocks") else FOR_PLANTING:
                    getattr(Planter(files, table, Path(folder)), part)()
    table.show()


if __name__ == "__main__":
    main()
