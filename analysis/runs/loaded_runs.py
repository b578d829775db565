"""Runs in one form: ours as they were recorded, and others' as the engine evaluates them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from acquisition.channels.profiles import DeviceProfile, load_profile
from acquisition.files.cues import parse_events
from analysis.errors import BAD_INPUT, file_at_fault
from analysis.protocol_files import check_decoder, load_protocol
from analysis.runs.catalogue import Batch, Catalogue
from analysis.runs.evaluation import FilePath, evaluate
from analysis.runs.journal import read_journal
from analysis.runs.protocol_overrides import parse_span
from analysis.runs.recorded_run import RecordedRun
from analysis.runs.run_file import open_run
from protocols.definition.schema import Protocol


@dataclass(frozen=True)
class ReadOptions:
    """How others' recordings are evaluated. The fields are the arguments of `evaluate`."""

    protocol: FilePath | Protocol | None = None
    decoder: str | None = None
    events: str | None = None
    imagery: str | Sequence[float] | None = None
    stream: str | None = None
    profile: FilePath | DeviceProfile | None = None

    def checked(self, catalogue: Catalogue) -> "ReadOptions":
        """A copy with its files loaded, so that a mistake is refused once and not per recording."""
        given = [f"--{name}" for name, value in vars(self).items() if value is not None]
        if given and any(batch.own for batch in catalogue.batches):
            catalogue.notices.append(
                f"Runs of bcicoach are taken as recorded, without {', '.join(given)}. "
                "`bcicoach evaluate` tries other settings on them."
            )
        protocol, profile = self.protocol, self.profile
        if protocol is not None and not isinstance(protocol, Protocol):
            protocol = load_protocol(Path(protocol))
        if profile is not None and not isinstance(profile, DeviceProfile):
            profile = load_profile(Path(profile))
        if self.decoder:
            check_decoder(self.decoder.strip().casefold(), "--decoder")
        if self.events:
            parse_events(self.events)
        imagery = None if self.imagery is None else parse_span(self.imagery)
        return ReadOptions(protocol, self.decoder, self.events, imagery, self.stream, profile)


def load_batch(batch: Batch, options: ReadOptions) -> tuple[list[RecordedRun], list[str]]:
    """The runs that could be read, and a sentence for each file that could not."""
    return _own_runs(batch) if batch.own else _others_runs(batch, options)


def experimenter_notes(runs: list[RecordedRun]) -> list[str]:
    """A session's notes, from its journal (which has those between runs too) and its runs."""
    journal = read_journal(run.path for run in runs)
    notes = [
        str(entry["text"]) for entry in journal if entry["action"] == "note" and "text" in entry
    ]
    marks = (mark.text for run in runs for mark in run.outcome.marks)
    in_runs = Counter(text.removeprefix("note/") for text in marks if text.startswith("note/"))
    return [*notes, *(in_runs - Counter(notes)).elements()]


def _own_runs(batch: Batch) -> tuple[list[RecordedRun], list[str]]:
    runs, problems = [], []
    for file in batch.files:
        try:
            run = open_run(file)
        except BAD_INPUT as error:
            problems.append(f"{file.name} is left out: {error}")
        else:
            runs.append(replace(run, participant=batch.participant))
    return runs, problems


def _others_runs(batch: Batch, options: ReadOptions) -> tuple[list[RecordedRun], list[str]]:
    files = list(batch.files)
    problems: list[str] = []
    while files:
        try:
            runs = evaluate(files, **vars(options)).runs
        except BAD_INPUT as error:
            if (culprit := file_at_fault(error)) is None:
                return [], [*problems, f"{batch.participant} is left out: {error}"]
            problems.append(f"{culprit.name} is left out: {error}")
            files.remove(culprit)
        else:
            return [replace(run, participant=batch.participant) for run in runs], problems
    return [], problems
