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
from .sides import ByColumns, ByRows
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
        to_unit = rotation[:, :rank] / (values[:rank] or 1 if rank == 1 else values[:rank])
        scaled = images @ to_unit
        energies, turn = factors.descending_eigh(scaled.T @ scaled)
        return cls(values**2, rotation, energies, to_unit @ turn, scaled @ turn)

    def shortfall(self, count: int, width: int) -> Array:
        """Estimate (λ − ν) / λ of the first ``count`` modes."""
        energies = self.energies[:count]
        beyond = self.energies[min((count + 3 * width) // 4 - 1, len(self.energies) - 1)]
        gaps, ratios = np.maximum(1 - self.ritz[:count] / energies, 0), beyond / energies
        return gaps * ratios / np.maximum(1 - ratios, 0.02)

    def with_lines(self, lines: Array, basis: Array, count: int) -> Array:
        """Return σ vᵀ of the leading modes, with what the projection leaves of some lines.

        Their energies are still below the true ones, and show a mode that only those lines hold.
        """
        rest = lines - lines @ basis @ self.to_unit @ self.scaled.T
        return factors.leading_rows(np.vstack([self.scaled.T, rest]), count)


def _heavy_lines(left_over: Array, sampled: Array, energy: float) -> Array:
    """Return the lines that are unlike the sample, if together they could hold a mode."""
    heavy = np.flatnonzero(
        left_over > max(np.quantile(left_over[sampled], 0.95), _HEAVY * left_over.mean())
    )
    heavy = np.sort(heavy[np.argsort(-left_over[heavy])[: len(sampled) // 8 + 1]])
    return heavy if left_over[heavy].sum() > energy / 4 else heavy[:0]


def _iterated(
    side: ByRows | ByColumns, truncation: Truncation, accuracy: float | None, width: int
) -> TemporalFactors | None:
    matrix, data, rng = side.matrix, side.matrix.data, np.random.default_rng(0)
    sampled, sample = side.sample(width, rng)
    with one_blas_thread():
        block = _first_block(sample, width, rng)
    del sample
    basis, images = np.empty((2, len(block), 0))
    by_line: list[Array] | None = [] if accuracy or isinstance(side, ByColumns) else None
    captured = np.zeros(1)
    for _ in range(_MOST_STEPS):
        products = side.times(block)
        basis, images = np.hstack([basis, block]), np.hstack([images, products.images])
        is_affordable = basis.shape[1] * products.by_line[0].nbytes <= data.memory_limit / 4
        keeps = by_line is not None and (is_affordable or isinstance(side, ByColumns))
        by_line = [*(by_line or ()), products.by_line] if keeps else None
        captured, totals = captured + products.captured, matrix.totals(products.moments, truncation)
        size, eps = (
            math.sqrt(matrix.weighting.energy(products.moments.squares)),
            np.finfo(data.dtype).eps,
        )
        with one_blas_thread():
            weighted = side.weighted(images)
            nystrom = _Nystrom.of(basis, weighted, float(eps))
            values = np.sqrt(nystrom.energies)
            count = truncation.count(values, totals)
            if not values[-1] or len(values) < basis.shape[1] and count == len(values):
                return None  # the modes reach down to rounding
            width = max(width, min(block_size(count, accuracy), basis.shape[1]))
            leading = nystrom.rotation[:, :width]
            residuals = weighted @ leading - basis @ (leading * nystrom.ritz[:width])
        shortfall = None
        if accuracy is None:
            allowed = _CONVERGED[data.dtype.itemsize] * nystrom.ritz[:count]
            allowed += 10 * eps * nystrom.ritz[0] / math.sqrt(matrix.shape[1])
            is_met = (np.linalg.norm(residuals[:, :count], axis=0) <= allowed).all()
        else:
            rounding = eps * (
                nystrom.energies[0] / nystrom.energies[:count] + size / values[:count]
            )
            if rounding[-1] > accuracy / 4:
                return None
            shortfall = nystrom.shortfall(count, width) + rounding
            heavy = _heavy_lines(products.energies - captured, sampled, nystrom.energies[count - 1])
            if len(heavy):
                better = nystrom.with_lines(side.lines(heavy), basis, count)
                shortfall += 2 * np.maximum(
                    1 - nystrom.energies[:count] / np.square(better).sum(1), 0
                )
                if shortfall.max() > accuracy:
                    residuals = np.hstack([residuals, better.T])
            is_met = shortfall.max() <= accuracy
        if is_met and count < len(values):
            unit = nystrom.to_unit[:, : count + SPARE_MODES]
            values = values[: unit.shape[1]]
            done = TemporalFactors(
                values, nystrom.scaled[:, : len(values)] / values, size, totals, shortfall
            )
            if by_line is None:
                return done
            if isinstance(side, ByColumns):
                product = (images @ unit[:, :count]).T.astype(data.dtype), products.moments
                return done._replace(temporal=np.vstack(by_line).T @ unit, product=product)
            weights = np.split(
                unit[:, :count] * values[:count], np.cumsum([*map(len, by_line)])[:-1]
            )
            spatial = sum(part.T.astype(data.dtype) @ held for part, held in zip(weights, by_line))
            return done._replace(product=(spatial, products.moments), is_projection=False)
        if basis.shape[1] >= side.most_blocks * width and by_line is not None:
            kept = nystrom.rotation[:, : int(side.most_blocks - 1) * width]
            basis, images, by_line = basis @ kept, images @ kept, [kept.T @ np.vstack(by_line)]
        if basis.shape[1] + residuals.shape[1] > min(matrix.shape) or 8 * count > min(matrix.shape):
            return None
        with one_blas_thread():
            block = _next_block(residuals, basis)
    return None
