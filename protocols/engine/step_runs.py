"""The runs that the coach's steps add to a session. Each has an amended protocol of its own."""

from collections.abc import Sequence
from dataclasses import replace

from processing.coach.channels import coach_rows
from processing.decoders.registry import REST_DISTANCE
from protocols.definition.loading import amended, builtin, with_pair
from protocols.definition.schema import Protocol, Run, Task
from protocols.engine.trial_scoring import is_restful
from protocols.messages.setup import LearntState
from protocols.messages.steps import NextStep

# An arrow to the side would still mean the task that rest takes the place of, as would its colour.
REST = Task(name="rest", direction="down", colour=8)
# About four minutes: enough to try two ways of doing the task, after the opening trials.
DRILL_TRIALS_PER_CLASS = 10


def step_run(step: NextStep, protocol: Protocol) -> Run:
    """The step's run, which is no longer than the protocol's feedback runs and is cued alike."""
    usual = next((it for it in reversed(protocol.runs) if it.kind == "feedback"), protocol.runs[-1])
    if step.kind == "drill":
        return Run(
            kind="drill",
            trials_per_class=max(min(usual.trials_per_class, DRILL_TRIALS_PER_CLASS), 4),
            bar="none" if usual.eyes_closed else "two-sided",
            output_sound=usual.output_sound or usual.eyes_closed,
            eyes_closed=usual.eyes_closed,
        )
    trials = min(usual.trials_per_class, builtin("screening").runs[0].trials_per_class)
    closed = usual.eyes_closed and step.kind == "one_task"  # Sums and objects have to be seen.
    return Run(kind="calibration", trials_per_class=max(trials, 3), eyes_closed=closed)


def step_protocol(step: NextStep, protocol: Protocol, labels: Sequence[str]) -> Protocol:
    """The protocol of the step's run, on a cap with these channels."""
    if step.kind == "screen":
        return _with_more_tasks(protocol)
    (name,) = step.classes
    task, place = protocol.task(name), protocol.class_names.index(name) + 1
    task = task.model_copy(update={"colour": task.colour or place})
    rest = next((it for it in protocol.classes if is_restful(it)), REST)
    paired = amended(protocol, classes=[task, rest])
    paired = amended(with_pair(paired, paired.class_names), description=f"{name} against rest.")
    if step.kind == "one_task":
        return paired
    # On many channels, the few trials of a drill could not find the task's direction.
    rows = coach_rows(paired.class_names, labels, protocol.coach.channels)
    decoder = {"name": REST_DISTANCE, "channels": [labels[row] for row in rows], "refit_any": False}
    return amended(paired, decoder=decoder, display={"name": "bar"})


def without_tasks(learnt: LearntState) -> LearntState:
    """What a step's run starts from: all that was learnt of the cap, and nothing of the tasks."""
    return replace(learnt, model={}, coach={})


def _with_more_tasks(protocol: Protocol) -> Protocol:
    """A screening of the present tasks, which come first, and then of the usual ones."""
    tasks, usual = (
        [task for task in protocol.classes if not is_restful(task)],
        builtin("screening").classes,
    )
    for task in usual:
        is_new = all(task.name != it.name and task.activity != it.activity for it in tasks)
        if is_new and len(tasks) < len(usual):
            is_taken = any(it.direction == task.direction for it in tasks)
            tasks.append(task.model_copy(update={"direction": "none"}) if is_taken else task)
    return amended(protocol, classes=tasks, screening=True)
