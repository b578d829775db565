"""The boundary-element method (BEM) for nested layers: linear collocation, isolated skull.

MNE's solver integrates every triangle exactly, which takes minutes on a mesh fine enough to
tell dense montages apart. Here distant triangles are lumped at their corners, and only the scalp's
potentials are kept. The tests hold the result to MNE's BEM and to its analytic sphere.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lu_factor, lu_solve
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from processing.arrays import Array

_NEAR_TRIANGLES = 64
_BLOCK = 256


def transfer_matrix(
    layers_m: Sequence[Array], triangles: NDArray[np.intp], conductivities: Sequence[float]
) -> Array:
    """The matrix that takes `free_potentials` on the first layer to volts on the last.

    The layers (vertices, 3) run from the inner skull to the scalp and share outward-facing
    triangles. Each conductivity, in S/m, is of the tissue inside its layer. The reference is
    the mean over the scalp's vertices.
    """
    count, layers = len(layers_m[0]), len(layers_m)
    inside, outside = list(conductivities), [*conductivities[1:], 0.0]
    system = np.empty((layers * count, layers * count), np.float32, order="F")
    leaks = np.empty((layers * count, count), np.float32, order="F")
    rows = [slice(layer * count, (layer + 1) * count) for layer in range(layers)]
    half = np.eye(count, dtype=np.float32) / 2
    for seen_from, seen in np.ndindex(layers, layers):
        # A closed surface fills the whole view from inside, half from on it, none from outside.
        view = (1 + np.sign(seen - seen_from)) / 2
        angles = _solid_angles(layers_m[seen_from], layers_m[seen], triangles, view)
        own = half if seen == seen_from else 0
        jump, total = inside[seen] - outside[seen], inside[seen] + outside[seen]
        system[rows[seen_from], rows[seen]] = total * own - jump * angles
        if seen == 0:
            leaks[rows[seen_from]] = -outside[0] * (angles + own)
            if seen_from == 0:
                isolated = inside[0] * (half - angles)
    # The brain is solved as if the skull were an insulator, and then the leak through it. A
    # constant added to each system fixes the reference, without which it would be singular.
    system += inside[0] / len(system)
    scalp = lu_solve(lu_factor(system, overwrite_a=True), leaks, overwrite_b=True)[rows[-1]]
    transfer = lu_solve(lu_factor(isolated + inside[0] / count), scalp.T, trans=1).T
    return transfer - transfer.mean(axis=0)


def free_potentials(points_m: Array, sources_m: Array) -> Array:
    """Potentials (points, sources, 3) of x, y and z dipoles in an endless medium of 1 S/m."""
    offsets = points_m[:, None] - sources_m
    return offsets / (4 * np.pi * cdist(points_m, sources_m)[..., None] ** 3)


def _solid_angles(points: Array, surface: Array, triangles: NDArray[np.intp], view: float) -> Array:
    """The share (points, vertices) of each point's view that each vertex's tent function fills."""
    corners = surface[triangles]
    thirds = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 6
    areas = np.zeros_like(surface)
    np.add.at(areas, triangles, thirds[:, None])
    nearby = KDTree(corners.mean(axis=1)).query(points, _NEAR_TRIANGLES)[1]
    angles = np.empty((len(points), len(surface)), np.float32)
    for start in range(0, len(points), _BLOCK):
        here, near = points[start : start + _BLOCK], nearby[start : start + _BLOCK]
        distances = cdist(here, surface)
        distances[distances == 0] = np.inf
        cubes = distances * distances * distances
        block = (np.vecdot(surface, areas) - here @ areas.T) / cubes
        rays = corners[near] - here[:, None, None]
        cells = np.arange(len(here))[:, None, None], triangles[near]
        lumped = np.vecdot(rays, thirds[near][:, :, None]) / cubes[cells]
        np.add.at(block, cells, _triangle_angles(rays) - lumped)
        angles[start : start + _BLOCK] = block / (4 * np.pi)
    # What is missing belongs to the nearest vertex, which has the point's own index.
    angles[np.diag_indices_from(angles)] += view - angles.sum(axis=1, dtype=float)
    return angles


def _triangle_angles(rays: Array) -> Array:
    """Exact solid angles (..., 3), by corner, of triangles (..., 3, 3) seen from the origin."""
    second, third = np.roll(rays, -1, axis=-2), np.roll(rays, -2, axis=-2)
    lengths = np.sqrt(np.vecdot(rays, rays))
    crosses = np.cross(second, third)
    normal = crosses.sum(axis=-2, keepdims=True)
    volume = np.vecdot(rays[..., :1, :], normal)
    cosines = lengths.prod(axis=-1) + np.vecdot(lengths, np.vecdot(second, third))
    whole = 2 * np.arctan2(volume, cosines[..., None])
    edges = third - second
    sides = np.sqrt(np.vecdot(edges, edges))
    ends = lengths.sum(axis=-1, keepdims=True) - lengths
    rims = np.log((ends + sides) / np.maximum(ends - sides, 1e-300)) / sides
    slope = np.vecdot(edges, np.sum(rims[..., None] * edges, axis=-2, keepdims=True))
    angles = (np.vecdot(crosses, normal) * whole + volume * slope) / np.vecdot(normal, normal)
    # A triangle seen from one of its own corners is edge on.
    return np.where(lengths.min(axis=-1, keepdims=True) > 0, angles, 0)
