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


def projected(record: PlanRecord, snapshots: Any) -> Array:
    plan, layout, svd = record.plan, record.layout, record.plan.decomposition
    whole = {"time_range": None, "snapshot_range": None, "conditions": False}
    if isinstance(snapshots, np.ndarray):
        whole.update(variables=None, columns=None)
    block = open_block(
        OPTIONS["data"].check(snapshots), {**record.request.settings, **whole}, layout
    )
    # A large mean would take the digits of float32.
    data = StoredMatrix.of(replace(block, dtype=np.dtype(float)))
    left = plan.problem.weighting.dual(svd.modes) / svd.singular_values[:, None]
    in_their_order = np.column_stack([data.layout.by_row(layout.by_component(row)) for row in left])
    coefficients = data.transposed_times(in_their_order, "Projecting the snapshots")
    if lost := int((plan.problem.data.valid_points & ~data.valid_points).sum()):
        raise InputError(
            f"These snapshots have gaps at {counted(lost, 'point')} where the modes have values. "
            "Fill those gaps first."
        )
    if svd.mean is not None:
        coefficients -= left @ svd.mean
    return coefficients.astype(plan.problem.data.dtype)
