"""Runs in one form: ours as they were recorded, and others' as the engine evaluates them."""

from collections import Counter
from dataclasses import replace

from analysis.errors import BAD_INPUT, file_at_fault
from analysis.runs.catalogue import Batch
from analysis.runs.evaluation import evaluate
from analysis.runs.journal import read_journal
from analysis.runs.read_options import ReadOptions
from analysis.runs.recorded_run import RecordedRun
from analysis.runs.run_file import open_run


def load_batch(batch: Batch, options: ReadOptions) -> tuple[list[RecordedRun], list[str]]:
    """The runs that could be read, and a sentence for each file that could not."""
    return _own_runs(batch) if batch.own else _others_runs(batch, options)


def experimenter_notes(runs: list[RecordedRun]) -> list[str]:
    """A session's notes, from its journal (which has those between runs too) and its runs."""
    journal = read_journal(run.path for run in runs)
    notes = [
        str(entry["text"]) for entry in journal if entry["action"] == "note" and "text" in entry
    ]
    marks = (mark.text for run in runs for mark in run.outcome.marks)
    in_runs = Counter(text.removeprefix("note/") for text in marks if text.startswith("note/"))
    return [*notes, *(in_runs - Counter(notes)).elements()]


def _own_runs(batch: Batch) -> tuple[list[RecordedRun], list[str]]:
    runs, problems = [], []
    for file in batch.files:
        try:
            run = open_run(file)
        except BAD_INPUT as error:
            problems.append(f"{file.name} is left out: {error}")
        else:
            setup = replace(run.setup, session=batch.session)
            runs.append(replace(run, participant=batch.participant, setup=setup))
    return runs, problems


def _others_runs(batch: Batch, options: ReadOptions) -> tuple[list[RecordedRun], list[str]]:
    files = list(batch.files)
    problems: list[str] = []
    while files:
        try:
            evaluation = evaluate(files, **vars(options))
        except BAD_INPUT as error:
            if (culprit := file_at_fault(error)) is None:
                return [], [*problems, f"{batch.participant} is left out: {error}"]
            problems.append(f"{culprit.name} is left out: {error}")
            options = options.without_file(files.index(culprit))
            files.remove(culprit)
        else:
            runs = [replace(run, participant=batch.participant) for run in evaluation.runs]
            return runs, [*problems, *evaluation.notices]
    return [], problems
