"""The commands that run a session: `demo` and `run`."""

import math
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated

import typer

from acquisition.errors import InputError
from app.cli import options
from app.cli.streams import configure_lsl

if TYPE_CHECKING:
    from app.runtime.autopilot import Autopilot
    from app.runtime.show import Show
    from protocols.definition.schema import Protocol

READING_S = 15.0
Seed = Annotated[int | None, typer.Option(min=0, metavar="N", help="Decides the trial order.")]


def demo(
    protocol: options.ProtocolName = "coach",
    headless: options.Headless = False,
    speed: options.Speed = "1",
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Decides all that happens.")] = 0,
    out: options.Out = options.DEFAULT_OUT,
    decoder: options.DecoderName = None,
    trials: options.Trials = None,
    runs: options.Runs = None,
    skill: options.Skill = 0.7,
    kind: options.Kind = "good",
    sound: options.Sound = True,
    report: options.Report = True,
) -> None:
    """Watch a simulated participant train, in both windows. Calibration is fast-forwarded."""
    pace = options.parse_speed(speed)
    from acquisition.simulator import SimulatedParticipant
    from analysis.protocol_files import with_decoder
    from app.cli.output import remark
    from app.cli.presenting import Outputs, present
    from app.runtime.demo import Demo
    from app.runtime.starts import Plan
    from protocols.definition.loading import resized

    chosen = resized(with_decoder(_loaded(protocol or "coach"), decoder), trials, runs)
    participant = SimulatedParticipant(seed=seed, skill=skill, kind=kind)
    skipping = "" if chosen.skips_calibration else " Fast-forwarding through calibration;"
    remark(f"The participant is simulated.{skipping} Ctrl-C stops.")
    with ExitStack() as resources:
        plan = Plan(chosen, "simulated", out, seed=seed, report=report)
        running = Demo(plan, participant, pace, resources)
        show = _show_of(running.autopilot)
        show.latest = running.latest_scene
        is_paced = math.isfinite(pace)
        present(show, Outputs(headless, sound and is_paced, stay_awake=is_paced, with_console=True))
    _conclude(running.autopilot, show)


def run(
    stream: Annotated[str, typer.Option(metavar="NAME", help="The amplifier's LSL stream.")],
    participant: Annotated[str, typer.Option(metavar="ID", help="A code, not a name.")],
    protocol: options.ProtocolName = None,
    out: options.Out = options.DEFAULT_OUT,
    headless: options.Headless = False,
    publish: options.Publish = False,
    carry_on: Annotated[
        bool, typer.Option("--continue", help="Start from the participant's last model.")
    ] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Take up their unfinished session at its next run.")
    ] = False,
    leave_study: Annotated[
        bool, typer.Option("--leave-study", help="Take them out of their study: real feedback.")
    ] = False,
    reassign: Annotated[
        bool, typer.Option("--reassign", help="Assign them anew, in the protocol's study.")
    ] = False,
    decoder: options.DecoderName = None,
    trials: options.Trials = None,
    runs: options.Runs = None,
    seed: Seed = None,
    profile: options.Profile = None,
    screen: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Fill this screen, counted from 1.")
    ] = None,
    audio: Annotated[str | None, typer.Option(metavar="DEVICE", help="The sound device.")] = None,
    sound: options.Sound = True,
    report: options.Report = True,
    give_up: Annotated[
        float, typer.Option(min=1, metavar="S", help="Headless, stop after so long with no signal.")
    ] = 60.0,
    peers: options.Peers = None,
    network: options.Network = None,
) -> None:
    """Take a participant through calibration, fitting and the feedback runs.

    It first says what will happen. Without --protocol, someone who continues or is in a study keeps
    their own protocol, and others get coach. Before each run come the break and 15 s of
    instructions, which the space bar cuts short and --headless leaves out. Every calibration is
    accepted.
    """
    if carry_on and resume:
        raise InputError("--continue starts a new session and --resume an old one. Give one.")
    if leave_study and reassign:
        raise InputError("--leave-study ends a condition and --reassign draws a new one. Give one.")
    from dataclasses import replace

    from acquisition.channels.profiles import load_profile
    from acquisition.live import lsl
    from acquisition.live.amplifier import find_amplifier
    from analysis.protocol_files import check_decoder
    from app.cli.output import remark
    from app.cli.presenting import Outputs, present
    from app.runtime.autopilot import Autopilot
    from app.runtime.session import Session
    from app.runtime.sources import LslSource
    from app.runtime.starts import Plan, Request, plan_start
    from app.runtime.storage.default_folders import note_use_of, other_homes
    from app.runtime.storage.history import look_up_history
    from app.runtime.storage.paths import participant_folder

    participant_folder(out, participant)
    note_use_of(out)
    for other in other_homes(out, participant):
        remark(
            f"{participant} has sessions in {other}, and this one goes to {out.resolve()}. To keep "
            f'them together, stop now and give --out "{other}".'
        )
    if decoder:
        check_decoder(decoder.casefold(), "--decoder")
    request = Request(
        "resume" if resume else "continue" if carry_on else "new",
        _loaded(protocol) if protocol else None,
        "leave_study" if leave_study else "reassign" if reassign else None,
        decoder,
        trials,
        runs,
    )
    device = load_profile(profile) if profile else None
    configure_lsl(peers, network)
    if publish:
        remark(lsl.OPEN_PORTS)
    with ExitStack() as resources:
        source = LslSource(find_amplifier(stream))
        resources.callback(source.close)
        start = plan_start(look_up_history(out, participant, source.header.simulated), request)
        remark(start.summary)
        plan = Plan(
            start.asked_for,
            participant,
            out,
            request.start,
            profile=device,
            publish=publish,
            report=report,
            study_order=request.study_order,
            trials=trials,
            runs=runs,
        )
        session = Session(plan if seed is None else replace(plan, seed=seed), source)
        pauses = (0.0, 0.0) if headless else (session.protocol.timing.break_s, READING_S)
        autopilot = Autopilot(session, lambda _: pauses, give_up if headless else None)
        show = _show_of(autopilot)
        present(show, Outputs(headless, sound, audio, screen, terminal_is_dispensable=True))
    _conclude(autopilot, show)


def _loaded(name: str) -> "Protocol":
    from analysis.protocol_files import load_protocol
    from feedback.visual.displays.registry import check_display

    protocol = load_protocol(name)
    check_display(protocol)
    return protocol


def _show_of(autopilot: "Autopilot") -> "Show":
    from app.runtime.show import Show

    session = autopilot.session

    def tick() -> bool:
        autopilot.tick()
        return autopilot.done

    monitor = session.monitor
    return Show(
        session.protocol,
        monitor,
        monitor.latest_scene,
        tick,
        session.close,
        session,
        autopilot.hurry,
    )


def _conclude(autopilot: "Autopilot", show: "Show") -> None:
    from app.cli.output import remark, say

    session = autopilot.session
    if folder := session.state.folder:
        say(f"Recordings: {folder.path}")
    if session.status.report:
        say(f"Report: {session.status.report}")
    if failure := autopilot.failure or session.status.error:
        if failure not in session.monitor.notices:
            remark(failure)
        raise typer.Exit(2 if session.status.error_is_bad_input else 1)
    if session.status.stage != "finished":
        kept = "The recording is closed and whole." if folder else "Nothing was recorded."
        remark(f"Stopped before the end. {kept}")
        if show.interrupted:
            raise typer.Exit(130)
