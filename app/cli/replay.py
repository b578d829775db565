"""The `replay` command."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from acquisition.errors import InputError
from app.cli import options
from app.cli.streams import configure_lsl


@options.with_reading
def replay(
    files: options.Files,
    speed: options.Speed = "1",
    headless: options.Headless = False,
    verify: Annotated[
        bool, typer.Option("--verify", help="Recompute our own runs and compare; shows nothing.")
    ] = False,
    publish: options.Publish = False,
    sound: options.Sound = True,
    peers: options.Peers = None,
    network: options.Network = None,
    **reading: Any,
) -> None:
    """Show the feedback for recordings. Of others' files, the first calibrates the decoder."""
    pace = options.parse_speed(speed)
    if verify:
        from analysis.runs.read_options import ReadOptions

        if ReadOptions(**reading).alters_a_run:
            raise InputError("--verify checks a run as it was recorded. Leave other settings out.")
        codes = {_verify(file) for file in files}
        raise typer.Exit(1 if 1 in codes else max(codes))
    from acquisition.live import lsl
    from app.cli.output import progress_bar, remark
    from app.cli.presenting import Outputs, present
    from app.runtime.replay import Replay, open_programme
    from app.runtime.show import Show

    if publish:
        configure_lsl(peers, network)
        remark(lsl.OPEN_PORTS)
    with progress_bar() as progress:
        programme = open_programme(files, progress=progress, **reading)
    player = Replay(programme, pace, publish)
    show = Show(
        programme.runs[0].setup.protocol,
        player.monitor,
        player.monitor.latest_scene,
        lambda: player.status.finished,
        player.close,
        on_space=lambda: player.play() if player.status.paused else player.pause(),
    )
    is_paced = math.isfinite(pace)
    present(show, Outputs(headless, sound and not headless and is_paced, stay_awake=is_paced))
    if player.status.error:
        raise InputError(player.status.error)
    if show.interrupted:
        raise typer.Exit(130)


def _verify(file: Path) -> int:
    """The exit code for one file. One that cannot be read does not keep the rest unchecked."""
    from analysis.errors import BAD_INPUT
    from analysis.runs import verification
    from analysis.runs.run_file import open_run
    from app.cli.output import remark, say

    try:
        run = open_run(file)
        verdict = verification.verify(run)
    except BAD_INPUT as error:
        remark(f"Error: {error}" if str(file) in str(error) else f"Error: {file}: {error}")
        return 2
    for notice in run.recording.notices:
        remark(notice)
    if verdict.problems:
        say(f"{file}: NOT verified: {'; '.join(verdict.problems)}.")
        return 1
    how = "identical" if verdict.identical else f"equal within {verification.RELATIVE_TOLERANCE:g}"
    cut = "" if verdict.was_closed else " The run was cut short; all that it holds was checked."
    say(f"{file}: verified. {verdict.updates} updates and {verdict.trials} trials are {how}.{cut}")
    if verdict.not_recomputed:
        say(
            "  Another version of bcicoach recorded it. Taken from the file, and not recomputed: "
            f"{'; '.join(verdict.not_recomputed)}."
        )
    return 0
