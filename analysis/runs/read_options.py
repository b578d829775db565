"""How recordings are read and evaluated: the options that four commands and the API share."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from acquisition.channels.profiles import DeviceProfile, load_profile
from acquisition.errors import InputError
from acquisition.files.cues import parse_events
from acquisition.files.label_files import pair_labels
from analysis.protocol_files import check_decoder, load_protocol
from analysis.runs.catalogue import Catalogue
from analysis.runs.protocol_overrides import parse_span
from protocols.definition.schema import Protocol

FilePath = str | os.PathLike[str]
Labels = FilePath | Sequence[FilePath] | Mapping[Any, FilePath]
LARGEST_CUE_OFFSET_S = 30.0


@dataclass(frozen=True)
class ReadOptions:
    """The options for recordings, as `evaluate` documents them.

    A new one is a field here, a keyword of `evaluate`, and a line in app.cli.options.READING.
    """

    protocol: FilePath | Protocol | None = None
    decoder: str | None = None
    events: str | None = None
    imagery: str | Sequence[float] | None = None
    stream: str | None = None
    profile: FilePath | DeviceProfile | None = None
    days: str | Sequence[int] | None = None
    cue_offset: str | float | None = None
    markers: str | None = None
    labels: Labels | None = None

    @property
    def flags(self) -> list[str]:
        """The options that are given, as the command line spells them."""
        given = (name for name, value in vars(self).items() if value not in (None, "", []))
        return [f"--{name.replace('_', '-')}" for name in given]

    @property
    def alters_a_run(self) -> bool:
        """Whether one of our own runs would no longer be as it was recorded."""
        return any(flag != "--stream" for flag in self.flags)

    @property
    def cue_offset_s(self) -> float:
        """How much later than its marker a cue came."""
        try:
            text = str(self.cue_offset or 0).replace(",", ".").replace("\u2212", "-")
            offset_s = float(text)
        except ValueError:
            offset_s = math.nan
        if not abs(offset_s) <= LARGEST_CUE_OFFSET_S:
            raise InputError(
                f"--cue-offset {self.cue_offset!r} is not a time of up to "
                f"{LARGEST_CUE_OFFSET_S:g} s. Give seconds, such as -1 for a cue that appears a "
                "second before its marker."
            )
        return offset_s

    def days_of(self, file_count: int) -> list[int | None]:
        """The day that is given for each of so many files, or None for each."""
        if not (days := self._day_numbers()):
            return [None] * file_count
        if len(days) != file_count:
            raise InputError(
                f"--days has {len(days)} number(s) for {file_count} file(s). Give one for each "
                "file, in order, such as 1,1,2."
            )
        return list(days)

    def label_files(
        self, recordings: Sequence[Path], hidden: Sequence[int] = ()
    ) -> dict[int, Path]:
        """The label file of each recording that has one, by index. See `pair_labels`."""
        if isinstance(self.labels, Mapping):
            given = {Path(key).resolve(): Path(file) for key, file in self.labels.items()}
            found = {index: given.get(path.resolve()) for index, path in enumerate(recordings)}
            return {index: file for index, file in found.items() if file}
        files = [self.labels] if isinstance(self.labels, str | os.PathLike) else self.labels
        return pair_labels(recordings, files, hidden) if files else {}

    def device_profile(self) -> DeviceProfile | None:
        """The profile, read from its file if need be."""
        if self.profile is None or isinstance(self.profile, DeviceProfile):
            return self.profile
        return load_profile(Path(self.profile))

    def loaded(self) -> "ReadOptions":
        """A copy with its files read and its values checked, before any recording is opened."""
        protocol = self.protocol
        if protocol is not None and not isinstance(protocol, Protocol):
            protocol = load_protocol(os.fspath(protocol))
        if self.decoder:
            check_decoder(self.decoder.strip().casefold(), "--decoder")
        if self.events:
            parse_events(self.events)
        return replace(
            self,
            protocol=protocol,
            profile=self.device_profile(),
            imagery=None if self.imagery is None else parse_span(self.imagery),
            days=self._day_numbers() or None,
            cue_offset=self.cue_offset_s or None,
        )

    def checked(self, catalogue: Catalogue) -> "ReadOptions":
        """As `loaded`, with a notice in the catalogue if it has runs that take no options."""
        loaded = self.loaded()
        if loaded.flags and any(batch.own for batch in catalogue.batches):
            catalogue.notices.append(
                f"Runs of bcicoach are taken as recorded, without {', '.join(loaded.flags)}. "
                "`bcicoach evaluate` tries other settings on them."
            )
        # Paired once, so that no participant gets the labels of another.
        files = [file for batch in catalogue.batches if not batch.own for file in batch.files]
        try:
            pairs = loaded.label_files(files)
        except InputError:
            if len(catalogue.batches) > 1:
                raise
            return loaded
        return replace(loaded, labels={files[n]: file for n, file in pairs.items()} or None)

    def without_file(self, index: int) -> "ReadOptions":
        """The options for the same files less one."""
        days = self._day_numbers()
        return replace(self, days=days[:index] + days[index + 1 :] or None)

    def _day_numbers(self) -> tuple[int, ...]:
        if self.days is None:
            return ()
        text = self.days if isinstance(self.days, str) else ",".join(map(str, self.days))
        parts = re.findall(r"[^,;\s]+", text.strip("'"))
        if not all(re.fullmatch(r"0*[1-9][0-9]{0,8}", part) for part in parts):
            raise InputError(
                f"--days {text!r} is not a list of days. Give a whole number from 1 for each "
                "file, such as 1,1,2."
            )
        return tuple(map(int, parts))
