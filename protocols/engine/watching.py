"""The electrode watch within a run: what it finds, as events for the experimenter."""

from collections.abc import Container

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

    A run that was recorded with another watch, or none, is replayed with the faults in its log.
    """

    def __init__(self, setup: RunSetup, decoder: Decoder) -> None:
        self.left_out: tuple[int, ...] = ()
        self._setup = setup
        self._logged = setup.logged if "electrodes" in setup.outdated_methods else None
        state = None if setup.new_day else setup.learnt.electrodes
        mains_hz = setup.protocol.signal.mains_hz
        self._watch = ElectrodeWatch(setup.labels, setup.rate_hz, mains_hz, state)
        self._needed = set() if decoder.LEAVES_OUT else {setup.labels[r] for r in decoder.rows}
        self._told = ElectrodesChanged(0)
        self._last_at_fault: dict[int, int] = {}

    @property
    def heavy_hum_uv(self) -> float:
        """The size of the hum that the experimenter has been told of; 0 if there is none now."""
        return 0.0 if self._told.hum_hz is None else self._watch.hum_uv

    def state(self) -> NamedArrays:
        """What the day's next run starts from."""
        return self._watch.state()

    def take(self, block: Array, sample: int) -> list[Occurrence]:
        """Watch the block that ends at `sample`. Returns events only if something has changed."""
        if (now := self._verdict(block, sample)) is None:
            return []
        self._last_at_fault |= dict.fromkeys(self.left_out, sample)
        self.left_out, before = self._rows(now.faults), self._told
        if (now.faults, now.hum_hz) == (before.faults, before.hum_hz):
            return []
        self._told = now
        minutes, seconds = divmod(round(sample / self._setup.rate_hz), 60)
        when = f"Run {self._setup.run_number}, at {minutes}:{seconds:02}"
        return [now, *(Notice(sample, f"{when}: {text}") for text in self._news(before, now))]

    def at_fault_in(self, trial: int, since: int) -> tuple[int, ...]:
        """The rows at fault since a trial's rest began, with those that only look so as yet."""
        if self._logged:
            return self._rows(self._logged.left_out(trial))
        earlier = {row for row, last in self._last_at_fault.items() if last > since}
        return tuple(sorted(earlier | self._watch.suspects))

    def _verdict(self, block: Array, sample: int) -> ElectrodesChanged | None:
        if self._logged:
            return self._logged.electrode_changes.get(sample)
        if not self._watch.push(block):
            return None
        faults = {self._setup.labels[row]: it for row, it in sorted(self._watch.faults.items())}
        return ElectrodesChanged(sample, faults, self._watch.hum_hz)

    def _rows(self, labels: Container[str]) -> tuple[int, ...]:
        return tuple(row for row, label in enumerate(self._setup.labels) if label in labels)

    def _listed(self, labels: list[str]) -> str:
        return (
            "every electrode" if 2 < len(labels) == len(self._setup.labels) else ", ".join(labels)
        )

    def _news(self, before: ElectrodesChanged, now: ElectrodesChanged) -> list[str]:
        failed = {label: fault for label, fault in now.faults.items() if label not in before.faults}
        news = []
        for fault, (trouble, remedy) in _TROUBLES.items():
            if labels := [label for label in failed if failed[label] == fault]:
                effect = "Left out until mended."
                if self._needed.intersection(labels):
                    name = self._setup.protocol.decoder.name
                    effect = f"The decoder {name} cannot do without it, so pause the run."
                news.append(f"{trouble} on {self._listed(labels)} ({fault}). {effect} {remedy}")
        if mended := [label for label in before.faults if label not in now.faults]:
            news.append(f"the signal is sound again on {self._listed(mended)}.")
        if now.hum_hz and now.hum_hz != before.hum_hz:
            news.append(
                f"heavy mains hum at {now.hum_hz:g} Hz. Check the ground and the reference, and "
                "move power cables away."
            )
        if before.hum_hz and not now.hum_hz:
            news.append("the heavy mains hum has stopped.")
        return news
