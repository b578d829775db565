"""The `doctor` command."""

from dataclasses import asdict

import typer

from app.cli import options
from app.cli.output import print_json, say


def doctor(
    out: options.Out = options.DEFAULT_OUT,
    peers: options.Peers = None,
    network: options.Network = None,
    as_json: options.Json = False,
) -> None:
    """Check LSL, Qt, audio and the disk, and say how to fix what fails."""
    from acquisition.live import lsl
    from app.checks import run_checks

    checks = run_checks(out, lambda: lsl.configure(peers or (), network))
    if as_json:
        print_json({"checks": [asdict(check) for check in checks]})
    else:
        for check in checks:
            say(f"{'ok' if check.ok else 'FAILED':<7}{check.name:<6} {check.detail}")
    if not all(check.ok for check in checks):
        raise typer.Exit(1)
