"""At each moment of a session: what is happening, the next step, and what else can be done."""

from dataclasses import dataclass, field, replace

from app.runtime.status import Status
from app.windows.console.widgets.parts import clock_text
from processing.decoders.ranking import PairRanking
from protocols.definition.schema import Run
from protocols.messages.outcome import confound_caution


@dataclass(frozen=True)
class PageState:
    """All that decides what the experimenter can do now."""

    status: Status
    phase: str
    signal_problem: str | None
    window_is_showing: bool
    instructions_are_read: bool
    break_left_s: float
    screens: bool = False
    has_spares: bool = False
    has_closing_questions: bool = False


@dataclass(frozen=True)
class Guidance:
    """What the session's page says, and the orders that it offers.

    `step` is (order, label) of the main button; with no order it has to wait.

    `others` gives the label of each other order that is possible now. Without `has_keys`,
    they have to be clicked.
    """

    title: str
    hint: str
    step: tuple[str | None, str]
    others: dict[str, str] = field(default_factory=dict)
    role: str = "quiet"
    has_keys: bool = True


_REOPEN = ("window", "Reopen the participant's window")
_WINDOW = {"window": "Participant's window"}
_BETWEEN_RUNS = {"check": "Check signal", **_WINDOW, "end": "End session"}
_KEPT = "What was recorded is kept."
_REPLACED = (
    "The new attempt takes its place in the results. The file is kept, and so is what the decoder "
    "has learnt from it."
)
_QUESTIONS = {
    ("running", "stop"): (f"Stop this run, and count it as done? {_KEPT}", "Stop the run"),
    ("running", "skip"): (f"Leave out the rest of this run? {_KEPT}", "Skip the rest"),
    ("ready", "repeat"): (f"Do the last run again? {_REPLACED}", "Repeat the run"),
    ("ready", "skip"): ("Leave out the next run?", "Skip the run"),
}


def run_name(run: Run, screens: bool) -> str:
    """What the console calls a run: its kind, or `screening` for a calibration that is one."""
    return "screening" if screens and run.kind == "calibration" else run.kind


def guide(now: PageState) -> Guidance:
    """The guidance for this moment of a session."""
    guidance = _by_stage(now)
    if now.has_spares and now.status.remaining:
        return replace(guidance, others={"spare": "Other amplifier", **guidance.others})
    return guidance


def _by_stage(now: PageState) -> Guidance:
    status = now.status
    match status.stage:
        case "running":
            return _in_run(now)
        case "asking":
            return _while_asking(now)
        case "review":
            guidance = (
                _after_screening(status, status.ranking) if status.ranking else _in_review(now)
            )
            if confounds := status.done and status.done[-1].outcome.confounds:
                hint = f"This {confound_caution(confounds)}. Put that right, and record anew."
                return replace(guidance, hint=hint, role="warning")
            return guidance
        case "ready" if status.remaining:
            return _before_run(now)
        case "ready":
            others = {"repeat": "Repeat last run"} if status.can_repeat else {}
            then = "ask the last questions" if now.has_closing_questions else "write the report"
            step = ("finish", f"Finish and {then}")
            return Guidance("The last run is done", "Finish, or repeat that run.", step, others)
        case "finished":
            return _at_end(now)
    title = f"{status.activity or 'Working'}…"
    if now.signal_problem and not status.done:
        return Guidance(title, now.signal_problem, (None, "Wait"), {"leave": "Back"}, "bad")
    return Guidance(title, "This takes a moment.", (None, "Wait"))


def _run_title(now: PageState) -> str:
    status = now.status
    count = status.run_number + len(status.remaining) - 1
    return f"Run {status.run_number} of {count}, {run_name(status.remaining[0], now.screens)}"


def _in_run(now: PageState) -> Guidance:
    title, is_cued = _run_title(now), now.status.remaining[0].is_cued
    others = {"stop": "Stop run", "repeat": "Restart run", "skip": "Skip the rest", **_WINDOW}
    if not now.window_is_showing:
        hint = "Paused: the participant's window was closed or lost its screen."
        return Guidance(title, hint, _REOPEN, others, "warning")
    if now.phase == "paused":
        lost = (
            "An interrupted trial is made up for at the end"
            if is_cued
            else "The run's clock stands still"
        )
        hint = now.signal_problem or f"Paused. {lost}."
        return Guidance(title, hint, ("resume", "Resume"), others, "warning")
    if now.signal_problem:
        return Guidance(title, now.signal_problem, ("pause", "Pause"), others, "bad")
    if not is_cued:
        hint = "The run goes on by itself. Nothing is trained or scored."
        return Guidance(title, hint, ("pause", "Pause"), others)
    hint = "The run goes on by itself. Void a trial that is disturbed."
    return Guidance(title, hint, ("pause", "Pause"), {"void": "Void trial", **others})


def _while_asking(now: PageState) -> Guidance:
    title = "Questions for the participant"
    if not now.window_is_showing:
        hint = "The participant's window is not showing. Reopen it, or type their answers."
        return Guidance(title, hint, _REOPEN, role="warning", has_keys=False)
    hint = "They answer in their window. Meanwhile, the console's usual keys are off."
    return Guidance(title, hint, (None, "Wait for the answer"), _WINDOW, has_keys=False)


def _in_review(now: PageState) -> Guidance:
    title, others = "Calibration is done", {"repeat": "Calibrate anew", **_BETWEEN_RUNS}
    if now.status.review and now.status.review.beats_chance:
        hint = "The decoder tells the tasks apart. Accept it to go on."
        step = ("accept", "Accept the decoder")
        return Guidance(title, hint, step, {"more": "Record more", **others}, "good")
    hint = "The decoder does not beat chance yet. More trials may help."
    step = ("more", "Record more")
    return Guidance(title, hint, step, {"accept": "Accept anyway", **others}, "warning")


def _after_screening(status: Status, ranking: PairRanking) -> Guidance:
    title = "The screening is done"
    others = {"repeat": "Screen anew", **_BETWEEN_RUNS} if status.can_repeat else _BETWEEN_RUNS
    if ranking.winner:
        hint = "Choose a pair to train with. Its trials become the calibration."
        step = ("accept", "Keep the usual pair" if ranking.kept else "Train with the best pair")
        return Guidance(title, hint, step, {"more": "Record more", **others}, "good")
    hint = "No pair beats chance yet. More trials may help."
    return Guidance(title, hint, ("more", "Record more"), others, "warning")


def _before_run(now: PageState) -> Guidance:
    title = f"Next: {_run_title(now).lower()}"
    others = {"repeat": "Repeat last run"} if now.status.can_repeat else {}
    others |= {"skip": "Skip next run", **_BETWEEN_RUNS}
    start = f"Start run {now.status.run_number}"
    if not now.window_is_showing:
        return Guidance(
            title, "The participant's window is not showing.", _REOPEN, others, "warning"
        )
    if now.signal_problem:
        return Guidance(title, now.signal_problem, (None, start), others, "bad")
    if now.phase == "break":
        hint = (
            f"The participant is on a break. Instructions follow in {clock_text(now.break_left_s)}."
        )
        return Guidance(title, hint, ("instruct", "End the break"), others)
    hint = "The instructions are on the participant's screen. Start when they are ready."
    if not now.instructions_are_read:
        return Guidance(title, "Showing the participant the instructions…", (None, start), others)
    return Guidance(title, hint, ("start", start), others)


def _at_end(now: PageState) -> Guidance:
    title, others = "The session is finished", {"folder": "Open the folder"}
    hint = "Everything is saved. You can take the cap off."
    if now.status.report:
        others["leave"] = "New session"
        return Guidance(title, hint, ("report", "Open the report"), others, "good")
    if now.status.error:
        hint = "The recordings are saved, but there is no report. You can take the cap off."
        return Guidance(title, hint, ("leave", "New session"), others, "warning")
    return Guidance(title, hint, ("leave", "New session"), others, "good")


def question_before(order: str, status: Status) -> tuple[str, str] | None:
    """The question that an order asks first, if any, and the label of the answer that gives it."""
    if (status.stage, order) == ("running", "repeat"):
        is_calibration = status.remaining[0].kind == "calibration"
        fate = "Its trials are discarded. The file is kept." if is_calibration else _REPLACED
        return f"Stop this run and start it again? {fate}", "Restart the run"
    if order == "repeat" and (runs := status.calibration_runs):
        *earlier, last = map(str, runs)
        which = f"runs {', '.join(earlier)} and {last}" if earlier else f"run {last}"
        if status.ranking:
            return f"Discard screening {which} and record anew? The files are kept.", "Screen anew"
        question = f"Discard calibration {which} and record anew? The files are kept."
        return question, "Calibrate anew" if status.stage == "review" else "Repeat the run"
    return _QUESTIONS.get((status.stage, order))
