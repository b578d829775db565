"""The regions of the brain that a montage can tell apart (Ranta et al. 2019)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial import KDTree

from acquisition.errors import InputError
from analysis.head.cache import Arrays, cached
from analysis.head.montages import Montage, montage_of_channels
from analysis.head.template import leadfield, onto_scalp, source_grid
from processing.arrays import Array
from processing.errors import DataError

FORMAT_VERSION = 1
FEWEST_ELECTRODES = 4
SPACING_MM = 7.0
SPACING_RANGE_MM = (6.0, 20.0)  # Memory grows as the sixth power of the grid's fineness.
NEAR_MM = (20, 30)
VOLUME_BINS = {"0-1": 0, "1-2.5": 1, "2.5-5": 2.5, "5-10": 5, "10+": 10}  # Lower edges, in cm³.
DEPTH_BINS = {"0-30": 0, "30-50": 30, "50-70": 50, "70+": 70}  # Lower edges, in mm.

ALIKE = 0.95  # Scalp maps that correlate at least this well count as the same.
_BLOCK = 128


@dataclass(frozen=True, eq=False)
class Resolution:
    """The regions of the brain that one montage can tell apart.

    Positions are in MNI millimetres. A depth is the distance to the nearest electrode.
    """

    montage: Montage
    spacing_mm: float
    electrodes_mm: Array  # (electrodes, 3), on the scalp
    sources_mm: Array  # (sources, 3)
    source_regions: NDArray[np.intp]  # (sources,), each source's region
    representatives: NDArray[np.intp]  # (regions,), the source nearest each centroid
    reduced_leadfield: Array  # (electrodes, regions, 3) of the representatives, in V per A m

    @property
    def regions(self) -> int:
        return len(self.representatives)

    @cached_property
    def volumes_cm3(self) -> Array:
        return np.bincount(self.source_regions) * (self.spacing_mm / 10) ** 3

    @cached_property
    def centroids_mm(self) -> Array:
        return _centroids(self.sources_mm, self.source_regions)

    @cached_property
    def depths_mm(self) -> Array:
        """The distance from each region's centroid to the nearest electrode."""
        return KDTree(self.electrodes_mm).query(self.centroids_mm)[0]

    def regions_near(self, electrodes_mm: Array) -> dict[str, int]:
        """How many regions have a source within 20 and within 30 mm of these electrodes."""
        distances_mm = KDTree(electrodes_mm).query(self.sources_mm)[0]
        return {str(mm): len(np.unique(self.source_regions[distances_mm <= mm])) for mm in NEAR_MM}

    def regions_by_volume(self) -> dict[str, int]:
        """How many regions fall in each of `VOLUME_BINS`."""
        bins = np.digitize(self.volumes_cm3, [*VOLUME_BINS.values()]) - 1
        return {name: int(np.sum(bins == index)) for index, name in enumerate(VOLUME_BINS)}

    def volume_by_depth(self) -> dict[str, float | None]:
        """The median volume of the regions at each depth; None where there are none."""
        bins = np.digitize(self.depths_mm, [*DEPTH_BINS.values()]) - 1
        groups = {name: self.volumes_cm3[bins == index] for index, name in enumerate(DEPTH_BINS)}
        return {n: round(float(np.median(v)), 2) if len(v) else None for n, v in groups.items()}

    def sentences(self) -> list[str]:
        """How far a source picture can be trusted with this cap, in plain words."""
        electrodes = len(self.electrodes_mm)
        widths_mm = 10 * np.cbrt(self.volumes_cm3[self.source_regions])
        by_depth = np.argsort(KDTree(self.electrodes_mm).query(self.sources_mm)[0])
        nearest, *_, farthest = (np.median(widths_mm[part]) for part in np.array_split(by_depth, 5))
        largest = self.volumes_cm3.argmax()
        return [
            f"At best, these {electrodes} electrodes tell apart {self.regions} regions of the "
            "brain. Sources within one region give almost the same scalp map.",
            f"A region is typically {nearest:.0f} mm across in the fifth of the brain nearest the "
            f"electrodes, and {farthest:.0f} mm in the farthest fifth. The largest holds "
            f"{self.volumes_cm3[largest]:.0f} cm³ and lies {_place(self.centroids_mm[largest])}.",
            "That holds for one source at a time, on a template head, with little noise. No more "
            f"than {electrodes - 1} patterns can be separated at once, so read a source picture "
            "as a broad area, never as a point.",
        ]

    def summary(self) -> dict[str, Any]:
        """The main figures, for JSON."""
        return {
            "version": FORMAT_VERSION,
            "name": self.montage.name,
            "electrodes": len(self.electrodes_mm),
            "sources": len(self.sources_mm),
            "regions": self.regions,
            "labels": list(self.montage.electrodes.labels),
            "spacing_mm": self.spacing_mm,
            "median_volume_cm3": round(float(np.median(self.volumes_cm3)), 2),
            "largest_volume_cm3": round(float(self.volumes_cm3.max()), 2),
            "regions_by_volume_cm3": self.regions_by_volume(),
            "median_volume_cm3_by_depth_mm": self.volume_by_depth(),
            "regions_within_mm": self.regions_near(self.electrodes_mm),
            "trust": self.sentences(),
            "notices": list(self.montage.notices),
        }

    def save(self, file: BinaryIO) -> None:
        """Write the reduced lead field and the parcellation as a NumPy archive of plain arrays."""
        np.savez_compressed(
            file,
            version=FORMAT_VERSION,
            labels=np.array(self.montage.electrodes.labels),
            electrodes_mm=self.electrodes_mm,
            leadfield=self.reduced_leadfield,
            positions_mm=self.sources_mm[self.representatives],
            volumes_cm3=self.volumes_cm3,
            depths_mm=self.depths_mm,
            sources_mm=self.sources_mm,
            source_regions=self.source_regions,
        )


def cap_resolution(labels: Sequence[str], spacing_mm: float = SPACING_MM) -> Resolution:
    """The resolution of a recording's channels, for a report. DataError if too few are placed.

    Use its `sentences()`, and draw it with `analysis.head.figures.resolution_figure`. A cap that
    is not in the cache takes some seconds.
    """
    try:
        montage = montage_of_channels("This cap", labels)
    except InputError as error:
        raise DataError(str(error)) from error
    return resolve(montage, spacing_mm)


def check_resolvable(montage: Montage, spacing_mm: float) -> None:
    """Raise at once the DataError that `resolve` would."""
    if not SPACING_RANGE_MM[0] <= spacing_mm <= SPACING_RANGE_MM[1]:
        raise DataError(
            "The grid's spacing must be from {:g} to {:g} mm.".format(*SPACING_RANGE_MM)
        )
    places = len(np.unique(montage.electrodes.positions_m.round(4), axis=0))
    if places < FEWEST_ELECTRODES:
        raise DataError(
            f"With electrodes at only {places} place(s), a dipole anywhere can give any scalp map, "
            f"so no regions can be told apart. Give at least {FEWEST_ELECTRODES}."
        )


def resolve(montage: Montage, spacing_mm: float = SPACING_MM) -> Resolution:
    """Cluster a grid of sources by their lead fields, or fetch the result from the cache."""
    check_resolvable(montage, spacing_mm)
    positions_m = montage.electrodes.positions_m
    # The order of the electrodes affects neither the result nor its place in the cache.
    order = np.lexsort(positions_m.T)
    inputs = np.append(positions_m[order], spacing_mm).tobytes()
    names = (
        "electrodes_mm",
        "sources_mm",
        "source_regions",
        "representatives",
        "reduced_leadfield",
    )
    arrays = cached("regions", inputs, names, lambda: _parcellate(positions_m[order], spacing_mm))
    for name in ("electrodes_mm", "reduced_leadfield"):
        arrays[name] = arrays[name][np.argsort(order)]
    return Resolution(montage, spacing_mm, **arrays)


def _parcellate(positions_m: Array, spacing_mm: float) -> Arrays:
    sources_m = source_grid(spacing_mm)
    gain = leadfield(positions_m, sources_m)
    regions = cluster_sources(gain)
    offsets_m = np.linalg.norm(sources_m - _centroids(sources_m, regions)[regions], axis=1)
    by_region = np.lexsort((offsets_m, regions))
    representatives = by_region[np.unique(regions[by_region], return_index=True)[1]]
    return {
        "electrodes_mm": 1000 * onto_scalp(positions_m),
        "sources_mm": 1000 * sources_m,
        "source_regions": regions,
        "representatives": representatives,
        "reduced_leadfield": gain[:, representatives],
    }


def _centroids(points: Array, regions: NDArray[np.intp]) -> Array:
    sums = np.column_stack([np.bincount(regions, axis) for axis in points.T])
    return sums / np.bincount(regions)[:, None]


def _place(position_mm: Array) -> str:
    x, y, z = position_mm
    height = "low" if z < -10 else "high" if z > 40 else "at mid height"
    length = "at the back" if y < -50 else "at the front" if y > 10 else "in the middle"
    side = "on the left" if x < -20 else "on the right" if x > 20 else "near the midline"
    return f"{height} {length} of the brain, {side}"


def subspace_distances(leadfield: Array) -> Array:
    """Condensed distances sqrt(2 (1 - c)) between the sources of (electrodes, sources, 3).

    c is the cosine of the largest principal angle between two sources' subspaces. Pairs that
    cannot reach `ALIKE` are given c = 0, which changes no cluster below that cut.
    """
    electrodes, sources, _ = leadfield.shape
    bases = np.linalg.qr(leadfield.transpose(1, 0, 2)).Q
    rows = bases.transpose(0, 2, 1).reshape(-1, electrodes)
    distances = np.empty(sources * (sources - 1) // 2)
    filled = 0
    for start in range(0, sources, _BLOCK):
        products = rows[3 * start : 3 * (start + _BLOCK)] @ rows[3 * start :].T
        products = products.reshape(-1, 3, sources - start, 3)
        # The squared Frobenius norm is the sum of the three squared cosines.
        first, second = np.nonzero(np.einsum("iajb,iajb->ij", products, products) >= 3 * ALIKE**2)
        cosines = np.zeros((len(products), sources - start))
        cosines[first, second] = _smallest_singular_values(products[first, :, second])
        later = cosines[np.triu(np.ones(cosines.shape, bool), 1)]
        distances[filled : filled + len(later)] = np.sqrt(2 * np.maximum(1 - later, 0))
        filled += len(later)
    return distances


def _smallest_singular_values(products: Array) -> Array:
    """Of matrices (pairs, 3, 3), or 0 where a determinant shows that it is below `ALIKE`."""
    # With few electrodes most pairs pass the first sieve, and their SVDs would take a minute.
    grams = products @ products.transpose(0, 2, 1)
    margins = grams - ALIKE**2 * np.eye(3)
    possible = np.vecdot(margins[:, 0], np.cross(margins[:, 1], margins[:, 2])) >= 0
    values = np.zeros(len(products))
    values[possible] = np.sqrt(np.maximum(np.linalg.eigvalsh(grams[possible])[:, 0], 0))
    return values


def cluster_sources(leadfield: Array) -> NDArray[np.intp]:
    """Each source's region, numbered from 0: complete linkage, cut where c falls below `ALIKE`."""
    tree = linkage(subspace_distances(leadfield), "complete")
    return fcluster(tree, np.sqrt(2 * (1 - ALIKE)), "distance").astype(np.intp) - 1
