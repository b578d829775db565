"""The `doctor` command."""

from dataclasses import asdict
from typing import Annotated

import typer

from app.cli import options
from app.cli.output import print_json, say
from app.cli.streams import configure_lsl


def doctor(
    out: options.Out = options.DEFAULT_OUT,
    peers: options.Peers = None,
    network: options.Network = None,
    as_json: options.Json = False,
    shortcut: Annotated[
        bool, typer.Option("--shortcut", help="Instead, make an icon that opens the console.")
    ] = False,
) -> None:
    """Check LSL, Qt, audio, the disk and staying awake, and say how to fix what fails."""
    if shortcut:
        _make_shortcuts(peers, network, as_json)
        return
    from app.checks import run_checks

    checks = run_checks(out, lambda: configure_lsl(peers, network))
    if as_json:
        print_json({"checks": [asdict(check) for check in checks]})
    else:
        for check in checks:
            say(f"{check.verdict:<7}{check.name:<6} {check.detail}")
    if any(check.verdict == "FAILED" for check in checks):
        raise typer.Exit(1)


def _make_shortcuts(peers: list[str] | None, network: str | None, as_json: bool) -> None:
    from app.shortcut import make_shortcuts

    configure_lsl(peers, network)
    words = [f"--peer={peer}" for peer in peers or ()]
    paths = make_shortcuts([*words, f"--network={network}"] if network else words)
    if as_json:
        print_json({"shortcuts": [str(path) for path in paths]})
    else:
        say("\n".join(f"Made {path}, which opens the console." for path in paths))
