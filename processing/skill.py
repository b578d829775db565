"""The skill metrics of Lotte and Jeunet (2017), in batch and trial by trial.

These are the published values. They depend on the numbers of trials and channels, so compare
them only between runs of equal size; `processing.coach` corrects them for chance.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from processing.arrays import Array
from processing.errors import DataError
from processing.evidence import RawSkill
from processing.geometry.covariance import is_usable
from processing.geometry.running_mean import RunningMean
from processing.geometry.spd import expm, logm, whitened_distance

# A spread below this is rounding error: the trials are copies of one another.
NO_SPREAD = 1e-6


def class_dis(*classes: ArrayLike) -> float:
    r"""Distinctiveness of two or more mental tasks.

    With :math:`\delta` the affine-invariant distance, :math:`M_k` the Riemannian mean of class
    :math:`k` and :math:`s_k` the mean distance of its matrices to :math:`M_k`:

    .. math::
        \mathrm{classDis}(A, B) = \frac{\delta(M_A, M_B)}{\frac{1}{2} (s_A + s_B)}

    For more classes it is :math:`\sum_k \delta(M_k, M) / \sum_k s_k`, with :math:`M` the mean of
    the :math:`M_k`, which is on half the two-class scale.

    Parameters
    ----------
    *classes : array-like, shape (n_trials, n_channels, n_channels)
        The covariance matrices of each class, at least two of each.

    Returns
    -------
    class_dis : float
        0 for equal means, and larger for more distinct classes.

    Raises
    ------
    DataError
        If a stack has another shape, or a matrix is not symmetric and positive definite.

    References
    ----------
    F. Lotte and C. Jeunet, 2017. Online classification accuracy is a poor metric to study mental
    imagery-based BCI user learning: an experimental demonstration and new metrics.
    """
    if len(classes) < 2:
        raise DataError("class_dis needs two or more stacks of covariances, one for each class.")
    stacks = [_checked(stack) for stack in classes]
    if len({stack.shape[1] for stack in stacks}) > 1:
        raise DataError("The classes differ in their number of channels; use the same for all.")
    from pyriemann.geometry.distance import distance_riemann

    means, spreads = zip(*map(_mean_and_spread, stacks), strict=True)
    if sum(spreads) < NO_SPREAD:
        raise DataError("Each class holds copies of one matrix; give different trials.")
    if len(means) == 2:
        return float(distance_riemann(*means) / np.mean(spreads))
    return _mean_and_spread(np.array(means))[1] / float(np.mean(spreads))


def rest_dis(task: ArrayLike, rest: ArrayLike) -> float:
    r"""Distinctiveness of a mental task from rest: :func:`class_dis` with rest as one class.

    .. math::
        \mathrm{restDis}(A) = \frac{\delta(M_A, M_{rest})}{\frac{1}{2} (s_A + s_{rest})}

    Parameters
    ----------
    task : array-like, shape (n_trials, n_channels, n_channels)
        Covariance matrices during the task, at least two.
    rest : array-like, shape (n_rests, n_channels, n_channels)
        Covariance matrices at rest, at least two. Their number may differ from the task's.

    Returns
    -------
    rest_dis : float
        0 where the task's mean is that of rest.
    """
    return class_dis(task, rest)


def class_stab(task: ArrayLike) -> float:
    r"""Stability of a mental task, from the mean distance :math:`s_A` of its trials to their mean.

    .. math::
        \mathrm{classStab}(A) = \frac{1}{1 + s_A}

    Parameters
    ----------
    task : array-like, shape (n_trials, n_channels, n_channels)
        Covariance matrices during the task, at least two.

    Returns
    -------
    class_stab : float
        Between 0 and 1, which means identical trials.
    """
    return 1 / (1 + _mean_and_spread(_checked(task))[1])


def _checked(matrices: ArrayLike) -> Array:
    stack = np.asarray(matrices, dtype=float)
    if stack.ndim != 3 or stack.shape[1] != stack.shape[2] or len(stack) < 2 or not stack.size:
        raise DataError(
            "Expected covariances of shape (trials, channels, channels) with at least two "
            f"trials, not {stack.shape}. pyriemann.estimation.Covariances makes them from epochs."
        )
    if not np.isfinite(stack).all():
        raise DataError("A covariance holds NaN or infinity; leave that trial out.")
    if np.abs(stack - stack.swapaxes(1, 2)).max() > 1e-5 * np.abs(stack).max():
        raise DataError("A matrix is not symmetric; give covariances, not epochs.")
    values = np.linalg.eigvalsh(stack)
    if (values[:, 0] <= 1e-15 * values[:, -1]).any():
        raise DataError(
            "A covariance is not positive definite, as after an average reference or with a "
            "flat channel. Estimate it with shrinkage, such as Covariances('lwf')."
        )
    return stack


def _mean_and_spread(stack: Array) -> tuple[Array, float]:
    from pyriemann.geometry.distance import distance_riemann
    from pyriemann.geometry.mean import mean_riemann

    mean = mean_riemann(stack, maxiter=500)
    return mean, float(np.mean([distance_riemann(matrix, mean) for matrix in stack]))


class SkillTracker:
    """The skill metrics of a run, kept up to date trial by trial.

    It gives :func:`class_dis`, :func:`rest_dis` and :func:`class_stab` from incremental means, so
    a trial costs the same however many came before. Rest is pooled over the classes.

    Parameters
    ----------
    class_names : sequence of str
        The names of two or more mental tasks, all different. They key the results.

    Examples
    --------
    >>> tracker = SkillTracker(["left", "right"])
    >>> for class_index, task, rest in trials:
    ...     tracker.add(class_index, task, rest)
    >>> tracker.values().class_dis
    """

    def __init__(self, class_names: Sequence[str]) -> None:
        if len(set(class_names)) < max(2, len(class_names)):
            raise DataError("The skill metrics need two or more classes, each with its own name.")
        self.class_names = tuple(class_names)
        self._means: dict[int, RunningMean] = {}
        self._rest_key = len(class_names)
        self._distances: dict[tuple[int, int], float] = {}
        self._centre_whitener: Array | None = None
        self._distance_to_centre = 0.0

    def add(
        self, class_index: int, task_covariance: Array, rest_covariance: Array | None = None
    ) -> None:
        """Take one trial. A covariance that is flat or not finite is left out.

        Parameters
        ----------
        class_index : int
            The trial's class, as a position in `class_names`, from 0.
        task_covariance : ndarray, shape (n_channels, n_channels)
            The covariance during the task, positive definite.
        rest_covariance : ndarray, shape (n_channels, n_channels), optional
            The covariance of the rest before it. Without any, there is no `rest_dis`.

        Raises
        ------
        DataError
            If there is no such class, or a covariance differs in shape from the earlier ones.
        """
        if not 0 <= class_index < self._rest_key:
            raise DataError(f"class_index must be 0 to {self._rest_key - 1}, not {class_index}.")
        given = {class_index: task_covariance, self._rest_key: rest_covariance}
        usable = {
            key: matrix
            for key, matrix in given.items()
            if matrix is not None and self._fits(matrix)
        }
        for key, matrix in usable.items():
            if key in self._means:
                self._means[key].add(matrix)
            else:
                self._means[key] = RunningMean(matrix)
        self._measure_distances(set(usable))
        if self._rest_key > 2 and all(key in self._means for key in range(self._rest_key)):
            self._move_centre()

    def values(self) -> RawSkill:
        """The metrics over all the trials added so far, as a :class:`RawSkill`."""
        spreads = {key: mean.dispersion for key, mean in self._means.items() if mean.count > 1}
        names = self.class_names
        pairs, from_rest = {}, {}
        for (a, b), distance in sorted(self._distances.items()):
            if a in spreads and b in spreads and spreads[a] + spreads[b] > NO_SPREAD:
                value = distance / (0.5 * (spreads[a] + spreads[b]))
                if b == self._rest_key:
                    from_rest[names[a]] = value
                else:
                    pairs[f"{names[a]}|{names[b]}"] = value
        spreads.pop(self._rest_key, None)
        overall = None
        if len(names) == 2:
            overall = next(iter(pairs.values()), None)
        elif len(spreads) == len(names) and pairs:
            overall = self._distance_to_centre / float(np.mean(list(spreads.values())))
        stability = {names[key]: 1 / (1 + spreads[key]) for key in sorted(spreads)}
        return RawSkill(overall, pairs, from_rest, stability)

    def _fits(self, matrix: Array) -> bool:
        shapes = {mean.whitener.shape for mean in self._means.values()}
        if shapes | {matrix.shape} != {(len(matrix), len(matrix))}:
            raise DataError(
                f"A covariance has the shape {matrix.shape}; give square ones, all of one size."
            )
        return is_usable(matrix)

    def _measure_distances(self, moved: set[int]) -> None:
        for a, b in combinations(sorted(self._means), 2):
            if a in moved or b in moved:
                distance = whitened_distance(self._means[a].whitener, self._means[b].matrix)
                self._distances[a, b] = float(distance)

    def _move_centre(self) -> None:
        """One step a trial keeps up with the class means, which lie close together."""
        means = np.array([self._means[key].matrix for key in range(self._rest_key)])
        whitener = self._centre_whitener
        if whitener is None:
            whitener = self._means[0].whitener
        vectors = logm(whitener @ means @ whitener.T)
        step = vectors.mean(axis=0)
        self._distance_to_centre = float(np.linalg.norm(vectors - step, axis=(1, 2)).mean())
        self._centre_whitener = expm(step / -2) @ whitener
