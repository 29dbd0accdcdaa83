"""Choose how many modes to keep and bring them to their final form, whatever the method."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError
from ...snapshots import Array, Snapshots
from ...snapshots.jobs import Job
from ...text import counted
from .. import factors
from ..products import Moments, multiply
from .weighting import Weighting


def modes_for(sensors: int, fraction: float) -> int:
    """Return ``fraction`` of the sensor count as a number of modes, which is at least 1.

    Halves round up; the small addend keeps 0.29 * 50 from falling just short of a half.
    """
    return max(math.floor(fraction * sensors + 0.5 + 1e-9), 1)


@dataclass(frozen=True)
class ModeOptions:
    """These options say how many modes to keep, and how to compute them."""

    modes: int | None  # None: as many as svd_tolerance leaves
    svd_tolerance: float | None = None
    stride: int = 1
    refine: bool = False


@dataclass(frozen=True, eq=False)
class Decomposition:
    """This holds ``V ≈ mean + modes.T @ diag(singular_values) @ temporal.T`` in true SVD form."""

    modes: Array  # (N, rows), zero where the data is masked
    singular_values: Array
    temporal: Array  # (instants, N)
    moments: Moments
    is_centred: bool
    is_projection: bool  # the error of each row is orthogonal to its reconstruction
    warnings: tuple[str, ...]

    @cached_property
    def mean(self) -> Array | None:
        return self.moments.sums / len(self.temporal) if self.is_centred else None


def numerical_rank(values: Array, size: float, dtype: np.dtype) -> int:
    """Count the singular values that stand above the rounding of data whose norm is ``size``."""
    rounding = 2 * np.finfo(dtype).eps if dtype == np.float32 else 50 * np.finfo(float).eps
    return int((values > rounding * size).sum())


def mode_count(values: Array, mode_options: ModeOptions) -> tuple[int, tuple[str, ...]]:
    """Return how many of the resolved singular ``values`` to keep, and any warning about that."""
    if not len(values):
        raise InputError(
            "The sensors see no signal: their readings are zero, or constant with the mean "
            "subtracted. Move them to where the flow changes."
        )
    count = len(values)
    if mode_options.svd_tolerance is not None:
        count = int((values > mode_options.svd_tolerance * values[0]).sum())
    if mode_options.modes is None or mode_options.modes <= count or count < len(values):
        return min(count, mode_options.modes or count), ()
    return count, (
        f"Kept {counted(count, 'mode')} of the {mode_options.modes} asked for: the sensors' "
        "readings hold no more above rounding level.",
    )


def spatial_product(
    data: Snapshots, right: Array, weighting: Weighting, jobs: Sequence[Job[Any]] = ()
) -> tuple[Array, Moments]:
    """Return ``(V @ right).T``, (vectors, rows), and the rows' moments, from one pass.

    ``right`` is (instants, vectors). If the mean is subtracted, the product is that of the centred
    V.
    """
    product, moments = multiply(data, right, "Decomposing", jobs)
    if weighting.subtract_mean:
        mean = moments.sums / len(right)
        for vector, share in zip(product, right.astype(data.dtype).sum(axis=0, dtype=float)):
            vector -= share * mean
    return product, moments


def in_svd_form(
    spatial: Array, temporal: Array, weighting: Weighting
) -> tuple[Array, Array, Array]:
    """Return the SVD of ``spatial.T @ temporal.T``: modes, singular values and temporal vectors.

    ``spatial`` is (N, rows) and is overwritten by the modes; ``temporal`` is (instants, N). With
    ``spatial.T = Q R`` and Q orthonormal in the weighted inner product, only the SVD of
    ``temporal @ R.T`` is needed. The first large entry of each temporal vector is made positive.
    """
    basis, factor = factors.orthonormalise(spatial, weighting.metric)
    temporal, values, rotation = np.linalg.svd(temporal @ factor.T, full_matrices=False)
    signs = factors.signs(temporal)
    factors.combine_in_place(spatial, basis @ rotation.T * signs)
    return spatial, values, temporal * signs
