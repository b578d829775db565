"""How well each cue of a run can be foreseen with no EEG at all."""

from collections.abc import Sequence

import numpy as np

from processing.arrays import Array

# Standard deviations by which the changes of class must fall short of a random order's.
BLOCKS_Z = 2.5


def stickiness(cues: Sequence[int]) -> float:
    """How far cues come in blocks: the share of a random order's changes of class that they lack.

    It is 0 unless the lack is beyond chance, by the runs test of Wald and Wolfowitz.
    """
    counts, n = np.unique(cues, return_counts=True)[1].astype(float), len(cues)
    if len(counts) < 2:
        return 0.0
    squares, cubes = (counts**2).sum(), (counts**3).sum()
    by_chance = n - squares / n
    variance = (squares * (squares + n * (n + 1)) - 2 * n * cubes - n**3) / (n * n * (n - 1))
    lacking = by_chance - np.count_nonzero(np.asarray(cues[1:]) != np.asarray(cues[:-1]))
    return float(lacking / by_chance) if lacking > BLOCKS_Z * np.sqrt(max(variance, 0)) else 0.0


class CueOdds:
    """The chance of each class at a run's next cue, from cues in an order like the run's.

    In blocks, slow drift follows the cues, so to name the last class again proves little.
    """

    def __init__(self, classes: int, cues: Sequence[int] = (), tasks: Sequence[int] = ()) -> None:
        self.count = len(cues)
        self._shares = np.bincount(cues or range(classes), minlength=classes).astype(float)
        self._shares /= self._shares.sum()
        # Rest trials between the `tasks` would hide their blocks.
        self._in_blocks = list(range(classes) if stickiness(cues) else tasks)
        self.stickiness = stickiness([cue for cue in cues if cue in self._in_blocks])
        self.next: Array = self._shares

    def take(self, cue: int) -> None:
        """Note a cue that has come."""
        if cue in self._in_blocks:
            moved = self.stickiness * self._shares[self._in_blocks]
            self.next = self._shares.copy()
            self.next[self._in_blocks] -= moved
            self.next[cue] += moved.sum()
