import io

import mne
import numpy as np
import pytest

from analysis.head.montages import load_montage
from analysis.head.template import leadfield, source_grid
from analysis.spectral.epochs import cut_epochs
from analysis.spectral.figures import sources_figure
from analysis.spectral.sources import sloreta, sloreta_kernel
from benchmarks.montage import mne_leadfield
from processing.errors import DataError
from tests.analysis.spectral.planted import planted_run


@pytest.fixture(scope="module")
def cap(coarse_head):
    return load_montage("ranta32").electrodes


def test_a_lone_dipole_peaks_exactly_at_its_place(cap):
    gain = leadfield(cap.positions_m, source_grid(15))
    maps = np.einsum("esk,sk->es", gain, np.random.default_rng(0).normal(size=gain.shape[1:]))
    power = ((sloreta_kernel(gain) @ maps) ** 2).sum(axis=1)
    assert (power.argmax(axis=0) == np.arange(len(power))).all()


def test_the_inverse_is_mnes_on_the_same_lead_field(cap):
    centre_m, sources_m = (0, -0.02, 0.008), source_grid(20)
    sources_m = sources_m[np.linalg.norm(sources_m - centre_m, axis=1) < 0.075]
    upwards = np.tile([0.0, 0.0, 1.0], (len(sources_m), 1))
    maps = np.random.default_rng(0).normal(size=(32, 5))
    with mne.use_log_level("error"):
        space = mne.setup_volume_source_space(pos={"rr": sources_m, "nn": upwards})
        sphere = mne.make_sphere_model(centre_m, 0.098)
        forward = mne.make_forward_solution(cap.info(), None, space, sphere)
        unit = mne.EvokedArray(np.eye(32), cap.info()).set_eeg_reference(projection=True)
        inverse = mne.minimum_norm.make_inverse_operator(
            unit.info, forward, mne.make_ad_hoc_cov(unit.info), loose=1, depth=None
        )
        minimum_norm, theirs = (
            mne.minimum_norm.apply_inverse(unit, inverse, 1 / 9, method, "vector").data
            for method in ("MNE", "sLORETA")
        )
    gain = forward["sol"]["data"].reshape(32, -1, 3).astype(float)
    ours = ((sloreta_kernel(gain) @ maps) ** 2).sum(axis=1)

    currents, blocks = minimum_norm @ maps, minimum_norm @ gain.transpose(1, 0, 2)
    np.testing.assert_allclose(ours, (currents * np.linalg.solve(blocks, currents)).sum(axis=1))
    # MNE standardises by a block's trace, so its pictures are like ours but not the same.
    assert np.corrcoef(ours.ravel(), ((theirs @ maps) ** 2).sum(axis=1).ravel())[0, 1] > 0.9


def test_changes_planted_through_a_sphere_are_found_by_band_and_class(cap):
    planted_mm = np.array([[-20.0, -85, 10], [25, 30, 40]])
    sphere = mne.make_sphere_model((0, -0.02, 0.008), 0.098)
    gain = mne_leadfield(cap, planted_mm / 1000, sphere)[..., 2]
    gain /= np.abs(gain).max(axis=0)
    run = planted_run(cap.labels, {("a", 0): 0.4}, hz=8.5, trials=24, patterns=gain[:, :1])
    other = planted_run(cap.labels, {("a", 0): 2}, hz=11.5, trials=24, patterns=gain[:, 1:], seed=1)
    run.samples_uv[:] += other.samples_uv
    trials = cut_epochs([run])
    changes = sloreta(trials, ["a"])
    for band, place_mm, sign in zip(changes, planted_mm, (-1, 1), strict=True):
        assert np.linalg.norm(band.positions_mm[band.peak] - place_mm) < 20
        assert np.sign(band.change[band.peak]) == sign
        assert band.p[band.peak] < 0.01
    sources_figure(changes).savefig(io.BytesIO())


def test_noise_has_no_significant_source(cap):
    run = planted_run(cap.labels, trials=24, patterns=np.zeros((32, 1)))
    assert min(band.p.min() for band in sloreta(cut_epochs([run]))) > 0.05


def test_what_is_impossible_is_explained(cap):
    with pytest.raises(DataError, match="at least 16 electrodes"):
        sloreta(cut_epochs([planted_run(["C3", "Ch2"], trials=8)]))
    with pytest.raises(DataError, match="at least 6 trials"):
        sloreta(cut_epochs([planted_run(cap.labels, trials=8)]), ["a"])
