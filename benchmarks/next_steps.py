"""The step that the coach proposes: `python -m benchmarks.next_steps simulated|people`.

`simulated` gives each kind of participant a calibration and then feedback runs, until a step
other than `continue` is proposed or they have had their runs. `people` lists the steps after each
real recording.
"""

import argparse
import time
from collections import Counter
from unittest.mock import patch

from threadpoolctl import threadpool_limits

from acquisition.simulator import SimulatedParticipant
from analysis.runs.evaluation import evaluate
from analysis.runs.next_steps import step_history_after
from benchmarks.coach_on_people import SESSIONS
from benchmarks.recordings import DATA, physionet
from benchmarks.simulated_sessions import LABELS, RATE_HZ, quick_protocol, session
from protocols.definition.loading import amended
from protocols.engine.watching import RunWatch
from protocols.messages.events import RunEnded
from protocols.messages.outcome import Outcome
from protocols.messages.setup import RunSetup
from protocols.messages.steps import StepHistory

# Each kind's fitting step, and the feedback runs within which it must come.
FITTING = {
    "good": ("continue", 1),
    "learning": ("continue", 1),
    "unstable": ("continue", 1),
    "shifted-cap": ("continue", 1),
    "no-control": ("screen", 3),
    "like-rest": ("drill left", 1),
    "alike": ("one_task", 2),
    "tense": ("break", 1),
    "muscle-only": ("check_signal", 1),
    "eyes-only": ("check_signal", 1),
}
# To save time: two updates a second, short waits, and runs of 16 and then 32 trials.
PROTOCOL = amended(
    quick_protocol(),
    runs=[
        {"kind": "calibration", "trials_per_class": 8},
        {"kind": "feedback", "trials_per_class": 16, "bar": "two-sided", "repeat": 3},
    ],
    signal={"step_s": 0.5},
    timing={"beep_s": None, "cue_s": 2.0, "feedback_s": 3.0, "end_s": 6.0, "between_s": (1, 1)},
)


def first_step(kind: str, seed: int) -> str:
    """The first step proposed to this participant that is not `continue`, if there is one."""
    person = SimulatedParticipant(seed=seed, kind=kind, labels=LABELS, rate_hz=RATE_HZ)
    history, runs = StepHistory(), session(PROTOCOL, person, seed, 1 + FITTING[kind][1])
    for run, trials in zip(PROTOCOL.schedule, runs, strict=False):
        outcome = Outcome(PROTOCOL.class_names, trials, end=RunEnded(0, True, {}))
        history = step_history_after(history, RunSetup(PROTOCOL, run, RATE_HZ, LABELS), outcome)
        if (step := history.step) and step.kind != "continue":
            return " ".join((step.kind, *step.classes))
    return "continue"


def simulated(seeds: range, kinds: list[str]) -> None:
    """Print the counts after every fifth seed."""
    steps = {kind: Counter[str]() for kind in kinds}
    for done, seed in enumerate(seeds, 1):
        for kind, own in steps.items():
            # No simulated electrode fails, and watching them would take nearly half the time.
            with patch.object(RunWatch, "take", lambda *_: []):
                own[first_step(kind, seed)] += 1
            if done % 5 == 0 or done == len(seeds):
                fitting = FITTING[kind][0]
                right = sum(count for step, count in own.items() if step.startswith(fitting))
                print(f"{kind}: {fitting} for {right} of {done}; {dict(own)}", flush=True)


def people() -> None:
    s015 = [physionet(15, 4, 8, 12), physionet(15, 6, 10, 14, events="T1=hands,T2=feet")]
    for files in (*s015, *SESSIONS):
        paths = [DATA / path for path in files.paths]
        runs = evaluate(paths, events=files.events, imagery=files.imagery, days=files.days).runs
        ends = (
            " ".join((f"{run.outcome.trial_accuracy or 0:.0%}", step.kind, *step.classes))
            for run in runs
            if (step := run.next_step)
        )
        print(f"{files.title}: {' | '.join(ends)}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("simulated", "people"))
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=3000, help="Lower ones were for design.")
    parser.add_argument("--kinds", nargs="+", choices=list(FITTING), default=list(FITTING))
    given = parser.parse_args()
    with threadpool_limits(1):
        if given.part == "people":
            people()
        else:
            simulated(range(given.first_seed, given.first_seed + given.seeds), given.kinds)
    print(f"{time.process_time():.0f} s of CPU.")
