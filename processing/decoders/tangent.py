"""Logistic regression in the tangent space at the Riemannian mean."""

from collections.abc import Callable, Sequence

import numpy as np

from processing.arrays import Array
from processing.decoders.base import Decoder, FoldFitter, LabelledTrial, Model, Shapes
from processing.decoders.examples import Classes, class_means, finite, stacked
from processing.decoders.fixed_space import FixedTangentSpace
from processing.decoders.patterns import weakened_sources
from processing.geometry import spd
from processing.geometry.covariance import shrunk, shrunk_window
from processing.windows import BandSignal

SHRINKAGE = 0.01
INVERSE_PENALTY = 0.3


class Tangent(Decoder):
    """The decoder that is linear in the tangent space (Barachant et al. 2012).

    Class k scores w_k · upper(log(M^-½ C M^-½)) + b_k, where M is the training trials' Riemannian
    mean. The scores are log odds, up to a constant shared by the classes.
    """

    METHOD = "logistic regression in the tangent space of the covariances"

    @property
    def model_shapes(self) -> Shapes:
        classes, channels = self.spec.class_count, len(self.rows)
        return {
            "whitener": (channels, channels),
            "weights": (classes, channels * (channels + 1) // 2),
            "bias": (classes,),
            "patterns": (classes, channels),
        }

    def describe(self, signals: Sequence[BandSignal]) -> Array:
        return finite(signals[0].covariance())

    def fit(self, trials: Sequence[LabelledTrial]) -> Model:
        trial_means = np.array([trial.examples.mean(axis=0) for trial in trials])
        root, whitener = spd.roots(spd.riemannian_mean(shrunk(trial_means, SHRINKAGE)))
        examples, classes = stacked(trials, thin=True)
        features = _features(whitener, examples)
        weights, bias = _regression(features, classes)
        means = class_means(features, classes)
        return {
            "whitener": whitener,
            "weights": weights,
            "bias": bias,
            "patterns": weakened_sources(spd.tangent_matrices(means - means.mean(axis=0)), root),
        }

    def shuffle_fitter(self, trials: Sequence[LabelledTrial]) -> FoldFitter:
        return FixedTangentSpace(self, trials, SHRINKAGE, _regression)

    def score(self, model: Model, examples: Array) -> Array:
        return _features(model["whitener"], examples) @ model["weights"].T + model["bias"]

    def scorer(self, model: Model, signals: Sequence[BandSignal]) -> Callable[[], Array]:
        whitener, bias = model["whitener"], model["bias"]
        project = spd.log_projection(spd.tangent_matrices(model["weights"]))

        def scores() -> Array:
            covariance = shrunk_window(signals[0].covariance(), SHRINKAGE)
            return project(whitener.dot(covariance).dot(whitener)) + bias

        return scores


def _regression(features: Array, classes: Classes) -> tuple[Array, Array]:
    from sklearn.linear_model import LogisticRegression

    # Centring changes no score, and the solver converges several times sooner.
    centre = features.mean(axis=0)
    regression = LogisticRegression(C=INVERSE_PENALTY, class_weight="balanced", max_iter=5000)
    regression.fit(features - centre, classes)
    count = len(regression.classes_)
    sides = np.array([[-0.5], [0.5]]) if count == 2 else np.eye(count)
    return sides @ regression.coef_, sides @ (regression.intercept_ - regression.coef_ @ centre)


def _features(whitener: Array, covariances: Array) -> Array:
    whitened = whitener @ shrunk(covariances, SHRINKAGE) @ whitener
    return spd.tangent_vectors(spd.logm(whitened))
