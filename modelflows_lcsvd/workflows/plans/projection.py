"""Other snapshots are put on a plan's modes: T = (V − mean)ᵀ M U Σ⁻¹, for the weights M."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...options import OPTIONS
from ...snapshots import Array
from ...snapshots.stored import StoredMatrix
from ...text import counted
from ..steps.blocks import open_block
from .record import PlanRecord
from .shown import Projector


def projector_of(record: PlanRecord) -> Projector:
    problem, svd = record.plan.problem, record.plan.decomposition
    left = problem.weighting.dual(svd.modes) / svd.singular_values[:, None]
    valid = problem.data.valid_points
    return Projector(record.layout, left, svd.mean, valid, record.request.settings)


def projected(projector: Projector, snapshots: Any) -> Array:
    layout, left, mean, valid, settings = projector
    whole = {"time_range": None, "snapshot_range": None, "conditions": False}
    if isinstance(snapshots, np.ndarray):
        whole.update(variables=None, columns=None)
    block = open_block(OPTIONS["data"].check(snapshots), {**settings, **whole}, layout)
    # A large mean would take the digits of float32.
    data = StoredMatrix.of(replace(block, dtype=np.dtype(float)))
    in_their_order = np.column_stack([data.layout.by_row(layout.by_component(row)) for row in left])
    coefficients = data.transposed_times(in_their_order, "Projecting the snapshots")
    if lost := int((valid & ~data.valid_points).sum()):
        raise InputError(
            f"These snapshots have gaps at {counted(lost, 'point')} where the modes have values. "
            "Fill those gaps first."
        )
    return coefficients if mean is None else coefficients - left @ mean
