"""The `bridge` command, which serves a board that has no LSL program as an LSL stream."""

import json
import os
import sys
import threading
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from acquisition.errors import InputError
from app.cli import options
from app.cli.output import print_table, remark, say
from app.cli.streams import configure_lsl
from app.interrupts import on_interrupt


def bridge(
    board: Annotated[
        str | None,
        typer.Argument(metavar="BOARD", help="Such as cyton. Without it, boards are listed."),
    ] = None,
    port: Annotated[
        str,
        typer.Option("--port", metavar="PORT", help="The dongle's, such as COM3 or /dev/ttyUSB0."),
    ] = "",
    labels: Annotated[
        str,
        typer.Option(metavar="C3,Cz,...", help="Each input's electrode, with - for an unused one."),
    ] = "",
    device: Annotated[
        str, typer.Option(metavar="ID", help="A wireless board's name, serial number or address.")
    ] = "",
    name: Annotated[
        str, typer.Option("--name", metavar="NAME", help="The stream's name, if not the board's.")
    ] = "",
    play: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Play BrainFlow's file of this board, once.")
    ] = None,
    peers: options.Peers = None,
    network: options.Network = None,
    parent: Annotated[str, typer.Option(hidden=True)] = "",
) -> None:
    """Serve an OpenBCI, Unicorn, Muse or Crown board as an LSL stream.

    It needs the extra bcicoach[boards]. No hardware has been tried.
    """
    from acquisition.boards.bridge import Bridge
    from acquisition.boards.models import board_named
    from acquisition.boards.wiring import Wiring
    from acquisition.live import lsl

    if board is None:
        _list_boards()
        return
    if play and (port or device):
        raise InputError("--play uses no board. Leave out --port and --device.")
    wiring = replace(Wiring.typed(board_named(board), port, device, labels), recording=play)
    configure_lsl(peers, network)

    def tell(text: str, is_serving: bool) -> None:
        if parent:  # The console, which reads a line of JSON for each change.
            state = {"text": text, "serving": is_serving, "source_id": served.header.source_id}
            print(json.dumps(state), flush=True)
        else:
            remark(f"{text} Ctrl-C stops." if is_serving else text)

    served = Bridge(wiring, tell, name)
    if parent:
        threading.Thread(target=_stop_with_parent, args=(served.stopping,), daemon=True).start()
    else:
        unlabelled = "The channels have no labels. Say where the electrodes are with --labels."
        for caution in (lsl.OPEN_PORTS, wiring.caution, "" if wiring.labels else unlabelled):
            if caution:
                remark(caution)
    # Setting an event in a signal's handler deadlocks if the signal lands inside a wait for it.
    with on_interrupt(lambda: threading.Thread(target=served.stopping.set).start()):
        served.run()
    remark(f"Stopped. Samples sent: {served.sent}. Lost while connected: {served.lost}.")


def _stop_with_parent(stopping: threading.Event) -> None:
    """Our input ends when the console closes it, or dies. So no bridge is left holding a port."""
    with suppress(OSError):
        if sys.platform == "win32":
            import _winapi
            import msvcrt

            # A read that waits on the pipe would hang any library that loads meanwhile.
            while not stopping.wait(0.1):
                _winapi.PeekNamedPipe(msvcrt.get_osfhandle(0))
        else:
            os.read(0, 1)
    stopping.set()


def _list_boards() -> None:
    from acquisition.boards.models import BOARDS, LICENCE
    from acquisition.boards.ports import usb_ports

    rows = (
        (it.name, it.title, it.link, it.channel_count, f"{it.rate_hz:g}") for it in BOARDS.values()
    )
    print_table(("Name", "Board", "Link", "Channels", "Rate (Hz)"), rows)
    found = [f"{port.name} ({port.description})" for port in usb_ports()]
    say(f"USB serial ports: {', '.join(found) or 'none found'}.")
    say(f"{LICENCE} It comes with the extra bcicoach[boards]. No hardware has been tried.")
