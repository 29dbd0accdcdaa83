"""The inner product of the modes, from component scales and point weights."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...snapshots import Array, Matrix, Rows
from .. import factors

_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Weighting:
    """The product ``⟨a, b⟩ = Σ metric² a b``, in which the modes are orthonormal.

    The passes work in the user's units; ``metric`` is applied to rows and factors only.
    """

    subtract_mean: bool
    scales: Array  # (components,)
    metric: Array | None  # (rows,): sqrt(weight) / scale
    measured: Weighting | None = None  # for what sensors read, if that is not the data

    @property
    def at_sensors(self) -> Weighting:
        return self.measured or self

    def weighted(self, values: Array, rows: Rows = _ALL) -> Array:
        """Multiply ``values``, (*rows.shape, columns), by the metric at ``rows``."""
        return values if self.metric is None else values * self.metric[rows][..., None]

    def prepared(self, values: Array, rows: Rows = _ALL) -> tuple[Array, float]:
        """Return whole rows as a weighted and perhaps centred matrix, and its norm before that."""
        values = self.weighted(values, rows).reshape(-1, values.shape[-1])
        size = math.sqrt(np.einsum("ij,ij->", values, values))
        return (factors.centred(values) if self.subtract_mean else values), size

    def squares(self, by_row: Array, rows: Rows = _ALL) -> Array:
        """Weigh each row's sum of squares."""
        return by_row if self.metric is None else by_row * self.metric[rows] ** 2

    def energy(self, by_row: Array, rows: Rows = _ALL) -> float:
        """Return the weighted total of each row's sum of squares."""
        return float(self.squares(by_row, rows).sum())

    def dual(self, vectors: Array) -> Array:
        """Return the (n, rows) whose plain products are the inner products with ``vectors``."""
        return self.squares(vectors)

    def gram(self, vectors: Array, rows: Rows = _ALL) -> Array:
        """Return the inner products of (n, rows)."""
        return factors.gram(vectors, None if self.metric is None else self.metric[rows])

    def orthonormalise(self, vectors: Array) -> tuple[Array, Array]:
        return factors.orthonormalise(vectors, self.metric)


def for_each_component(values: Sequence[float], data_components: Sequence[str], name: str) -> Array:
    if len(values) not in (1, len(data_components)):
        raise InputError(
            f"{name} has {len(values)} values. Give one, or one for each component "
            f"({', '.join(data_components)})."
        )
    return np.broadcast_to(np.asarray(values, float), len(data_components))


def weigh(
    data: Matrix,
    subtract_mean: bool = False,
    scaling: str | Sequence[float] = "none",
    weights: Array | None = None,
) -> Weighting:
    """Build the weighting whose metric is ``sqrt(weights) / scale`` for each row.

    ``weights`` has an entry for each point, and each component has a scale. Scaling by ``std`` or
    ``rms`` costs a pass.
    """
    layout = data.layout
    if scaling == "none":
        scales = np.ones(len(layout.components))
    elif isinstance(scaling, str):
        row_moments = data.moments()
        energy = layout.component_sums(row_moments.squares)
        if scaling == "std":  # a component that does not vary is scaled by its size instead
            varying = layout.component_sums(data.fluctuations(row_moments))
            energy = np.where(
                varying > (10 * np.finfo(data.dtype).eps) ** 2 * energy, varying, energy
            )
        scales = np.sqrt(energy / (data.valid_points.sum() * layout.snapshot_count))
        scales[scales == 0] = 1
    else:
        scales = for_each_component(scaling, layout.components, "scaling")
    if weights is None and (scales == 1).all():
        return Weighting(subtract_mean, scales, None)
    roots = 1.0 if weights is None else np.sqrt(weights)
    return Weighting(subtract_mean, scales, layout.by_row(roots / scales[:, None]))
