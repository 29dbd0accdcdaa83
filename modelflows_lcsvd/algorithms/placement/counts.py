"""The error against the number of sensors, and where it stalls or bends."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...snapshots import Array, Finish, Matrix, product_request
from ..decomposition.lcsvd import sensed_matrix
from ..decomposition.truncation import numerical_rank
from ..decomposition.weighting import Weighting
from ..factors import wide_svd
from ..sensors import Sensors

PAPER_FRACTIONS = (0.1, 0.2, 0.5, 1.0)
RESOLUTION_PERCENT = 1e-5  # of errors that come from a difference of float64 energies

_ELBOW_DEPTH = 0.2  # below the chord, in the unit square: less finds knees in turbulence too
_ELBOW_DROP = 0.5  # the curve must at least halve
_TOLERANCE_STEP = 0.5  # the paper's


class ErrorCurve(NamedTuple):
    """The errors of one set of sensors with 1, 2, ... modes."""

    rrmse_percent: Array  # (modes,)
    bias: Array  # (modes, components), in the data's units
    uncertainty: Array

    def at(self, modes: int) -> tuple[float, Array, Array]:
        index = min(modes, len(self.rrmse_percent)) - 1
        return float(self.rrmse_percent[index]), self.bias[index], self.uncertainty[index]


def error_curves(data: Matrix, sets: Sequence[Sensors], weighting: Weighting) -> list[ErrorCurve]:
    """Compute the error curves of all ``sets`` in one shared pass.

    With a set's orthonormal temporal vectors T, (instants, modes), lcSVD gives ``V T Tᵀ``. The
    squared error with n modes is therefore ``‖V‖² - ‖V T[:, :n]‖²``, and cumulative sums over the
    columns of ``V T`` give the RRMSE, bias and uncertainty for every n.
    """
    instants = data.layout.snapshot_count
    bases = []
    for sensors in sets:
        sensed, size = sensed_matrix(data, sensors, weighting)
        _, values, temporal = wide_svd(sensed)
        rank = numerical_rank(values, size, sensed.shape, data.dtype)
        bases.append(temporal[:, : max(min(rank, len(sensors.points)), 1)])
    right = np.hstack([*bases, np.full((instants, 1), instants**-0.5)])
    energy, captured, sums = _captured(data, right)

    values = data.valid_points.sum() * instants
    to_explain = energy - captured[-1] if weighting.subtract_mean else energy
    total_sum = 0 if weighting.subtract_mean else sums[-1] * instants**0.5
    curves, start = [], 0
    for basis in bases:
        columns, start = slice(start, start + basis.shape[1]), start + basis.shape[1]
        lost = np.maximum(to_explain - np.cumsum(captured[columns], axis=0), 0)
        bias = (total_sum - np.cumsum(sums[columns] * basis.sum(axis=0)[:, None], axis=0)) / values
        rrmse = np.maximum(100 * np.sqrt(lost.sum(axis=1) / energy.sum()), RESOLUTION_PERCENT)
        curves.append(ErrorCurve(rrmse, bias, np.sqrt(np.maximum(lost / values - bias**2, 0))))
    return curves


def _captured(data: Matrix, right: Array) -> tuple[Array, Array, Array]:
    """Return each component's energy, and its sums of (V right)² and of V right over the rows."""
    components, instants = len(data.components), len(right)
    component_of_row = data.layout.by_row(np.arange(components)[:, None])
    # With more vectors than instants, the products of the snapshots themselves are cheaper.
    by_gram = right.shape[1] >= instants

    def finish() -> Finish[tuple[Array, Array, Array]]:
        captured, sums = np.zeros((2, right.shape[1], components))
        energy, grams = np.zeros(components), np.zeros((components * by_gram, instants, instants))
        while band := (yield):
            product, squares = band.sums
            members = np.equal.outer(component_of_row[band.rows], np.arange(components)) * 1.0
            energy += squares @ members
            sums += right.T @ (product @ members) if by_gram else product @ members
            for gram, is_member in zip(grams, members.T > 0):
                gram += (part := product[:, is_member]) @ part.T
            if not by_gram:
                captured += np.square(product, out=product) @ members
        return energy, np.einsum("ckr,kr->rc", grams @ right, right) if by_gram else captured, sums

    span = np.eye(instants) if by_gram else right
    return data.compute(
        product_request("Comparing the counts", span, finish, squares=True, precise=True)
    )


def stall(
    modes: Sequence[int], errors: Sequence[float], gain_percent: float, ahead: int = 1
) -> int | None:
    """Return the first index from which ``ahead`` more modes gain less than ``gain_percent``.

    An error that is too small to resolve counts as stalled. None means that there is no stall.
    """
    for index, error in enumerate(errors):
        later = next(
            (n for n in range(index, len(modes)) if modes[n] >= modes[index] + ahead), None
        )
        if later is None:
            break
        if error <= RESOLUTION_PERCENT or error - errors[later] < gain_percent / 100 * error:
            return index
    return None


def elbow(counts: Sequence[int], curve: Array) -> int | None:
    """Return the index of a curve's knee, its point farthest below the chord, or None.

    Any slowly falling curve has such a point, so a knee must be deep, on a curve that halves.
    """
    if len(counts) < 3 or not curve[-1] < _ELBOW_DROP * curve[0]:
        return None
    along = (np.array(counts) - counts[0]) / (counts[-1] - counts[0])
    depth = 1 - along - (curve - curve[-1]) / (curve[0] - curve[-1])
    return int(depth.argmax()) if depth.max() >= _ELBOW_DEPTH else None


def suggested_tolerance(rrmse_percent: float) -> float:
    """Round an RRMSE up to a positive multiple of the paper's step in tolerance."""
    return max(math.ceil(rrmse_percent / _TOLERANCE_STEP), 1) * _TOLERANCE_STEP
