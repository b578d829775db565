"""LSL outlets for other programs. docs/reference/streams.md is their contract."""

import math
import socket
from contextlib import ExitStack
from dataclasses import replace

from acquisition.header import StreamHeader
from acquisition.live import lsl
from protocols.definition.schema import Protocol
from protocols.messages.events import Event, Mark, TrialEnded, Update, update_columns, update_row
from protocols.messages.run_format import MARKERS, OWN_TYPE

OUTPUT = "bcicoach-output"
METRICS = "bcicoach-metrics"


def metric_columns(class_names: tuple[str, ...]) -> tuple[str, ...]:
    """The channel names of the metrics stream."""
    return tuple(metric_values(TrialEnded(0, 0, class_names[0], None), class_names))


def metric_values(ended: TrialEnded, class_names: tuple[str, ...]) -> dict[str, float]:
    """A trial's sample on the metrics stream, by channel name. NaN means none."""
    skill, coach = ended.skill, ended.assessment
    values = {
        "trial": ended.trial,
        "cue": class_names.index(ended.cue),
        "predicted": class_names.index(ended.predicted) if ended.predicted else None,
        "void": ended.void is not None,
        "artefact": ended.artefact is not None,
        "window_accuracy": ended.correct_windows / ended.windows if ended.windows else None,
        "class_dis": skill.class_dis,
        "class_dis_corrected": coach.class_dis and coach.class_dis.value,
        "class_dis_p": coach.class_dis and coach.class_dis.p,
    }
    for metric in ("rest_dis", "class_stab"):
        for name in class_names:
            corrected = getattr(coach, metric).get(name)
            values[f"{metric}_{name}"] = getattr(skill, metric).get(name)
            values[f"{metric}_corrected_{name}"] = corrected and corrected.value
    return {key: math.nan if value is None else float(value) for key, value in values.items()}  # type: ignore[arg-type]


def open_outlet(header: StreamHeader) -> lsl.Outlet:
    """An outlet whose source ID lets a recorder pick the stream up again after a restart."""
    return lsl.Outlet(replace(header, source_id=f"bcicoach:{header.name}@{socket.gethostname()}"))


def marker_header(name: str, simulated: bool) -> StreamHeader:
    """The header of a stream of text markers."""
    return StreamHeader(name, "Markers", 1, 0.0, "string", simulated=simulated)


class Publisher:
    """The outlets for a run's markers, decisions and metrics."""

    def __init__(self, protocol: Protocol, simulated: bool) -> None:
        self._names: tuple[str, ...] = ()
        self._simulated = simulated
        self._outlets = {MARKERS: open_outlet(marker_header(MARKERS, simulated))}
        self._announcement = ExitStack()
        self.use_protocol(protocol)

    def use_protocol(self, protocol: Protocol) -> None:
        """Open the two streams of numbers anew if the classes, and so their channels, differ."""
        if protocol.class_names == self._names:
            return
        self._names = protocol.class_names
        tables = {OUTPUT: update_columns(protocol), METRICS: metric_columns(self._names)}
        for name, columns in tables.items():
            self._outlets.pop(name, None)
            header = StreamHeader(
                name, OWN_TYPE, len(columns), 0.0, labels=columns, simulated=self._simulated
            )
            self._outlets[name] = open_outlet(header)
        self._announcement.close()  # It must be opened after the newest outlet.
        self._announcement = lsl.announce_locally()

    def take(self, event: Event, stamp: float | None = None) -> None:
        """Send an event on the stream that carries its kind, stamped now unless told."""
        stamps = None if stamp is None else [stamp]
        match event:
            case Update():
                self._outlets[OUTPUT].push([update_row(event, self._names)], stamps)
            case Mark() if not event.text.startswith("note/"):  # Notes may be about the person.
                self._outlets[MARKERS].push([[event.text]], stamps)
            case TrialEnded():
                row = list(metric_values(event, self._names).values())
                self._outlets[METRICS].push([row], stamps)
                if event.assessment.trials:
                    advice = event.assessment.advice
                    text = "/".join(("advice", advice.kind, *advice.classes))
                    self._outlets[MARKERS].push([[text]], stamps)
                    if tip := advice.tip:
                        text = "/".join(("tip", tip.kind, *tip.classes))
                        self._outlets[MARKERS].push([[text]], stamps)

    def close(self) -> None:
        self._announcement.close()
        self._outlets.clear()
