"""The commands that turn recordings into results: `report` and `export`."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from acquisition.new_paths import free_name
from app.cli import options
from app.cli.output import print_json, progress_bar, remark, say

# Each job holds a whole session in memory.
MOST_JOBS_UNASKED = 4
Paths = Annotated[
    list[Path],
    typer.Argument(help="Run files; a session's, participant's or study's folder; or recordings."),
]
Unblind = Annotated[
    bool, typer.Option("--unblind", help="Reveal a blind study's conditions, and record that.")
]


@options.with_reading
def report(
    paths: Paths,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A new file. By default, report.html here.")
    ] = None,
    full: Annotated[
        bool, typer.Option("--full", help="Add ICA, leave-one-out, ERSP, spectra and sLORETA.")
    ] = False,
    jobs: Annotated[
        int | None, typer.Option(min=1, max=1024, metavar="N", help="Sessions analysed at once.")
    ] = None,
    unblind: Unblind = False,
    as_json: options.Json = False,
    **reading: Any,
) -> None:
    """Write one HTML report of a session, a participant or a study."""
    from analysis.new_files import check_new
    from analysis.report import measure, save_report
    from analysis.report.sections.summary import summary

    out = out or free_name(Path("report.html"))
    check_new(out)
    with progress_bar() as progress:
        results = measure(
            paths,
            full=full,
            unblind=unblind,
            jobs=jobs or min(os.cpu_count() or 1, MOST_JOBS_UNASKED),
            progress=progress,
            **reading,
        )
        progress("Drawing", 1.0)
        save_report(results, out)
    for problem in (*results.problems, *results.table.notices, *results.blinding):
        remark(problem)
    sentences = summary(results)
    document = {"report": str(out), "summary": sentences, **results.to_json()}
    if as_json:
        print_json(document)
        return
    if document["simulated"]:
        say("This report holds simulated data.")
    say("\n".join([*sentences, f"Wrote {out}."]))


@options.with_reading
def export(
    paths: Paths,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Gets the folders tables and bids.")],
    format: Annotated[str, typer.Option(metavar="tables|bids|all", help="What to write.")] = "all",
    unblind: Unblind = False,
    as_json: options.Json = False,
    **reading: Any,
) -> None:
    """Write CSV tables by window, trial and run, and an EEG-BIDS dataset."""
    from analysis.export import write_export

    with progress_bar() as progress:
        done = write_export(
            paths, out, format=format, unblind=unblind, progress=progress, **reading
        )
    for notice in done.notices:
        remark(notice)
    folders = {name: str(folder) for name, folder in done.folders.items()}
    if as_json:
        print_json({**vars(done), "folders": folders})
    else:
        say(f"Wrote {done.runs} run(s) to {' and '.join(folders.values())}.")
