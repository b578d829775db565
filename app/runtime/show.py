"""A session or a replay, as a window or the terminal needs it."""

from collections.abc import Callable
from dataclasses import dataclass, field

from app.runtime.monitor import Monitor
from app.runtime.session import Session
from protocols.definition.schema import Protocol
from protocols.messages.scene import Scene


@dataclass
class Show:
    """A session or a replay that is being presented.

    `tick` moves things along and says whether it is over. `close` stops it.
    """

    protocol: Protocol
    monitor: Monitor
    latest: Callable[[], Scene]
    tick: Callable[[], bool]
    close: Callable[[], None]
    session: Session | None = None
    on_space: Callable[[], None] | None = None
    interrupted: bool = field(default=False, init=False)

    @property
    def present_protocol(self) -> Protocol:
        """The protocol to show now. A screening changes a session's, and a replay may mix them."""
        source = self.session or self.monitor.setup
        return source.protocol if source else self.protocol

    def interrupt(self) -> None:
        """Note that the user pressed Ctrl-C."""
        self.interrupted = True
