"""Refine lcSVD: carry all the sensors' temporal vectors through the pass, and cut afterwards."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...snapshots import Array, Snapshots
from ...snapshots.jobs import Job
from .. import factors
from ..products import Moments, multiply_in_bands
from .modes import spatial_product
from .weighting import Weighting

# A product of more than this share of the data is not held: that saves memory, and costs a pass.
_HELD_SHARE = 0.08


def refined_product(
    data: Snapshots, right: Array, count: int, weighting: Weighting, jobs: Sequence[Job[Any]] = ()
) -> tuple[Array, Moments, Array]:
    """Multiply V by the ``count`` combinations of ``right`` that capture the most energy.

    This is a Rayleigh-Ritz step. ``right`` is (instants, width), and the combinations Z, (width,
    count), are the leading right singular vectors of the weighted ``V @ right``. Return
    ``(V @ right @ Z).T``, (count, rows), the rows' moments, and Z. It takes one pass if
    ``V @ right`` is small enough to hold, and two otherwise.
    """

    def best(products: Array) -> Array:
        return np.linalg.svd(factors.gram_root(products)[0])[2][:count].T

    if weighting.subtract_mean:  # V times centred vectors is the centred V times the vectors
        right = factors.centred(right.T).T
    size = right.shape[1] * data.layout.row_count * data.dtype.itemsize
    if size <= min(_HELD_SHARE * data.nbytes, (data.memory_limit or math.inf) / 4):
        product, moments = spatial_product(data, right, weighting, jobs)
        rotation = best(factors.gram(product, weighting.metric))
        return rotation.T.astype(data.dtype) @ product, moments, rotation

    def gram() -> Array:
        products = np.zeros((right.shape[1], right.shape[1]))
        for band in multiply_in_bands(data, right.astype(data.dtype), "Refining"):
            products += factors.gram(band.sums[0], weighting.at(band.rows))
        return products

    rotation = best(data.repeated_if_invalid(gram))
    return (*spatial_product(data, right @ rotation, weighting, jobs), rotation)
