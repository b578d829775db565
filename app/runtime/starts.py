"""How a session starts: anew, from the participant's last model, or where it was left."""

import math
import secrets
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from acquisition.channels.profiles import DeviceProfile
from acquisition.errors import InputError
from analysis.errors import BAD_INPUT
from analysis.runs.run_file import open_run
from app.runtime.storage.checkpoints import Calibration, Checkpoint, continuable, planned, resumable
from app.runtime.storage.paths import SessionFolder
from protocols.definition.loading import amended, with_pair
from protocols.definition.schema import Protocol, Run
from protocols.errors import ProtocolError

Start = Literal["new", "continue", "resume"]
# A rate that was measured, or typed into a profile, differs by this much from day to day.
SAME_RATE = 0.01


@dataclass(frozen=True)
class Plan:
    """How a session starts.

    `continue` begins a new session from the participant's last model, thresholds and history.
    `resume` takes up their last session at its next run, with its own protocol and seed.
    """

    protocol: Protocol
    participant: str
    out: Path
    start: Start = "new"
    seed: int = field(default_factory=lambda: secrets.randbelow(2**31))
    profile: DeviceProfile | None = None
    publish: bool = False
    report: bool = True


@dataclass(frozen=True)
class SessionStart:
    """The state that a session starts in, the folder that it came from, and what to say of it."""

    checkpoint: Checkpoint
    taken_from: SessionFolder | None = None
    notices: tuple[str, ...] = ()

    def check_rate(self, rate_hz: float) -> None:
        """Raise InputError if what was learnt is from another sampling rate."""
        if not (folder := self.taken_from):
            return
        then_hz = self.checkpoint.rate_hz or _recorded_rate_hz(folder)
        if then_hz and not math.isclose(then_hz, rate_hz, rel_tol=SAME_RATE):
            raise InputError(
                f"{folder.path} was recorded at {then_hz:g} Hz, and this stream has {rate_hz:g} "
                "Hz. Its model and muscle threshold do not hold at another rate. Set the amplifier "
                f"to {then_hz:g} Hz, or start with a new calibration."
            )


def begin(plan: Plan, participant: str, simulated: bool) -> SessionStart:
    """Where this plan starts from. Raises if the participant's sessions do not allow it."""
    if plan.start == "new":
        return SessionStart(_new(plan, simulated))
    find = resumable if plan.start == "resume" else continuable
    if not (found := find(plan.out, participant, simulated)):
        lacking = "unfinished session" if plan.start == "resume" else "session with a model"
        if find(plan.out, participant, not simulated):
            kind, other = ("simulated", "real") if simulated else ("real", "simulated")
            raise InputError(
                f"This stream is {kind}, and {participant}'s only {lacking} in {plan.out} is "
                f"{other}. Start a new session."
            )
        raise InputError(
            f"{participant} has no {lacking} in {plan.out}. Check the ID and the folder, or start "
            "a new session."
        )
    folder, saved = found
    learnt, notices = saved.learnt.up_to_date()
    saved = replace(saved, learnt=learnt)
    if plan.start == "continue":
        saved = _on_a_later_day(saved, plan, folder)
        dropped = learnt.thresholds_uv2.keys() - saved.learnt.thresholds_uv2.keys()
        if lost := [name for name in plan.protocol.features if name in dropped]:
            notices.append(
                f"This protocol measures {' and '.join(lost)} in another way than the last one, "
                "so the threshold is taken afresh."
            )
    return SessionStart(saved, folder, tuple(notices))


def _new(plan: Plan, simulated: bool) -> Checkpoint:
    protocol = plan.protocol
    if protocol.feedback_comes_first and not protocol.skips_calibration:
        raise ProtocolError(
            f"The protocol '{protocol.name}' gives feedback before any calibration. Add a "
            "calibration run, or continue from an earlier session (--continue)."
        )
    kinds = [run.kind for run in protocol.runs if run.kind not in ("stimulation", "rest")]
    if kinds[:1] == ["practice"]:
        raise ProtocolError(
            f"The protocol '{protocol.name}' has practice before any run that makes a model. Put "
            "it after such a run, or continue from an earlier session (--continue)."
        )
    return Checkpoint(protocol, plan.seed, simulated, planned(protocol.schedule))


def _on_a_later_day(saved: Checkpoint, plan: Plan, folder: SessionFolder) -> Checkpoint:
    before = saved.protocol
    protocol = _as_calibrated(plan.protocol, before)
    old, new = _model_settings(before), _model_settings(protocol)
    if changed := [key for key in old if old[key] != new[key]]:
        raise ProtocolError(
            f"The model in {folder.path} was made with the protocol '{before.name}', which "
            f"differs in {', '.join(changed)}. Use that protocol, or calibrate anew."
        )
    # A threshold is only meaningful for the very feature and filters that it was measured with.
    same = {name for name, now in protocol.features.items() if before.features.get(name) == now}
    if before.signal.mains_hz != protocol.signal.mains_hz:
        same = set()
    thresholds = {name: it for name, it in saved.learnt.thresholds_uv2.items() if name in same}
    return replace(
        saved,
        protocol=protocol,
        seed=plan.seed,
        remaining=planned(_runs_of_a_later_day(protocol, bool(thresholds))),
        new_day=True,
        learnt=replace(saved.learnt, thresholds_uv2=thresholds),
        last_run=0,
        discarded=(),
        calibration=Calibration(),
    )


def _as_calibrated(protocol: Protocol, before: Protocol) -> Protocol:
    """The protocol with what the model's calibration settled: its pair, and its channels."""
    pair = before.class_names
    if protocol.screens and len(pair) == 2 and set(pair) < set(protocol.class_names):
        protocol = with_pair(protocol, pair)
    follows = before.decoder.options.get("follow_tasks")
    return protocol if follows is None else amended(protocol, decoder={"follow_tasks": follows})


def _recorded_rate_hz(folder: SessionFolder) -> float | None:
    for path in reversed(folder.numbered("run", ".xdf").values()):
        with suppress(*BAD_INPUT):
            return open_run(path).setup.rate_hz
    return None


def _model_settings(protocol: Protocol) -> dict[str, object]:
    decoder, signal = protocol.decoder, protocol.signal
    return {
        "classes": protocol.class_names,
        "decoder": (decoder.name, decoder.channels, decoder.band_hz, decoder.model_options),
        "signal": (signal.band_hz, signal.filter_order, signal.window_s),
        "coach.channels": protocol.coach.channels,
    }


def _runs_of_a_later_day(protocol: Protocol, has_thresholds: bool) -> list[Run]:
    """No calibration; and a run that only set a threshold becomes like the one after it."""
    runs = [run for run in protocol.schedule if run.kind != "calibration"]
    later = [run for run in runs if run.kind == "feedback" and not run.sets_threshold]
    if not any(run.kind == "feedback" for run in runs):
        raise ProtocolError(f"'{protocol.name}' has no feedback run to continue with. Add one.")
    return [later[0] if run.sets_threshold and has_thresholds and later else run for run in runs]
