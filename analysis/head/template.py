"""A three-layer model of the fsaverage head, from the surfaces that MNE ships."""

from functools import cache
from importlib.resources import files
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull, KDTree

from analysis.head.bem import free_potentials, transfer_matrix
from analysis.head.cache import cached
from processing.arrays import Array

CENTRE_M = np.array([0.0, -0.02, 0.01])  # Every layer is seen whole from here.
CONDUCTIVITIES = (0.33, 0.33 / 40, 0.33)  # Of brain, skull and scalp, in S/m.
VERTICES = 2562  # The first 642 or 2562 of FreeSurfer's mesh are an even subset of it.
_SKULL_M = 0.004
_THINNEST_SCALP_M = 0.003
_CLEARANCE_M = 0.003  # Half a triangle. Nearer the inner skull, a BEM is unreliable.
_BLOCK = 256


@cache
def _surface(name: str) -> dict[str, Any]:
    path = files("mne") / "data" / "fsaverage" / f"fsaverage-{name}.fif"
    return mne.read_bem_surfaces(str(path), verbose="error")[0]


def _directions(points_m: Array) -> Array:
    rays = points_m - CENTRE_M
    return rays / np.linalg.norm(rays, axis=-1, keepdims=True)


def _crossings(directions: Array, corners_m: Array) -> tuple[NDArray[np.intp], Array]:
    """The first triangle that each ray from the centre crosses, and its mixture of the corners.

    The mixture sums to one over the distance to the crossing.
    """
    inverses = np.linalg.inv(corners_m - CENTRE_M).transpose(1, 2, 0).reshape(3, -1)
    crossed, mixtures = [], []
    for direction in directions:
        weights = (direction @ inverses).reshape(3, -1)
        nearest = np.where(weights.min(axis=0) >= -1e-9, weights.sum(axis=0), 0).argmax()
        crossed.append(nearest)
        mixtures.append(weights[:, nearest].copy())
    return np.array(crossed), np.array(mixtures)


@cache
def mesh(vertices: int = VERTICES) -> tuple[Array, NDArray[np.intp]]:
    """The inner skull, outer skull and scalp (3, vertices, 3) in metres, and their triangles.

    MNE ships no outer skull, so it is the inner skull moved outwards.
    """
    inner = _surface("inner_skull-bem")["rr"][:vertices]
    head = _surface("head")
    directions = _directions(inner)
    inner_m = np.linalg.norm(inner - CENTRE_M, axis=1)
    outer_m = inner_m + _SKULL_M
    scalp_m = 1 / _crossings(directions, head["rr"][head["tris"]])[1].sum(axis=1)
    radii_m = np.array([inner_m, outer_m, np.maximum(scalp_m, outer_m + _THINNEST_SCALP_M)])
    triangles = ConvexHull(directions).simplices.astype(np.intp)
    inward = np.linalg.det(directions[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    return CENTRE_M + radii_m[..., None] * directions, triangles


def _at_scalp(positions_m: Array, by_vertex: Array) -> Array:
    """Interpolate the rows of `by_vertex` where rays through the positions meet the scalp."""
    layers_m, triangles = mesh(len(by_vertex))
    crossed, mixtures = _crossings(_directions(positions_m), layers_m[-1][triangles])
    weights = mixtures / mixtures.sum(axis=1, keepdims=True)
    return np.einsum("pc,pcv->pv", weights, by_vertex[triangles[crossed]])


def onto_scalp(positions_m: Array) -> Array:
    """Move positions (points, 3) to the scalp, along rays from the centre of the head."""
    return _at_scalp(positions_m, mesh(VERTICES)[0][-1])


@cache
def _transfer(vertices: int) -> Array:
    def solve() -> dict[str, Array]:
        layers_m, triangles = mesh(vertices)
        return {"transfer": transfer_matrix(list(layers_m), triangles, CONDUCTIVITIES)}

    return cached("model", str(vertices).encode(), ("transfer",), solve)["transfer"]


def leadfield(positions_m: Array, sources_m: Array, vertices: int = VERTICES) -> Array:
    """Potentials (electrodes, sources, 3) of x, y and z dipoles, in V per A m.

    They are absolute: the reference is the mean over the whole head. The first call on a
    computer solves the model, which takes some seconds.
    """
    transfer = _at_scalp(positions_m, _transfer(vertices))
    inner_m = mesh(vertices)[0][0]
    blocks = [
        np.tensordot(transfer, free_potentials(inner_m, sources_m[start : start + _BLOCK]), 1)
        for start in range(0, len(sources_m), _BLOCK)
    ]
    return np.concatenate(blocks, axis=1)


def source_grid(spacing_mm: float) -> Array:
    """The points (sources, 3), in metres, of a cubic grid inside the inner skull."""
    skull = _surface("inner_skull-bem")
    step_m = spacing_mm / 1000
    axes = [
        step_m * np.arange(np.ceil(low / step_m), high / step_m)
        for low, high in zip(skull["rr"].min(axis=0), skull["rr"].max(axis=0), strict=True)
    ]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    nearest = KDTree(skull["rr"]).query(points)[1]
    depth_m = np.vecdot(skull["rr"][nearest] - points, skull["nn"][nearest])
    return points[depth_m >= _CLEARANCE_M]
