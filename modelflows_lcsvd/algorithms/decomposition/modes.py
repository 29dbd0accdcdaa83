"""The options and the outcome of a decomposition, whatever its method."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...snapshots import Array, Moments
from .. import factors
from .preprocessed import Preprocessed
from .truncation import Truncation


class ModeOptions(NamedTuple):
    """How many modes to keep, and how to compute them."""

    truncation: Truncation
    stride: int = 1
    refine: bool = False
    accuracy: float | None = None  # the largest error of an energy, as a share; None: exact


class EnergyCheck(NamedTuple):
    shortfall: Array  # (N,): an estimate of (λ − σ²) / λ, for the full SVD's energies λ
    dropped: Array  # (instants, a few): σ t of the first modes that were left out


@dataclass(frozen=True, eq=False)
class Decomposition:
    """``V ≈ mean + modes.T @ diag(singular_values) @ temporal.T``, in the form of an SVD."""

    modes: Array  # (N, rows), zero where the data is masked
    singular_values: Array
    temporal: Array  # (instants, N)
    moments: Moments
    is_centred: bool
    is_projection: bool  # the error of each row is orthogonal to its reconstruction
    warnings: tuple[str, ...]
    is_orthogonal: bool = False  # at least the whole error is, in the modes' inner product
    check: EnergyCheck | None = None  # if the method gives one

    @classmethod
    def of(
        cls,
        matrix: Preprocessed,
        spatial: Array,
        temporal: Array,
        moments: Moments,
        warnings: tuple[str, ...],
    ) -> Decomposition:
        """Take the SVD of ``spatial.T @ temporal.T``.

        ``spatial`` is (N, rows) and is overwritten by the modes; ``temporal`` is (instants, N).
        With ``spatial.T = Q R`` and Q orthonormal in the weighted inner product, only the SVD of
        ``temporal @ R.T`` is needed. The first large entry of each temporal vector is positive.
        """
        basis, factor = matrix.weighting.orthonormalise(spatial)
        temporal, values, rotation = np.linalg.svd(temporal @ factor.T, full_matrices=False)
        signs = factors.signs(temporal)
        factors.combine_in_place(spatial, basis @ rotation.T * signs)
        is_centred = matrix.weighting.subtract_mean
        is_projection = matrix.stride == 1 and matrix.data.fill is None
        return cls(spatial, values, temporal * signs, moments, is_centred, is_projection, warnings)

    @cached_property
    def mean(self) -> Array | None:
        return self.moments.sums / len(self.temporal) if self.is_centred else None
