"""An EEG-BIDS dataset, written through MNE-BIDS as BrainVision files."""

import json
import re
import unicodedata
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any

import mne
import mne_bids
import numpy as np

from acquisition.files.bids import EXPORT_KEY
from acquisition.text import listed, printable
from analysis.export.bids_channels import channel_remarks, exported_channels
from analysis.export.events import run_events
from analysis.export.tables import as_text
from analysis.runs.export_notes import export_note
from analysis.runs.recorded_run import RecordedRun
from protocols.messages.run_format import versions

MAPPING = Path("sourcedata", "participant_ids.json")
MAPPING_FORMAT = 1
_README = """Mental-imagery EEG, exported by bcicoach.

The signal is as it was received, in microvolts and unfiltered. Lost samples are not filled in.
Every EEG and EOG channel that was recorded is here. Runs that bcicoach recorded also have their
triggers and other sensors, apart from counters and values that BrainVision cannot hold. Where the
unit is n/a, the numbers are the amplifier's own.

In channels.tsv, an electrode is `bad` if it was left out from the start of the session, or was
dead, railed or noisy throughout the run. One that was at fault for only part of it, or that the
model was made without, is `good`, and its `status_description` says so. Positions were not
measured.

In the events, `cue/NAME` is the moment at which the task NAME was asked for. `BAD_void` covers a
voided trial, and `BAD_gap` is where the signal resumed after a long gap. The entry `bcicoach`
in each JSON sidecar has the protocol, and every gap with the seconds that it lost.

sourcedata/participant_ids.json gives the original ID of each subject.
"""

_LONGEST = 40


class BidsWriter:
    """Writes runs into an EEG-BIDS dataset, one at a time.

    `subjects` gives the label of each participant who has been written.
    """

    def __init__(self, root: Path, participants: Sequence[str]) -> None:
        self.subjects: dict[str, str] = {}
        self._root = root
        self._labels = subject_labels(participants)
        self._event_ids: dict[str, int] = {}
        self._simulated: set[str] = set()
        self._notices: list[str] = []

    def add(self, run: RecordedRun) -> None:
        if not run.samples:
            self._notices.append(f"{run.path.name} is not in the BIDS dataset: it has no samples.")
            return
        subject = self.subjects[run.participant] = self._labels[run.participant]
        raw = _raw(run)
        for text in sorted(set(raw.annotations.description)):
            self._event_ids.setdefault(text, len(self._event_ids) + 1)
        path = mne_bids.BIDSPath(
            subject=subject,
            session=str(run.session),
            task=bids_label(run.setup.protocol.name) or "imagery",
            run=f"{run.number:02d}",
            datatype="eeg",
            root=self._root,
        )
        with warnings.catch_warnings():  # A trigger or a motion sensor has no voltage.
            warnings.filterwarnings("ignore", "Encountered unsupported non-voltage units")
            path = mne_bids.write_raw_bids(
                raw,
                path,
                event_id={text: self._event_ids[text] for text in raw.annotations.description}
                or None,
                format="BrainVision",
                allow_preload=True,
                readme=False,
                verbose="error",
            )
        sidecar = path.copy().update(extension=".json")
        mne_bids.update_sidecar_json(sidecar, _described(run), verbose="error")
        if remarks := channel_remarks(run):
            statuses, descriptions = map(list, zip(*remarks.values(), strict=True))
            mne_bids.mark_channels(
                path,
                ch_names=[*map(as_text, remarks)],
                status=statuses,
                descriptions=descriptions,
                verbose="error",
            )
        if run.setup.simulated:
            self._simulated.add(subject)
        if others := run.recording.raw.shape[1] - len(raw.ch_names):
            what = "are neither EEG nor EOG"
            if run.log:
                what = "count samples or time, or have values that BrainVision cannot hold,"
            self._notices.append(f"{others} channel(s) that {what} are not in the BIDS dataset.")

    def finish(self) -> list[str]:
        """Write the dataset's own files, and return what the user should be told."""
        name = "Mental-imagery EEG" + (" (with SIMULATED data)" if self._simulated else "")
        mne_bids.make_dataset_description(
            path=self._root,
            name=name,
            generated_by=[{"Name": "bcicoach", "Version": versions()["bcicoach"]}],
            overwrite=True,
            verbose="error",
        )
        simulated = ", ".join(f"sub-{subject}" for subject in sorted(self._simulated))
        warning = f"SIMULATED, and not from a person: {simulated}.\n\n" if simulated else ""
        (self._root / "README").write_text(warning + _README, "utf-8")
        mapping = {f"sub-{label}": participant for participant, label in self.subjects.items()}
        document = {"format": MAPPING_FORMAT, "participants": mapping}
        (self._root / MAPPING).parent.mkdir()
        (self._root / MAPPING).write_text(json.dumps(document, indent=2) + "\n", "utf-8")
        if renamed := [f"{old} is sub-{new}" for old, new in self.subjects.items() if old != new]:
            self._notices.append(f"In BIDS, {listed(renamed)}. {MAPPING} keeps the mapping.")
        return list(dict.fromkeys(self._notices))


def _raw(run: RecordedRun) -> Any:
    layout, samples = run.layout, run.recording.raw
    columns, labels, scales_to_uv, kinds = zip(*exported_channels(run), strict=True)
    info = mne.create_info([*map(as_text, labels)], layout.rate_hz, [*kinds], verbose="error")
    for channel, scale in zip(info["chs"], scales_to_uv, strict=True):
        if scale is None:
            channel["unit"] = mne.io.constants.FIFF.FIFF_UNIT_NONE
    if len(mains_hz := run.setup.protocol.signal.mains_hz) == 1:
        info["line_freq"] = mains_hz[0]
    gains = np.array([1.0 if scale is None else 1e-6 * scale for scale in scales_to_uv])
    raw = mne.io.RawArray(samples.T[list(columns)] * gains[:, None], info, verbose="error")
    if run.log:
        with suppress(ValueError, KeyError, TypeError):
            raw.set_meas_date(datetime.fromisoformat(run.log.about["started"]).astimezone(UTC))
    events = [event for event in run_events(run) if event.text.strip()]
    annotations = mne.Annotations(
        [event.sample / layout.rate_hz for event in events],
        [event.samples / layout.rate_hz for event in events],
        [as_text(event.text) for event in events],
    )
    return raw.set_annotations(annotations, verbose="error")


def _described(run: RecordedRun) -> dict[str, Any]:
    protocol = run.setup.protocol
    cues = f"Cues for {', '.join(protocol.class_names)}." if run.setup.run.is_cued else "No cues."
    task = f"{protocol.description} This is a {run.kind} run. {cues}" if run.log else cues
    if run.status.label:
        task += f" It was {run.status.label}. {run.status.notice or ''}"
    warning = "SIMULATED. " if run.setup.simulated else ""
    return {
        "Manufacturer": "n/a",  # MNE-BIDS would name the maker of the file format.
        "TaskDescription": printable(warning + task.strip()),
        "RecordingType": "discontinuous" if run.gaps else "continuous",
        EXPORT_KEY: export_note(run),
    }


def bids_label(text: str) -> str:
    """The text without its accents and all else that BIDS forbids. It may be empty."""
    return re.sub("[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", text))[:_LONGEST]


def subject_labels(participants: Sequence[str]) -> dict[str, str]:
    """A label for each ID, distinct even where file names ignore case.

    An ID that is a label already keeps it. A clash is settled by a suffix: x2, x3 and so on.
    """
    labels: dict[str, str] = {}
    taken = {"emptyroom"}  # MNE-BIDS gives this one a meaning.
    for participant in sorted(participants, key=lambda name: (bids_label(name) != name, name)):
        stem = bids_label(participant) or "P"
        candidates = (stem if n == 1 else f"{stem}x{n}" for n in count(1))
        labels[participant] = next(label for label in candidates if label.casefold() not in taken)
        taken.add(labels[participant].casefold())
    return labels
