"""Define the inner product of the modes, from component scales and point weights."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...snapshots import Array, Snapshots
from ..products import fluctuation_energy, moments


@dataclass(frozen=True, eq=False)
class Weighting:
    """This defines ``⟨a, b⟩ = Σ metric² a b``, in which the modes are orthonormal.

    The passes work in the user's units; ``metric`` is applied to rows and factors only.
    """

    subtract_mean: bool
    scales: Array  # (components,)
    metric: Array | None  # (rows,): sqrt(weight) / scale
    measured: Weighting | None = None  # for what sensors read, if that is not the data

    @property
    def at_sensors(self) -> Weighting:
        return self.measured or self

    def at(self, rows: Array | slice) -> Array | None:
        return None if self.metric is None else self.metric[rows]

    def weighted(self, values: Array, rows: Array) -> Array:
        """Multiply ``values``, (*rows.shape, columns), by the metric at ``rows``."""
        return values if self.metric is None else values * self.metric[rows][..., None]


def for_each_component(values: Sequence[float], data_components: Sequence[str], name: str) -> Array:
    if len(values) not in (1, len(data_components)):
        raise InputError(
            f"{name} has {len(values)} values. Give one, or one for each component "
            f"({', '.join(data_components)})."
        )
    return np.broadcast_to(np.asarray(values, float), len(data_components))


def weigh(
    data: Snapshots,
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
        row_moments = moments(data)
        energy = layout.component_sums(row_moments.squares)
        if scaling == "std":  # a component that does not vary is scaled by its size instead
            varying = layout.component_sums(fluctuation_energy(data, row_moments))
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
