"""Low-cost SVD: temporal vectors from a few rows, then one product with the data."""

from __future__ import annotations

import math
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..errors import InputError
from ..machine import require_memory
from ..snapshots import Array, Block, Snapshots, Sums
from ..text import counted
from ..threads import one_blas_thread
from . import factors
from .products import Moments, multiply, multiply_in_bands, project
from .weighting import Weighting

# A refined product of more than this share of the data is not held, at the price of a pass.
_HELD_SHARE = 0.08


def modes_for(sensors: int, fraction: float) -> int:
    """Halves round up; the small addend keeps 0.29 * 50 from falling just short of one."""
    return max(math.floor(fraction * sensors + 0.5 + 1e-9), 1)


@dataclass(frozen=True)
class Recipe:
    modes: int | None  # None: as many as svd_tolerance leaves
    svd_tolerance: float | None = None
    stride: int = 1
    refine: bool = False


@dataclass(frozen=True, eq=False)
class Decomposition:
    """``V ≈ mean + modes.T @ diag(singular_values) @ temporal.T``, in true SVD form."""

    modes: Array  # (N, rows), zero where the data is masked
    singular_values: Array
    temporal: Array  # (instants, N)
    mean: Array | None
    moments: Moments
    is_projection: bool  # the error of each row is orthogonal to its reconstruction
    warnings: tuple[str, ...]


def decompose(
    data: Snapshots,
    points: Array | None,
    readings: Array | None,
    recipe: Recipe,
    weighting: Weighting,
) -> Decomposition:
    """Steps 1 to 6 of lcSVD, from ``readings`` (components, sensors, instants) at ``points``.

    Without points all rows are kept. The error is never below that of the full SVD with as
    many modes; how near it comes depends on what the sensors see.
    """
    instants = data.layout.snapshot_count
    kept = slice(None, None, recipe.stride)
    if points is None or readings is None:
        sensed, reduced, size = None, *_all_rows_reduced(data, kept, weighting)
    else:
        sensed, size = sensed_matrix(data, points, readings, weighting)
        reduced = sensed[:, kept]
    needed = None if recipe.refine else recipe.modes
    # BLAS threads that are woken here would spin on through the pass, and take its cores.
    with nullcontext() if sensed is None else one_blas_thread():
        spatial, values, temporal = factors.wide_svd(reduced, needed)
    rank = numerical_rank(values, size, data.dtype)
    count, warnings = _mode_count(values[:rank], recipe)
    width = rank if recipe.refine and sensed is not None else count

    right = np.zeros((instants, width))
    right[kept] = temporal[:, :width]
    coefficients = right
    if recipe.stride > 1 and sensed is not None:
        coefficients = sensed.T @ spatial[:, :width] / values[:width]
    if width > count:
        product, moments, turn = _refined_product(data, right, count, weighting)
        right, coefficients = right @ turn, coefficients @ turn
    else:
        product, moments = multiply(data, right, "Decomposing")

    mean = moments.sums / instants if weighting.subtract_mean else None
    if mean is not None:
        for vector, share in zip(product, right.astype(data.dtype).sum(axis=0, dtype=float)):
            vector -= share * mean
    basis, triangle = factors.orthonormalise(product, weighting.metric)
    if recipe.stride > 1 and sensed is None:
        small = _coefficients_from_all_rows(data, product.T @ basis, mean, weighting)
    else:
        small = coefficients @ triangle.T
    temporal, singular_values, rotation = np.linalg.svd(small, full_matrices=False)
    signs = factors.signs(temporal)
    factors.combine_in_place(product, basis @ rotation.T * signs)
    is_projection = recipe.stride == 1 and data.cleaning.fill is None
    return Decomposition(
        product, singular_values, temporal * signs, mean, moments, is_projection, warnings
    )


def sensed_matrix(
    data: Snapshots, points: Array, readings: Array, weighting: Weighting
) -> tuple[Array, float]:
    """The sensors' rows as they are decomposed, and their norm before the mean is removed."""
    sensed = weighting.weighted(readings, data.layout.rows_of(points))
    sensed = sensed.reshape(-1, readings.shape[-1])
    size = math.sqrt(np.einsum("ij,ij->", sensed, sensed))
    return (factors.centred(sensed) if weighting.subtract_mean else sensed), size


def numerical_rank(values: Array, size: float, dtype: np.dtype) -> int:
    """How many singular values stand above the rounding of data whose norm is ``size``."""
    rounding = 2 * np.finfo(dtype).eps if dtype == np.float32 else 50 * np.finfo(float).eps
    return int((values > rounding * size).sum())


def _mode_count(values: Array, recipe: Recipe) -> tuple[int, tuple[str, ...]]:
    if not len(values):
        raise InputError(
            "The sensors see no signal: their readings are zero, or constant with the mean "
            "subtracted. Move them to where the flow changes."
        )
    count = len(values)
    if recipe.svd_tolerance is not None:
        count = int((values > recipe.svd_tolerance * values[0]).sum())
    if recipe.modes is None or recipe.modes <= count or count < len(values):
        return min(count, recipe.modes or count), ()
    return count, (
        f"Kept {counted(count, 'mode')} of the {recipe.modes} asked for: the sensors' readings "
        "hold no more above rounding level.",
    )


def _refined_product(
    data: Snapshots, right: Array, count: int, weighting: Weighting
) -> tuple[Array, Moments, Array]:
    """The product with the best ``count`` combinations of ``right``, and those combinations."""

    def best(products: Array) -> Array:
        return np.linalg.svd(factors.gram_root(products)[0])[2][:count].T

    size = right.shape[1] * data.layout.row_count * data.dtype.itemsize
    if size <= min(_HELD_SHARE * data.nbytes, (data.options.get("memory_limit") or math.inf) / 4):
        product, moments = multiply(data, right, "Decomposing")
        turn = best(factors.gram(product, weighting.metric))
        return turn.T.astype(data.dtype) @ product, moments, turn

    products = np.zeros((right.shape[1], right.shape[1]))
    for band in multiply_in_bands(data, right.astype(data.dtype), "Refining"):
        with np.errstate(over="ignore", invalid="ignore"):
            products += factors.gram(band.sums[0], weighting.at(band.rows))
    if not np.isfinite(products).all():
        data.vouch_for(products)
    turn = best(products)
    return (*multiply(data, right @ turn, "Decomposing"), turn)


def _triangle_of(block: Block, *metric: Array, kept: slice, centre: bool) -> Sums:
    values = block.values.astype(float)
    peak = np.abs(values).max()
    for weights in metric:
        values *= weights[:, None]
    energy = np.vdot(values, values)
    values = (factors.centred(values) if centre else values)[:, kept]
    if np.isfinite(energy) and len(values) > values.shape[1]:
        values = np.linalg.qr(values, mode="r")
    return values, np.array([energy, peak * peak])


def _all_rows_reduced(data: Snapshots, kept: slice, weighting: Weighting) -> tuple[Array, float]:
    """A small matrix with the singular values and temporal vectors of all rows (blocked QR)."""
    instants = data.layout.snapshot_count
    columns = len(range(instants)[kept])
    require_memory(
        10 * 8 * instants * min(columns, data.layout.row_count),
        "The SVD with all sensors",
        "Give a sensor count, or raise snapshot_stride.",
        data.options.get("memory_limit"),
    )
    function = partial(_triangle_of, kept=kept, centre=weighting.subtract_mean)
    metric = [] if weighting.metric is None else [weighting.metric]
    reduced, energy = np.empty((0, columns)), 0.0
    for band in data.sweep("Reducing all rows", function, *metric, whole_rows=4 * columns):
        triangle, (band_energy, peak) = band.sums
        data.vouch_for(np.array([peak]))
        reduced, energy = np.vstack([reduced, triangle]), energy + band_energy
        if len(reduced) > columns:
            reduced = np.linalg.qr(reduced, mode="r")
    return reduced, math.sqrt(energy)


def _coefficients_from_all_rows(
    data: Snapshots, modes: Array, mean: Array | None, weighting: Weighting
) -> Array:
    """Step 5 where every row is a sensor: each snapshot projected on the orthonormal modes."""
    if weighting.metric is not None:
        modes = modes * weighting.metric[:, None] ** 2
    coefficients = project(data, modes, "Projecting the snapshots")
    return coefficients if mean is None else coefficients - mean @ modes
