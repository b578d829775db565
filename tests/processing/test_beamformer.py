import mne
import numpy as np
import pytest

from processing.beamformer import lcmv_weights
from processing.errors import DataError


@pytest.fixture
def problem():
    rng = np.random.default_rng(0)
    return rng.normal(size=(12, 12)) @ rng.normal(size=(12, 600)), rng.normal(size=(12, 3))


def test_each_pattern_passes_alone_with_unit_gain(problem):
    samples, leadfield = problem
    weights = lcmv_weights(np.cov(samples), leadfield)
    np.testing.assert_allclose(weights @ leadfield, np.eye(3), atol=1e-10)


@pytest.mark.parametrize("reference", [slice(None), [0], [3, 4]])
def test_the_output_is_the_same_in_any_reference(problem, reference):
    samples, leadfield = problem
    other = samples - samples[reference].mean(axis=0)
    np.testing.assert_allclose(
        lcmv_weights(np.cov(other), leadfield) @ other,
        lcmv_weights(np.cov(samples), leadfield) @ samples,
        atol=1e-9,
    )


def test_equals_mne():
    names = mne.channels.make_standard_montage("biosemi32").ch_names
    mixing = np.random.default_rng(1).normal(size=(32, 50))
    raw = mne.io.RawArray(1e-6 * mixing, mne.create_info(names, 250, "eeg"))
    raw.set_montage("biosemi32").set_eeg_reference(projection=True)
    source = {"rr": np.array([[0.02, -0.03, 0.08]]), "nn": np.array([[0.0, 0.0, 1.0]])}
    space = mne.setup_volume_source_space(pos=source)
    forward = mne.make_forward_solution(raw.info, None, space, mne.make_sphere_model())
    covariance = np.cov(raw.get_data())
    theirs = mne.beamformer.make_lcmv(
        raw.info,
        forward,
        mne.Covariance(covariance, names, [], raw.info["projs"], 49),
        reg=0.2,
        pick_ori="vector",
        weight_norm=None,
    )
    expected = mne.beamformer.apply_lcmv_raw(raw, theirs).data[0]
    ours = lcmv_weights(covariance, forward["sol"]["data"], 0.2) @ raw.get_data()
    np.testing.assert_allclose(ours, expected, atol=1e-5 * np.abs(expected).max())


@pytest.mark.parametrize(
    ("covariance", "leadfield", "reason"),
    [
        (np.zeros((4, 4)), np.eye(4, 2), "flat"),
        (np.ones((4, 4)), np.eye(4, 2), "the same"),
        (np.full((4, 4), np.nan), np.eye(4, 2), "missing samples"),
        (np.eye(5), np.eye(4, 2), "same channels"),
        (np.eye(3), np.eye(3), "more electrodes"),
    ],
)
def test_an_unusable_baseline_is_explained(covariance, leadfield, reason):
    with pytest.raises(DataError, match=reason):
        lcmv_weights(covariance, leadfield)
