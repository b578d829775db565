"""Minimum distance to the Riemannian mean of each class."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from processing.arrays import Array
from processing.decoders.base import Decoder, FoldFitter, LabelledTrial, Model, Shapes
from processing.decoders.examples import Classes, class_means, finite, stacked
from processing.decoders.fixed_space import FixedTangentSpace
from processing.decoders.patterns import class_patterns
from processing.geometry.covariance import shrunk, shrunk_window
from processing.geometry.spd import log_power, riemannian_mean, roots
from processing.windows import BandSignal

SHRINKAGE = 0.01


class Mdm(Decoder):
    """The decoder that picks the nearest class mean (Barachant et al. 2012).

    Class k scores -‖log(M_k^-½ C M_k^-½)‖, minus the affine-invariant distance from the window's
    covariance C to the class's Riemannian mean M_k, both of shape (channels, channels).
    """

    METHOD = "minimum distance to each class's Riemannian mean"

    @property
    def model_shapes(self) -> Shapes:
        classes, channels = self.spec.class_count, len(self.rows)
        return {"whiteners": (classes, channels, channels), "patterns": (classes, channels)}

    def describe(self, signals: Sequence[BandSignal]) -> Array:
        return finite(signals[0].covariance())

    def fit(self, trials: Sequence[LabelledTrial]) -> Model:
        examples, classes = stacked(trials, thin=True)
        examples = shrunk(examples, SHRINKAGE)
        means = np.array(
            [riemannian_mean(examples[classes == k]) for k in range(self.spec.class_count)]
        )
        return {"whiteners": roots(means)[1], "patterns": class_patterns(means)}

    def shuffle_fitter(self, trials: Sequence[LabelledTrial]) -> FoldFitter:
        return FixedTangentSpace(self, trials, SHRINKAGE, _nearest_mean)

    def score(self, model: Model, examples: Array) -> Array:
        covariances = shrunk(examples, SHRINKAGE)[:, np.newaxis]
        whitened = model["whiteners"] @ covariances @ model["whiteners"]
        return -np.linalg.norm(log_power(np.linalg.eigvalsh(whitened)), axis=-1)

    def scorer(self, model: Model, signals: Sequence[BandSignal]) -> Callable[[], Array]:
        from scipy.linalg.lapack import dsyev

        whiteners = list(model["whiteners"])

        def distance(whitened: Array) -> float:
            logs = log_power(dsyev(whitened.T, compute_v=0, overwrite_a=1)[0])
            return math.sqrt(logs.dot(logs))

        def scores() -> Array:
            covariance = shrunk_window(signals[0].covariance(), SHRINKAGE)
            return np.array([-distance(own.dot(covariance).dot(own)) for own in whiteners])

        return scores


def _nearest_mean(features: Array, classes: Classes) -> tuple[Array, Array]:
    means = class_means(features, classes)
    return means, -np.vecdot(means, means) / 2
