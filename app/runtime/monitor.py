"""The latest state of a session or a replay, for displays to read."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from feedback.audio.speaker import SoundOutput
from protocols.messages.events import ElectrodesChanged, Event, Notice, TrialEnded, Update
from protocols.messages.outcome import Outcome
from protocols.messages.scene import Scene
from protocols.messages.setup import RunSetup

RECENT_UPDATES = 512


@dataclass(frozen=True)
class MonitoredRun:
    """A run as displays see it, under way or over: no signal, and an outcome that grows."""

    path: Path
    setup: RunSetup
    outcome: Outcome


class Monitor:
    """What displays read: the newest scene, the runs so far, and the notices.

    The processing thread writes it. Any thread may read an attribute, or copy a collection.
    Nothing queues up for a display: one that is slow just misses updates. `on_scene` callbacks run
    on the writing thread and must return at once.
    """

    def __init__(self) -> None:
        self.scene = Scene()
        self.setup: RunSetup | None = None
        self.outcome: Outcome | None = None
        self.runs: list[MonitoredRun] = []
        self.thresholds_uv2: dict[str, float] = {}
        self.updates: deque[Update] = deque(maxlen=RECENT_UPDATES)
        self.latencies_ms: deque[float] = deque(maxlen=RECENT_UPDATES)
        self.notices: list[str] = []
        self.sound_output: SoundOutput | None = None
        self._sound_problem: str | None = None
        self.on_scene: list[Callable[[], None]] = []

    def latest_scene(self) -> Scene:
        return self.scene

    @property
    def electrodes(self) -> ElectrodesChanged:
        """Which electrodes are at fault now, and whether the hum is heavy."""
        return self.outcome.electrodes if self.outcome else ElectrodesChanged(0)

    def show(self, scene: Scene) -> None:
        """Make this the newest scene, and wake those who wait for one."""
        if scene is not self.scene:
            self.scene = scene
            for wake in self.on_scene:
                wake()

    def begin(self, path: Path, setup: RunSetup) -> MonitoredRun:
        """Start following another run."""
        self.updates.clear()
        self.latencies_ms.clear()
        self.thresholds_uv2 = {k: float(v) for k, v in setup.learnt.thresholds_uv2.items()}
        if setup.new_day and "features" not in setup.outdated_methods:
            self.thresholds_uv2 = {}  # This run takes them afresh.
        self.setup, self.outcome = setup, Outcome(setup.protocol.class_names)
        self.runs.append(MonitoredRun(path, setup, self.outcome))
        return self.runs[-1]

    def take(self, event: Event) -> None:
        """Keep what displays need of an event."""
        if isinstance(event, Update):
            self.updates.append(event)
            return
        if isinstance(event, Notice):
            self.tell_once(event.text)
        if isinstance(event, TrialEnded):
            event = replace(event, training=None)  # Kept, it would grow with the session.
        if self.outcome:
            self.outcome.take(event)

    def follow_sound(self, output: SoundOutput | None, problem: str | None) -> None:
        """Keep the sound's state for the run's record, and tell of each failure and recovery."""
        self.sound_output = output
        if problem != self._sound_problem and (problem or output):
            self._sound_problem = problem
            self.tell(problem or f"The sound is back, on {output and output.device}.")

    def tell(self, text: str) -> None:
        """Add a notice for the experimenter."""
        self.notices.append(text)

    def tell_once(self, text: str) -> None:
        """Add a notice, unless it has been given already."""
        if text not in self.notices:
            self.tell(text)
