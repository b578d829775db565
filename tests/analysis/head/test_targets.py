import pytest

from acquisition.channels.labels import POSITIONS
from analysis.head.electrodes import has_position
from analysis.head.montages import PAPER_MONTAGES
from analysis.head.targets import target_leadfield
from benchmarks.montage import beamformer_gains
from processing.errors import DataError


def test_every_position_that_acquisition_knows_is_on_the_head():
    assert all(map(has_position, POSITIONS))


@pytest.mark.parametrize("name", ["ranta19", "ranta63", "motor32"])
def test_a_source_in_another_head_model_passes_and_a_distant_one_is_suppressed(name):
    target, distant = beamformer_gains(PAPER_MONTAGES[name].split())
    assert target.min() > 0.6
    assert distant.mean() < 0.15
    assert distant.max() < target.min()


def test_a_small_cap_gets_fewer_patterns():
    assert target_leadfield(["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"]).shape == (8, 2)


@pytest.mark.parametrize(
    ("labels", "target", "reason"),
    [
        ("C3 Cz C4 Pz", "superior-parietal", "at least 8"),
        ("", "superior-parietal", "at least 8"),
        ("Fp1 Fp2 F7 F3 Fz F4 F8 AFz", "superior-parietal", "too far"),
        ("C3 Ch2", "superior-parietal", "Ch2"),
        ("C3 c3", "superior-parietal", "more than once"),
        ("C3", "amygdala", "Use superior-parietal"),
    ],
)
def test_a_cap_that_cannot_aim_is_explained(labels, target, reason):
    with pytest.raises(DataError, match=reason):
        target_leadfield(labels.split(), target)
