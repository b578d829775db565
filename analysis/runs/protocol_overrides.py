"""Fitting a protocol to recordings that it did not make."""

from collections.abc import Sequence
from contextlib import suppress

from acquisition.errors import InputError
from processing.arrays import Array
from processing.errors import DataError
from protocols.definition.loading import amended
from protocols.definition.schema import Protocol, Task
from protocols.engine.channel_choice import placed_rows

USUAL_TASKS = {
    task.name: task
    for task in (
        Task(name="left", direction="left", picture="left-hand"),
        Task(name="right", direction="right", picture="right-hand"),
        Task(name="up", direction="up"),
        Task(name="down", direction="down"),
        Task(name="foot", direction="down", picture="feet"),
        Task(name="feet", direction="down", picture="feet"),
        Task(name="tongue", direction="up", picture="tongue"),
        Task(name="hands"),
        Task(name="subtraction", picture="subtraction"),
        Task(name="rotation", picture="rotation"),
        Task(name="rest"),
    )
}


def parse_span(span: str | Sequence[float]) -> tuple[float, float]:
    """Seconds after the cue, from `0.5:4` or a pair of numbers."""
    parts = span.replace(",", ".").split(":") if isinstance(span, str) else span
    try:
        start_s, stop_s = map(float, parts)
    except ValueError:
        raise InputError(
            f"--imagery {span!r} is not a span. Give seconds after the cue, such as 0.5:4."
        ) from None
    return start_s, stop_s


def with_imagery(protocol: Protocol, span_s: tuple[float, float]) -> Protocol:
    """The protocol with another imagery period, and longer trials if that needs them."""
    end_s = max(protocol.timing.end_s, protocol.timing.cue_s + span_s[1])
    source = f"With --imagery {span_s[0]:g}:{span_s[1]:g}, {protocol.name}"
    return amended(protocol, source, signal={"imagery_s": span_s}, timing={"end_s": end_s})


def with_classes(protocol: Protocol, names: set[str]) -> Protocol:
    """The protocol with these classes: its own tasks first, then others with a free arrow."""
    tasks = [task for task in protocol.classes if task.name in names]
    for name in sorted(names - set(protocol.class_names)):
        task = USUAL_TASKS.get(name, Task.model_construct(name=name))
        taken = any(other.direction == task.direction for other in tasks)
        tasks.append(task.model_copy(update={"direction": "none"}) if taken else task)
    return amended(protocol, "With these --events, it", classes=[t.model_dump() for t in tasks])


def leadfields_for(protocol: Protocol, labels: Sequence[str]) -> dict[str, Array]:
    """The lead field of each beamformer that this cap can aim. The engine says which are off."""
    leadfields = {}
    for name, feature in protocol.features.items():
        if feature.beamformer:
            from analysis.head.targets import target_leadfield

            placed = [labels[row] for row in placed_rows(labels)]
            with suppress(DataError):
                leadfields[name] = target_leadfield(placed, feature.beamformer)
    return leadfields
