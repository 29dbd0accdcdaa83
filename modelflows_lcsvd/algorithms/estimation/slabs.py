"""Linear systems among sensors whose covariance ends at some distance.

Slabs that are as thick as that distance touch only their neighbours. So the matrix is block
tridiagonal, and so is its Cholesky factor (Golub and Van Loan, Matrix Computations, section 4.5).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

import numpy as np

from ...snapshots import Array

_THINNEST = 200  # sensors: thinner slabs would save less than their calls cost


def slabs_of(places: Array, reach: float) -> list[Array]:
    """Cut the sensors across their longest extent, so that none reaches the next slab but one."""
    along = places[:, np.ptp(places, axis=0).argmax()]
    order, slabs = np.argsort(along, kind="stable"), []
    while len(order):
        count = max(int(np.searchsorted(along[order], along[order[0]] + reach)), _THINNEST)
        slabs.append(order[:count])
        order = order[count:]
    return slabs


class SlabSolver:
    """The inverse of A + U Uᵀ, for a block tridiagonal A and a thin U, by Woodbury's identity.

    ``block(i, j)`` gives A between the rows ``members[i]`` and ``members[j]``. An A that is not
    positive definite raises ``LinAlgError``.
    """

    def __init__(
        self, members: Sequence[Array], block: Callable[[int, int], Array], thin: Array
    ) -> None:
        from scipy.linalg import cholesky, solve_triangular

        self._members, self._diagonal = members, []
        self._below = [np.empty((len(members[0]), 0))]
        for n in range(len(members)):
            rest = block(n, n) - self._below[n] @ self._below[n].T
            self._diagonal.append(cholesky(rest, lower=True, overwrite_a=True))
            if n + 1 < len(members):
                self._below.append(
                    solve_triangular(self._diagonal[n], block(n, n + 1), lower=True).T
                )
        self._thin, self._solved_thin = thin, self._without_thin(thin)
        self._core = np.eye(thin.shape[1]) + thin.T @ self._solved_thin

    def _without_thin(self, right: Array) -> Array:
        from scipy.linalg import solve_triangular

        parts, solution = [np.empty((0, right.shape[1]))], np.empty(right.shape)
        for rows, diagonal, below in zip(self._members, self._diagonal, self._below):
            parts.append(solve_triangular(diagonal, right[rows] - below @ parts[-1], lower=True))
        carried: Array | float = 0.0
        for rows, diagonal, below in reversed(
            list(zip(self._members, self._diagonal, self._below))
        ):
            part = solve_triangular(diagonal, parts.pop() - carried, lower=True, trans="T")
            solution[rows], carried = part, below.T @ part
        return solution

    def solve(self, right: Array) -> Array:
        """Take and return (rows, any)."""
        solution = self._without_thin(right)
        return solution - self._solved_thin @ np.linalg.solve(self._core, self._thin.T @ solution)
