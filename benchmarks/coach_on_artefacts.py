"""Whether the coach knows a brain from an artefact: python -m benchmarks.coach_on_artefacts

Every session goes through `bcicoach evaluate` with the `coach` protocol. The people on whom the
rules were designed are counted apart from those who were held out.
"""

import argparse
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import planted_artefacts as planted
from benchmarks.coach_on_people import PRAISE, Session, Table, run_session
from benchmarks.planted_faults import CuedEeg, read_runs
from benchmarks.recordings import DATA, OPENVIBE, PEOPLE, Files, openbci, physionet
from protocols.messages.outcome import Outcome

MOTOR_CAP = "Fz FC5 FC1 FCz FC2 FC6 C3 Cz C4 CP5 CP1 CP2 CP6"
Cap = Callable[[CuedEeg], CuedEeg]
CAPS: dict[str, Cap] = {
    "own cap": lambda run: run,
    "13 electrodes": partial(planted.on_electrodes, labels=MOTOR_CAP.split()),
    "8 unnamed": partial(
        planted.on_electrodes, labels=planted.UNNAMED_PLACES.split()[:8], named=False
    ),
}
HANDS_FEET = "T1=hands,T2=feet"
TWO_OPENBCI = replace(openbci("rec03", "rec04", "rec05"), events="2=left,3=right")
# Whose EEG gets the artefacts, once its cues are shuffled.
HOSTS = {
    "design": [
        *((physionet(3, 4, 8, 12), cap) for cap in ("own cap", "13 electrodes")),
        (physionet(1, 4, 8, 12), "8 unnamed"),
        (PEOPLE["T2"].first(2), "own cap"),
    ],
    "held out": [
        *((physionet(15, 4, 8, 12), cap) for cap in ("own cap", "13 electrodes")),
        (replace(PEOPLE["H3"].first(2), idle=None), "own cap"),
        (TWO_OPENBCI.first(2), "own cap"),
    ],
}
WITH_CONTROL = {
    "design": [physionet(2, 4, 8, 12), physionet(1, 3, 7, 11)],
    "held out": [physionet(15, 6, 10, 14), TWO_OPENBCI],
}
# Three sequences of S015 and OpenBCI shaped the rule for closed eyes, but only as recorded.
AS_RECORDED = {
    "design": [
        *(physionet(person, *runs) for person in (1, 2, 3) for runs in ((4, 8, 12), (3, 7, 11))),
        physionet(1, 6, 10, 14, events=HANDS_FEET),
        physionet(15, 6, 10, 14, events=HANDS_FEET),
        openbci("rec03", "rec04", "rec05"),
        openbci("rec06", "rec07", "rec08"),
        *(PEOPLE[name] for name in ("A1", "H2", "T1", "T2")),
    ],
    "held out": [
        physionet(15, 4, 8, 12),
        physionet(15, 3, 7, 11),
        *(PEOPLE[name] for name in ("H1", "H3", "T3")),
        *OPENVIBE,
    ],
}
LIFTED, GOOD_RUN = 0.7, 0.8
A_LITTLE_TENSION = 0.1


def _plantings() -> Iterator[tuple[str, str, dict[str, planted.Artefact], float]]:
    """The name of each, its right warning, the artefact of each task, and its gain."""
    muscle, glances = planted.muscle(), planted.glances()
    kinds = {
        "muscle on one side": ("muscle", {"left": muscle}, (0.125, 0.25, 1)),
        "muscle on the cued side": (
            "muscle",
            {"left": muscle, "right": muscle.mirrored()},
            (0.125, 0.25, 1),
        ),
        "muscle on both sides": ("muscle", {"right": muscle.on_both_sides()}, (0.125, 0.25, 1)),
        "closed eyes": ("closed_eyes", {"left": planted.closed_eyes()}, (0.25, 0.5, 1)),
        "blinks": ("eye", {"right": planted.blinks()}, (0.5, 1, 2)),
        "glances": ("eye", {"left": glances}, (1, 2)),
        "glances to the cued side": ("eye", {"left": glances, "right": glances.mirrored()}, (2,)),
    }
    for name, (cause, by_task, gains) in kinds.items():
        for gain in gains:
            yield name, f"{cause}_confound", by_task, gain


def _evaluate(title: str, files: Files, runs: Sequence[CuedEeg]) -> Session:
    with tempfile.TemporaryDirectory() as folder:
        paths = [run.save(Path(folder, f"run{n}_raw.fif")).name for n, run in enumerate(runs)]
        files = replace(files, paths=tuple(paths), events="left=left,right=right")
        return run_session(title, files, Path(folder))


def _confounds(runs: Sequence[Outcome]) -> set[str]:
    """Those that stood after any trial."""
    warnings = (kind for run in runs for trial in run.trials for kind in trial.assessment.warnings)
    return {kind for kind in warnings if kind.endswith("_confound")}


def without_control(table: Table, group: str) -> None:
    """Each artefact at each strength, in every run of people who have no control."""
    for files, cap in HOSTS[group]:
        rng = np.random.default_rng(0)
        host = [planted.with_shuffled_cues(CAPS[cap](run), rng) for run in read_runs(files)]
        for name, warning, by_task, gain in _plantings():
            title = f"{files.title}, {cap}, {name} x{gain}"
            runs = [planted.with_artefacts(run, by_task, gain, rng) for run in host]
            feedback = _evaluate(title, files, runs)[1:]
            trials = [trial for run in feedback for trial in run.scored]
            named = any(warning in run.warnings for run in feedback)
            met = named and not any(t.assessment.advice.kind in PRAISE for t in trials)
            if np.mean([trial.predicted == trial.cue for trial in trials]) <= LIFTED:
                table.count(f"{group}: accuracy not lifted, but named", title, named)
                continue
            for part in ("all", name, cap):
                table.count(f"{group}: named and never praised, {part}", title, met)


def with_control(table: Table, group: str) -> None:
    """A little tension, in both tasks or in one, in people who are praised without it."""
    muscle = planted.muscle().on_both_sides()
    for files in WITH_CONTROL[group]:
        host, rng = read_runs(files), np.random.default_rng(0)
        if _evaluate(files.title, files, host)[-1].assessment.advice.kind not in PRAISE:
            continue
        for tasks in (("left", "right"), ("left",), ("right",)):
            title = f"{files.title}, a little tension in {' and '.join(tasks)}"
            by_task = dict.fromkeys(tasks, muscle)
            runs = [planted.with_artefacts(run, by_task, A_LITTLE_TENSION, rng) for run in host]
            praised = _evaluate(title, files, runs)[-1].assessment.advice.kind in PRAISE
            table.count(f"{group}: a little tension in {len(tasks)}, ends praised", title, praised)


def as_recorded(table: Table, group: str) -> None:
    """The runs in which the decoder got most trials right, with nothing planted."""
    for files in AS_RECORDED[group]:
        for number, run in enumerate(run_session(files.title, files), 1):
            title, warned = f"{files.title} run {number}", _confounds([run])
            if (run.trial_accuracy or 0) < GOOD_RUN:
                table.count(f"{group}: other run, never warned", title, not warned)
                continue
            table.count(f"{group}: good run, never warned", title, not warned)
            praised = run.assessment.advice.kind in PRAISE
            table.count(f"{group}: good run, ends praised", title, praised)


def main() -> None:
    """Run the parts that the command line names."""
    parts = {"recorded": as_recorded, "planted": without_control, "tension": with_control}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--people", nargs="+", choices=HOSTS, default=HOSTS)
    options = parser.parse_args()
    if not DATA.is_dir():
        parser.error(f"no recordings at {DATA}; set BCICOACH_DATA to their folder")
    table = Table()
    for group in options.people:
        for part in options.parts:
            parts[part](table, group)
    table.show()


if __name__ == "__main__":
    main()
