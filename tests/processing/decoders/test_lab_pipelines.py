import io
import sys

import numpy as np
import pytest

from processing.decoders.csp import CspLda
from processing.decoders.examples import stacked
from processing.decoders.registry import BUILT_IN, decoder_names, make_decoder
from processing.decoders.training import check_model, cross_validate, train
from processing.errors import DataError
from tests.processing.decoders.rig import Rig

MODULE = """
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

builds = []

def linear():
    builds.append("linear")
    return make_pipeline(Covariances("oas"), TangentSpace("logeuclid"), LogisticRegression())

def forest():
    trees = RandomForestClassifier(30)
    return make_pipeline(Covariances("oas"), TangentSpace("logeuclid"), trees)

def flat():
    return LogisticRegression()

def nothing():
    return None
"""
ENTRY_POINTS = """
[bcicoach.decoders]
Lab-Linear = our_lab:linear
lab-forest = our_lab:forest
lab-flat = our_lab:flat
lab-nothing = our_lab:nothing
lab-missing = our_lab:missing
csp-lda = our_lab:linear
"""


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    (tmp_path / "our_lab.py").write_text(MODULE)
    info = tmp_path / "our_lab-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: our-lab\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(ENTRY_POINTS)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("our_lab", None)


def reloaded(model):
    file = io.BytesIO()
    np.savez(file, **model)
    file.seek(0)
    return dict(np.load(file, allow_pickle=False))


def test_names_are_listed_without_running_the_package():
    names = decoder_names()
    assert names[: len(BUILT_IN)] == list(BUILT_IN)
    assert "lab-linear" in names
    assert names.count("csp-lda") == 1
    assert isinstance(Rig("csp-lda").decoder, CspLda)
    assert "our_lab" not in sys.modules


def test_an_unknown_name_lists_the_choices():
    with pytest.raises(DataError, match=r"'lda'.*adaptive, csp-lda, .*lab-linear"):
        Rig("lda")


@pytest.mark.parametrize(("name", "classes"), [("lab-linear", 2), ("lab-forest", 3)])
def test_a_stored_model_gives_the_same_scores(name, classes):
    rig = Rig(name, classes, rate_hz=133.3)
    model = train(rig.decoder, rig.trials(4))
    trials = rig.trials(3)
    assert rig.accuracy(model, trials) > 0.8
    other, stored = make_decoder(rig.spec), reloaded(model)
    check_model(other, stored)
    examples, _ = stacked(trials)
    np.testing.assert_array_equal(other.score(stored, examples), rig.decoder.score(model, examples))
    assert other.patterns(stored) is None


def test_the_scores_are_the_pipelines_own_and_it_is_fitted_once():
    rig = Rig("lab-linear")
    lab = sys.modules["our_lab"]
    trials = rig.trials(3)
    model = train(rig.decoder, trials)
    cross_validate(rig.decoder, trials)
    lab.builds.clear()
    scores = [rig.decoder.scorer(each, rig.signals)() for each in (model, reloaded(model))]
    assert not lab.builds
    own = lab.linear().fit(*stacked(trials)).decision_function(rig.signals[0].window()[np.newaxis])
    np.testing.assert_allclose(scores, [[-own[0], own[0]]] * 2, atol=1e-3)


def test_a_silent_window_scores_zero_and_spares_the_others():
    rig = Rig("lab-linear")
    model = train(rig.decoder, rig.trials(3))
    examples = rig.trial(1).examples
    examples[0] = 0
    scores = rig.decoder.score(model, examples)
    assert scores[0].tolist() == [0, 0]
    assert (scores[1:, 1] > 0).all()


@pytest.mark.parametrize(
    ("name", "cause"),
    [("lab-missing", "AttributeError"), ("lab-nothing", "NoneType"), ("lab-flat", "dim 3")],
)
def test_a_broken_pipeline_is_named_with_its_fault(name, cause):
    with pytest.raises(DataError, match=f"(?s){name}.*{cause}.*choose another decoder"):
        rig = Rig(name)
        train(rig.decoder, rig.trials(2))
