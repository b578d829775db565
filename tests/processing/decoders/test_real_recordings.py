"""The decoders on real EEG, through the engine."""

from dataclasses import replace
from statistics import fmean

import numpy as np
import pytest

from analysis.runs.evaluation import evaluate
from benchmarks.accuracy import ACCURACY_SET, ADAPTIVE, CSP_LDA, LOTTE, chance, window_accuracy
from processing.electrode_watch import ElectrodeWatch
from protocols.definition.loading import amended, builtin, to_toml
from protocols.engine.engine import Engine
from protocols.messages.events import Update

# What a separate implementation of CSP and LDA gave on the accuracy set.
CSP_LDA_ELSEWHERE = 0.603


@pytest.fixture
def thin(monkeypatch, tmp_path):
    """Gives a method that decides on every fourth window, and trains on as many as before.

    The electrode watch and the coach are off, since they would take most of the time that is left.
    """
    monkeypatch.setattr("protocols.engine.trial_scoring.TRAINING_STRIDE", 1)
    monkeypatch.setattr(ElectrodeWatch, "push", lambda watch, block: False)
    monkeypatch.setattr("protocols.engine.trial_scoring.trial_levels", lambda *_: None)
    monkeypatch.setattr("processing.coach.Coach.observe", lambda coach, _: coach.assessment)

    def thinned(method):
        protocol = amended(builtin(method.protocol), signal={"step_s": 0.25})
        path = tmp_path / f"{method.protocol}.toml"
        path.write_text(to_toml(protocol), "utf-8")
        return replace(method, protocol=str(path))

    return thinned


def mean_accuracy(data, method):
    return fmean(window_accuracy(data, files, method) for files in ACCURACY_SET)


@pytest.fixture(scope="module")
def adaptive(data):
    """The accuracy of the default protocol, just as it is shipped."""
    return mean_accuracy(data, ADAPTIVE)


@pytest.mark.timeout(600)
def test_the_accuracy_targets(data, adaptive, thin):
    lotte, csp_lda = (mean_accuracy(data, thin(method)) for method in (LOTTE, CSP_LDA))
    assert lotte == pytest.approx(CSP_LDA_ELSEWHERE, abs=0.03)
    assert csp_lda == pytest.approx(CSP_LDA_ELSEWHERE, abs=0.03)
    assert adaptive >= 0.68
    assert adaptive >= max(lotte, csp_lda) + 0.07


def test_shuffled_labels_give_chance_where_true_ones_give_most(data, thin):
    best = [ACCURACY_SET[index] for index in (2, 3, 6)]
    excess = [window_accuracy(data, files, thin(ADAPTIVE), 1) - chance(files) for files in best]
    assert abs(fmean(excess)) < 0.08


@pytest.mark.parametrize(
    ("decoder", "sequence"),
    [("adaptive", 2), ("adaptive", 6), ("csp-lda", 2), ("mdm", 6), ("tangent", 6), ("rsp-svm", 2)],
)
def test_the_bar_neither_sticks_nor_barely_moves(data, thin, decoder, sequence):
    files = ACCURACY_SET[sequence]
    paths = [data / path for path in files.paths[:2]]
    reading = {"events": files.events, "imagery": files.imagery}
    run = evaluate(paths, protocol=thin(ADAPTIVE).protocol, decoder=decoder, **reading).runs[1]
    events = run.play(Engine(run.setup))
    lengths = np.array(
        [e.scene.bar.length for e in events if isinstance(e, Update) and e.scene.bar]
    )
    # Drift since calibration adds to the strength of a decoder that does not recentre.
    assert np.mean(lengths == 1) < (0.15 if decoder == "adaptive" else 1 / 3)
    assert np.percentile(lengths, 90) > 0.5
