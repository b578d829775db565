"""A drill's feedback: how far a task lies from rest, as Lotte and Jeunet (2017) propose."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from processing.arrays import Array
from processing.decoders.adaptive import (
    BAND_VOTES,
    COVARIANCE_SHRINKAGE,
    Adaptive,
    reference_in,
    unfitted_model,
)
from processing.decoders.base import FoldFitter, LabelledTrial, Model
from processing.decoders.examples import without_silence
from processing.geometry.covariance import shrunk
from processing.geometry.spd import logm, tangent_matrices, tangent_vectors

TASK, REST = 0, 1
# Few enough that a new way of doing the task soon sets the direction.
REMEMBERED_A_CLASS = 10
WINDOWS_A_TRIAL = 6
# In deviations of resting windows. One is the least distance that is of use, so the bar turns to
# the task at half of that. It is full at three, which few windows of rest ever reach.
TURNS_AT, FULL_AT = 0.5, 3.0


class RestDistance(Adaptive):
    """The distance of a window from rest, in the direction that the task has taken so far.

    The classes are a task and then rest. In the tangent space at the opening trials' mean, let r
    and t be the means of their recent trials, and u the unit vector from r to t. A window x lies
    at (u·(x - r) - b) / s, where s is the deviation of resting windows along u. The noise of r is
    also in u, which would make rest itself look distant; b takes that out.

    Unlike a classifier's, the scale is fixed by rest, so a stronger task makes a longer bar. A
    distance in all directions at once would mostly show noise, and reward any movement.
    """

    OPTIONS: ClassVar = {}
    REFITS = False
    OPENING_TRIALS = 4
    METHOD = "the task's distance from cued rest, in the tangent space of the covariances"

    @classmethod
    def method(cls, options: object) -> str:
        return cls.METHOD

    @property
    def rows(self) -> tuple[int, ...]:
        return self.spec.rows or tuple(range(len(self.spec.labels)))

    @property
    def why_calibrate(self) -> None:
        return None

    def first_model(self, trials: Sequence[LabelledTrial]) -> Model:
        trials = without_silence(trials)
        counts = np.bincount([trial.class_index for trial in trials], minlength=2)
        return self.fit(trials) if 2 * counts.min() >= self.OPENING_TRIALS else {}

    def fitter(self, trials: Sequence[LabelledTrial]) -> FoldFitter:
        return FoldFitter(self, trials)

    def fit(self, trials: Sequence[LabelledTrial]) -> Model:
        model = unfitted_model(self, trials)
        heard = np.array([self._vectors(self.without(model, t.left_out), t) for t in trials])
        return _aimed(model, heard, np.array([trial.class_index for trial in trials]))

    def keep_record(self, model: Model, trial: LabelledTrial) -> Model:
        if not without_silence([trial]):
            return model
        heard = np.array([*model["heard"], self._vectors(model, trial)])
        return _aimed(model, heard, np.append(model["cued"], trial.class_index))

    def begin_run(self, model: Model, new_day: bool) -> Model:
        return model

    def adapt(self, model: Model, examples: Array) -> Model:
        """The tangent space stays put, since the recent trials of rest follow any drift."""
        return model

    def patterns(self, model: Model) -> None:
        return None

    def _vectors(self, model: Model, trial: LabelledTrial) -> Array:
        """Evenly spaced windows of a trial, shape (windows, bands, features)."""
        places = np.linspace(0, len(trial.examples) - 1, WINDOWS_A_TRIAL).round().astype(int)
        windows = shrunk(self._stand_in(model)(trial.examples[places]), COVARIANCE_SHRINKAGE)
        whitener = reference_in(model).whitener
        return tangent_vectors(logm(whitener @ windows @ whitener))


def _aimed(model: Model, heard: Array, cued: Array) -> Model:
    """The model that these trials give. `heard` is (trials, windows, bands, features)."""
    tasks, rests = (heard[cued == k][-REMEMBERED_A_CLASS:] for k in (TASK, REST))
    votes = np.array(BAND_VOTES)[: heard.shape[2], np.newaxis]
    rest = rests.mean(axis=(0, 1))
    way = votes * (tasks.mean(axis=(0, 1)) - rest)
    bias = (votes * rests.mean(axis=1).var(axis=0, ddof=min(1, len(rests) - 1))).sum() / len(rests)
    spread = np.einsum("twbf,bf->tw", rests, way).std() or 1.0
    weights = tangent_matrices(way) / spread
    offset = (np.vdot(way, rest) + bias) / spread + TURNS_AT
    return {
        **model,
        "heard": np.concatenate([tasks, rests]),
        "cued": np.repeat([TASK, REST], [len(tasks), len(rests)]),
        "directions": np.tile(np.eye(weights.shape[-1]), (len(weights), 1, 1)),
        "weights": np.stack([weights, -weights], axis=1),
        "bias": np.array([-offset, offset]),
        "bar_scale": np.array(FULL_AT - TURNS_AT),
    }
