"""Compute the low-cost SVD: temporal vectors from a few rows, then one product with the data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...snapshots import Array, Snapshots
from ...snapshots.jobs import Job
from ...threads import one_blas_thread
from .. import factors
from ..sensors import Sensors
from . import stride
from .modes import (
    Decomposition,
    ModeOptions,
    in_svd_form,
    mode_count,
    numerical_rank,
    spatial_product,
)
from .refinement import refined_product
from .weighting import Weighting


def lcsvd(
    data: Snapshots,
    sensors: Sensors,
    mode_options: ModeOptions,
    weighting: Weighting,
    jobs: Sequence[Job[Any]] = (),
) -> Decomposition:
    """Run steps 1 to 6 of Hetherington and Le Clainche's lcSVD (arXiv:2311.09791).

    V is the (rows, instants) snapshot matrix, and V̄ holds its sensor rows at the kept snapshots.
    The error is never below that of the full SVD with as many modes; how near it comes depends on
    what the sensors see. Σ̄⁻¹ of step 4 cancels against Σ̄ of step 6, so neither is formed.
    The ``jobs`` share the pass over the data.
    """
    sensed, size = sensed_matrix(data, sensors, weighting)

    # Step 1: the SVD of the reduced matrix, V̄ ≈ W̄ Σ̄ T̄ᵀ. Refinement cuts to N modes later.
    with one_blas_thread():  # BLAS threads woken here would spin on, and take the pass's cores
        w, sigma, t = factors.wide_svd(
            sensed[:, :: mode_options.stride], None if mode_options.refine else mode_options.modes
        )
    rank = numerical_rank(sigma, size, data.at_sensors.dtype)
    count, warnings = mode_count(sigma[:rank], mode_options)
    width = rank if mode_options.refine else count

    # Steps 2 and 3: W̄ and T̄ orthonormal, with Σ̄ positive. LAPACK's factors already are.
    w, sigma, t = w[:, :width], sigma[:width], t[:, :width]

    # Step 4: the spatial modes, V[all rows, kept snapshots] T̄. This is the pass over the data.
    right = stride.with_skipped(t, mode_options.stride, sensed.shape[1])
    if width > count:
        spatial, moments, rotation = refined_product(data, right, count, weighting, jobs)
    else:
        (spatial, moments), rotation = spatial_product(data, right, weighting, jobs), np.eye(count)

    # Step 5: the temporal coefficients, V[sensor rows, all snapshots]ᵀ W̄ Σ̄⁻¹, or simply T̄.
    if mode_options.stride > 1 and width > count:
        temporal = stride.projected(data, spatial, moments, weighting)
    else:
        temporal = (t if mode_options.stride == 1 else sensed.T @ w / sigma) @ rotation

    # Step 6: V_rec is their product. It stays in factors, which take the form of an SVD.
    svd_factors = in_svd_form(spatial, temporal, weighting)
    is_projection = mode_options.stride == 1 and data.cleaning.fill is None
    return Decomposition(*svd_factors, moments, weighting.subtract_mean, is_projection, warnings)


def sensed_matrix(data: Snapshots, sensors: Sensors, weighting: Weighting) -> tuple[Array, float]:
    """Return the sensors' rows as they are decomposed, and their norm before centring.

    The matrix is (components * sensors, instants). It is weighted, and centred if the mean is
    subtracted.
    """
    sensed = weighting.at_sensors.weighted(
        sensors.readings, data.at_sensors.layout.rows_of(sensors.points)
    )
    sensed = sensed.reshape(-1, sensed.shape[-1])
    size = math.sqrt(np.einsum("ij,ij->", sensed, sensed))
    return (factors.centred(sensed) if weighting.subtract_mean else sensed), size
