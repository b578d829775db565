"""A participant's results by session, from the trial records in their runs and not the signal."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from analysis.runs.run_log import read_head, read_summary
from analysis.runs.run_status import find_run_status
from analysis.statistics.classification import chance_bound
from processing.evidence import Corrected


@dataclass(frozen=True)
class SessionProgress:
    """How one session went, over its runs that count.

    `accuracy` is of the trials that were decoded online. `skill` is the coach's corrected classDis
    after the session's last trial. `confounds` are its warnings of muscles or eyes.
    """

    number: int
    date: str
    tasks: tuple[str, ...]
    trials: int
    accuracy: float | None
    chance_bound: float | None
    skill: Corrected | None
    confounds: tuple[str, ...] = ()


def progress_over(folders: Iterable[Path], simulated: bool) -> list[SessionProgress]:
    """The sessions in these folders that have a result: either the simulated or the real ones."""
    return [found for folder in folders if (found := _session(folder, simulated))]


def _session(folder: Path, simulated: bool) -> SessionProgress | None:
    runs = {}
    for file in sorted(folder.glob("*.xdf")):
        head = read_head(file)
        if not head or head.simulated != simulated or head.kind not in ("calibration", "feedback"):
            continue
        summary = read_summary(file)
        if summary and find_run_status(file, head, summary.protocol, summary.completed).counts:
            runs[head.number] = (head, summary)  # A recovered copy counts once.
    kept = [runs[n] for n in sorted(runs) if runs[n][1].decisions or runs[n][1].skill]
    if not kept:
        return None
    (first, _), (_, last) = kept[0], kept[-1]
    tasks = last.protocol.class_names
    # Before a pair was chosen, a calibration's later trials may have been scored among five tasks.
    scored = [it.decisions for _, it in kept if it.protocol.class_names == tasks]
    right = [cue == seen for run in scored for cue, seen in run]
    return SessionProgress(
        first.session,
        first.started[:10],
        tasks,
        len(right),
        sum(right) / len(right) if right else None,
        chance_bound(*([cue for cue, _ in run] for run in scored)),
        last.skill,
        tuple(sorted({kind for _, it in kept for kind in it.confounds})),
    )
