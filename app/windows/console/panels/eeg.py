"""The EEG and the state of the electrodes, during a run and in replay."""

from acquisition.text import listed
from app.windows.console.panels.envelope import Feed, electrodes_of
from app.windows.console.panels.head_maps import QualityMap
from app.windows.console.panels.traces import Traces
from app.windows.console.widgets.parts import Text, stretched
from protocols.messages.events import ElectrodesChanged

MOST_NAMED = 6
_REMEDIES = {
    "dead": "Check the lead and its plug.",
    "railed": "Reseat and add gel.",
    "noisy": "Press down, add gel and fix the lead.",
}


class EegCard(Traces):
    """The traces beside a head with each electrode's state, over any fault and its remedy."""

    def __init__(self) -> None:
        super().__init__()
        self.head, self.verdict = QualityMap(with_key=False), Text(role="quiet")
        self.head.setMinimumSize(110, 60)
        self.beside.addWidget(self.head)
        stretched(self.beside, 7, 0, 3)
        self.body.addWidget(self.verdict)
        self.body.setStretchFactor(self.beside, 1)

    def show_run(self, feed: Feed, state: ElectrodesChanged, is_watched: bool) -> None:
        """Show the signal so far. A recording from before the watch has no states to show."""
        unused = {dead.label: dead.state for dead in feed.layout.dead}
        faults = unused | {
            label: "flat" if fault == "dead" else fault for label, fault in state.faults.items()
        }
        self.show_feed(feed, faults)
        labels = [electrode.label for electrode in electrodes_of(feed.layout)]
        self.head.show_states([(label, faults.get(label, "good")) for label in labels])
        self.head.setVisible(is_watched)
        if problems := _problems(state):
            self.verdict.say("\n".join(problems), "alarm")
        elif not is_watched:
            self.verdict.say("The electrodes were not watched in this recording.", "quiet")
        elif unused:
            names = listed(list(unused), MOST_NAMED)
            self.verdict.say(f"Left out from the start: {names}. No other fault.", "warning")
        else:
            which = "the electrode" if len(labels) == 1 else f"any of the {len(labels)} electrodes"
            self.verdict.say(f"No fault on {which}.", "quiet")


def _problems(state: ElectrodesChanged) -> list[str]:
    problems = []
    for fault, remedy in _REMEDIES.items():
        if labels := [label for label, its in state.faults.items() if its == fault]:
            verb = "is" if len(labels) == 1 else "are"
            problems.append(f"{listed(labels, MOST_NAMED)} {verb} {fault}. {remedy}")
    if state.hum_hz:
        problems.append(
            f"Heavy hum at {state.hum_hz:g} Hz. Check ground and reference; move power leads away."
        )
    return problems
