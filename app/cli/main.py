"""The `bcicoach` command. It exits with 0 on success, 1 for a failed check and 2 for bad input."""

import io
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from acquisition.errors import InputError
from app.cli import doctor, files, live, montage, options, protocols, replay, reports, streams

cli = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 100},
)
for _command in (
    live.demo,
    live.run,
    replay.replay,
    files.evaluate,
    files.inspect,
    files.recover,
    reports.report,
    reports.export,
    protocols.protocols,
    streams.streams,
    streams.simulate,
    montage.montage,
    doctor.doctor,
):
    cli.command()(_command)


@cli.callback(invoke_without_command=True)
def console(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
    peers: options.Peers = None,
    network: options.Network = None,
) -> None:
    """Train people to use a mental-imagery brain-computer interface.

    With no command, opens the experimenter's console.
    """
    if version:
        from importlib.metadata import version as version_of

        print(f"bcicoach {version_of('bcicoach')}")
        raise typer.Exit
    if context.invoked_subcommand:
        if peers or network:
            raise InputError("Put --peer and --network after the command's name.")
        return
    from app.screen import screen_problem

    if problem := screen_problem():
        raise InputError(f"{problem} `bcicoach demo --headless` needs no screen.")
    from app.windows.console import run_console

    raise typer.Exit(run_console(peers or (), network))


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and turn any failure into one sentence and an exit code."""
    # Our matrices are small: more BLAS threads only add latency. Set before numpy loads.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        cli(arguments, prog_name="bcicoach")
    except Exception as error:
        from analysis.errors import BAD_INPUT
        from app.cli.output import discard, remark
        from app.runtime.failures import describe_failure
        from app.runtime.storage.paths import is_disk_full

        if isinstance(error, OSError) and is_disk_full(error):
            written = error.filename or "the output"
            remark(f"Error: The disk is full, so {written} is not whole. Free some space.")
            discard(sys.stdout)
            sys.exit(1)
        if isinstance(error, OSError) and error.filename:
            remark(f"Error: {error.filename}: {error.strerror}. Check the path and its rights.")
            sys.exit(2)
        remark(f"Error: {describe_failure(error)}")
        sys.exit(2 if isinstance(error, BAD_INPUT) else 1)
