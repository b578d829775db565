"""The commands that only deal with LSL: `streams` and `simulate`."""

import time
from typing import Annotated

import typer

from app.cli import options
from app.cli.output import print_json, print_table, remark, say


def streams(
    wait: Annotated[float, typer.Option(min=0.1, max=60, help="Seconds to search for.")] = 2.0,
    peers: options.Peers = None,
    network: options.Network = None,
    as_json: options.Json = False,
) -> None:
    """List the LSL streams in reach."""
    from acquisition.live import lsl
    from acquisition.text import printable
    from app.runtime.namesakes import namesakes_of, start_order, unique_id

    configure_lsl(peers, network)
    in_reach = lsl.find_streams(wait)
    found = [
        {
            "name": stream.header.name,
            "type": stream.header.type,
            "channels": stream.header.channel_count,
            "rate": stream.header.rate_hz,
            "format": stream.header.channel_format,
            "host": stream.header.hostname,
            "source_id": stream.header.source_id,
            "uid": stream.uid,
            "simulated": stream.is_simulator,
        }
        for stream in in_reach
    ]
    if not found:
        remark(f"No streams found. Start the amplifier's LSL program. {lsl.search_advice()}")
    if as_json:
        print_json({"streams": found})
    elif found:
        keys = ("name", "type", "channels", "rate", "format", "host")
        rows = ([*map(s.get, keys), "simulated" if s["simulated"] else ""] for s in found)
        print_table(("Name", "Type", "Channels", "Rate (Hz)", "Format", "Host", ""), rows)
        if twins := [stream for stream in in_reach if namesakes_of(stream, in_reach)]:
            say("Some streams share a name. Choose one by its ID:")
        for stream in twins:
            facts = (stream.header.type, stream.header.hostname, start_order(stream, in_reach))
            about = f"'{stream.header.name}': {', '.join(filter(None, facts))}"
            say(printable(f'  --stream "{unique_id(stream, in_reach)}"  for {about}'))


def simulate(
    name: Annotated[str, typer.Option(help="The stream's name.")] = "bcicoach-simulated",
    channels: Annotated[
        int | None, typer.Option(min=8, max=128, metavar="N", help="The size of the cap.")
    ] = None,
    rate: Annotated[float, typer.Option(min=125, max=4096, metavar="HZ")] = 250.0,
    skill: options.Skill = 0.7,
    kind: options.Kind = "good",
    seed: Annotated[int, typer.Option(min=0, metavar="N")] = 0,
    duration: Annotated[
        float | None, typer.Option(min=0, metavar="S", help="Stop after this many seconds.")
    ] = None,
    peers: options.Peers = None,
    network: options.Network = None,
) -> None:
    """Serve a simulated participant as an LSL amplifier. It answers the cues of `run`."""
    from acquisition.live import lsl
    from acquisition.simulator import DEFAULT_LABELS, SimulatedParticipant, cap_labels
    from acquisition.simulator.server import SimulationServer

    configure_lsl(peers, network)
    labels = cap_labels(channels) if channels else DEFAULT_LABELS
    participant = SimulatedParticipant(
        seed=seed, skill=skill, kind=kind, labels=labels, rate_hz=rate
    )
    server = SimulationServer(participant, name)
    announcement = lsl.announce_locally()
    try:
        remark(lsl.OPEN_PORTS)
        say(
            f"Serving simulated EEG as '{name}': {len(labels)} channels, {rate:g} Hz. Ctrl-C stops."
        )
        started_s = time.monotonic()
        while server.is_serving() and (duration is None or time.monotonic() - started_s < duration):
            time.sleep(0.1)
        if not server.is_serving():
            raise typer.Exit(1)
    except KeyboardInterrupt:
        remark("Stopped.")
    finally:
        announcement.close()
        server.close()


def configure_lsl(peers: list[str] | None, network: str | None) -> None:
    """Apply `--peer` and `--network`, refusing a name that no computer has."""
    from acquisition.live import lsl
    from acquisition.live.lsl_config import check_peers

    check_peers(peers or ())
    lsl.configure(peers or (), network)
