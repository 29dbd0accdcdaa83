"""Build a small sketch of the data, on which sets of sensors are scored without further passes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...snapshots import Array, Snapshots
from ...snapshots.one_read import Reading, read_once
from ...snapshots.running_sums import Guide
from ...threads import one_blas_thread
from .. import factors
from ..decomposition.weighting import Weighting
from ..products import multiply_in_bands
from ..sensors import plausible_noise
from .constraints import Constraints

_SAMPLED_ROWS_PER_MODE = 4  # more gives better temporal vectors, and a slower gather
_LEAST_POOL = 8000  # points kept through the pass: more finds small features, and holds more
_POOL_SHARE = 0.02  # of the data's size, where that allows a larger pool: likewise
_CANDIDATES = 1500  # the search's time grows with these, and its error hardly falls
_MOSTLY_MASKED = 0.7  # of the sampled rows: then they are drawn again, from the valid ones
_FAINT = 1e-6  # of the energy of the first mode that is left out
_SWAMPED = 1e4  # roundings: fluctuations of less energy are taken about the first snapshot
_TIE_BREAK = 1e-4  # mirror points of a symmetric flow must not be told apart by rounding


@dataclass(frozen=True, eq=False)
class Sketch:
    """This holds the low-rank approximation ``V ≈ A Tᵀ``, with A kept at candidate points only.

    T, (instants, rank), is orthonormal and is not stored. A, (rows, rank), has orthogonal columns.
    """

    points: Array  # (candidates,)
    coefficients: Array  # A: (components, candidates, rank)
    unexplained: Array  # (components, candidates): each row's energy outside T
    noise: Array  # (components, candidates): the energy of its sensor noise
    changes: Array  # (candidates,): whether anything that is read there does
    is_audible: Array  # (candidates,): whether it changes by more than the noise
    energies: Array  # (rank,), descending: the squared norms of A's whole columns
    remainder: float  # the data's energy outside T
    total: float  # the data's energy, with its mean
    mean_direction: Array  # (rank,): the constant unit vector in the basis T
    instants: int
    noise_levels: Array  # (measured variables,), in the data's units
    noise_is_assumed: bool
    mean: Array  # (rows,), of the whole field
    variance: Array  # (rows,): the squares about that mean

    @property
    def noise_matters(self) -> bool:
        """Tell whether the sensor noise should influence the placement.

        An assumed noise does not where the flow has more energy that no sensor can explain.
        """
        return self.noise.sum() > self.noise_is_assumed * self.unexplained.sum()

    def cut(self, rank: int) -> Sketch:
        """Truncate the sketch to ``rank`` vectors, and count the others' energy as unexplained."""
        return replace(
            self,
            coefficients=np.ascontiguousarray(self.coefficients[..., :rank]),
            unexplained=self.unexplained + (self.coefficients[..., rank:] ** 2).sum(axis=-1),
            energies=self.energies[:rank],
            remainder=self.remainder + self.energies[rank:].sum(),
            mean_direction=self.mean_direction[:rank],
        )

    def modes_needed(self, tolerance_percent: float) -> int:
        """Estimate how many modes a full SVD needs to reach an RRMSE.

        Beyond the sketch's rank it is a lower bound, since no later mode holds more than the last
        ones here.
        """
        allowed = (tolerance_percent / 100) ** 2 * self.total
        tails = np.append(np.cumsum(self.energies[::-1])[-2::-1], 0) + self.remainder
        if tails[-1] <= allowed:
            return int((tails > allowed).sum()) + 1
        strongest_left = max(self.energies[len(self.energies) * 3 // 4], 1e-300)
        more = min((self.remainder - allowed) / strongest_left, self.instants)
        return min(len(self.energies) + math.ceil(more), self.instants)


def rank_for(sensors: int, modes: int) -> int:
    """Return the largest rank of a sketch for that many sensors and modes."""
    return max(min(2 * sensors, 80), 2 * modes, 40)


def build_sketch(
    data: Snapshots,
    count: int,
    modes: int,
    constraints: Constraints,
    weighting: Weighting,
    noise: Array | None,
    seed: int,
    needed: Array,
) -> Sketch:
    """Sketch the data in one pass, with the temporal vectors of a few hundred random rows.

    Those rows can miss a feature that fills little of the domain. Then the energy left over is
    concentrated, and the pass is repeated with rows drawn from there. The points ``needed`` are
    among the candidates.
    """
    layout, rng = data.layout, np.random.default_rng(seed)
    components = len(layout.components)
    rank = min(rank_for(count, modes), layout.snapshot_count)
    sample_size = -(-_SAMPLED_ROWS_PER_MODE * max(rank, 50) // components)
    sampled = _draw(rng, data.valid_points, sample_size)
    rows = layout.rows_of(sampled)
    # Twice the rank keeps the leading vectors of an incremental SVD near those of the whole record.
    guide = Guide(rows.ravel(), weighting.at(rows.ravel()))
    read_once(data, Reading(rows.ravel(), rows.ravel()[:0], guide, 2 * rank))
    is_masked = np.isnan(data.gather(rows)[..., 0]).any(axis=0) | ~data.valid_points[sampled]
    if is_masked.any():
        valid = data.preview().valid
        constraints = replace(constraints, masked=~valid if data.measured is None else None)
        if is_masked.mean() > _MOSTLY_MASKED:
            sampled = _draw(rng, valid, sample_size)
    free = constraints.free_points(data, count)
    most = max(
        _LEAST_POOL, 4 * count, int(_POOL_SHARE * layout.point_count * layout.snapshot_count / rank)
    )
    pool = _draw(rng, free, most, needed)
    if constraints.budget is not None:
        points = np.flatnonzero(free)
        for is_cheap in constraints.cheap_tiers(points, count):
            pool = np.union1d(pool, points[_draw(rng, is_cheap, _CANDIDATES)])

    def sketched() -> tuple[Sketch, Array]:
        step = partial(_sketch_from, data, sampled, pool, rank, modes, noise, weighting)
        return data.repeated_if_invalid(partial(data.at_sensors.repeated_if_invalid, step))

    sketch, left_over = sketched()
    data.summed = None  # their memory is needed, and a second sketch must see more than they do
    constraints.check(data, constraints.mounted, "mounted")
    effective_samples = (
        left_over.sum() ** 2
        / max((left_over**2).sum(), 1e-300)
        * len(sampled)
        / data.valid_points.sum()
    )
    weakest = sketch.energies[min(modes, len(sketch.energies)) - 1]
    if (
        sketch.remainder > 0.02 * weakest
        and effective_samples < 0.05 * len(sampled) < 0.05 * data.valid_points.sum()
    ):
        sampled = np.union1d(sampled, _draw(rng, left_over, sample_size))
        pool = np.union1d(pool, _draw(rng, left_over * free, _CANDIDATES))
        sketch, _ = sketched()
    return _promising(sketch, data, count, modes, needed, constraints, rng)


def _draw(
    rng: np.random.Generator, weights: Array, count: int, needed: Array | None = None
) -> Array:
    """Draw up to ``count`` distinct indices, with chances in proportion to ``weights``.

    This is weighted sampling without replacement, by exponential keys. The result is ascending, and
    includes the indices ``needed`` as well.
    """
    chosen = np.flatnonzero(weights)
    if len(chosen) > count:
        keys = rng.standard_exponential(len(chosen)) / weights[chosen]
        chosen = np.sort(chosen[np.argpartition(keys, count)[:count]])
    return chosen if needed is None or not len(needed) else np.union1d(chosen, needed)


def _worth_keeping(energies: Array, modes: int) -> int:
    """Return how many temporal vectors to keep, given their descending ``energies``.

    A laminar flow's spectrum soon falls so far that further vectors would only cost time.
    """
    least = _FAINT * energies[min(modes, len(energies) - 1)] if len(energies) else 0
    return max(int(np.count_nonzero(energies > least)), modes + 8)


def _sketch_from(
    data: Snapshots,
    sampled: Array,
    pool: Array,
    rank: int,
    modes: int,
    levels: Array | None,
    weighting: Weighting,
) -> tuple[Sketch, Array]:
    """Return the sketch at ``pool``, and the energy that it leaves out at every point, (points,).

    T spans the constant vector and the leading temporal vectors of the rows at ``sampled``. One
    pass forms ``A = V T`` and its Gram matrix, whose eigenvectors then rotate A to orthogonal
    columns (a Rayleigh-Ritz step). If the mean is subtracted, the constant vector is left out.
    """
    layout, instants = data.layout, data.layout.snapshot_count
    sampled_rows = layout.rows_of(sampled).ravel()
    sampled_values = weighting.weighted(
        np.nan_to_num(data.gather(sampled_rows), copy=False), sampled_rows
    )
    sizes = np.square(sampled_values).reshape(len(layout.components), -1).sum(axis=1)
    sampled_values -= sampled_values.mean(axis=1, keepdims=True)
    varying = np.square(sampled_values).reshape(len(sizes), -1).sum(axis=1)
    is_swamped = (varying < _SWAMPED * np.finfo(data.dtype).eps * sizes).any()
    offset = np.nan_to_num(data.snapshot(instants - 1)) if is_swamped else None
    if data.summed is not None:
        sampled_values = data.summed.projected(sampled_values.T).T
    with one_blas_thread():
        leading = factors.leading_rows(sampled_values, rank - 1)
        if levels is None or levels.all():  # exact readings can make use of the faintest mode
            leading = leading[: _worth_keeping(np.square(leading).sum(axis=1), modes)]
        temporal = np.linalg.qr(np.column_stack([np.ones(instants), leading.T]))[0]
    del sampled_values

    pool_rows = layout.rows_of(pool if data.measured is None else pool[:0])
    slots = np.full(layout.row_count, -1, np.int32)
    slots[pool_rows.ravel()] = np.arange(pool_rows.size)
    held = np.empty((pool_rows.size, temporal.shape[1]), data.dtype)
    products = np.zeros((temporal.shape[1], temporal.shape[1]))
    (left_over, variance, mean), total = np.empty((3, layout.row_count)), 0.0
    for band in multiply_in_bands(
        data, temporal.astype(data.dtype), "Sketching the flow", squares=True, offset=offset
    ):
        product, squares = band.sums
        product = product.astype(float, copy=False)
        rest = squares - np.einsum("ij,ij->j", product, product)
        rest[rest <= 30 * np.finfo(data.dtype).eps * squares] = 0
        variance[band.rows] = squares - product[0] ** 2
        variance[band.rows] *= variance[band.rows] > 30 * np.finfo(data.dtype).eps * squares
        if offset is not None:
            product[0] += temporal[:, 0].sum() * offset[band.rows]
            squares = variance[band.rows] + product[0] ** 2
        mean[band.rows] = product[0] / temporal[:, 0].sum()
        metric, band_slots = weighting.at(band.rows), slots[band.rows]
        held[band_slots[band_slots >= 0]] = product[:, band_slots >= 0].T
        if metric is not None:
            product, squares, rest = product * metric, squares * metric**2, rest * metric**2
        products += product @ product.T
        left_over[band.rows], total = rest, total + squares.sum()

    if data.cleaning.dropped is not None:
        mean[data.cleaning.dropped] = 0
    first = 1 if weighting.subtract_mean else 0
    _, values, rotation = np.linalg.svd(factors.gram_root(products[first:, first:])[0])
    unexplained, varies = left_over[pool_rows], variance[pool_rows]
    plausible, at_sensors = plausible_noise(data, variance), weighting.at_sensors
    if data.measured is not None:
        pool_rows = data.measured.layout.rows_of(pool)
        held, unexplained, varies, plausible = _measured_on(data.measured, temporal, pool_rows)
        unexplained = at_sensors.weighted(np.sqrt(unexplained)[..., None], pool_rows)[..., 0] ** 2
    factors.combine_in_place(held[:, first:].T, rotation.T)
    coefficients = held[:, first:].reshape(*pool_rows.shape, -1)
    noise = plausible if levels is None else levels
    by_row = at_sensors.weighted(
        np.broadcast_to(noise[:, None, None], (*pool_rows.shape, 1)), pool_rows
    )
    sketch = Sketch(
        pool,
        at_sensors.weighted(coefficients, pool_rows),
        unexplained,
        instants * by_row[..., 0] ** 2,
        varies.any(axis=0),
        (varies > instants * noise[:, None] ** 2).any(axis=0),
        values**2,
        float(left_over.sum()),
        total,
        np.zeros(len(values)) if first else rotation[:, 0],
        instants,
        noise,
        levels is None,
        mean,
        variance,
    )
    return (
        sketch,
        layout.by_component(left_over).sum(axis=0),
    )


def _measured_on(measured: Snapshots, temporal: Array, rows: Array) -> tuple[Array, ...]:
    """Project the measured variables on ``temporal``, (instants, rank), in one pass.

    Return the coefficients at ``rows``, (rows.size, rank); the energy that they miss and the
    squares about the mean, both shaped as ``rows``; and a plausible noise for each variable.
    """
    slots = np.full(measured.layout.row_count, -1, np.int32)
    slots[rows.ravel()] = np.arange(rows.size)
    held, (rest, variance) = np.empty((rows.size, temporal.shape[1])), np.empty((2, len(slots)))
    for band in multiply_in_bands(measured, temporal, "Sketching the readings", squares=True):
        (product, squares), band_slots = band.sums, slots[band.rows]
        held[band_slots[band_slots >= 0]] = product[:, band_slots >= 0].T
        rest[band.rows] = np.maximum(squares - np.square(product).sum(axis=0), 0)
        varying = squares - product[0] ** 2
        variance[band.rows] = varying * (varying > 30 * np.finfo(float).eps * squares)
    return held, rest[rows], variance[rows], plausible_noise(measured, variance)


def _promising(
    sketch: Sketch,
    data: Snapshots,
    count: int,
    modes: int,
    needed: Array,
    constraints: Constraints,
    rng: np.random.Generator,
) -> Sketch:
    """Keep a random choice of candidates that favours points where the leading modes are strong.

    This is leverage score sampling: a point's score is the squared norm of its rows in the leading
    orthonormal modes. The points ``needed`` are always kept, and under a budget so are the best of
    the cheap ones.
    """
    coefficients = sketch.coefficients
    leading = min(2 * modes + 2, len(sketch.energies))
    floor = 1e-12 * sketch.energies[0] + np.finfo(float).tiny
    leverage = (coefficients[..., :leading] ** 2 @ (1 / (sketch.energies[:leading] + floor))).sum(
        axis=0
    )
    chances = leverage + 0.05 * leverage.mean() + np.finfo(float).tiny ** 0.5
    survey = data.at_sensors.survey
    if survey is None or survey.changing is None:
        chances[~sketch.changes] = 0
    most = max(_CANDIDATES, 4 * count)
    chosen = _draw(rng, chances, most, np.searchsorted(sketch.points, needed))
    for is_cheap in constraints.cheap_tiers(sketch.points, count):
        chosen = _draw(rng, chances * is_cheap, most // 4, chosen)
    jitter = 1 + _TIE_BREAK * rng.random((len(chosen), 1))
    # A quiet point would give lcSVD a clean mean flow, but its probe would read only noise.
    is_kept = sketch.is_audible[chosen] | np.isin(sketch.points[chosen], needed)
    if is_kept.sum() >= 4 * count + len(needed):
        chosen, jitter = chosen[is_kept], jitter[is_kept]
    return replace(
        sketch,
        points=sketch.points[chosen],
        coefficients=coefficients[:, chosen] * jitter,
        unexplained=sketch.unexplained[:, chosen],
        noise=sketch.noise[:, chosen],
        changes=sketch.changes[chosen],
        is_audible=sketch.is_audible[chosen],
    )
