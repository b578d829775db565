"""What our BIDS export notes of each run, so that it reads back with the same results."""

from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from acquisition.channels.column_stats import column_stats
from acquisition.channels.columns import dead_state
from acquisition.errors import InputError
from acquisition.files.recording import Recording
from analysis.runs.recorded_run import RecordedRun
from analysis.runs.run_status import RunStatus
from protocols.definition.loading import stored_protocol, to_document
from protocols.definition.schema import Protocol

NOTE_FORMAT = 1
# The watch takes up to this long to name a fault that is there from the start.
NAMING_S = 5.0
# An electrode is judged by most of a stretch, so a run is judged in this many.
PARTS = 8


@dataclass(frozen=True)
class ExportNote:
    """How an exported run was treated. `kind` is None unless bcicoach also recorded it.

    `channels` are those that the run used, if they are noted. The export marks the
    `always_at_fault` as bad, although the session began with them.
    """

    protocol: Protocol
    kind: str | None
    status: RunStatus
    channels: tuple[str, ...] = ()
    always_at_fault: tuple[str, ...] = ()


def always_at_fault(run: RecordedRun) -> list[str]:
    """The electrodes, in use or spare, that were dead, railed or noisy throughout the run."""
    changes, samples = run.outcome.electrode_changes, Counter[str]()
    for change, until in zip(
        changes, [*(it.sample for it in changes[1:]), run.samples], strict=False
    ):
        samples.update(dict.fromkeys(change.faults, until - change.sample))
    fewest = max(run.samples - run.setup.samples_in(NAMING_S), run.samples / 2)
    watched = [label for label, count in samples.items() if count > fewest]
    return list(dict.fromkeys([*watched, *_without_signal(run)]))


def _without_signal(run: RecordedRun) -> list[str]:
    """The watch sees no spare electrode, and is too slow for a very short run."""
    layout, raw = run.layout, run.recording.raw
    channels = [
        *zip(layout.columns, layout.labels, layout.scales_to_uv, strict=True),
        *layout.spare,
    ]
    for part in range(PARTS):
        start, stop = (len(raw) * edge // PARTS for edge in (part, part + 1))
        if not channels or not (stats := column_stats(raw[start:stop], layout.rate_hz)):
            return []
        typical_uv = float(np.median(stats.amplitude[list(layout.columns)] * layout.scales_to_uv))
        channels = [it for it in channels if dead_state(stats, it[0], it[2], typical_uv) != "good"]
    return [label for _, label, _ in channels]


def export_note(run: RecordedRun) -> dict[str, Any]:
    """The note for a run's JSON sidecar. It says nothing of a study's conditions."""
    protocol = to_document(run.setup.protocol)
    protocol.pop("study", None)
    if not run.setup.protocol.proposes_steps:  # It may have been the study that forbade them.
        protocol["coach"] = {**protocol.get("coach", {}), "next_steps": False}
    return {
        "format": NOTE_FORMAT,
        "protocol": protocol,
        "kind": run.kind if run.log else None,
        "standing": asdict(run.status),
        "channels": run.layout.labels,
        "always_at_fault": always_at_fault(run),
        "gaps": [{"sample": gap.at, "lost_s": gap.lost_s, "long": gap.long} for gap in run.gaps],
    }


def read_export_note(recording: Recording) -> ExportNote | None:
    """The note that came with a recording, if it is from our own export."""
    if not (note := recording.exported):
        return None
    try:
        if note["format"] > NOTE_FORMAT:
            raise ValueError("a newer bcicoach wrote it")
        protocol = stored_protocol(note["protocol"], str(recording.path))
        labels = (tuple(map(str, note.get(key, ()))) for key in ("channels", "always_at_fault"))
        return ExportNote(protocol, note["kind"], RunStatus(**note["standing"]), *labels)
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{recording.path}: the `bcicoach` entry of its JSON sidecar cannot be read "
            f"({str(error)[:200]}). Update bcicoach, or delete that entry."
        ) from error
