"""How a session starts. `plan_start` decides it, for the command and the console alike."""

import math
import secrets
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from acquisition.channels.profiles import DeviceProfile
from acquisition.errors import InputError
from acquisition.text import counted, printable
from analysis.errors import BAD_INPUT
from analysis.protocol_files import with_decoder
from analysis.runs.journal import STUDY_CHANGES, StudyChange
from app.runtime.storage.checkpoints import Calibration, Checkpoint, planned
from app.runtime.storage.history import History, SavedSession
from app.runtime.storage.paths import SessionFolder
from protocols.definition.loading import amended, builtin, resized, with_pair
from protocols.definition.schema import Protocol, Run, Study
from protocols.errors import ProtocolError

Start = Literal["new", "continue", "resume"]
StudyOrder = Literal["leave_study", "reassign"]
DEFAULT_PROTOCOL = "coach"
# A rate that was measured, or typed into a profile, differs by this much from day to day.
SAME_RATE = 0.01
# After this long the cap has been off, and resuming would treat the day as the same.
SAME_SITTING_S = 6 * 3600


class ConditionError(InputError):
    """The session would change a participant's condition, and no one has ordered that."""


@dataclass(frozen=True)
class Request:
    """What the experimenter asks for. With no `protocol`, the participant's own follows them.

    `trials` and `runs` resize this one session. Only a `study_order` changes anyone's condition.
    """

    start: Start = "new"
    protocol: Protocol | None = None
    study_order: StudyOrder | None = None
    decoder: str | None = None
    trials: int | None = None
    runs: int | None = None


@dataclass(frozen=True)
class Plan:
    """A session to be recorded: a `Request` whose protocol is settled, and for whom and where.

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
    study_order: StudyOrder | None = None
    trials: int | None = None
    runs: int | None = None

    @property
    def request(self) -> Request:
        return Request(self.start, self.protocol, self.study_order, None, self.trials, self.runs)


@dataclass(frozen=True)
class SessionStart:
    """The state that a session starts in, the folder that it came from, and what to say of it.

    `summary` tells the experimenter what will happen, and is the same in every condition.
    `asked_for` is the protocol for a `Plan` that starts in the same way. `study_change` is for
    the journal, with the name of the study.
    """

    checkpoint: Checkpoint
    asked_for: Protocol
    summary: str
    taken_from: SessionFolder | None = None
    notices: tuple[str, ...] = ()
    study_change: tuple[StudyChange, str] | None = None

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


def plan_start(history: History, request: Request, seed: int = 0) -> SessionStart:
    """What a session starts from. Raises InputError or ProtocolError to refuse it.

    It reads and writes no file, so it can be asked before anything is connected.
    """
    if request.start == "resume":
        start = _resumed(history, request)
        protocol = start.checkpoint.protocol
    else:
        chosen = request.protocol or own_protocol(history, request.start)
        protocol = with_decoder(chosen or builtin(DEFAULT_PROTOCOL), request.decoder)
        if request.study_order == "leave_study":
            protocol = amended(protocol, study=Study())
    # Before all else, lest the remedy for another refusal be one that this would refuse.
    change = _study_change(history, protocol, request.study_order)
    if request.start != "resume":
        today = resized(protocol, request.trials, request.runs)
        start = (_new if request.start == "new" else _continued)(history, today)
        usual_runs = () if today.runs == protocol.runs else protocol.runs
        state = replace(start.checkpoint, seed=seed, usual_runs=usual_runs)
        start = replace(start, checkpoint=state, asked_for=protocol)
    sentences = (start.summary, _runs_ahead(start.checkpoint), _part_in(history, protocol, change))
    return replace(start, summary=" ".join(filter(None, sentences)), study_change=change)


def own_protocol(history: History, start: Start) -> Protocol | None:
    """The protocol that follows the participant. Outside a study, a new start leaves it behind."""
    if start == "resume":
        return history.unfinished and history.unfinished.state.protocol
    if history.study or start == "new":
        return history.study
    saved = history.trained or history.screened
    if saved and history.has_left:  # Their model may be from before they left.
        return amended(saved.state.usual_protocol, study=Study())
    return saved and saved.state.usual_protocol


def likely_start(history: History, protocol: Protocol | None) -> Start:
    """The start to offer first, given the protocol that has been chosen, if one has."""
    starts: list[Start] = [] if protocol and protocol.screens else ["continue"]
    if last := history.unfinished:
        is_recent = time.time() - last.folder.path.stat().st_mtime < SAME_SITTING_S
        if is_recent and (not protocol or protocol.name == last.state.protocol.name):
            starts.insert(0, "resume")
    for start in starts:
        with suppress(*BAD_INPUT):
            if start == "resume":
                plan_start(history, Request(start))
            elif chosen := protocol or own_protocol(history, start):
                _continued(history, chosen)  # What it means for their study is asked apart.
            else:
                continue
            return start
    return "new"


def _study_change(
    history: History, protocol: Protocol, order: StudyOrder | None
) -> tuple[StudyChange, str] | None:
    """How the participant's part in a study changes. Raises unless that is what was ordered."""
    current, conditions = history.study_name, protocol.study.conditions
    for folder, study in history.studies_elsewhere.items():
        if not conditions or protocol.name == study:
            raise ConditionError(
                f"{history.participant} is in the study '{study}' in {folder}, and would lose "
                f"their condition in {history.out}. Give that folder with --out, or for another "
                "person with the same ID, a new folder."
            )
    was_listed = bool(conditions) and protocol.name in history.listed_in
    if order == "leave_study":
        return (order, current) if current else None
    if order == "reassign":
        if not conditions:
            raise ProtocolError(
                f"The protocol '{protocol.name}' has no study.conditions to assign. Choose a "
                "study's protocol, or do without --reassign."
            )
        return (order, protocol.name) if current or was_listed else None
    if not current:
        return ("rejoin_study", protocol.name) if was_listed else None
    is_theirs = protocol.name == current if history.study else was_listed
    whose = f"{history.participant} is in the study '{current}'"
    if not conditions or not is_theirs:
        change = "assign them anew with --reassign" if conditions else "leave it with --leave-study"
        raise ConditionError(
            f"{whose}, and the protocol '{protocol.name}' is not part of it, so their condition "
            f"would be lost. Start with a protocol of that name and [study] table, or {change}."
        )
    # Any condition counts, or a refusal would tell which is theirs. A donor's folder may move.
    now = [it.model_dump(exclude={"yoked_to"}) for it in conditions]
    before = history.study.study.conditions if history.study else ()
    if any(it.model_dump(exclude={"yoked_to"}) not in now for it in before):
        raise ConditionError(
            f"{whose}, whose conditions have been edited since their last session. Restore the "
            "protocol's study.conditions, or assign them anew with --reassign."
        )
    return None


def _part_in(history: History, protocol: Protocol, change: tuple[StudyChange, str] | None) -> str:
    who = printable(history.participant)
    if change:
        return f"From this session on, {who} {STUDY_CHANGES[change[0]]} '{printable(change[1])}'."
    if not protocol.study.conditions:
        return ""
    study = f"the {'blind ' if protocol.study.blind else ''}study"
    if history.study_name:
        return f"{who} stays in {study}, and keeps their condition."
    return f"{who} joins {study}, and is given a condition."


def _runs_ahead(state: Checkpoint) -> str:
    kinds = Counter(it.run.kind for it in state.remaining)
    runs = ", ".join(counted(count, f"{kind} run") for kind, count in kinds.items())
    return f"Protocol '{printable(state.protocol.name)}': {runs or 'no runs are left'}."


def _new(history: History, protocol: Protocol) -> SessionStart:
    kinds = [run.kind for run in protocol.runs if run.kind not in ("stimulation", "rest")]
    problem = None
    if protocol.feedback_comes_first and not protocol.skips_calibration:
        problem = "gives feedback before any calibration"
    elif kinds[:1] == ["practice"]:
        problem = "has practice before any run that makes a model"
    if problem:
        other_way = "first record a session with a protocol that has one"
        with suppress(*BAD_INPUT):
            _continued(history, protocol)
            other_way = "use the participant's last model with --continue"
        raise ProtocolError(
            f"The protocol '{protocol.name}' {problem}. Put a calibration run first, or "
            f"{other_way}."
        )
    summary = f"Session {history.next_session}, from scratch: nothing learnt so far is used."
    if history.next_session == 1:
        summary = "A new participant: this will be session 1."
    state = Checkpoint(protocol, 0, history.simulated, planned(protocol.schedule))
    return SessionStart(state, protocol, summary)


def _resumed(history: History, request: Request) -> SessionStart:
    if history.damage and not history.last:
        raise InputError(history.damage)
    if not history.unfinished:
        elsewhere = any(it.state.remaining for it in history.other_kind[:1])
        raise _lacking(history, "unfinished session", elsewhere)
    folder, saved = history.unfinished
    if request.study_order and saved.protocol.study.conditions:
        raise InputError(
            f"Session {folder.number} keeps the condition that it began with. To change that, "
            "begin another session, with --continue or a new calibration."
        )
    learnt, notices = saved.learnt.up_to_date()
    if request.protocol and request.protocol.name != saved.protocol.name:
        notices.append(
            f"A resumed session keeps its protocol, so '{request.protocol.name}' is not used."
        )
    kept = ", with its calibration" if learnt.model else ""
    ahead = f"at its next run{kept}" if saved.remaining else "with its last questions"
    summary = f"Session {folder.number} is unfinished. It goes on {ahead}."
    return SessionStart(
        replace(saved, learnt=learnt),
        request.protocol or saved.protocol,
        summary,
        folder,
        tuple(notices),
    )


def _continued(history: History, protocol: Protocol) -> SessionStart:
    folder, saved = _model_for(history, protocol)
    before, is_narrowed = saved.protocol, protocol.screens and not saved.protocol.screens
    if _follows_a_step(protocol, saved.former_tasks):
        protocol = amended(protocol, classes=before.classes, screening=before.screening)
    protocol = _as_calibrated(protocol, before)
    old, new = _model_settings(before), _model_settings(protocol)
    if changed := [key for key in old if old[key] != new[key]]:
        raise ProtocolError(
            f"The model in {folder.path} was made with the protocol '{before.name}', which "
            f"differs in {', '.join(changed)}. Use that protocol, or calibrate anew."
        )
    learnt, notices = saved.learnt.up_to_date()
    # A threshold is only meaningful for the very feature and filters that it was measured with.
    same = {name for name, now in protocol.features.items() if before.features.get(name) == now}
    if before.signal.mains_hz != protocol.signal.mains_hz:
        same = set()
    thresholds = {name: it for name, it in learnt.thresholds_uv2.items() if name in same}
    if lost := [name for name in protocol.features if name in learnt.thresholds_uv2.keys() - same]:
        notices.append(
            f"This protocol measures {' and '.join(lost)} in another way than the last one, "
            "so the threshold is taken afresh."
        )
    step = saved.step_history.step
    state = replace(
        saved,
        protocol=protocol,
        remaining=planned(_runs_of_a_later_day(protocol, bool(thresholds))),
        new_day=True,
        learnt=replace(learnt, thresholds_uv2=thresholds),
        last_run=0,
        discarded=(),
        calibration=Calibration(),
        # A break or a look at the signal was for that day.
        step_history=replace(saved.step_history, step=step if step and step.has_run else None),
    )
    summary = (
        f"Session {history.next_session}, with the model, threshold and history of session "
        f"{folder.number}. No {'screening or ' if is_narrowed else ''}calibration is done."
    )
    return SessionStart(state, protocol, summary, folder, tuple(notices))


def _follows_a_step(protocol: Protocol, former_tasks: tuple[str, ...]) -> bool:
    """Whether the tasks that a step brought stand in for this protocol's own."""
    if not former_tasks or (protocol.study.conditions and not protocol.proposes_steps):
        return False
    former, own = set(former_tasks), set(protocol.class_names)
    return former <= own if protocol.screens else former == own


def _model_for(history: History, protocol: Protocol) -> SavedSession:
    """The latest model. A screening that was left without a pair serves only to choose one."""
    if history.damage:
        raise InputError(history.damage)
    saved = (protocol.screens and history.screened) or history.trained or history.screened
    if not saved:
        elsewhere = any(it.state.learnt.model for it in history.other_kind)
        raise _lacking(history, "session with a model", elsewhere)
    if protocol.screens and not saved.state.protocol.screening:
        raise ProtocolError(
            f"The protocol '{protocol.name}' begins with a screening, and the model in "
            f"{saved.folder.path} comes from none. Start with a new calibration."
        )
    return saved


def _lacking(history: History, lacking: str, is_of_other_kind: bool) -> InputError:
    who, out = history.participant, history.out
    if is_of_other_kind:
        kind, other = ("simulated", "real") if history.simulated else ("real", "simulated")
        return InputError(
            f"This stream is {kind}, and {who}'s only {lacking} in {out} is {other}. Start a new "
            "session."
        )
    return InputError(
        f"{who} has no {lacking} in {out}. Check the ID and the folder, or start a new session "
        "with a protocol that has a calibration."
    )


def _as_calibrated(protocol: Protocol, before: Protocol) -> Protocol:
    """The protocol with what the model's calibration settled: its pair, and its channels."""
    pair = before.class_names
    if protocol.screens and len(pair) == 2 and set(pair) < set(protocol.class_names):
        protocol = with_pair(protocol, pair)
    follows = before.decoder.options.get("follow_tasks")
    return protocol if follows is None else amended(protocol, decoder={"follow_tasks": follows})


def _recorded_rate_hz(folder: SessionFolder) -> float | None:
    from analysis.runs.run_file import open_run  # Too slow to import before the first window.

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
    """The protocol's runs, less its calibrations.

    A first feedback run that is the same as the next, but for setting the threshold in silence,
    no longer needs to be silent.
    """
    runs = [run for run in protocol.schedule if run.kind != "calibration"]
    if not any(run.needs_model for run in runs):
        raise ProtocolError(
            f"'{protocol.name}' has no feedback or practice run to continue with. Add one, or "
            "start a new session."
        )
    places = [place for place, run in enumerate(runs) if run.kind == "feedback"]
    if has_thresholds and len(places) > 1 and runs[places[0]].sets_threshold:
        first, second = runs[places[0]], runs[places[1]]
        sounding = first.model_copy(
            update={"sets_threshold": False, "relax_sound": True, "repeat": second.repeat}
        )
        if sounding == second:
            runs[places[0]] = second
    return runs
