"""The low-cost SVD: temporal vectors from a few rows, then one product with the data."""

from __future__ import annotations

import numpy as np

from ...snapshots import Array, Matrix
from ...threads import one_blas_thread
from .. import factors
from ..sensors import Sensors
from .modes import Decomposition, ModeOptions
from .preprocessed import Preprocessed
from .refinement import best_product
from .truncation import Truncation, numerical_rank
from .weighting import Weighting


def lcsvd(
    data: Matrix, sensors: Sensors, mode_options: ModeOptions, weighting: Weighting
) -> Decomposition:
    """Run steps 1 to 6 of Hetherington and Le Clainche's lcSVD (arXiv:2311.09791).

    V is the (rows, instants) snapshot matrix, and V̄ holds its sensor rows at the kept snapshots.
    The error is never below that of the full SVD with as many modes; how near it comes depends on
    what the sensors see. Σ̄⁻¹ of step 4 cancels against Σ̄ of step 6, so neither is formed.
    """
    truncation, stride, refine, _ = mode_options
    matrix = Preprocessed(data, weighting, stride)
    sensed, size = sensed_matrix(data, sensors, weighting)

    # Step 1: the SVD of the reduced matrix, V̄ ≈ W̄ Σ̄ T̄ᵀ. Refinement cuts to N modes later.
    with one_blas_thread():  # BLAS threads woken here would spin on, and take the pass's cores
        w, sigma, t = factors.wide_svd(sensed[:, ::stride], None if refine else truncation.modes)
    rank = numerical_rank(sigma, size, sensed.shape, data.at_sensors.dtype)
    count, warnings = truncation.of_resolved(sigma[:rank])
    width = rank if refine else count

    # Steps 2 and 3: W̄ and T̄ orthonormal, with Σ̄ positive. LAPACK's factors already are.
    w, sigma, t = w[:, :width], sigma[:width], t[:, :width]

    # Step 4: the spatial modes, V[all rows, kept snapshots] T̄. Only this needs all the data.
    if width > count or truncation.energy:
        cut = Truncation(count, energy=truncation.energy)
        spatial, moments, rotation = best_product(matrix, t, cut, refine)
    else:
        (spatial, moments), rotation = matrix.times(t), np.eye(count)

    # Step 5: the temporal coefficients, V[sensor rows, all snapshots]ᵀ W̄ Σ̄⁻¹, or simply T̄.
    if stride > 1 and refine and width > len(spatial):
        # The sensors' weak vectors would amplify whatever is new in the skipped snapshots.
        temporal = matrix.coefficients(spatial, moments)
    else:
        temporal = (t if stride == 1 else sensed.T @ w / sigma) @ rotation

    # Step 6: V_rec is their product. It stays in factors, which take the form of an SVD.
    return Decomposition.of(matrix, spatial, temporal, moments, warnings)


def sensed_matrix(data: Matrix, sensors: Sensors, weighting: Weighting) -> tuple[Array, float]:
    """Return the sensors' rows as they are decomposed, and their norm before centring."""
    rows = data.at_sensors.layout.rows_of(sensors.points)
    return weighting.at_sensors.prepared(sensors.readings, rows)
