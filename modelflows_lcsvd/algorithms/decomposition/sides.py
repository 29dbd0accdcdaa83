"""The two Gram matrices of A, as an iteration sees them: AᵀA by rows, and A Aᵀ by columns.

Either is a sum over *lines* of A, its rows or its columns. So while a block of lines is at hand,
it gives its part of both Y = A Q and Aᵀ Y (Yu, Gu, Li, Liu and Li, arXiv:1704.07669).
"""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...snapshots import Array, Block, Finish, Moments, Request, Sums, added_up
from .preprocessed import Preprocessed

_ITERATING = "Iterating on all rows"
_SAMPLED_ROWS = (400, 1500)  # for the start: a twentieth of all, within these bounds
_SAMPLED_COLUMNS = 25  # one in so many, which is a small share of a pass


class Products(NamedTuple):
    """What one pass gives for a block Q of the basis."""

    images: Array  # (length, width): the Gram matrix times Q, before any last weighting
    by_line: Array  # (width, lines): Y, in the user's units
    captured: Array  # (lines,): each line's energy within Q
    energies: Array  # (lines,): all of that energy
    moments: Moments


class ByRows:
    """AᵀA, whose vectors are temporal."""

    most_blocks = np.inf  # in the basis

    def __init__(self, matrix: Preprocessed) -> None:
        self.matrix, self.dtype = matrix, matrix.data.dtype

    def widen(self) -> None:
        """Form the products in float64, where the blocks allow it."""
        if self.matrix.data.has_whole_rows:
            self.dtype = np.dtype(float)

    def sample(self, width: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return the numbers and the values of some lines, spread over the field."""
        layout = self.matrix.data.layout
        count = max(int(np.clip(layout.row_count // 20, *_SAMPLED_ROWS)), 4 * width)
        return (rows := layout.spread_rows(count)), self.lines(rows)

    def lines(self, numbers: Array) -> Array:
        return self.matrix.at_rows(numbers)

    def weighted(self, images: Array) -> Array:
        return images

    def times(self, block: Array) -> Products:
        matrix, data, weighting = self.matrix, self.matrix.data, self.matrix.weighting
        right = matrix.centred(matrix.spread(block))
        if data.has_whole_rows:
            image, product, moments = data.compute(self._fused(right))
        else:
            product, moments = data.times(right, _ITERATING)
            image = data.transposed_times(weighting.dual(product).T, _ITERATING)
        energies = moments.squares - moments.sums**2 / len(right) * weighting.subtract_mean
        captured = np.einsum("ij,ij->j", product, product) * matrix.stride
        image = matrix.centred(image)[:: matrix.stride]
        captured, energies = weighting.squares(captured), weighting.squares(energies)
        return Products(image, product, captured, energies, moments)

    def _fused(self, right: Array) -> Request[tuple[Array, Array, Moments]]:
        data = self.matrix.data

        def finish() -> Finish[tuple[Array, Array, Moments]]:
            image, rows = np.zeros(right.T.shape), data.layout.row_count
            product, squares = np.empty((len(image) + 1, rows), self.dtype), np.empty(rows)
            while band := (yield):
                image += band.sums[0]
                product[:, band.rows], squares[band.rows] = band.sums[1:]
            last = right[:, -1], product[-2].copy()
            return image.T, product[:-1], Moments(product[-1].astype(float), squares, last)

        on_block = partial(
            _by_rows, right=np.column_stack([right, np.ones(len(right))]), dtype=self.dtype
        )
        return Request(_ITERATING, on_block, finish, self.matrix.by_row, whole_rows=1)


class ByColumns:
    """A Aᵀ, whose vectors are spatial, from blocks of ``length`` whole columns and no stride."""

    most_blocks = 3.0

    def __init__(self, matrix: Preprocessed, length: int) -> None:
        self.matrix, self._length, self.dtype = matrix, length, matrix.data.dtype
        self._level = np.zeros(matrix.shape[0])  # near the mean, which is not known in time

    def widen(self) -> None:
        self.dtype = np.dtype(float)

    def sample(self, width: int, rng: np.random.Generator) -> tuple[Array, Array]:
        instants = self.matrix.shape[1]
        count = min(2 * width, instants // _SAMPLED_COLUMNS + 1)
        numbers = np.sort(rng.choice(instants, count, False))
        values = self._columns(numbers)
        self._level = values.mean(axis=1) * self.matrix.weighting.subtract_mean
        return numbers, self.weighted(values - self._level[:, None]).T

    def _columns(self, numbers: Array) -> Array:
        values = self.matrix.data.columns(numbers)
        return np.where(np.isfinite(values).all(axis=1, keepdims=True), values, 0).astype(float)

    def lines(self, numbers: Array) -> Array:
        return self.weighted(self._columns(numbers) - self._level[:, None]).T

    def weighted(self, images: Array) -> Array:
        return self.matrix.weighting.weighted(images)

    def times(self, block: Array) -> Products:
        matrix, data = self.matrix, self.matrix.data
        if data.masked_rows is not None:
            self._level[data.masked_rows] = 0
        level = self._level.astype(self.dtype)
        by_row = (self.weighted(block), level, self.weighted(np.ones((len(block), 1)))[:, 0] ** 2)
        on_block = partial(_by_columns, instants=matrix.shape[1])
        request = Request(_ITERATING, on_block, added_up, by_row, whole_columns=self._length)
        series, products, squares, energies = data.compute(request)
        products += np.outer(series.sum(axis=0), level)
        if data.masked_rows is not None:
            products[:, data.masked_rows] = 0
        moments = Moments(products[0].copy(), squares, (series[:, 1].copy(), products[1].copy()))
        if matrix.weighting.subtract_mean:
            products[1:] -= np.outer(series[:, 1:].mean(axis=0), moments.sums)
        captured = np.square(series[:, 1:]).sum(axis=1)
        return Products(
            products[1:].T, matrix.centred(series[:, 1:]).T, captured, energies, moments
        )


def _by_rows(block: Block, *metric: Array, right: Array, dtype: np.dtype[Any]) -> Sums:
    """Return Yᵀ M² V, and Yᵀ for Y = V ``right``, and the squares. The last of Y only sums."""
    if dtype != block.values.dtype:
        block = Block(block.values.astype(dtype), block.times, None)
    product, squares = block.product(right, squares=True)
    duals = product[:-1] * (metric[0] ** 2).astype(product.dtype) if metric else product[:-1]
    return duals @ block.values, product, squares


def _by_columns(block: Block, left: Array, level: Array, weights: Array, instants: int) -> Sums:
    """Return [1, Dᵀ left], D times that, and the rows' and columns' squares, for D = V − level."""
    dtype = level.dtype
    deviations = (
        np.subtract(block.values.T, level, dtype=dtype)
        if level.any()
        else block.values.T.astype(dtype, copy=False)
    )
    series, energies = np.zeros((instants, 1 + left.shape[1])), np.zeros(instants)
    series[block.times, 0], series[block.times, 1:] = 1, deviations @ left.astype(dtype)
    energies[block.times] = np.einsum("ij,ij,j->i", deviations, deviations, weights.astype(dtype))
    products = (series[block.times].T.astype(dtype) @ deviations).astype(float, copy=False)
    return series, products, block.squares, energies
