"""The colours of the participant's screen, which the console shares."""

from protocols.definition.schema import Protocol

BACKGROUND = "#12171e"
SURFACE = "#1b222c"
GROOVE = "#2b3542"
TEXT = "#eef2f6"
QUIET_TEXT = "#a9b4c2"
REST_COLOUR = "#98a2ae"

# Okabe and Ito's colour-blind-safe set, lightened for a dark ground, then five more. Colour is
# never the only sign of a task: its direction, shape or name goes with it.
TASK_COLOURS = (
    "#56b4e9",
    "#f0a830",
    "#2fc49a",
    "#dd8fbd",
    "#f0e442",
    "#ee7442",
    "#6f8cf5",
    "#b7e3f5",
    "#c2a47c",
    "#a8d977",
    "#bda6f7",
    "#f7c6c0",
)


def task_colours(protocol: Protocol) -> dict[str, str]:
    """Each class's colour as #rrggbb, by name. One that is taken gives way to the next free one."""
    colours: dict[str, str] = {}
    for place, task in enumerate(protocol.classes, 1):
        wanted = (task.colour or place) - 1
        in_turn = TASK_COLOURS[wanted:] + TASK_COLOURS[:wanted]
        colours[task.name] = next(it for it in in_turn if it not in colours.values())
    return colours
