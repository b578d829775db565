"""The coach's own classifier, and the map on which it and the decoder place trials."""

import numpy as np

from processing.arrays import Array
from processing.coach.statistics import pair_weights, ridge_weights
from processing.coach.trial_table import TrialTable
from processing.evidence import Point

FEWEST_TRIALS_A_CLASS = 3
# With two classes the tasks lie about this far up the map, and rest, where it differs, below.
TASK_HEIGHT = 0.45
# A good trial holds the bar at about half its length, which is to lie well out on the map.
BAR_GAIN = 2.0


class Classifier:
    """A ridge classifier fitted to the recent trials, for the trial that comes next.

    No trial helps to draw the axes that it is seen on, so chance cannot look like separation.
    It scores the trials of a calibration, and shows what a stale decoder misses.
    """

    def __init__(self, trials: TrialTable, classes: int, run: int) -> None:
        labels, runs, tasks = trials["class"].astype(int), trials["run"].astype(int), trials["task"]
        in_run = tasks[runs == run]
        enough = np.bincount(labels, minlength=classes).min() >= FEWEST_TRIALS_A_CLASS
        self.is_ready = bool(enough and len(in_run))
        if not self.is_ready:
            return
        self._origin = in_run.mean(axis=0)
        # An origin taken from a few trials is as noisy as they are.
        self._trust = len(in_run) / (len(in_run) + 1)
        self._weights, self._offsets = pair_weights(tasks, labels, runs, classes)
        from_rest = (tasks - trials["rest"])[np.isfinite(trials["rest"][:, 0])]
        if len(from_rest):
            self._upward = ridge_weights(from_rest, np.ones(len(from_rest)))
        else:  # No rest to point away from: any fixed direction spreads the dots.
            self._upward = np.full(tasks.shape[1], 1 / tasks.shape[1])

    def leads(self, vector: Array | None) -> Array | None:
        """By how much each class (row) leads each other; None until there are trials enough."""
        if vector is None or not self.is_ready:
            return None
        return self._trust * (self._weights @ (vector - self._origin) - self._offsets)

    def scores(self, vector: Array | None) -> Array | None:
        """Each class's narrowest lead; None until there are trials enough, one in this run."""
        if (leads := self.leads(vector)) is None:
            return None
        np.fill_diagonal(leads, np.inf)
        # A class that is far behind is no more wrong than one that is clearly so.
        narrowest = np.maximum(leads.min(axis=1), -max(1.0, leads.min(axis=1).max()))
        return (narrowest - narrowest.mean()) * len(leads) / 2

    def place(self, vector: Array | None) -> Point | None:
        """Where a vector lies on the map, by this classifier's scores."""
        return self._point(vector, self.scores(vector))

    def place_by_decoder(self, vector: Array | None, scores: Array | None) -> Point | None:
        """Where it lies by the decoder's scores, given in lengths of the full bar."""
        return None if scores is None else self._point(vector, BAR_GAIN * scores)

    def _point(self, vector: Array | None, scores: Array | None) -> Point | None:
        """The layout, within -1 to 1.

        With two classes, x runs from the first to the second and y from rest up to the tasks.
        More classes lie clockwise round a circle, the first on the left.
        """
        if vector is None or scores is None or not self.is_ready:
            return None
        angles = np.pi - 2 * np.pi * np.arange(len(scores)) / len(scores)
        x, y = np.array([np.cos(angles), np.sin(angles)]) @ scores / len(scores)
        if len(scores) == 2:
            y = 0.6 * ((vector - self._origin) @ self._upward + TASK_HEIGHT)
        return float(np.tanh(x)), float(np.tanh(y))
