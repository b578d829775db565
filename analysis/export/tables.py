"""CSV tables with a row for each window, trial, run and answer."""

import csv
import json
import re
from pathlib import Path

import pandas as pd

from acquisition.text import printable
from analysis.export.columns import COLUMNS, TABLES_FORMAT, meaning
from analysis.runs.answers import read_answers
from analysis.runs.blinding import Blinding
from analysis.runs.recorded_run import RecordedRun
from analysis.runs.run_metrics import measure_run
from analysis.runs.tables import run_row, trial_rows, window_table
from protocols.messages.run_format import versions

# Where the list separator is a semicolon, what follows one begins a cell too.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[-=+@\uff0b\uff0d\uff1d\uff20])')
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")
BLIND_ANSWERS = (
    "The study is blind, and the exported answers (answers.csv, or the beh folders in BIDS) may "
    "hint at a condition. Do not open them yet."
)


class TablesWriter:
    """Writes runs into the CSV tables, one at a time.

    Each run goes to disk at once. Runs may differ in their columns, so they are joined last.
    """

    def __init__(self, folder: Path, blinding: Blinding) -> None:
        self._folder = folder
        self._blinding = blinding
        self._parts: dict[str, list[Path]] = {name: [] for name in COLUMNS}
        self._columns: dict[str, dict[str, None]] = {name: {} for name in COLUMNS}
        self._sessions: set[tuple[str, int]] = set()
        self._has_blind_answers = False

    def add(self, run: RecordedRun) -> None:
        self._add("runs", pd.DataFrame([run_row(run, measure_run(run), self._blinding)]))
        self._add("trials", pd.DataFrame(trial_rows(run, self._blinding), dtype=object))
        self._add("windows", window_table(run, self._blinding))
        if run.log and (run.participant, run.session) not in self._sessions:
            self._sessions.add((run.participant, run.session))
            self._add_answers(run)

    def finish(self) -> list[str]:
        """Join the tables, and return what the user should be told."""
        for name in COLUMNS:
            self._join(name)
        about = {
            "format": TABLES_FORMAT,
            "versions": versions(),
            "columns": {
                table: {column: meaning(table, column) for column in columns}
                for table, columns in self._columns.items()
            },
        }
        (self._folder / "columns.json").write_text(json.dumps(about, indent=2) + "\n", "utf-8")
        notices = list(self._blinding.notices)
        if "hidden" in self._blinding.disclosures.values():
            notices.append(
                "The study is blind, so one participant's condition and the feedback given are "
                "left empty. Export the whole study to compare its groups."
            )
        if self._has_blind_answers:
            notices.append(BLIND_ANSWERS)
        return notices

    def _add_answers(self, run: RecordedRun) -> None:
        """Those of this run's whole session."""
        rows = [
            {
                "participant": run.participant,
                "session": run.session,
                "run": it.run,
                "question": it.question,
                "kind": it.kind,
                "text": it.text,
                "options": "|".join(map(str, it.options)),
                "answer": it.answer,
                "skipped": it.answer is None,
                "by": it.by,
            }
            for it in read_answers([run.path])
        ]
        if rows:
            self._has_blind_answers |= self._blinding.disclosure(run) != "open"
            self._add("answers", pd.DataFrame(rows, dtype=object))

    def _add(self, name: str, table: pd.DataFrame) -> None:
        table = table.rename(columns=as_text)
        for column in table.select_dtypes(exclude=["number", "bool"]):
            texts = {
                text: as_text(text) for text in table[column].unique() if isinstance(text, str)
            }
            if changed := {text: safe for text, safe in texts.items() if text != safe}:
                table[column] = table[column].replace(changed)
        part = self._folder / f"{name}-{len(self._parts[name])}.part"
        table.to_csv(part, index=False, encoding="utf-8")
        self._parts[name].append(part)
        self._columns[name] |= dict.fromkeys(table.columns)

    def _join(self, name: str) -> None:
        if not self._columns[name]:
            self._columns[name] = dict.fromkeys(key for key in COLUMNS[name] if "*" not in key)
        with (self._folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, [*self._columns[name]], lineterminator="\n")
            writer.writeheader()
            for part in self._parts[name]:
                with part.open(encoding="utf-8", newline="") as rows:
                    writer.writerows(csv.DictReader(rows))
                part.unlink()


def as_text(text: str) -> str:
    """The text on one line, with an apostrophe before whatever would be taken for a formula."""
    return text if _NEGATIVE_NUMBER.fullmatch(text) else _FORMULA.sub(r"\1'", printable(text))
