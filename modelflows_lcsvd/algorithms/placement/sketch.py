"""A small sketch of the data, on which sets of sensors are scored without further passes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...snapshots import Array, Finish, Matrix, RowSample, product_request
from ...threads import one_blas_thread
from .. import factors
from ..decomposition.preprocessed import complete_points
from ..decomposition.weighting import Weighting
from ..sensors import plausible_noise
from .constraints import Constraints

_SAMPLED_ROWS_PER_MODE = 4  # more gives better temporal vectors, and a slower start
_LEAST_POOL = 8000  # points kept through the pass: more finds small features, and holds more
_POOL_SHARE = 0.02  # of the data's size, where that allows a larger pool: likewise
_CANDIDATES = 1500  # the search's time grows with these, and its error hardly falls
_MOSTLY_MASKED = 0.7  # of the sampled rows: then they are drawn again, from the valid ones
_FAINT = 1e-6  # of the energy of the first mode that is left out
_SWAMPED = 1e4  # roundings: fluctuations of less energy are taken about the first snapshot
_TIE_BREAK = 1e-4  # mirror points of a symmetric flow must not be told apart by rounding


@dataclass(frozen=True, eq=False)
class Sketch:
    """The low-rank approximation ``V ≈ A Tᵀ``, with A kept at candidate points only.

    T, (instants, rank), is orthonormal and is not stored. A, (rows, rank), has orthogonal columns.
    """

    points: Array  # (candidates,)
    coefficients: Array  # A: (components, candidates, rank)
    unexplained: Array  # (components, candidates): each row's energy outside T
    noise: Array  # (components, candidates): the energy of its sensor noise
    changes: Array  # (candidates,): whether any measured variable does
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
    targets: Array  # (quantities, rank): their series in the basis T, each of unit length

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
            targets=self.targets[:, :rank],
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
    data: Matrix,
    count: int,
    modes: int,
    constraints: Constraints,
    weighting: Weighting,
    noise: Array | None,
    seed: int,
    needed: Array,
    series: Array | None = None,
) -> Sketch:
    """Sketch the data in one pass, with the temporal vectors of a few hundred random rows.

    Those rows can miss a feature that fills little of the domain. Then the energy left over is
    concentrated, and the pass is repeated with rows drawn from there. The points ``needed`` are
    among the candidates, and the centred ``series`` of any quantities among the vectors.
    """
    layout, rng = data.layout, np.random.default_rng(seed)
    components = len(layout.components)
    rank = min(rank_for(count, modes), layout.snapshot_count)
    sample_size = -(-_SAMPLED_ROWS_PER_MODE * max(rank, 50) // components)
    sampled = _draw(rng, data.valid_points, sample_size)
    rows = layout.rows_of(sampled)
    # Twice the rank keeps the leading vectors of an incremental SVD near those of the whole series.
    metric = weighting.weighted(np.ones((rows.size, 1)), rows.ravel())[:, 0]
    compressed = data.compressed(RowSample(rows.ravel(), metric), 2 * rank)
    is_masked = np.isnan(data.rows(rows)[..., 0]).any(axis=0) | ~data.valid_points[sampled]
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

    series = np.empty((0, layout.snapshot_count)) if series is None else series
    sketched = partial(
        _sketch_from, data, series=series, rank=rank, modes=modes, levels=noise, weighting=weighting
    )
    sketch, left_over = sketched(data if len(series) else compressed, sampled, pool)
    del compressed  # its memory is needed, and a second sketch must see more than it does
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
        sketch, _ = sketched(data, sampled, pool)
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


class _Projection(NamedTuple):
    """The sums of a product with T. All but ``held`` and the last two are (rows,)."""

    held: Array  # (rows of the pool, rank)
    mean: Array
    variance: Array  # the squares about the mean
    left_over: Array  # the weighted energy outside T
    gram: Array  # of the weighted V T
    total: float


def _projection(
    data: Matrix,
    temporal: Array,
    rows: Array,
    weighting: Weighting,
    about: Array | None,
    precise: bool,
) -> _Projection:
    """Multiply by ``temporal``, whose first vector is constant, and keep that at ``rows``."""
    slots = np.full(data.layout.row_count, -1, np.int32)
    slots[rows.ravel()] = np.arange(rows.size)

    def finish() -> Finish[_Projection]:
        dtype, rank = float if precise else data.dtype, temporal.shape[1]
        held, gram, total = np.empty((rows.size, rank), dtype), np.zeros((rank, rank)), 0.0
        (mean, variance, left_over), rounding = np.empty((3, len(slots))), 30 * np.finfo(dtype).eps
        is_valid = data.layout.by_row(data.valid_points)
        while band := (yield):
            product, squares, here = band.sums[0].astype(float, copy=False), band.sums[1], band.rows
            rest = squares - np.einsum("ij,ij->j", product, product)
            left_over[here] = weighting.squares(rest * (rest > rounding * squares), here)
            varying = squares - product[0] ** 2
            variance[here] = varying * (varying > rounding * squares)
            if about is not None:
                product[0] += temporal[:, 0].sum() * about[here] * is_valid[here]
                squares = variance[here] + product[0] ** 2
            mean[here] = product[0] / temporal[:, 0].sum()
            held[slots[here][slots[here] >= 0]] = product[:, slots[here] >= 0].T
            gram += weighting.gram(product, here)
            total += weighting.energy(squares, here)
        if data.masked_rows is not None:
            mean[data.masked_rows] = 0
        return _Projection(held, mean, variance, left_over, gram, total)

    label = "Sketching the flow"
    return data.compute(
        product_request(label, temporal, finish, squares=True, about=about, precise=precise)
    )


def _sketch_from(
    data: Matrix,
    compressed: Matrix,
    sampled: Array,
    pool: Array,
    series: Array,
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
    sampled_rows = layout.rows_of(sampled)
    sampled_values = weighting.weighted(complete_points(data.rows(sampled_rows)), sampled_rows)
    sampled_values = sampled_values.reshape(-1, instants)
    sizes = np.square(sampled_values).reshape(len(layout.components), -1).sum(axis=1)
    sampled_values -= sampled_values.mean(axis=1, keepdims=True)
    varying = np.square(sampled_values).reshape(len(sizes), -1).sum(axis=1)
    is_swamped = (varying < _SWAMPED * np.finfo(data.dtype).eps * sizes).any()
    about = np.nan_to_num(data.column(instants - 1)) if is_swamped else None
    sampled_values = compressed.reachable(sampled_values)
    with one_blas_thread():
        leading = factors.leading_rows(sampled_values, rank - 1)
        if levels is None or levels.all():  # exact readings can make use of the faintest mode
            leading = leading[: _worth_keeping(np.square(leading).sum(axis=1), modes)]
        temporal = np.linalg.qr(np.column_stack([np.ones(instants), leading.T, series.T]))[0]
    del sampled_values

    pool_rows = layout.rows_of(pool if data.measured is None else pool[:0])
    field = probed = _projection(compressed, temporal, pool_rows, weighting, about, False)
    at_sensors, first = weighting.at_sensors, int(weighting.subtract_mean)
    if data.measured is not None:
        pool_rows = data.measured.layout.rows_of(pool)
        probed = _projection(data.measured, temporal, pool_rows, at_sensors, None, True)
    values, rotation = factors.rayleigh_ritz(field.gram[first:, first:])
    held, varies = probed.held, probed.variance[pool_rows]
    factors.combine_in_place(held[:, first:].T, rotation)
    coefficients = held[:, first:].reshape(*pool_rows.shape, -1)
    noise = plausible_noise(data.at_sensors, probed.variance) if levels is None else levels
    by_row = at_sensors.weighted(
        np.broadcast_to(noise[:, None, None], (*pool_rows.shape, 1)), pool_rows
    )
    sketch = Sketch(
        pool,
        at_sensors.weighted(coefficients, pool_rows),
        probed.left_over[pool_rows],
        instants * by_row[..., 0] ** 2,
        varies.any(axis=0),
        (varies > instants * noise[:, None] ** 2).any(axis=0),
        values**2,
        float(field.left_over.sum()),
        field.total,
        np.zeros(len(values)) if first else rotation[0],
        instants,
        noise,
        levels is None,
        field.mean,
        field.variance,
        series @ temporal[:, first:] @ rotation / instants**0.5,
    )
    return sketch, layout.by_component(field.left_over).sum(axis=0)


def _promising(
    sketch: Sketch,
    data: Matrix,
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
