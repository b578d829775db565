"""Displays by name. Checking a name imports no Qt."""

import difflib
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from protocols.definition.schema import Protocol
from protocols.definition.words import Words
from protocols.errors import ProtocolError

if TYPE_CHECKING:
    from feedback.visual.displays.base import FeedbackDisplay

DISPLAYS = {
    "bar": "feedback.visual.displays.bar:BarDisplay",
    "target": "feedback.visual.displays.target:TargetDisplay",
}


def check_display(protocol: Protocol) -> None:
    """Refuse a protocol whose `display.name` is not in the registry."""
    if (name := protocol.display.name) not in DISPLAYS:
        close = difflib.get_close_matches(name, DISPLAYS, 1)
        fix = f"Did you mean {close[0]}?" if close else "Choose one of those, or upgrade bcicoach."
        raise ProtocolError(
            f"In the protocol '{protocol.name}', display.name is '{name}', but the displays are: "
            f"{', '.join(DISPLAYS)}. {fix}"
        )


def make_display(protocol: Protocol, words: Words) -> "FeedbackDisplay":
    """The display that the protocol names."""
    check_display(protocol)
    return resolve_name(DISPLAYS[protocol.display.name])(protocol, words)
