"""Which sources a lead field can tell apart (Ranta et al. 2019)."""

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import fcluster, linkage

from processing.arrays import Array

ALIKE = 0.95  # Scalp maps that correlate at least this well count as the same.
_BLOCK = 128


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
