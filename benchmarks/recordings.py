"""The public recordings that tests and benchmarks read, and where they are kept."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

DATA = Path(os.environ.get("BCICOACH_DATA", Path(__file__).parents[2] / "shared" / "data"))


@dataclass(frozen=True)
class Files:
    """A sequence of one person's recordings, calibration first, and how to read their cues.

    `idle` is the marker of trials without a task, where `events` leaves them out.
    """

    title: str
    paths: tuple[str, ...]
    events: str | None
    imagery: str
    days: tuple[int, ...] | None = None
    idle: str | None = None

    def first(self, count: int) -> "Files":
        """The sequence cut short."""
        return replace(self, paths=self.paths[:count], days=self.days and self.days[:count])

    def on_day(self, day: int) -> "Files":
        """The files of one day."""
        paths = tuple(
            path for path, it in zip(self.paths, self.days or (), strict=True) if it == day
        )
        return replace(self, title=f"{self.title} day {day}", paths=paths, days=None)


def physionet(person: int, *runs: int, events: str = "T1=left,T2=right") -> Files:
    """These runs of one person in PhysioNet's motor imagery data set."""
    title = f"S{person:03} " + " ".join(f"R{run:02}" for run in runs)
    return Files(
        title, tuple(f"eegmmidb/S{person:03}R{run:02}.edf" for run in runs), events, "0.5:4"
    )


def openbci(*names: str) -> Files:
    """These recordings from the OpenBCI set."""
    paths = tuple(f"openbci/{name}.xdf" for name in names)
    return Files(" ".join(names), paths, "1=idle,2=left,3=right", "0.5:5")


def _over_days(name: str, *days: int) -> Files:
    paths = (f"people/{name}/day-{day}_run-{n:02}_raw.fif" for n, day in enumerate(days, 1))
    return Files(name, tuple(paths), "2=left,1=right", "0.5:3", days, idle="3")


def _two_electrodes(name: str) -> Files:
    paths = tuple(f"people/{name}/run-{run:02}_raw.fif" for run in (1, 2, 3))
    return Files(name, paths, "2=left,1=right", "0.5:4")


_A1_PATHS = tuple(f"people/A1/run-{run:02}.xdf" for run in range(1, 19))
PEOPLE = {
    "A1": Files("A1", _A1_PATHS, "2=left,3=right", "0.5:5", idle="1"),
    "H1": _over_days("H1", 1, 1, 1, 2, 3, 3),
    "H2": _over_days("H2", 1, 1, 1, 1, 1),
    "H3": _over_days("H3", 1, 1, 2, 2),
    **{name: _two_electrodes(name) for name in ("T1", "T2", "T3")},
}
OPENVIBE = tuple(Files(f"OpenViBE {n}", (f"openvibe/rec{n}.edf",), None, "0.5:5") for n in (1, 2))
