"""The protocol that a screening protocol becomes, once a pair of its tasks is chosen."""

from collections.abc import Collection

from protocols.definition.loading import amended
from protocols.definition.schema import Protocol
from protocols.errors import ProtocolError

_OPPOSITE = {"left": "right", "right": "left", "up": "down", "down": "up"}


def with_pair(protocol: Protocol, names: Collection[str]) -> Protocol:
    """The protocol with only these two tasks. One with no direction of its own gets one."""
    tasks = [task for task in protocol.classes if task.name in names]
    if len(tasks) != 2:
        raise ProtocolError(
            f"'{protocol.name}' has no pair of tasks named {' and '.join(names)}. Choose two of "
            f"{', '.join(protocol.class_names)}."
        )
    first, second = (task.direction for task in tasks)
    first_way: str = _OPPOSITE.get(second, "left") if first == "none" else first
    second_way = _OPPOSITE[first_way] if second in ("none", first_way) else second
    ways = zip(tasks, (first_way, second_way), strict=True)
    return amended(
        protocol,
        classes=[{**task.model_dump(), "direction": way} for task, way in ways],
        description=f"The pair chosen by screening: {tasks[0].name} against {tasks[1].name}.",
    )
