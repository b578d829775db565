"""Options that several commands share."""

import inspect
import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from acquisition.errors import InputError
from app.runtime.storage.default_folders import COMMANDS_FOLDER
from processing.decoders.registry import BUILT_IN

DEFAULT_OUT = COMMANDS_FOLDER

Files = Annotated[
    list[Path], typer.Argument(help="Recordings: XDF, EDF, GDF, FIF, EEGLAB and more.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the recordings.")]
ProtocolName = Annotated[
    str | None,
    typer.Option(
        "--protocol", metavar="P", help="A file, or a name that `bcicoach protocols` lists."
    ),
]
DecoderName = Annotated[
    str | None,
    typer.Option("--decoder", metavar="D", help=f"{', '.join(BUILT_IN)} or your own."),
]
Events = Annotated[
    str | None, typer.Option(metavar="MAP", help="Markers to classes, such as 'T1=left,T2=right'.")
]
Imagery = Annotated[
    str | None, typer.Option(metavar="A:B", help="Seconds after the cue to score, such as 0.5:4.")
]
FileStream = Annotated[
    str | None, typer.Option("--stream", metavar="NAME", help="Which stream of a file is the EEG.")
]
Profile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A device profile: labels, unit and rate.")
]
Days = Annotated[
    str | None,
    typer.Option(metavar="1,1,2", help="Each file's day, if not that of its session or date."),
]
CueOffset = Annotated[
    str | None,
    typer.Option(metavar="S", help="Move the cues: -1 if they came a second before their markers."),
]
Markers = Annotated[
    str | None,
    typer.Option(metavar="SOURCE", help="Which stream or channel of a file holds the cues."),
]
Labels = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="The trials' classes, in text or .mat. One for each file."),
]
Speed = Annotated[str, typer.Option(metavar="N|max", help="A multiple of real time.")]
Headless = Annotated[bool, typer.Option("--headless", help="Use the terminal, not a window.")]
Sound = Annotated[bool, typer.Option(help="Play the beep and the feedback sounds.")]
Report = Annotated[bool, typer.Option(help="Write the session's report when it ends.")]
Publish = Annotated[
    bool, typer.Option("--publish", help="Send markers, output and metrics as LSL streams.")
]
Trials = Annotated[
    int | None, typer.Option(min=2, max=500, metavar="N", help="Trials of each class in a run.")
]
Runs = Annotated[
    int | None, typer.Option(min=1, max=50, metavar="N", help="The number of feedback runs.")
]
Peers = Annotated[
    list[str] | None,
    typer.Option("--peer", metavar="HOST", help="Also look for streams on the computer HOST."),
]
Network = Annotated[
    str | None,
    typer.Option(metavar="machine|lab", help="With 'lab', search the whole local network."),
]
Skill = Annotated[float, typer.Option(min=0, max=1, help="The simulated participant's control.")]
Kind = Annotated[
    str, typer.Option(help="The kind of simulated participant: good, tense, like-rest and others.")
]


# The flags for the fields of analysis.runs.read_options.ReadOptions.
READING: dict[str, Any] = {
    "protocol": ProtocolName,
    "decoder": DecoderName,
    "events": Events,
    "imagery": Imagery,
    "stream": FileStream,
    "profile": Profile,
    "days": Days,
    "cue_offset": CueOffset,
    "markers": Markers,
    "labels": Labels,
}


def with_reading(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags in READING. It takes their values as `**reading`."""
    own = list(inspect.signature(command).parameters.values())[:-1]
    shared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
        for name, flag in READING.items()
    ]
    vars(command)["__signature__"] = inspect.Signature([*own, *shared])
    command.__annotations__ |= READING
    return command


def parse_speed(text: str) -> float:
    """The multiple of real time that `--speed` asks for; infinite for `max`."""
    try:
        speed = math.inf if text.casefold() == "max" else float(text.replace(",", "."))
    except ValueError:
        speed = math.nan
    if not speed >= 0.01:
        raise InputError(f"--speed {text!r} is not a speed. Give a number from 0.01 up, or max.")
    return speed
