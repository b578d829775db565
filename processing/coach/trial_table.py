"""The last few rows of some named columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


class TrialTable:
    """A table that keeps its newest rows. Each column has a fixed width, 0 for plain numbers."""

    def __init__(self, capacity: int, widths: Mapping[str, int]) -> None:
        self._capacity = capacity
        # Single precision halves the state that every recording carries.
        self.arrays: dict[str, NDArray[Any]] = {
            name: np.zeros((0, width) if width else 0, np.float32) for name, width in widths.items()
        }

    def __len__(self) -> int:
        return len(next(iter(self.arrays.values())))

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        return self.arrays[name].astype(float)

    def append(self, row: Mapping[str, ArrayLike | None]) -> None:
        """Add a row. A value that is not given is NaN."""
        for name, column in self.arrays.items():
            value = row.get(name)
            new = np.full((1, *column.shape[1:]), np.nan if value is None else value, np.float32)
            self.arrays[name] = np.concatenate([column, new])[-self._capacity :]

    def forget(self, *names: str) -> None:
        """Blank these columns."""
        for name in names:
            self.arrays[name] = np.full_like(self.arrays[name], np.nan)

    def where(self, rows: slice | NDArray[np.bool_]) -> "TrialTable":
        """A table of some of the rows."""
        part = TrialTable(self._capacity, {})
        part.arrays = {name: column[rows] for name, column in self.arrays.items()}
        return part
