"""One self-contained HTML report for a session, a participant or a study.

`measure/` finds the numbers, session by session in parallel; `sections/` words and draws them;
`contents` chooses the sections; `document` renders them.
"""

import os
import sys
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib
from joblib import Parallel, delayed

from acquisition.errors import InputError
from analysis.new_files import check_new, new_file
from analysis.report.contents import page
from analysis.report.document import render
from analysis.report.measure.results import Results
from analysis.report.measure.sessions import Scope, SessionResult, measure_batch
from analysis.runs.blinding import find_blinding
from analysis.runs.catalogue import Batch, find_recordings
from analysis.runs.evaluation import FilePath, Progress
from analysis.runs.participant_table import ParticipantTable, find_participant_table
from analysis.runs.read_options import ReadOptions

__all__ = ["Results", "measure", "save_report", "write_report"]


def write_report(paths: FilePath | Sequence[FilePath], out: FilePath, **options: Any) -> Path:
    """Write the HTML report of a session, a participant or a study, as `bcicoach report` does.

    Args:
        paths: Recordings, or folders that hold them. Two or more participants make a study.
        out: The file to write. It must not exist yet.

    Keyword args:
        full: Add the slow analyses that a visual-imagery session always gets: ICA,
            leave-one-out validation, ERSP, cluster spectra and sLORETA.
        jobs: How many sessions to analyse at once. By default an outer
            `joblib.parallel_config` decides.
        unblind: Reveal a blind study's conditions, and write that to the study's record.
        progress: Called with what is being done, and the share of the work done (0 to 1).

    These apply only to recordings that bcicoach did not make, as in `evaluate`:
        protocol: A built-in protocol's name, or a protocol file.
        decoder: A decoder's name, in place of the protocol's.
        events: Which marker cues which class, such as "T1=left,T2=right".
        imagery: The seconds after the cue that are scored, such as (0.5, 4) or "0.5:4".
        stream: The EEG stream's name, in a file that has several.
        profile: A device profile's file, for labels and units that the recording lacks.
        days: The day of each of a participant's files, as in `(1, 1, 2)`.
        cue_offset: Seconds to move every cue by.

    Returns:
        The path of the new file.

    Raises:
        InputError: If `out` exists, an option cannot be used, or no recording can. A single
            unusable file is left out instead, and named in the report.
        ProtocolError: If the protocol has a wrong key or value.
    """
    check_new(Path(out))
    return save_report(measure(paths, **options), Path(out))


def save_report(results: Results, out: Path) -> Path:
    """Render the results as HTML into a new file, and return its path."""
    # MNE's scalp maps ask which back end pyplot has, and it would then load Qt's on this thread.
    in_worker = threading.current_thread() is not threading.main_thread()
    if in_worker and "matplotlib.pyplot" not in sys.modules and "MPLBACKEND" not in os.environ:
        matplotlib.use("agg")
    html = render(page(results))
    with new_file(out) as file:
        file.write(html.encode())
    return out


def measure(
    paths: FilePath | Sequence[FilePath],
    *,
    full: bool = False,
    jobs: int | None = None,
    unblind: bool = False,
    progress: Progress | None = None,
    **reading: Any,
) -> Results:
    """Measure all that a report shows. The arguments are those of `write_report`."""
    catalogue = find_recordings([paths] if isinstance(paths, str | os.PathLike) else paths)
    options = ReadOptions(**reading).checked(catalogue)
    blinding = find_blinding(catalogue, unblind, "report")
    scope = Scope(options, full, len(catalogue.participants) > 1, blinding)
    batches, sessions, problems = catalogue.batches, [], []
    for done, (measured, left_out) in enumerate(_measured(batches, scope, jobs, progress), 1):
        sessions += measured
        problems += left_out
        if progress and len(batches) > 1:
            progress(f"Analysed {done} of {len(batches)}", done / len(batches))
    if not sessions:
        raise InputError(f"There is nothing to report. {problems[0]}")
    table = find_participant_table(catalogue, blinding) if scope.study else ParticipantTable()
    return Results(sessions, [*catalogue.notices, *problems], scope.study, blinding.notices, table)


def _measured(
    batches: list[Batch], scope: Scope, jobs: int | None, progress: Progress | None
) -> Iterator[tuple[list[SessionResult], list[str]]]:
    if len(batches) == 1:
        return iter([measure_batch(batches[0], scope, progress)])
    if progress:
        progress(f"Analysed 0 of {len(batches)}", 0.0)
    tasks = (delayed(measure_batch)(batch, scope) for batch in batches)
    try:
        parallel = Parallel(jobs, return_as="generator", batch_size=1)
    except ValueError:  # This back end only gives all its results at once.
        parallel = Parallel(jobs, batch_size=1)
    return iter(parallel(tasks))
