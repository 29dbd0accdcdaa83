"""The leading modes of a large matrix by block Krylov iteration, with an estimate of their error.

Each step multiplies the newest block of the basis Q by a Gram matrix G, to give W = G Q. The Ritz
values θ are the eigenvalues of QᵀW, and the Nyström values ν those of W (QᵀW)⁻¹ Wᵀ. Both lie below
the energies λ. Where a vector's error lies on modes of the energy r λ, λ − ν = (ν − θ) r / (1 − r),
and that is the estimate. The residuals of the Ritz vectors make the next block.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...snapshots import Array, Moments
from ...threads import one_blas_thread
from .. import factors
from .preprocessed import Preprocessed
from .sides import ByColumns, ByRows, Products
from .truncation import SPARE_MODES, Totals, Truncation

_MOST_STEPS = 40
_HELD_BLOCKS = 10  # of a spatial basis, its images, and the temporaries of a step
_HEAVY = 3  # times the mean: a line with more energy left over may hold a mode that was missed
# By the size of the type: a residual over its eigenvalue. The values' error is about its square.
_CONVERGED = {4: 3e-4, 8: 1e-6}


class TemporalFactors(NamedTuple):
    """Singular values, (n,), and their temporal vectors, (kept snapshots, n)."""

    values: Array
    temporal: Array
    size: float  # the data's norm, before any mean is removed
    totals: Totals | None = None
    shortfall: Array | None = None  # of each energy, as a share, unless they are exact
    product: tuple[Array, Moments] | None = None  # the modes times the values, if those are known
    is_projection: bool = True  # that product is Preprocessed.times of the temporal vectors


def block_size(modes: int, accuracy: float | None) -> int:
    """Return the number of vectors to iterate on: ``modes``, and some to speed convergence."""
    return modes + (max(modes // 4, 8) if accuracy is None else min(modes, 24) + 7)


def by_krylov(
    matrix: Preprocessed, truncation: Truncation, accuracy: float | None
) -> TemporalFactors | None:
    """Iterate on the cheaper side until the energies are within ``accuracy``, or else exact.

    Return None if the iteration cannot get there, or if too many modes are needed for it to pay.
    """
    data, least = matrix.data, block_size(truncation.modes or 8, accuracy)
    for width in least * np.array([4, 3, 2, 1][2 * bool(accuracy) :]) if matrix.stride == 1 else ():
        length = data.whole_columns(_HELD_BLOCKS * width * 8 // data.dtype.itemsize)
        if length and (ByColumns.most_blocks + 1) * width <= min(matrix.shape):
            if iterated := _iterated(ByColumns(matrix, length), truncation, accuracy, width):
                return iterated
            break
    return _iterated(ByRows(matrix), truncation, accuracy, least)


def _first_block(sample: Array, width: int, rng: np.random.Generator) -> Array:
    """Return ``width`` orthonormal vectors near the leading ones of (any, length)."""
    unit = 1 / (np.abs(sample[:, :: sample.shape[1] // 50 + 1]).max() or 1)
    sample = np.multiply(sample, unit, out=np.empty(sample.shape, "f4"), casting="unsafe")
    start = sample.T @ rng.standard_normal((len(sample), width), np.float32)
    start = factors.power_steps(sample, start, 2)
    # Without a random part, a mode that is zero on the sample would never be found.
    return np.linalg.qr(start + rng.standard_normal(start.shape) * 1e-2 / math.sqrt(len(start)))[0]


def _next_block(residuals: Array, basis: Array) -> Array:
    for _ in range(2):  # once leaves the rounding of what was taken away
        residuals = np.linalg.qr(residuals - basis @ (basis.T @ residuals))[0]
    return residuals


class _Nystrom(NamedTuple):
    """The projection U Uᵀ A of the lines, for the orthonormal U = Y ``to_unit``."""

    ritz: Array  # θ
    rotation: Array  # of the basis, to the Ritz vectors
    energies: Array  # ν
    to_unit: Array
    scaled: Array  # Aᵀ U: (length, rank), whose squared norms are ν

    @classmethod
    def of(cls, basis: Array, images: Array, rounding: float) -> _Nystrom:
        values, rotation = factors.rayleigh_ritz(basis.T @ images, is_graded=False)
        rank = max(np.count_nonzero(values**2 > 10 * rounding * values[0] ** 2), 1)
        to_unit = rotation[:, :rank] / (values[:rank] + 1e-300)
        scaled = images @ to_unit
        energies, turn = factors.descending_eigh(scaled.T @ scaled)
        return cls(values**2, rotation, energies, to_unit @ turn, scaled @ turn)

    def shortfall(self, count: int, width: int) -> Array:
        """Estimate (λ − ν) / λ of the first ``count`` modes."""
        energies = self.energies[:count]
        beyond = self.energies[min((count + 3 * width) // 4 - 1, len(self.energies) - 1)]
        gaps, ratios = np.maximum(1 - self.ritz[:count] / energies, 0), beyond / energies
        return gaps * ratios / np.maximum(1 - ratios, 0.02)

    def missed_in(self, lines: Array, basis: Array, count: int) -> tuple[Array, Array]:
        """Return the shortfall that some lines reveal, and the leading vectors with their help.

        With what the projection leaves of them, the energies are still below the true ones. A mode
        that they lift to just behind the last kept one may well pass it.
        """
        rest = lines - lines @ basis @ self.to_unit @ self.scaled.T
        known = self.energies[: count + SPARE_MODES]
        better = factors.leading_rows(np.vstack([self.scaled.T, rest]), len(known))
        energies = np.square(better).sum(axis=1)
        rises = np.maximum(1 - known / energies, 0) * (2 * energies > known[count - 1])
        return np.append(
            2 * rises[: count - 1], max(2 * rises[count - 1], *rises[count - 1 :] / 2)
        ), better.T


def _heavy_lines(left_over: Array, sampled: Array, energy: float) -> Array:
    """Return the lines that are unlike the sample, if together they could hold a mode."""
    heavy = np.flatnonzero(
        left_over > max(np.quantile(left_over[sampled], 0.95), _HEAVY * left_over.mean())
    )
    heavy = np.sort(heavy[np.argsort(-left_over[heavy])[: len(sampled) // 8 + 1]])
    return heavy if left_over[heavy].sum() > energy / 4 else heavy[:0]


class _Iteration:
    """The basis so far, with its products."""

    def __init__(self, side: ByRows | ByColumns, keeps_lines: bool) -> None:
        self.side, self.captured = side, np.zeros(1)
        self.basis = self.images = np.empty((0, 0))
        self.by_line: list[Array] | None = [] if keeps_lines else None

    def extend(self, block: Array) -> Products:
        products, limit = self.side.times(block), self.side.matrix.data.memory_limit
        self.basis = np.hstack([self.basis.reshape(len(block), -1), block])
        self.images = np.hstack([self.images.reshape(len(block), -1), products.images])
        self.captured = self.captured + products.captured
        # Without Y the modes take one more pass.
        is_large = self.basis.shape[1] * products.by_line[0].nbytes > limit / 4
        if self.by_line is None or (is_large and isinstance(self.side, ByRows)):
            self.by_line = None
        else:
            self.by_line.append(products.by_line)
        return products

    def restart(self, kept: Array) -> None:
        assert self.by_line is not None
        self.basis, self.images = self.basis @ kept, self.images @ kept
        self.by_line = [kept.T @ np.vstack(self.by_line)]

    def factors(
        self, nystrom: _Nystrom, count: int, moments: Moments, size: float
    ) -> TemporalFactors:
        unit, dtype = nystrom.to_unit[:, : count + SPARE_MODES], self.side.matrix.data.dtype
        values = np.sqrt(nystrom.energies[: unit.shape[1]])
        svd = TemporalFactors(values, nystrom.scaled[:, : len(values)] / values, size)
        if self.by_line is None:
            return svd
        if isinstance(self.side, ByColumns):
            spatial = (self.images @ unit[:, :count]).T.astype(dtype)
            return svd._replace(
                temporal=np.vstack(self.by_line).T @ unit, product=(spatial, moments)
            )
        spatial, weights = np.zeros((count, len(moments.sums)), dtype), (unit * values).T[:count]
        for held in self.by_line:
            spatial += weights[:, : len(held)].astype(held.dtype) @ held
            weights = weights[:, len(held) :]
        return svd._replace(product=(spatial, moments), is_projection=False)


def _iterated(
    side: ByRows | ByColumns, truncation: Truncation, accuracy: float | None, width: int
) -> TemporalFactors | None:
    matrix, rng = side.matrix, np.random.default_rng(0)
    sampled, sample = side.sample(width, rng)
    with one_blas_thread():
        block = _first_block(sample, width, rng)
        energies = np.square(sample @ block[:, : (truncation.modes or 8) + 1]).sum(axis=0)
    if np.finfo(side.dtype).eps * energies[0] > (accuracy or 1e-4) / 20 * energies[-1]:
        side.widen()  # as a mean that is left in asks
    del sample
    iteration = _Iteration(side, bool(accuracy) or isinstance(side, ByColumns))
    eps = float(np.finfo(side.dtype).eps)
    for _ in range(_MOST_STEPS):
        products = iteration.extend(block)
        basis, totals = iteration.basis, matrix.totals(products.moments, truncation)
        size = math.sqrt(matrix.weighting.energy(products.moments.squares))
        with one_blas_thread():
            images = side.weighted(iteration.images)
            nystrom = _Nystrom.of(basis, images, eps)
            values, ritz = np.sqrt(nystrom.energies), nystrom.ritz
            count = truncation.count(values, totals)
            if not values[-1] or count == len(values) < basis.shape[1]:
                return None  # the modes reach down to rounding
            width = max(width, min(block_size(count, accuracy), basis.shape[1]))
            leading = nystrom.rotation[:, :width]
            residuals = images @ leading - basis @ (leading * ritz[:width])
        if accuracy is None:
            allowed = _CONVERGED[matrix.data.dtype.itemsize] * ritz[:count]
            allowed += 10 * eps * ritz[0] / math.sqrt(matrix.shape[1])
            shortfall, is_met = (
                None,
                (np.linalg.norm(residuals[:, :count], axis=0) <= allowed).all(),
            )
        else:
            rounding = eps * ((values[0] / values[:count]) ** 2 + size / values[:count])
            if rounding[-1] > accuracy / 4:
                return None
            shortfall = nystrom.shortfall(count, width) + rounding
            heavy = _heavy_lines(
                products.energies - iteration.captured, sampled, values[count - 1] ** 2
            )
            if len(heavy):
                missed, vectors = nystrom.missed_in(side.lines(heavy), basis, count)
                shortfall += missed
                residuals = (
                    np.hstack([residuals, vectors]) if missed.max() > accuracy else residuals
                )
            is_met = shortfall.max() <= accuracy
        if is_met and count < len(values):
            svd = iteration.factors(nystrom, count, products.moments, size)
            return svd._replace(totals=totals, shortfall=shortfall)
        if basis.shape[1] >= side.most_blocks * width:
            iteration.restart(nystrom.rotation[:, : int(side.most_blocks - 1) * width])
        if max(basis.shape[1] + residuals.shape[1], 8 * count) > min(matrix.shape):
            return None
        with one_blas_thread():
            block = _next_block(residuals, iteration.basis)
    return None
