"""The live scorers against pyRiemann and scikit-learn, on the same windows."""

import numpy as np
import pytest
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances, Shrinkage
from pyriemann.geometry.base import invsqrtm, logm
from pyriemann.geometry.geodesic import geodesic_riemann
from pyriemann.geometry.mean import mean_logeuclid, mean_riemann
from pyriemann.geometry.tangentspace import tangent_space
from scipy.linalg import eigh
from scipy.signal import periodogram
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC

from processing.decoders import adaptive, mdm, tangent
from processing.decoders.examples import stacked
from processing.decoders.lda import fit_lda
from processing.decoders.recentring import Reference
from tests.processing.decoders.rig import Rig

two_or_three = pytest.mark.parametrize("classes", [2, 3])


def fitted(name, classes, channels=8, **settings):
    """A rig, its training trials, their model, and the live scores of a new window."""
    rig = Rig(name, classes, channels, **settings)
    rig.rhythm = 0.7
    trials = rig.trials()
    model = rig.decoder.fit(trials)
    rig.push(0, 20)
    return rig, trials, model, rig.decoder.scorer(model, rig.signals)()


def window_covariance(signal, shrinkage):
    plain = Covariances("scm", assume_centered=True).transform(signal.window()[np.newaxis])
    return Shrinkage(shrinkage).transform(plain)


@two_or_three
def test_csp_lda(classes):
    rig, trials, _, scores = fitted("csp-lda", classes, csp_pairs=2)
    covariances, labels = stacked(trials)
    for k in range(classes):
        own, rest = covariances[labels == k].mean(0), covariances[labels != k].mean(0)
        filters = eigh(own, own + rest)[1][:, [0, 1, -2, -1]]
        features = np.log(np.einsum("cf,ecd,df->ef", filters, covariances, filters))
        lda = LinearDiscriminantAnalysis("lsqr", priors=[0.5, 0.5]).fit(features, labels == k)
        new = np.log(np.mean((filters.T @ rig.signals[0].window()) ** 2, axis=1))
        distance = lda.decision_function([new])[0] / np.linalg.norm(lda.coef_)
        assert scores[k] == pytest.approx(distance, abs=1e-4)
    assert rig.decoder.strength(scores.tolist()) == scores.max() > 0


def test_csp_lda_has_no_strength_where_no_class_claims_the_window():
    assert Rig("csp-lda", 3).decoder.strength([-0.2, -0.5, -1.0]) == 0


@two_or_three
def test_mdm(classes):
    rig, trials, _, scores = fitted("mdm", classes)
    covariances, labels = stacked(trials)
    library = MDM().fit(Shrinkage(mdm.SHRINKAGE).transform(covariances), labels)
    distances = library.transform(window_covariance(rig.signals[0], mdm.SHRINKAGE))
    np.testing.assert_allclose(-scores, distances[0], atol=1e-3)


@two_or_three
def test_tangent(classes):
    rig, trials, _, scores = fitted("tangent", classes)
    shrink = Shrinkage(tangent.SHRINKAGE).transform
    reference = mean_riemann(shrink(np.array([trial.examples.mean(0) for trial in trials])))
    covariances, labels = stacked(trials)
    library = LogisticRegression(C=tangent.INVERSE_PENALTY, tol=1e-9)
    library.fit(tangent_space(shrink(covariances), reference), labels)
    new = tangent_space(window_covariance(rig.signals[0], tangent.SHRINKAGE), reference)
    odds = np.exp(scores)
    np.testing.assert_allclose(odds / odds.sum(), library.predict_proba(new)[0], atol=1e-3)


@two_or_three
def test_adaptive(classes):
    rig, _, model, scores = fitted("adaptive", classes, channels=16)
    expected = model["bias"].copy()
    for band, signal in enumerate(rig.signals):
        filters = model["directions"][band] @ invsqrtm(model["reference"][band])
        covariance = window_covariance(signal, adaptive.COVARIANCE_SHRINKAGE)[0]
        expected += (model["weights"][band] * logm(filters @ covariance @ filters.T)).sum((1, 2))
    np.testing.assert_allclose(scores, expected, rtol=1e-8)


def test_the_reference_moves_along_the_geodesic():
    covariances, _ = stacked(Rig("mdm").trials(2))
    start = Reference.among(covariances)
    np.testing.assert_allclose(start.mean, mean_logeuclid(covariances), atol=1e-10)
    moved, _ = Reference(start.mean, trials=3).after(covariances[0])
    expected = geodesic_riemann(start.mean, covariances[0], 0.25)
    np.testing.assert_allclose(moved.mean, expected, atol=1e-10)
    assert moved.trials == 4


@pytest.mark.parametrize("classes", [2, 3, 4])
def test_rsp_svm(classes):
    rig, trials, model, scores = fitted("rsp-svm", classes)
    examples, labels = stacked(trials)
    centre, ranges = examples.mean(axis=0), np.ptp(examples, axis=0)
    features = (examples - centre) / ranges
    settings = {"C": float(model["penalty"]), "gamma": float(model["gamma"])}
    library = SVC(kernel="sigmoid", decision_function_shape="ovo", **settings)
    library.fit(features, labels)
    hz, power = periodogram(rig.signals[0].window(), 128)
    new = (power[:, (hz >= 7) & (hz <= 15)].sum(1) / power.sum(1) - centre) / ranges
    margins = library.decision_function([new]) / library.decision_function(features).std()
    first_against_others = -margins if classes == 2 else margins[0, : classes - 1]
    assert scores[0] == pytest.approx(first_against_others.min(), abs=1e-3)
    assert scores.argmax() == library.predict([new])[0]


def test_lda_with_unequal_classes():
    labels = np.repeat([0, 1, 2], [30, 10, 15])
    features = np.random.default_rng(0).normal(size=(55, 7)) + labels[:, np.newaxis]
    weights, bias = fit_lda(features, labels, 0.4)
    library = LinearDiscriminantAnalysis("lsqr", 0.4, np.full(3, 1 / 3)).fit(features, labels)
    expected = library.decision_function(features)
    expected -= expected.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(features @ weights.T + bias, expected, atol=1e-6)
