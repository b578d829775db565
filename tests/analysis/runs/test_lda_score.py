from dataclasses import replace

import numpy as np
import pytest

from analysis.runs.blinding import Blinding
from analysis.runs.run_file import open_run
from analysis.runs.tables import trial_rows, window_table
from processing.decoders.registry import BUILT_IN
from protocols.engine.trial_scoring import lda_scores
from protocols.messages.run_format import FIRST_VERSIONS
from tests.app.sessions import run_session, tiny, tiny_participant
from tests.processing.decoders.rig import Rig


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize("name", BUILT_IN)
def test_it_follows_the_cued_classs_margin_for_every_decoder(name, classes):
    rig = Rig(name, classes)
    rig.rhythm = 0.5
    model, trials = rig.decoder.fit(rig.trials(4, 2)), rig.trials(3)
    scores = np.concatenate([rig.decoder.score(model, trial.examples) for trial in trials])
    cued = np.eye(classes, dtype=bool)[np.repeat([trial.class_index for trial in trials], 4)]
    margins = scores[cued] - np.where(cued, -np.inf, scores).max(axis=1)
    found = lda_scores(tiny(decoder={"name": name}), scores, margins > 0)
    assert (np.sign(found) == np.sign(margins)).all()
    assert np.corrcoef(found, margins)[0, 1] > (0.999 if classes == 2 else 0.6)


def test_a_labs_probabilities_give_half_the_lead():
    scores, right = np.array([[0.7, 0.2, 0.1], [0.3, 0.3, 0.4]]), np.array([True, False])
    protocol = tiny()
    theirs = protocol.decoder.model_copy(update={"name": "theirs"})
    found = lda_scores(protocol.model_copy(update={"decoder": theirs}), scores, right)
    np.testing.assert_allclose(found, [0.25, -0.05])


def test_a_run_that_recorded_the_first_definition_is_tabled_by_the_present_one(tmp_path):
    run = open_run(run_session(tmp_path, tiny(), simulated=tiny_participant()).status.done[1].path)
    right = [trial.lda_score for trial in run.outcome.trials]
    run.outcome.trials[:] = [replace(trial, lda_score=9.0) for trial in run.outcome.trials]
    old = replace(run, setup=replace(run.setup, methods=FIRST_VERSIONS))
    assert [row["lda_score"] for row in trial_rows(old, Blinding())] == pytest.approx(right)
    windows = window_table(old, Blinding()).query("scored")
    lead = (windows["score_left"] - windows["score_right"]) / 2
    np.testing.assert_allclose(windows["lda_score"], lead.where(windows["cue"] == "left", -lead))
