"""Two fills of missing values: from the neighbours alone, and from the modes alone.

Values are (components, points, instants) fluctuations, and hold anything where they are missing.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...snapshots import Array, Layout
from ...snapshots.geometry import is_cloud
from ..factors import descending_eigh

_RANKS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64])
_MOST_EXAMPLES = 300  # snapshots that give the modes: the work grows with their square


def bending(layout: Layout, points: Array, neighbours: Array) -> Any:
    """Return LᵀL for the Laplacian L of the points' graph, whose edges end at a body."""
    from scipy import sparse

    ends = np.tile(np.arange(len(points)), (len(neighbours), 1)), neighbours
    if is_cloud(layout):
        places = layout.locations(points)
        weights = 1 / (np.square(places[ends[0]] - places[ends[1]]).sum(axis=-1) + 1e-300)
        weights = (weights / weights.max(axis=0)) ** 2
    else:
        index = np.transpose(np.unravel_index(points, layout.grid_shape))
        weights = 1.0 * (np.abs(index[ends[0]] - index[ends[1]]).sum(axis=-1) == 1)
    edges = sparse.csr_matrix(
        (weights.ravel(), (ends[0].ravel(), ends[1].ravel())), (len(points),) * 2
    )
    edges = (edges + edges.T) / 2
    laplacian = sparse.diags(np.asarray(edges.sum(axis=1)).ravel()) - edges
    # The small diagonal draws a hole with no data near it to the mean.
    return (laplacian @ laplacian + 1e-5 * sparse.identity(len(points))).tocsr()


def biharmonic(values: Array, missing: Array, stiffness: Any) -> Array:
    """Return the values with the fill that bends least."""
    from scipy.sparse.linalg import splu

    filled = np.where(missing, 0, values)
    for instant in np.flatnonzero(missing.any(axis=(0, 1))):
        empty, field = (
            np.flatnonzero(missing[..., instant].any(axis=0)),
            filled[..., instant].T.copy(),
        )
        field[empty], rows = 0, stiffness[empty]
        guess = splu(rows[:, empty].tocsc()).solve(-(rows @ field)).T
        filled[:, empty, instant] = np.where(
            missing[:, empty, instant], guess, filled[:, empty, instant]
        )
    return filled


class GappyModes:
    """Least squares on the leading modes of complete snapshots (Everson and Sirovich, 1995)."""

    def __init__(self, examples: Array) -> None:
        examples = examples[..., :: examples.shape[-1] // _MOST_EXAMPLES + 1]
        examples = examples.reshape(-1, examples.shape[-1])
        self._mean = examples.mean(axis=1)
        examples = examples - self._mean[:, None]
        energies, vectors = descending_eigh(examples.T @ examples)
        count = min(np.count_nonzero(energies > 1e-14 * energies[0]), _RANKS[-1])
        self._modes = examples @ (vectors[:, :count] / np.sqrt(energies[:count]))
        self.ranks = np.unique(np.minimum(_RANKS, count))

    def fills(self, snapshot: Array, missing: Array, ranks: Array) -> Array:
        """Return the missing values of one snapshot from so many modes, (ranks, missing)."""
        empty, modes = np.flatnonzero(missing), self._modes[:, : max(ranks)]
        lost, deviations = modes[empty], np.where(missing.ravel(), 0, snapshot.ravel() - self._mean)
        normal, products = (1 + 1e-9) * np.eye(lost.shape[1]) - lost.T @ lost, deviations @ modes
        parts = [lost[:, :n] @ np.linalg.solve(normal[:n, :n], products[:n]) for n in ranks]
        return np.array(parts) + self._mean[empty]
