"""Some entries of a Gaussian vector, inferred from the others."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from ...snapshots import Array
from ..factors import descending_eigh


@cache
def _lapack_solver() -> Any:
    from scipy.linalg.lapack import dgesv

    return dgesv


def solved(matrix: Array, right: Array) -> Array:
    """Solve a linear system. For a small one, NumPy's checks would take longer than the work."""
    if 0 < len(matrix) < 100:
        *_, solution, failure = _lapack_solver()(matrix, right)
        if not failure:
            return solution
    return np.linalg.solve(matrix, right)


def expected_square(matrix: Array, covariance: Array) -> float:
    """Return the expectation of ‖``matrix`` e‖², for an e of that covariance."""
    return float(np.vdot(matrix.dot(covariance), matrix))


class Conditional(NamedTuple):
    """The law of the entries ``empty``, given the others, at some instants."""

    instants: Array
    empty: Array
    mean: Array  # (instants, ..., empty)
    covariance: Array  # (empty, empty)


@dataclass(frozen=True, eq=False)
class Gaussian:
    """The law N(0, Σ), held as the eigenvectors and eigenvalues of Σ.

    With the precision Λ = Σ⁻¹, the entries S given the rest have the covariance (Λ_SS)⁻¹ and the
    mean −(Λ_SS)⁻¹ Λ_S,rest y_rest. The entries may first be divided by ``scale``.
    """

    vectors: Array
    variances: Array
    scale: Array | float = 1.0

    @classmethod
    def with_covariance(cls, covariance: Array) -> Gaussian:
        variances, vectors = descending_eigh(covariance)
        return cls(vectors, np.maximum(variances, 1e-13 * variances[0] + 1e-100))

    @cached_property
    def whitening(self) -> Array:
        """Return W, with WᵀW = Λ."""
        return self.vectors.T / np.sqrt(self.variances)[:, None] / self.scale

    @cached_property
    def precision(self) -> Array:
        return self.whitening.T @ self.whitening

    @cached_property
    def marginal_variances(self) -> Array:
        return self.vectors**2 @ self.variances * self.scale**2

    @cached_property
    def _is_well_conditioned(self) -> bool:
        return bool(self.variances.min() > 1e-9 * self.variances.max())

    def conditional(self, values: Array, empty: Array) -> tuple[Array, Array]:
        """Return the mean and covariance of ``empty``, for ``values`` that hold 0 there."""
        if self._is_well_conditioned:
            rows = self.precision.take(empty, 0)
            covariance = solved(rows.take(empty, 1), np.eye(len(empty)))
            return -(values @ rows.T @ covariance), covariance
        # Least squares by QR loses half as many digits as the normal equations above.
        span, triangle = np.linalg.qr(self.whitening[:, empty])
        root = np.linalg.inv(triangle)
        return -values @ self.whitening.T @ span @ root.T, root @ root.T

    def conditionals(self, values: Array) -> Iterator[Conditional]:
        """Yield the law of the NaN in (instants, ..., entries), once for each pattern of them."""
        absent = np.isnan(values.reshape(len(values), -1, values.shape[-1])[:, 0])
        patterns: dict[bytes, list[int]] = {}
        for instant in np.flatnonzero(absent.any(axis=1)).tolist():
            patterns.setdefault(absent[instant].tobytes(), []).append(instant)
        for instants in map(np.array, patterns.values()):
            empty = np.flatnonzero(absent[instants[0]])
            known = np.where(absent[instants[0]], 0, values[instants])
            yield Conditional(instants, empty, *self.conditional(known, empty))

    def completed(self, values: Array, cost: Array | None = None) -> tuple[Array, Array]:
        """Put its conditional mean in place of each NaN of (instants, ..., entries).

        A linear estimate from such a completed vector equals that from its known entries alone.
        Also return, for each instant, the expectation of ‖``cost`` e‖² for the fill's error e.
        """
        filled, loss = values.copy(), np.zeros(len(values))
        if values.size == values.shape[-1]:  # a live step has no time to sort patterns
            vector = filled.reshape(-1)
            if len(empty := np.isnan(vector).nonzero()[0]):
                vector[empty] = 0
                vector[empty], covariance = self.conditional(vector, empty)
                if cost is not None:
                    loss[0] = expected_square(cost.take(empty, 1), covariance)
            return filled, loss
        for instants, empty, mean, covariance in self.conditionals(values):
            block = filled[instants]
            block[..., empty] = mean
            filled[instants] = block
            if cost is not None:
                loss[instants] = expected_square(cost[:, empty], covariance)
        return filled, loss
