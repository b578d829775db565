"""The section on drills: each drilled task's distance from rest before, during and after."""

from analysis.report.document import Part, Table, Text
from analysis.report.measure.results import Results
from analysis.report.measure.sessions import RunMeasures
from analysis.report.wording import DASH

_METHOD = (
    "A drill is a short run of one task against cued rest. It trains no decoder, and the other "
    "sections' results leave it out. A task is drilled because it measured low, so it tends to "
    "measure higher afterwards by chance alone. A rise is no proof that the drill helped."
)


def drills_section(results: Results) -> list[Part]:
    """A row for each drill, beside the same participant's nearest feedback runs."""
    rows = []
    runs = [run for run in results.runs if run.status.counts]
    for place, drill in enumerate(runs):
        if drill.row["kind"] != "drill":
            continue
        who, task = drill.row["participant"], drill.classes[0]
        before, after = (
            next((it for it in side if _has_feedback(it, who, task)), None)
            for side in (reversed(runs[:place]), runs[place:])
        )
        name = f"{who} {results.label(drill)}" if results.of_study else results.label(drill)
        distances = (_distance(run, task) for run in (before, drill, after))
        confounds = [it for said in drill.said[-1:] for it in said.warnings if "_confound" in it]
        rows.append([name, task, ", ".join(confounds) or DASH, *distances])
    caption = (
        "The task's corrected restDis with its 90% interval, where 0 is chance: in the feedback "
        "run before the drill, in the drill, and in the feedback run after it."
    )
    headings = ["Drill", "Task", "Warnings", "Before", "In the drill", "After"]
    return [Text(_METHOD), Table(caption, headings, rows, text_columns=3)] if rows else []


def _has_feedback(run: RunMeasures, participant: object, task: str) -> bool:
    is_theirs = run.row["participant"] == participant
    return is_theirs and run.row["kind"] == "feedback" and task in run.classes


def _distance(run: RunMeasures | None, task: str) -> str:
    found = run.assessment.rest_dis.get(task) if run else None
    return f"{found.value:.2f} ({found.low:.2f} to {found.high:.2f})" if found else DASH
