"""Linear discriminant analysis, equal to scikit-learn's but without its cost per fit."""

import numpy as np

from processing.arrays import Array
from processing.decoders.examples import Classes, class_means
from processing.geometry.covariance import shrunk

# Features are logarithms, so this is far under any real spread. A lone example has none.
VARIANCE_FLOOR = 1e-9


def fit_lda(features: Array, classes: Classes, shrinkage: float) -> tuple[Array, Array]:
    """A shrunk linear discriminant (Fisher 1936): weights (classes, features), biases.

    w_k = S⁻¹ (m_k - m) and b_k = -w_k · (m_k + m) / 2, less the mean of the b_k, so the scores sum
    to zero. m_k is a class's mean, m their mean, and S the shrunk covariance within classes.
    Every class counts equally, however many examples it has.
    """
    means = class_means(features, classes)
    shares = 1 / (len(means) * np.bincount(classes))
    residuals = (features - means[classes]) * np.sqrt(shares)[classes, np.newaxis]
    covariance = shrunk(residuals.T @ residuals, shrinkage)
    covariance += VARIANCE_FLOOR * np.eye(len(covariance))
    centre = means.mean(axis=0)
    weights = np.linalg.solve(covariance, (means - centre).T).T
    bias = -(weights * (means + centre)).sum(axis=1) / 2
    return weights, bias - bias.mean()
