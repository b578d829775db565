"""The map of recent trials."""

import numpy as np

from processing.arrays import Array
from processing.evidence import Point

TRIALS_FOR_AXES = 3
ORIGIN_MEMORY = 16
# tanh puts a point that is this many root-mean-square offsets out at 0.76.
EDGE = 2.0


class TrialMap:
    """A plane on which each trial is placed once, on axes learned only from earlier trials.

    No trial helps to draw the axes that it is seen on, so chance cannot look like separation,
    and a point never moves. With two classes, x runs from the first to the second and y from
    rest up to the tasks. More classes lie clockwise round a circle, the first on the left.
    """

    def __init__(self, classes: int, size: int, memory_trials: int) -> None:
        self._classes = classes
        self._memory = max(TRIALS_FOR_AXES, memory_trials / classes)
        angles = np.pi - 2 * np.pi * np.arange(classes) / classes
        self._layout = np.array([[*np.cos(angles), 0], [*np.sin(angles), 0]])
        if classes == 2:
            self._layout[1] = (0.5, 0.5, -1)
        self.arrays: dict[str, Array] = {
            # One row for each class, then rest, all relative to the origin.
            "means": np.zeros((classes + 1, size)),
            "counts": np.zeros(classes + 1),
            "origin": np.zeros(size),
            "origin_count": np.zeros(()),
            "axes": np.zeros((2, size)),
            "mean_square": np.zeros(()),
        }

    def begin_run(self) -> None:
        """Let the origin jump to wherever the new run turns out to lie."""
        self.arrays["origin_count"] = np.zeros(())

    def place(self, vector: Array) -> Point | None:
        """Where a vector lies, within -1 to 1; None until the map has axes and a scale."""
        held = self.arrays
        if not held["origin_count"] or not held["mean_square"]:
            return None
        offset = held["axes"] @ (vector - held["origin"])
        x, y = np.tanh(offset / (EDGE * np.sqrt(held["mean_square"])))
        return float(x), float(y)

    def learn(self, class_index: int, task: Array, rest: Array | None) -> None:
        """Let a trial that has been placed move the origin and the axes."""
        held = self.arrays
        seen = {class_index: task} | ({} if rest is None else {self._classes: rest})
        means, counts = held["means"].copy(), held["counts"].copy()
        # Taking out each class's usual offset keeps a string of like cues from pulling the origin.
        implied = np.mean([vector - means[key] for key, vector in seen.items()], axis=0)
        if held["origin_count"]:
            self._learn_scale(np.array(list(seen.values())) - held["origin"])
        held["origin_count"] = np.array(min(held["origin_count"] + 1, ORIGIN_MEMORY))
        origin = held["origin"] + (implied - held["origin"]) / held["origin_count"]
        for key, vector in seen.items():
            counts[key] += 1
            means[key] += (vector - origin - means[key]) / min(counts[key], self._memory)
        middle = means[counts > 0].mean(axis=0)
        means[counts > 0] -= middle
        held.update(means=means, counts=counts, origin=origin + middle)
        if counts[:-1].min() >= TRIALS_FOR_AXES:
            held["axes"] = self._axes()

    def _learn_scale(self, offsets: Array) -> None:
        held = self.arrays
        if not held["axes"].any():
            return
        square = np.square(offsets @ held["axes"].T).mean()
        if old := held["mean_square"]:
            placed = held["counts"][:-1].sum() - self._classes * TRIALS_FOR_AXES + 1
            square = old + (min(square, 9 * old) - old) / min(placed, self._classes * self._memory)
        held["mean_square"] = np.array(square)

    def _axes(self) -> Array:
        x, y = self._layout @ self.arrays["means"]
        if self._classes == 2 and not self.arrays["counts"][-1]:
            y = np.ones_like(x)  # no rest to point away from: any fixed direction spreads the dots
        x = x / (np.linalg.norm(x) + 1e-12)
        y = y - (y @ x) * x
        return np.array([x, y / (np.linalg.norm(y) + 1e-9)])
