import io
from itertools import combinations

import numpy as np
import pytest
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.linalg import subspace_angles

from analysis.head import cache
from analysis.head.figures import comparison_figure, resolution_figure
from analysis.head.montages import PAPER_MONTAGES, load_montage
from analysis.head.resolution import cap_resolution, cluster_sources, resolve
from analysis.head.template import leadfield, source_grid
from processing.errors import DataError

COARSE_MM = 14.0


def test_the_papers_montages_give_the_papers_counts_in_order():
    counts = {name: resolve(load_montage(name)).regions for name in PAPER_MONTAGES}
    for name, paper in {"ranta19": 617, "ranta32": 666, "ranta63": 737}.items():
        assert counts[name] == pytest.approx(paper, rel=0.2)
    assert counts["motor32"] < counts["ranta19"] < counts["ranta32"] < counts["ranta63"]


@pytest.mark.parametrize("typed", ["ranta19", "C3,Cz,C4,Pz"])
def test_the_shortcuts_change_no_cluster(typed, monkeypatch):
    monkeypatch.setattr("analysis.head.resolution._BLOCK", 32)
    gain = leadfield(load_montage(typed).electrodes.positions_m, source_grid(7)[2500:2580])
    angles = [subspace_angles(a, b).max() for a, b in combinations(gain.transpose(1, 0, 2), 2)]
    tree = linkage(np.sqrt(2 * (1 - np.cos(angles))), "complete")
    expected, ours = fcluster(tree, np.sqrt(0.1), "distance"), cluster_sources(gain)
    assert 1 < expected.max() < 60
    assert ((ours[:, None] == ours) == (expected[:, None] == expected)).all()


def test_regions_fill_the_brain_and_grow_with_depth():
    resolution = resolve(load_montage("motor32"))
    assert resolution.volumes_cm3.sum() == pytest.approx(0.343 * len(resolution.sources_mm))
    assert sum(resolution.regions_by_volume().values()) == resolution.regions
    assert (np.diff([*resolution.volume_by_depth().values()]) > 0).all()
    near = resolution.regions_near(resolution.electrodes_mm)
    assert 0 < near["20"] < near["30"] < resolution.regions


@pytest.mark.parametrize("step", [1, -1])
def test_the_reduced_lead_field_follows_the_order_of_the_labels(step):
    resolution = cap_resolution(PAPER_MONTAGES["ranta19"].split()[::step], COARSE_MM)
    chosen = resolution.representatives
    assert (resolution.source_regions[chosen] == np.arange(resolution.regions)).all()
    positions_m = resolution.montage.electrodes.positions_m
    expected = leadfield(positions_m, resolution.sources_mm[chosen] / 1000)
    np.testing.assert_allclose(resolution.reduced_leadfield, expected, atol=1e-6)


def test_a_report_gets_sentences_and_pictures():
    resolution = cap_resolution(["C3", "Cz", "C4", "Pz", "Fz", "Ch6"], COARSE_MM)
    assert f"these 5 electrodes tell apart {resolution.regions} " in resolution.sentences()[0]
    assert "Ch6" in resolution.montage.notices[0]
    for figure in (resolution_figure(resolution), comparison_figure([resolution] * 2)):
        figure.savefig(io.BytesIO())


@pytest.mark.parametrize(
    ("labels", "reason"), [(["Ch1", "Ch2"], "not guessed"), (["C3", "Cz", "C4"], "at least 4")]
)
def test_a_cap_without_enough_positions_is_explained(labels, reason):
    with pytest.raises(DataError, match=reason):
        cap_resolution(labels)


class TestCache:
    @pytest.fixture(autouse=True)
    def home(self, tmp_path, monkeypatch):
        monkeypatch.setenv("BCICOACH_HOME", str(tmp_path))
        self.computed = 0

    def fetch(self, inputs=b"a"):
        def compute():
            self.computed += 1
            return {"values": np.arange(1000.0)}

        assert (cache.cached("test", inputs, ("values",), compute)["values"] == range(1000)).all()
        return self.computed

    def test_only_new_inputs_or_a_new_version_compute_again(self, monkeypatch):
        assert [self.fetch(), self.fetch(), self.fetch(b"b")] == [1, 1, 2]
        monkeypatch.setattr(cache, "VERSION", cache.VERSION + 1)
        assert self.fetch() == 3

    @pytest.mark.parametrize(
        "damage", [lambda b: b"", lambda b: b[:500], lambda b: b[:4000] + b"\xff" + b[4001:]]
    )
    def test_a_damaged_file_is_replaced(self, tmp_path, damage):
        self.fetch()
        (path,) = tmp_path.rglob("*.npz")
        path.write_bytes(damage(path.read_bytes()))
        assert [self.fetch(), self.fetch()] == [2, 2]

    def test_an_unwritable_cache_only_costs_time(self, tmp_path):
        (tmp_path / "cache").write_text("a file where the folder belongs")
        assert [self.fetch(), self.fetch()] == [1, 2]
