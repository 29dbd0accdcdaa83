"""Compute modes from one snapshot in every ``stride``."""

from __future__ import annotations

import numpy as np

from ...snapshots import Array, Snapshots
from .. import factors
from ..products import Moments, project
from .weighting import Weighting


def with_skipped(temporal: Array, stride: int, instants: int) -> Array:
    """Expand (kept snapshots, n) vectors to (instants, n), with zeros at the skipped snapshots."""
    full = np.zeros((instants, temporal.shape[1]))
    full[::stride] = temporal
    return full


def projected(data: Snapshots, spatial: Array, moments: Moments, weighting: Weighting) -> Array:
    """Return each snapshot's least-squares coefficients on ``spatial``, from one pass.

    ``spatial`` is (N, rows), the result is (instants, N), and the fit is in the weighted inner
    product. This is step 5 of lcSVD from every row. Refinement needs it too: the sensors' weak
    vectors fit the kept snapshots exactly, and would amplify whatever is new in the skipped ones.
    """
    basis = factors.orthonormalise(spatial, weighting.metric)[0]
    modes = spatial.T @ basis
    if weighting.metric is not None:
        modes = modes * weighting.metric[:, None] ** 2
    weights = project(data, modes, "Projecting the snapshots")
    if weighting.subtract_mean:
        weights -= moments.sums / len(weights) @ modes
    return weights @ basis.T
