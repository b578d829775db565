"""Decoders on the manifold of covariance matrices."""

from collections.abc import Sequence

import numpy as np

from processing.arrays import Array
from processing.decoders.base import Decoder, LabelledTrial, Model, stacked
from processing.decoders.spd import finite, shrunk
from processing.windows import BandSignal


class Mdm(Decoder):
    def describe(self, signals: Sequence[BandSignal]) -> Array:
        return shrunk(finite(signals[0].covariance()), 0.01)

    def fit(self, trials: Sequence[LabelledTrial]) -> Model:
        from pyriemann.geometry.mean import mean_logeuclid

        examples, classes = stacked(trials)
        return {
            "means": np.array(
                [mean_logeuclid(examples[classes == k]) for k in range(self.spec.class_count)]
            )
        }

    def score(self, model: Model, examples: Array) -> Array:
        from pyriemann.geometry.distance import distance

        return -np.hstack([distance(examples, mean) for mean in model["means"]])


class Tangent(Mdm):
    def fit(self, trials: Sequence[LabelledTrial]) -> Model:
        from pyriemann.geometry.tangentspace import tangent_space
        from sklearn.linear_model import LogisticRegression

        examples, classes = stacked(trials)
        reference = examples.mean(0)
        fitted = LogisticRegression(C=0.1, class_weight="balanced", max_iter=1000).fit(
            tangent_space(examples, reference), classes
        )
        sign = np.array([[-0.5], [0.5]]) if self.spec.class_count == 2 else np.ones((1, 1))
        return {
            "reference": reference,
            "weights": sign * fitted.coef_,
            "bias": sign[:, 0] * fitted.intercept_,
        }

    def score(self, model: Model, examples: Array) -> Array:
        from pyriemann.geometry.tangentspace import tangent_space

        return tangent_space(examples, model["reference"]) @ model["weights"].T + model["bias"]
