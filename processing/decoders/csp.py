"""Common spatial patterns, log variance and linear discriminant analysis."""

from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np

from processing.arrays import Array
from processing.decoders.base import Decoder, LabelledTrial, Model, Option, Shapes
from processing.decoders.examples import class_means, finite, stacked
from processing.decoders.lda import fit_lda
from processing.decoders.patterns import class_patterns
from processing.geometry.covariance import shrunk
from processing.geometry.spd import POWER_FLOOR, log_power
from processing.windows import BandSignal, WindowMean

# Directions with less than this share of the strongest one's power hold only rounding error,
# as one does after an average reference.
RANK_TOLERANCE = 1e-10
LDA_SHRINKAGE = 1e-6


class CspLda(Decoder):
    """The classic decoder: CSP filters W, features log diag(W C Wᵀ), and LDA.

    A score is the signed distance to the hyperplane between that class and the rest.
    """

    OPTIONS: ClassVar = {"csp_pairs": Option(3, "CSP pairs", (1, 16), shapes_model=True)}
    METHOD = "{csp_pairs} CSP pairs, log variance and LDA"

    @property
    def model_shapes(self) -> Shapes:
        classes, channels = self.spec.class_count, len(self.rows)
        return {
            "filters": ("filters", channels),
            "weights": (classes, "filters"),
            "bias": (classes,),
            "patterns": (classes, channels),
        }

    def describe(self, signals: Sequence[BandSignal]) -> Array:
        return finite(signals[0].covariance())

    def fit(self, trials: Sequence[LabelledTrial]) -> Model:
        from scipy.linalg import block_diag

        examples, classes = stacked(trials)
        means = class_means(examples, classes)
        filters, weights, bias = [], [], []
        for k in range(1 if len(means) == 2 else len(means)):
            rest = np.delete(means, k, axis=0).mean(axis=0)
            filters.append(csp_filters(means[k], rest, self.options["csp_pairs"]))
            features = _log_variances(filters[-1], examples)
            normal, offset = fit_lda(features, (classes == k).astype(np.intp), LDA_SHRINKAGE)
            length = np.linalg.norm(normal[1]) or 1.0
            weights.append(normal[1] / length)
            bias.append(offset[1] / length)
        sides = np.array([[1.0], [-1.0]]) if len(means) == 2 else np.eye(len(means))
        return {
            "filters": np.vstack(filters),
            "weights": sides @ block_diag(*weights),
            "bias": sides @ bias,
            "patterns": class_patterns(shrunk(means, 1e-6)),
        }

    def score(self, model: Model, examples: Array) -> Array:
        return _log_variances(model["filters"], examples) @ model["weights"].T + model["bias"]

    def scorer(self, model: Model, signals: Sequence[BandSignal]) -> Callable[[], Array]:
        filters, weights, bias = model["filters"], model["weights"], model["bias"]

        def energies(block: Array) -> Array:
            sources = filters.dot(block)
            return np.vecdot(sources, sources)

        variances = WindowMean(signals[0], energies)
        return lambda: weights.dot(log_power(variances())) + bias

    def strength(self, scores: Sequence[float]) -> float:
        """The winner's distance to its hyperplane; zero where no class claims the window."""
        return max(0.0, *scores)

    @staticmethod
    def winning_output(scores: Array) -> Array:
        """The winner's distance from its own hyperplane, as in Schumacher et al. (2015)."""
        return np.abs(scores.max(axis=1))


def csp_filters(own: Array, rest: Array, pairs: int) -> Array:
    """Common spatial patterns (Blankertz et al. 2008): filters, shape (2 × pairs, channels).

    They solve own w = λ (own + rest) w for the least and the greatest λ, where `own` and `rest`
    are mean covariances, shape (channels, channels).
    """
    powers, directions = np.linalg.eigh(own + rest)
    real = powers >= RANK_TOLERANCE * powers[-1]
    whitener = directions[:, real] / np.sqrt(powers[real] + POWER_FLOOR)
    filters = (whitener @ np.linalg.eigh(whitener.T @ own @ whitener)[1]).T
    return np.delete(filters, slice(pairs, -pairs), axis=0)


def _log_variances(filters: Array, covariances: Array) -> Array:
    return log_power(np.vecdot(filters @ covariances, filters))
