"""Modes from one snapshot in every so many."""

from __future__ import annotations

import numpy as np

from ...snapshots import Array, Snapshots
from .. import factors
from ..products import Moments, project
from .weighting import Weighting


def with_skipped(temporal: Array, stride: int, instants: int) -> Array:
    """Vectors over the kept snapshots, with zeros at the skipped ones."""
    full = np.zeros((instants, temporal.shape[1]))
    full[::stride] = temporal
    return full


def projected(data: Snapshots, spatial: Array, moments: Moments, weighting: Weighting) -> Array:
    """Step 5 from every row: each snapshot's least-squares weights on ``spatial``, in one pass.

    Refinement needs it too. The sensors' weak vectors fit the kept snapshots exactly, and would
    amplify whatever is new in the skipped ones.
    """
    basis = factors.orthonormalise(spatial, weighting.metric)[0]
    modes = spatial.T @ basis
    if weighting.metric is not None:
        modes = modes * weighting.metric[:, None] ** 2
    weights = project(data, modes, "Projecting the snapshots")
    if weighting.subtract_mean:
        weights -= moments.sums / len(weights) @ modes
    return weights @ basis.T
