"""The `protocols` command."""

from typing import Annotated

import typer

from app.cli import options
from app.cli.output import print_json, print_table, say


def protocols(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME|FILE]", help="The protocol to print.")
    ] = None,
    check: Annotated[bool, typer.Option("--check", help="Only say whether it is valid.")] = False,
    as_json: options.Json = False,
) -> None:
    """List the built-in protocols, or print or check one."""
    from protocols.definition.loading import (
        BUILTIN_NAMES,
        builtin,
        builtin_text,
        to_document,
        to_toml,
    )

    if name is None:
        listed = [(known, builtin(known).description) for known in BUILTIN_NAMES]
        if as_json:
            print_json({"protocols": [{"name": n, "description": text} for n, text in listed]})
        else:
            print_table(("Name", "What it is"), listed)
        return
    from analysis.protocol_files import load_protocol
    from feedback.audio.speaker import check_sound_files
    from feedback.visual.displays.registry import check_display

    protocol = load_protocol(name)
    check_display(protocol)
    check_sound_files(protocol)
    if as_json:
        print_json(to_document(protocol))
    elif check:
        runs, classes = len(protocol.schedule), ", ".join(protocol.class_names)
        say(f"{name} is valid: {runs} runs of {classes}, decoded by {protocol.decoder.name}.")
    else:
        is_builtin = name.casefold() in BUILTIN_NAMES
        say((builtin_text(name.casefold()) if is_builtin else to_toml(protocol)).rstrip())
