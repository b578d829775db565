"""The one step that the coach proposes after a run. Live sessions and `evaluate` both ask here.

It goes by the runs alone. So a step with a run of its own counts as tried once that run is done,
and one for a trouble, such as a loose electrode, once it has been proposed.
"""

from collections.abc import Iterator
from dataclasses import replace

from acquisition.text import listed
from analysis.statistics.classification import chance_bound
from processing.coach.statistics import differs
from processing.evidence import Advice, Corrected, Tip
from protocols.engine.trial_scoring import is_restful
from protocols.messages.outcome import Outcome
from protocols.messages.setup import RunSetup
from protocols.messages.steps import Attempt, NextStep, StepHistory, StepKind

# Screening is proposed after this many feedback runs at chance, and one run later whatever else is.
RUNS_AT_CHANCE = 2
# A corrected restDis that real people with no control stay under, and most with control exceed.
FAR_FROM_REST = 0.15
FAR_P = 0.01
# The distances are squared, so this is a task that gets half as far from rest as another.
WEAKER_SHARE = 0.25
# Ordinary runs have up to a fifth of their trials flagged, and hardly any voided.
MOST_SPOILT = 0.4

_CONFOUNDS = {"muscle_confound": "muscles", "eye_confound": "eye movements"}
Trouble = tuple[StepKind, str, str]  # The step for it, its name, and the reason to give.


def step_history_after(history: StepHistory, setup: RunSetup, outcome: Outcome) -> StepHistory:
    """The history with one more run. It has no step if the protocol forbids steps."""
    if not setup.run.is_cued or (setup.run.kind == "drill" and not outcome.completed):
        return history
    troubles = list(_troubles(history, setup, outcome))
    history = _with_results(_with_attempt(history, setup, outcome), setup, outcome)
    new = [it for it in troubles if f"{it[0]}/{it[1]}" not in history.troubles]
    step = next(it for it in _steps(history, setup, outcome, new) if not history.was_in_vain(it))
    names = (f"{kind}/{name}" for kind, name, _ in troubles)
    raised = [it for it in names if it in history.troubles or it.startswith(step.kind)]
    if setup.run.kind != "feedback" or not outcome.completed:  # It may not have shown them.
        raised += history.troubles
    allowed = setup.protocol.proposes_steps
    return replace(history, step=step if allowed else None, troubles=tuple(dict.fromkeys(raised)))


def _steps(
    history: StepHistory, setup: RunSetup, outcome: Outcome, troubles: list[Trouble]
) -> Iterator[NextStep]:
    """Every step that could honestly be proposed, the most pressing first."""

    def for_troubles(kind: StepKind) -> Iterator[NextStep]:
        if reasons := [reason for own, _, reason in troubles if own == kind]:
            yield NextStep(kind, (), " ".join(reasons))

    protocol, beats_chance = setup.protocol, _beats_chance(outcome)
    # Interleaved trials belong to a design that other tasks would not fit into.
    can_change = setup.run.kind == "feedback" and not any(t.interleaved_s for t in protocol.classes)
    is_stuck = can_change and beats_chance is False and not _is_praised(outcome)
    is_brain = not _confounds(outcome)
    screen = NextStep(
        "screen",
        reason=f"These tasks have been at chance in {history.runs_at_chance} runs. Others may suit "
        "this person better, and one run of five tasks finds out.",
    )
    if is_stuck and history.runs_at_chance > RUNS_AT_CHANCE:
        yield screen
    yield from for_troubles("check_signal")
    if is_stuck and is_brain and not _is_tense(outcome):
        yield from _one_task(setup, outcome)
    if is_stuck and is_brain and history.runs_at_chance >= RUNS_AT_CHANCE:
        yield screen
    yield from for_troubles("break")
    tasks_differ = not is_stuck or differs(outcome.assessment.class_dis, FAR_P)
    if can_change and is_brain and beats_chance is not None and tasks_differ:
        yield from _drill(setup, outcome)
    yield NextStep("continue", reason=_why_go_on(history, setup, outcome))


def _one_task(setup: RunSetup, outcome: Outcome) -> Iterator[NextStep]:
    """A task is far from rest, and much nearer than that to the others."""
    distances, between = _from_rest(setup, outcome), outcome.assessment.class_dis
    if len(distances) > 1 and between:
        name, farthest = distances[-1]
        if _is_far(farthest) and 2 * between.value < farthest.value:
            yield NextStep(
                "one_task",
                (name,),
                f"The tasks are hard to tell from each other, but “{name}” stands out from rest. "
                "After a short calibration, training can go on with it against cued rest.",
            )


def _drill(setup: RunSetup, outcome: Outcome) -> Iterator[NextStep]:
    """A task is near rest while another is far, and the coach or their intervals part them."""
    if len(distances := _from_rest(setup, outcome)) < 2:
        return
    (name, nearest), (other, farthest) = distances[0], distances[-1]
    is_named = name in _named(outcome, "weaker") + _named(outcome, "like_rest")
    is_near = nearest.value < min(FAR_FROM_REST, WEAKER_SHARE * farthest.value)
    # A task that varies is not weak, though its spread makes its distance small.
    is_steady = name not in _named(outcome, "unstable")
    if _is_far(farthest) and is_near and is_steady and (is_named or nearest.high < farthest.low):
        yield NextStep(
            "drill",
            (name,),
            f"The task “{name}” is close to rest, so “{other}” does most of the work. In a short "
            "run against cued rest, the bar shows how far it gets from rest.",
        )


def _troubles(history: StepHistory, setup: RunSetup, outcome: Outcome) -> Iterator[Trouble]:
    """What is wrong with the equipment, or with how the participant is faring."""
    for label, fault in outcome.electrodes.faults.items():
        yield "check_signal", label, f"Electrode {label} is {fault}."
    if "mains_hum" in outcome.warnings:
        yield "check_signal", "hum", "The mains hum is heavy: look at the reference and the cables."
    if causes := _confounds(outcome):
        told = f"The tasks are told apart by {causes}"
        yield "check_signal", "confound", f"{told}. Show the participant that in the live signal."
        yield "break", "confound", f"{told} still. Let the participant rest and loosen up."
    trials = len(outcome.trials) if outcome.completed else 0
    if trials and len(outcome.voided) > MOST_SPOILT * trials:
        yield "check_signal", "voids", f"{len(outcome.voided)} of {trials} trials were voided."
    flagged = sum(trial.artefact is not None for trial in outcome.trials)
    if trials and flagged > MOST_SPOILT * trials:
        yield "break", "artefacts", f"Movements or blinks spoilt {flagged} of {trials} trials."
    if _is_tense(outcome):
        yield "break", "tense", "The participant's muscles are tense."
    has_fallen = history.worked and _beats_chance(outcome) is False and not _is_praised(outcome)
    if has_fallen and setup.run.kind == "feedback" and not setup.new_day:
        yield "break", "fall", "The run before worked and this one did not. They may be tired."


def _why_go_on(history: StepHistory, setup: RunSetup, outcome: Outcome) -> str:
    if causes := _confounds(outcome):
        return f"The tasks are told apart by {causes}, so the accuracy says nothing of control."
    if setup.run.kind == "drill":
        return "The next feedback run shows whether the drill carries over."
    if setup.run.kind != "feedback":
        return "Only a run with feedback can show how these tasks work."
    if (beats_chance := _beats_chance(outcome)) is None:
        return "This run was stopped or too short to judge by."
    if beats_chance:
        return "The decoder tells the tasks apart more often than chance would."
    if _is_praised(outcome):
        return "This run was within chance, but the recent trials together show control."
    if history.runs_at_chance < RUNS_AT_CHANCE:
        return "One run at chance is too little to change course on."
    return (
        "The runs are still at chance, and no other step is left to try. The coach goes on "
        "suggesting ways to do the tasks. It is also fair to stop."
    )


def _with_attempt(history: StepHistory, setup: RunSetup, outcome: Outcome) -> StepHistory:
    """Note the step, if any, that this run is. A protocol's own screening counts too."""
    protocol, kind = setup.protocol, setup.run.kind
    tasks = tuple(task.name for task in protocol.classes if not is_restful(task))
    if kind == "drill":
        attempt = Attempt("drill", tasks, history.rest_dis_high.get(tasks[0], 0.0))
        return replace(history, attempts=(*history.attempts, attempt))
    if kind == "calibration" and (protocol.screens or len(tasks) == 1):
        attempt = Attempt("screen") if protocol.screens else Attempt("one_task", tasks)
        others = (it for it in history.attempts if it != attempt)
        return replace(history, attempts=(*others, attempt), runs_at_chance=0, worked=False)
    return history


def _with_results(history: StepHistory, setup: RunSetup, outcome: Outcome) -> StepHistory:
    """Count a feedback run, and credit the steps that it shows a gain from.

    Only the coach's praise ends a count of runs at chance, since one run in twenty is lucky.
    """
    beats_chance = _beats_chance(outcome)
    if setup.run.kind != "feedback" or beats_chance is None:
        return history
    is_praised, distances = _is_praised(outcome), outcome.assessment.rest_dis
    changes = [it for it in history.attempts if it.kind != "drill"]

    def has_gained(it: Attempt) -> bool:
        if it.kind != "drill":
            return is_praised and it is changes[-1]
        now = distances.get(it.classes[0])
        return bool(now and now.low > it.to_beat and not _confounds(outcome))

    return replace(
        history,
        runs_at_chance=0 if is_praised else history.runs_at_chance + (not beats_chance),
        worked=is_praised and beats_chance,
        attempts=tuple(replace(it, gained=it.gained or has_gained(it)) for it in history.attempts),
        rest_dis_high={name: it.high for name, it in distances.items()},
    )


def _beats_chance(outcome: Outcome) -> bool | None:
    """None for a run that was stopped, or has too few scored trials to beat chance."""
    accuracy, bound = outcome.trial_accuracy, chance_bound(trial.cue for trial in outcome.scored)
    if accuracy is None or bound is None or bound == 1 or not outcome.completed:
        return None
    return accuracy > bound


def _is_praised(outcome: Outcome) -> bool:
    return outcome.assessment.advice.kind in ("working", "improving") and not _confounds(outcome)


def _said(outcome: Outcome) -> list[Advice | Tip]:
    """The coach's advice and tip, even if that is resting."""
    view = outcome.assessment
    return [it for it in (view.advice, view.advice.tip, view.resting_tip) if it]


def _is_tense(outcome: Outcome) -> bool:
    return any(it.kind == "tense" for it in _said(outcome))


def _named(outcome: Outcome, problem: str) -> list[str]:
    return [name for it in _said(outcome) if it.kind == problem for name in it.classes]


def _confounds(outcome: Outcome) -> str:
    """What tells the tasks apart other than the brain, in words. Empty if nothing does."""
    found = [it for it in outcome.warnings if it.endswith("_confound")]
    words = [_CONFOUNDS.get(it, it.removesuffix("_confound").replace("_", " ")) for it in found]
    return listed(words) if words else ""


def _from_rest(setup: RunSetup, outcome: Outcome) -> list[tuple[str, Corrected]]:
    """The tasks that should differ from rest with their distances from it, the nearest first."""
    distances = outcome.assessment.rest_dis.items()
    own = [(name, it) for name, it in distances if not is_restful(setup.protocol.task(name))]
    return sorted(own, key=lambda item: item[1].value)


def _is_far(distance: Corrected) -> bool:
    return distance.value >= FAR_FROM_REST and differs(distance, FAR_P)
