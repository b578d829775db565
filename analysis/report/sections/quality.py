"""What was voided, lost or late, and what the software and the experimenter remarked on."""

from collections import defaultdict

from analysis.report.document import Folded, Heading, Items, Part, Table, Text
from analysis.report.measure.results import Results
from analysis.report.measure.sessions import RunMeasures, SessionResult
from analysis.report.wording import DASH, number, runs_named

_COUNTS = {
    "Trials": "trials",
    "Voided": "voided_trials",
    "Artefacts": "artefact_trials",
    "Long gaps": "long_gaps",
    "Short drops": "short_drops",
}
_DELAYS = {"Delivery": "delivery", "Decision": "decision", "Painting": "paint"}
_LONG_LIST = 12


def quality_section(results: Results) -> list[Part]:
    """Spoilt trials, lost signal, latency, notices and the experimenter's notes."""
    groups = _groups(results)
    first = "Participant" if results.of_study else "Run"
    rows = [
        [
            name,
            *(sum(run.row[key] for run in runs) for key in _COUNTS.values()),
            number(sum(run.row["lost_s"] for run in runs)),
            number(sum(run.row["duration_s"] for run in runs) / 60, 1),
            _faults(runs),
        ]
        for name, runs in groups.items()
    ]
    caption = (
        "A voided trial counts nowhere. One flagged as an artefact counts in accuracy and the raw "
        "metrics, and not in the corrected metrics or the ERD."
    )
    notes = [_placed_note(results, s, note) for s in results.sessions for note in s.notes]
    return [
        Table(
            caption, [first, *_COUNTS, "Lost (s)", "Recorded (min)", "Electrodes at fault"], rows
        ),
        _latency(groups, first, results.of_study),
        *_spoilt_trials(results),
        *_listed("Files", results.problems),
        *_listed("Notices", _notices(results)),
        *_listed("The experimenter's notes", notes),
    ]


def _faults(runs: list[RunMeasures]) -> str:
    faults = [*dict.fromkeys(label for run in runs for label in run.bad_channels)]
    if any(run.had_hum for run in runs):
        faults.append("heavy hum")
    return ", ".join(faults) or "none"


def _placed_note(results: Results, session: SessionResult, note: str) -> str:
    if results.kind == "session":
        return note
    who = f"{session.participant}, " if results.of_study else ""
    return f"{who}session {session.number}: {note}"


def _groups(results: Results) -> dict[str, list[RunMeasures]]:
    groups = defaultdict(list)
    for run in results.runs:
        groups[run.row["participant"] if results.of_study else results.label(run)].append(run)
    return groups


def _latency(groups: dict[str, list[RunMeasures]], first: str, of_study: bool) -> Part:
    def worst(runs: list[RunMeasures], key: str) -> str:
        return number(max((r.row[key] for r in runs if r.row[key] is not None), default=None), 1)

    def cell(runs: list[RunMeasures], delay: str) -> str:
        median = worst(runs, f"{delay}_median_ms")
        return DASH if median == DASH else f"{median} ({worst(runs, f'{delay}_p99_ms')})"

    rows = [
        [name, *(cell(runs, delay) for delay in _DELAYS.values())]
        for name, runs in groups.items()
        if any(run.row["decision_median_ms"] is not None for run in runs)
    ]
    if not rows:
        return Text("Latency is measured only when a run is live, in real time, and none was.")
    slowest = " in the slowest run" if of_study else ""
    caption = (
        f"Latency in ms{slowest}, as median (99th percentile): from a "
        "sample's time stamp to its arrival, from there to the decision, and from there to the "
        "painted frame. The amplifier's and the screen's own delays are not included."
    )
    return Table(caption, [first, *_DELAYS], rows)


def _spoilt_trials(results: Results) -> list[Part]:
    parts: list[Part] = []
    for key, title in (("void", "Voided trials"), ("artefact", "Trials flagged as artefacts")):
        rows = [
            [_place(results, run), trial["trial"], trial["cue"], trial[key]]
            for run in results.runs
            for trial in run.trials
            if trial[key]
        ]
        table = Table(f"{title}.", ["Run", "Trial", "Cue", "Reason"], rows, text_columns=4)
        if rows:
            shown = key == "void" and len(rows) <= _LONG_LIST
            parts.append(table if shown else Folded(f"{title} ({len(rows)})", [table]))
    return parts


def _place(results: Results, run: RunMeasures) -> str:
    label = results.label(run)
    return f"{run.row['participant']} {label}" if results.of_study else label


def _notices(results: Results) -> list[str]:
    places = defaultdict(list)
    for run in results.runs:
        for notice in run.notices:
            places[notice].append(_place(results, run))
    return [
        f"In {'every run' if len(where) == len(results.runs) else runs_named(where)}: {notice}"
        for notice, where in places.items()
    ]


def _listed(title: str, items: list[str]) -> list[Part]:
    return [Heading(title), Items(items)] if items else []
