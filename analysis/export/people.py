"""The participants' measures, conditions and answers in a BIDS dataset."""

import csv
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from acquisition.text import listed
from analysis.errors import BAD_INPUT
from analysis.export.tables import BLIND_ANSWERS, as_text
from analysis.runs.answers import read_answers
from analysis.runs.blinding import Blinding
from analysis.runs.participant_measures import plain_words
from analysis.runs.participant_table import ParticipantTable
from analysis.runs.recorded_run import RecordedRun
from analysis.spectral.rest import SiteSpectrum, measure_rest, mu_measures

_ID = "participant_id"
_CONDITION = "The condition in the study. If it changed, each in turn, joined by |"
_MU = (
    "The {} at C3 and C4, in the first rest run with open eyes. The height over the 1/f background "
    "is the two sides' mean, where no peak counts as 0. The frequency is the higher peak's"
)
_ANSWER_COLUMNS = {
    "after_run": "The number of the run that the question followed; n/a after the session",
    "question": "The question's name",
    "kind": "scale, choice or text",
    "text": "The question as it was shown",
    "options": "The scale's two ends, or the choices, joined by |",
    "answer": "A point of the scale, a choice or free text; n/a if it was skipped",
    "answered_by": "Who entered it: the participant or the experimenter",
}
# BIDS defines these columns. Values of another kind go under another name.
_DEFINED_LEVELS = {
    "sex": {"male", "female", "other"},
    "handedness": {"left", "right", "ambidextrous"},
}
_RESERVED = (_ID, "session_id", "condition", "species", "strain", "strain_rrid", "hed")


class PeopleWriter:
    """Gathers what the runs say of each person, and writes it into a finished dataset.

    `subjects` gives the label of each participant in it, by the time that `finish` is called.
    """

    def __init__(
        self, root: Path, subjects: dict[str, str], table: ParticipantTable, blinding: Blinding
    ) -> None:
        self._root, self._subjects, self._table, self._blinding = root, subjects, table, blinding
        self._conditions: dict[str, dict[str, None]] = {}
        self._files: dict[tuple[str, int], list[Path]] = {}
        self._rests: list[tuple[str, list[SiteSpectrum]]] = []
        self._is_blind = False

    def add(self, run: RecordedRun) -> None:
        if run.log is None:
            return
        self._files.setdefault((run.participant, run.session), []).append(run.path)
        if run.kind == "rest" and run.status.counts:
            with suppress(*BAD_INPUT):  # A rest that is too short, or a cap without the sites.
                self._rests.append((run.participant, measure_rest(run)))
        if self._blinding.disclosure(run) != "open":
            self._is_blind = True
        elif condition := self._blinding.condition(run):
            self._conditions.setdefault(run.participant, {})[condition] = None

    def finish(self) -> list[str]:
        """Write the files, and return what the user should be told."""
        notices = [*self._table.notices]
        self._write_participants()
        if len(measures := self._table.measures.columns):
            notices.append(f"The BIDS dataset holds these measures: {listed([*measures], 30)}.")
        if self._write_answers() and self._is_blind:
            notices.append(BLIND_ANSWERS)
        return notices

    def _write_participants(self) -> None:
        columns: dict[str, Any] = {}
        described: dict[str, Any] = {_ID: {"Description": "The participant's label"}}
        for heading, values in self._table.measures.items():
            name = _column_name(str(heading), values, [*columns])
            columns[name] = values
            described[name] = {"Description": f"“{heading}” in the study's participants table"}
            if name == "age":
                described[name]["Units"] = "year"
            elif not pd.api.types.is_numeric_dtype(values):
                described[name]["Levels"] = {_cell(it): it for it in sorted(values.dropna())}
        for heading, values in mu_measures(self._rests).items():
            columns[name := _column_name(str(heading), values, [*columns])] = values
            described[name] = {"Description": _MU.format(heading)}
        if self._conditions:
            columns["condition"] = {name: "|".join(it) for name, it in self._conditions.items()}
            described["condition"] = {"Description": _CONDITION}
        rows = [
            [f"sub-{label}", *(column.get(name) for column in columns.values())]
            for name, label in self._subjects.items()
        ]
        # MNE-BIDS has written columns of n/a, since a recording knows none of this.
        _write(self._root / "participants", described, rows)

    def _write_answers(self) -> bool:
        """As each session's behaviour, since BIDS's phenotype tables have one row a person."""
        described = {name: {"Description": text} for name, text in _ANSWER_COLUMNS.items()}
        written = False
        for (name, session), files in self._files.items():
            rows = [
                [
                    it.run,
                    it.question,
                    it.kind,
                    it.text,
                    "|".join(map(str, it.options)),
                    it.answer,
                    it.by,
                ]
                for it in read_answers(files)
            ]
            if rows and name in self._subjects:
                place = (f"sub-{self._subjects[name]}", f"ses-{session}")
                stem = self._root.joinpath(*place, "beh", "_".join([*place, "task-questions_beh"]))
                stem.parent.mkdir(parents=True)
                _write(stem, described, rows, TaskName="questions")
                written = True
        return written


def _column_name(heading: str, values: pd.Series, taken: list[str]) -> str:
    """The heading in snake case, which BIDS recommends."""
    name = plain_words(heading).replace(" ", "_") or "measure"
    is_unlike_bids = (
        name in _RESERVED
        or (name == "age" and not pd.api.types.is_numeric_dtype(values))
        or (name in _DEFINED_LEVELS and not set(values.dropna()) <= _DEFINED_LEVELS[name])
    )
    stem = name = f"{name}_as_given" if is_unlike_bids else name
    for number in range(2, len(taken) + 2):
        name = f"{stem}_{number}" if name in taken else name
    return name


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return as_text(value) if value.strip() else "n/a"
    return "n/a" if pd.isna(value) else f"{value:.15g}"


def _write(stem: Path, described: dict[str, Any], rows: list[list[Any]], **about: str) -> None:
    """A TSV file, and the JSON file that explains its columns."""
    with stem.with_suffix(".tsv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerows([[*described], *([*map(_cell, row)] for row in rows)])
    text = json.dumps(about | described, indent=2, ensure_ascii=False)
    stem.with_suffix(".json").write_text(text + "\n", "utf-8")
