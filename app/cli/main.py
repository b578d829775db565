"""The `bcicoach` command. It exits with 0 on success, 1 for a failed check and 2 for bad input."""

import io
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Annotated, TextIO

import typer

from acquisition.errors import InputError
from app.cli import (
    bridge,
    doctor,
    files,
    live,
    montage,
    options,
    protocols,
    replay,
    reports,
    streams,
)
from app.cli.output import discard, remark, stdout_for_json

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
    bridge.bridge,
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
    from_icon: Annotated[bool, typer.Option("--from-icon", hidden=True)] = False,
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
    try:
        code = _open_console(peers or [], network)
    except Exception as error:
        if from_icon:
            _alert(error)
        raise
    raise typer.Exit(code)


def _open_console(peers: list[str], network: str | None) -> int:
    from acquisition.live.lsl_config import check_peers
    from app.screen import screen_problem

    check_peers(peers)
    if problem := screen_problem():
        raise InputError(f"{problem} `bcicoach demo --headless` needs no screen.")
    from app.windows.console import run_console

    return run_console(peers, network)


def _alert(error: Exception) -> None:
    """Started from an icon, there is no terminal in which an error could be read."""
    from app.runtime.failures import describe_failure
    from app.windows.alert import alert

    alert(describe_failure(error))


def _prepare_output() -> None:
    if sys.stderr is sys.__stderr__ and sys.stderr is not None:
        # sounddevice points descriptor 2 at nothing while it looks for devices.
        sys.stderr = _text_output(os.dup(sys.stderr.fileno()), sys.stderr.encoding)
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # Under pythonw. Libraries write to it all the same.
            setattr(sys, name, _text_output(os.open(os.devnull, os.O_WRONLY), "utf-8"))
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _text_output(descriptor: int, encoding: str) -> TextIO:
    return open(descriptor, "w", 1, encoding, "backslashreplace", closefd=False)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and turn any failure into one sentence and an exit code."""
    # Our matrices are small: more BLAS threads only add latency. Set before numpy loads.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    _prepare_output()
    words = sys.argv[1:] if arguments is None else arguments
    wants_json = "--json" in words and not {"--help", "-h"}.intersection(words)
    try:
        with stdout_for_json(until_exit=arguments is None) if wants_json else nullcontext():
            cli(arguments, prog_name="bcicoach")
    except Exception as error:
        from analysis.errors import BAD_INPUT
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
