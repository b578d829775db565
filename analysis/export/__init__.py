"""Recordings as tidy tables and as an EEG-BIDS dataset."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from acquisition.errors import InputError
from analysis.export.bids import BidsWriter
from analysis.export.people import PeopleWriter
from analysis.export.tables import TablesWriter
from analysis.new_files import check_new, new_folder
from analysis.runs.blinding import find_blinding
from analysis.runs.catalogue import find_recordings
from analysis.runs.evaluation import FilePath, Progress
from analysis.runs.loaded_runs import load_batch
from analysis.runs.participant_table import find_participant_table
from analysis.runs.read_options import ReadOptions

FORMATS = {"tables": ("tables",), "bids": ("bids",), "all": ("tables", "bids")}


@dataclass(frozen=True)
class Export:
    """What an export wrote.

    `folders` is keyed by format, and `subjects` gives each participant's label in BIDS.
    """

    folders: dict[str, Path]
    runs: int
    subjects: dict[str, str]
    notices: list[str]


def write_export(
    paths: FilePath | Sequence[FilePath],
    out: FilePath,
    *,
    format: str = "all",
    unblind: bool = False,
    progress: Progress | None = None,
    **reading: Any,
) -> Export:
    """Write the new folders `out/tables` and `out/bids`, one session in memory at a time.

    `unblind` is as for a report.
    `reading` takes the arguments of `evaluate`, for others' recordings.
    """
    if (names := FORMATS.get(format.casefold())) is None:
        raise InputError(f"--format {format!r} is not known. Give tables, bids or all.")
    folders = {name: Path(out) / name for name in names}
    for folder in folders.values():
        check_new(folder)
    catalogue = find_recordings([paths] if isinstance(paths, str | os.PathLike) else paths)
    options = ReadOptions(**reading).checked(catalogue)
    blinding, exported, problems = find_blinding(catalogue, unblind, "export"), 0, []
    with ExitStack() as stack, threadpool_limits(1):
        drafts = {name: stack.enter_context(new_folder(path)) for name, path in folders.items()}
        tables = TablesWriter(drafts["tables"], blinding) if "tables" in drafts else None
        bids = people = None
        if "bids" in drafts:
            bids = BidsWriter(drafts["bids"], catalogue.participants)
            table = find_participant_table(catalogue, blinding)
            people = PeopleWriter(drafts["bids"], bids.subjects, table, blinding)
        writers = [writer for writer in (tables, bids, people) if writer]
        for index, batch in enumerate(catalogue.batches):
            if progress:
                doing = f"{batch.participant}, session {batch.session}"
                progress(doing, index / len(catalogue.batches))
            runs, left_out = load_batch(batch, options)
            problems += left_out
            exported += len(runs)
            for run in runs:
                for writer in writers:
                    writer.add(run)
        if not exported:
            raise InputError(f"There is nothing to export. {problems[0]}")
        remarks = dict.fromkeys(notice for writer in writers for notice in writer.finish())
    subjects = bids.subjects if bids else {}
    return Export(folders, exported, subjects, [*catalogue.notices, *problems, *remarks])
