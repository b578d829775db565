"""Reading the XDF file of one of our own runs. docs/reference/formats.md describes it."""

import os
from dataclasses import replace

import numpy as np

from acquisition.channels.layout import ChannelLayout
from acquisition.errors import InputError
from acquisition.files.own_runs import LOST_LOG
from acquisition.files.recording import Recording, read_recording
from analysis.runs.recorded_run import RecordedRun, RunLog
from analysis.runs.run_log import DAMAGE, head_from, log_records
from analysis.runs.run_status import find_run_status
from processing.arrays import Array
from protocols.messages.events import Occurrence, TrialEnded, update_columns
from protocols.messages.logged import LoggedValues
from protocols.messages.outcome import Outcome
from protocols.messages.records import (
    INPUT_KINDS,
    OCCURRENCE_KINDS,
    input_from,
    occurrence_from,
    setup_from,
)
from protocols.messages.run_format import (
    LATENCY,
    LATENCY_COLUMNS,
    LOG,
    PAINTING,
    PAINTING_COLUMNS,
    RUN_FORMAT,
    UPDATES,
)


def is_own_run(recording: Recording) -> bool:
    """Whether bcicoach made the recording, and so left its log in it."""
    return LOG in recording.own_streams


def open_run(path: str | os.PathLike[str]) -> RecordedRun:
    """Read one of our own runs, as it was recorded."""
    return recorded_run(read_recording(path))


def recorded_run(recording: Recording) -> RecordedRun:
    """The run that a recording's log describes. Raises InputError if it has no sound log."""
    if LOST_LOG in recording.notices:
        raise InputError(f"{recording.path}: {LOST_LOG}")
    if not is_own_run(recording):
        raise InputError(
            f"{recording.path} was not recorded by bcicoach, so it holds no decisions of ours. "
            "Give a run file from a session folder."
        )
    try:
        return _parse(recording)
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(
            f"The run log in {recording.path} cannot be read ({str(error)[:300]}). Restore the "
            "file from a copy; other XDF tools can still read its signal."
        ) from error


def _parse(recording: Recording) -> RecordedRun:
    about, *records = log_records(row[0] for row in recording.own_streams[LOG].values)
    if about["format"] > RUN_FORMAT:
        raise InputError(
            f"{recording.path} is in run format {about['format']}, and this bcicoach reads up to "
            f"{RUN_FORMAT}. Upgrade bcicoach."
        )
    head = head_from(about)
    setup = setup_from(about.pop("setup"), str(recording.path))
    layout = ChannelLayout.from_json(about["layout"])
    fits = layout.labels == setup.labels and layout.rate_hz == setup.rate_hz
    if not fits or not all(0 <= column < recording.raw.shape[1] for column in layout.columns):
        raise ValueError("its channels do not match its signal")
    inputs = [input_from(record) for record in records if record["kind"] in INPUT_KINDS]
    occurrences = [occurrence_from(r) for r in records if r["kind"] in OCCURRENCE_KINDS]
    _check_trials(occurrences, setup.protocol.class_names)
    outcome = Outcome(setup.protocol.class_names)
    for event in occurrences:
        outcome.take(event)
    log = RunLog(
        about,
        occurrences,
        [(int(r["samples"]), int(r["crc32"])) for r in records if r["kind"] == "checksum"],
        _table(recording, UPDATES, len(update_columns(setup.protocol))),
        _table(recording, LATENCY, len(LATENCY_COLUMNS)),
        _table(recording, PAINTING, len(PAINTING_COLUMNS)),
    )
    if setup.outdated_methods:
        setup = replace(setup, logged=LoggedValues(setup.protocol, log.updates, occurrences))
    return RecordedRun(
        str(recording.path),
        recording,
        layout,
        setup,
        inputs,
        outcome,
        head.participant,
        find_run_status(recording.path, head, setup.protocol, outcome.completed),
        log,
    )


def _check_trials(occurrences: list[Occurrence], class_names: tuple[str, ...]) -> None:
    for trial in (event for event in occurrences if isinstance(event, TrialEnded)):
        if trial.cue not in class_names or trial.predicted not in (None, *class_names):
            raise ValueError(f"trial {trial.trial} names a class that its protocol lacks")


def _table(recording: Recording, name: str, columns: int) -> Array:
    stream = recording.own_streams.get(name)
    return np.asarray(stream.values if stream else [], dtype=np.float64).reshape(-1, columns)
