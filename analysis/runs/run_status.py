"""Which planned run a file is, and whether it counts. Everything that reads runs asks here.

A file is closed before the experimenter decides about it. So the answer comes from the run, the
later runs beside it, and the session's journal; either of the last two is enough.
"""

import re
from dataclasses import dataclass
from pathlib import Path

from analysis.runs.journal import read_journal
from analysis.runs.run_log import RunHead, read_head, read_summary
from protocols.definition.schema import UNCUED_LACKS, Protocol
from protocols.messages.records import Record


@dataclass(frozen=True)
class RunStatus:
    """A run's place in its session's plan, and what became of it.

    `planned` is its place among all the planned runs and `feedback_number` among the feedback runs,
    both from 1. A `discarded` calibration is not in the model. A run is `repeated` if another
    attempt at the same planned run counts in its place.
    """

    planned: int | None = None
    feedback_number: int | None = None
    stopped: bool = False
    discarded: bool = False
    repeated: bool = False

    @property
    def counts(self) -> bool:
        """Whether the run belongs in its session's results. A stopped one may."""
        return not (self.discarded or self.repeated)

    @property
    def label(self) -> str:
        """Such as `stopped, repeated`. Empty for a run that went as planned."""
        return ", ".join(w for w in ("stopped", "discarded", "repeated") if getattr(self, w))

    def columns(self) -> dict[str, int | bool | None]:
        """The status, under the names that JSON and tables give it."""
        return {
            "planned_run": self.planned,
            "feedback_run": self.feedback_number,
            "stopped": self.stopped,
            "discarded": self.discarded,
            "repeated": self.repeated,
        }

    @property
    def notice(self) -> str | None:
        """Why the run does not count, if it does not."""
        if self.discarded:
            return "This calibration was discarded: the participant's model was not fitted on it."
        if self.repeated:
            return (
                "This run was repeated, and the other attempt counts in its place. A repeat does "
                "not take back what the decoder had learnt."
            )
        return None


def find_run_status(path: Path, head: RunHead, protocol: Protocol, completed: bool) -> RunStatus:
    """The status of the run in `path`, by what else its folder holds."""
    beside = ((file, read_head(file)) for file in sorted(path.parent.glob("*.xdf")))
    runs = {it.number: (file, it) for file, it in beside if it and it.sitting == head.sitting}
    runs[head.number] = (path, head)
    heads = {number: runs[number][1] for number in sorted(runs)}
    journal = read_journal(file for file, _ in runs.values())
    places = _places(heads, protocol, journal)
    planned, feedback_number = places[head.number]
    attempts = [n for n, it in heads.items() if (places[n][0], it.kind) == (planned, head.kind)]
    discarded = False
    if head.kind == "calibration":  # Attempts add up, unless they are discarded.
        later = [heads[number] for number in attempts if number > head.number]
        discarded = _was_discarded(head, later, heads, journal)
        repeated = discarded and bool(later)
    else:
        repeated = head.number != _attempt_that_counts({n: runs[n][0] for n in attempts})
    return RunStatus(planned, feedback_number, not completed, discarded, repeated)


def _places(
    heads: dict[int, RunHead], protocol: Protocol, journal: list[Record]
) -> dict[int, tuple[int, int | None]]:
    """Each run's place in the plan and among its feedback runs: as stated, or by the runs left."""
    plan = [run.kind for run in protocol.schedule]
    continued = any(entry.get("start") == "continue" for entry in journal)
    if continued or any(head.new_day for head in heads.values()):
        plan = [kind for kind in plan if kind != "calibration"]
    repeats, places = _repeats(journal), dict[int, tuple[int, int | None]]()
    for number, head in heads.items():
        # A file by itself does not show which plan its `planned` counts in.
        stated = head.planned if journal or 1 in heads else None
        so_far = plan[: stated or max(len(plan) - head.runs_left + 1, 1)]
        # A calibration that is put in for want of trials is one more attempt at the planned one.
        place = max((n for n, kind in enumerate(so_far, 1) if kind == head.kind), default=1)
        feedback_number = max(so_far.count("feedback"), 1) if head.kind == "feedback" else None
        places[number] = places.get(
            repeats.get(number, 0), (head.planned or place, feedback_number)
        )
    return places


def _repeats(journal: list[Record]) -> dict[int, int]:
    """For each run that was ordered as a repeat, the run that it repeats."""
    repeats, ordered = {}, None
    for entry in journal:
        if entry["action"] in ("repeat_run", "record_more"):
            ordered = entry.get("run")
        elif entry["action"] in ("start_run", "skip_run"):
            started = re.search(r"_run-([0-9]{1,9})\.xdf", str(entry.get("file")))
            if started and isinstance(ordered, int):
                repeats[int(started[1])] = ordered
            ordered = None
    return repeats


def _was_discarded(
    head: RunHead, later: list[RunHead], heads: dict[int, RunHead], journal: list[Record]
) -> bool:
    if any(head.number in other.discarded for other in heads.values()):
        return True
    for entry in journal:
        if entry["action"] == "repeat_run" and entry.get("run") == head.number:
            return True
        runs = entry.get("runs")
        if entry["action"] == "discard" and isinstance(runs, list) and head.number in runs:
            return True
    # The first release wrote down neither a crash nor, in the runs, a discard. But the next attempt
    # then started from the very state that this one did.
    return head.planned is None and any(other.learnt == head.learnt for other in later[:1])


def _attempt_that_counts(files: dict[int, Path]) -> int:
    """The last one, unless it ended with under half the trials, or else signal, of another."""
    if len(files) == 1:
        return next(iter(files))
    kept = {number: _amount_kept(file) for number, file in files.items()}
    return max(number for number, count in kept.items() if 2 * count >= max(kept.values()))


def _amount_kept(path: Path) -> int:
    """Usable trials, or samples in a kind of run that has no trials."""
    if not (head := read_head(path)) or not (summary := read_summary(path)):
        return 0
    return summary.samples if head.kind in UNCUED_LACKS else summary.usable_trials
