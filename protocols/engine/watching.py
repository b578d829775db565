"""The electrode watch within a run: what it finds, as events for the experimenter."""

from processing.arrays import Array, NamedArrays
from processing.decoders.base import Decoder
from processing.electrode_watch import ElectrodeWatch, Fault
from protocols.messages.events import ElectrodesChanged, Notice, Occurrence
from protocols.messages.setup import RunSetup

_TROUBLES: dict[Fault, tuple[str, str]] = {
    "dead": ("no signal", "Check the electrode's plug and lead."),
    "railed": ("the amplifier's limit is reached", "Reseat the electrode."),
    "noisy": ("noise", "The electrode may be loose: add gel, and secure its lead."),
}


class RunWatch:
    """A run's watch. `left_out` has the rows that are at fault now.

    A run that was recorded without this watch is replayed without it, as its scores were made.
    """

    def __init__(self, setup: RunSetup, decoder: Decoder) -> None:
        self.left_out: tuple[int, ...] = ()
        self._setup = setup
        self._is_on = "electrodes" not in setup.outdated_methods
        state = None if setup.new_day else setup.learner.electrodes
        mains_hz = setup.protocol.signal.mains_hz
        self._watch = ElectrodeWatch(setup.labels, setup.rate_hz, mains_hz, state)
        self._needed = set() if decoder.LEAVES_OUT else {setup.labels[r] for r in decoder.rows}
        self._told = ElectrodesChanged(0)
        self._last_at_fault: dict[int, int] = {}

    def state(self) -> NamedArrays:
        """What the day's next run starts from."""
        return self._watch.state()

    def take(self, block: Array, sample: int) -> list[Occurrence]:
        """Watch the block that ends at `sample`. Returns events only if something has changed."""
        if not (self._is_on and self._watch.push(block)):
            return []
        self._last_at_fault |= dict.fromkeys(self.left_out, sample)
        self.left_out = tuple(sorted(self._watch.faults))
        faults = {self._setup.labels[row]: self._watch.faults[row] for row in self.left_out}
        before, now = self._told, ElectrodesChanged(sample, faults, self._watch.hum_hz)
        if (now.faults, now.hum_hz) == (before.faults, before.hum_hz):
            return []
        self._told = now
        minutes, seconds = divmod(round(sample / self._setup.rate_hz), 60)
        when = f"Run {self._setup.run_number}, at {minutes}:{seconds:02}"
        return [now, *(Notice(sample, f"{when}: {text}") for text in self._news(before, now))]

    def at_fault_since(self, sample: int) -> tuple[int, ...]:
        """The rows at fault at any time since, and those that look so now but are not yet named."""
        earlier = {row for row, last in self._last_at_fault.items() if last > sample}
        return tuple(sorted(earlier | self._watch.suspects))

    def _news(self, before: ElectrodesChanged, now: ElectrodesChanged) -> list[str]:
        failed = {label: fault for label, fault in now.faults.items() if label not in before.faults}
        news = []
        for fault, (trouble, remedy) in _TROUBLES.items():
            if labels := [label for label in failed if failed[label] == fault]:
                effect = "Left out until mended."
                if self._needed.intersection(labels):
                    name = self._setup.protocol.decoder.name
                    effect = f"The decoder {name} cannot do without it, so pause the run."
                news.append(f"{trouble} on {', '.join(labels)} ({fault}). {effect} {remedy}")
        if mended := [label for label in before.faults if label not in now.faults]:
            news.append(f"the signal is sound again on {', '.join(mended)}.")
        if now.hum_hz and not before.hum_hz:
            news.append(
                f"heavy mains hum at {now.hum_hz:g} Hz. Check the ground and the reference, and "
                "move power cables away."
            )
        if before.hum_hz and not now.hum_hz:
            news.append("the heavy mains hum has stopped.")
        return news
