from dataclasses import replace

import numpy as np
import pytest

from analysis.head.montages import load_montage
from analysis.head.template import leadfield
from analysis.spectral.epochs import cut_epochs
from analysis.spectral.laplacian import surface_laplacian
from analysis.spectral.time_frequency import band_erd
from processing.errors import DataError
from tests.analysis.spectral.planted import planted_run


@pytest.fixture(scope="module")
def trials(coarse_head):
    """Mu under C3 halves in class "a". A far stronger rhythm at the reference is everywhere."""
    cap = load_montage("ranta32").electrodes
    mu = leadfield(cap.positions_m, np.array([[-0.045, -0.015, 0.055]]))[:, 0] @ [-1, 0, 1]
    run = planted_run(cap.labels, {("a", 0): 0.5}, trials=8, patterns=3 * mu[:, None] / mu.max())
    reference = planted_run(["A1"], trials=8, hz=11.5, seed=1).samples_uv
    return cut_epochs([replace(run, samples_uv=run.samples_uv - 20 * reference)])


def test_a_local_decrease_shows_through_what_all_channels_share(trials):
    c3 = trials.labels.index("C3")
    recorded, local = (band_erd(it).percent[0, c3] for it in (trials, surface_laplacian(trials)))
    assert abs(recorded) < 10 and local == pytest.approx(-75, abs=5)


def test_faulty_and_unplaced_channels_are_left_out(trials):
    renamed = replace(trials, labels=("Ch1", *trials.labels[1:]))
    assert surface_laplacian(renamed, {trials.labels[1]}).labels == trials.labels[2:]
    with pytest.raises(DataError, match=r"at least 16 sound electrodes .* are 15"):
        surface_laplacian(trials, trials.labels[15:])
