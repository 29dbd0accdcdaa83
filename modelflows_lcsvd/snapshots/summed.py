"""Sums from one read, which answer for the data wherever a product lies within their span."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .blocks import Sums, plan, rows_in
from .layout import Array, Layout
from .request import Band, Outcome, Request, outcome_of, started

# By the size of the type: the part of a vector that may lie outside the span, as its rounding does.
_OUTSIDE = {4: 1e-5, 8: 1e-6}
_BAND = 16_384  # rows that are answered at once


@dataclass(frozen=True, eq=False)
class Summed:
    """Sums of D = V − offset over time. They stand in for a block of V Q Qᵀ."""

    offset: Array  # (rows,)
    vectors: Array  # Q: (instants, rank), orthonormal; the first is constant
    products: Array  # (D Q)ᵀ: (rank, rows)
    squares: Array  # (rows,)
    dtype: np.dtype[Any]  # the data's

    def projected(self, right: Array) -> Array:
        return self.vectors @ (self.vectors.T @ right)

    def spans(self, right: Array) -> bool:
        outside = np.linalg.norm(right - self.projected(right), axis=0)
        allowed = _OUTSIDE[self.offset.itemsize] * np.linalg.norm(right, axis=0)
        return bool((outside <= allowed).all())

    def _shift(self, about: Array | None) -> Array:
        return np.subtract(self.offset, 0 if about is None else about, dtype=float)

    def product(
        self, right: Array, about: Array | None = None, squares: bool = False, precise: bool = False
    ) -> Sums:
        """Do as ``Block.product``. The squares are those of V, not of its projection."""
        shift, dtype = self._shift(about), float if precise else self.dtype
        product = np.outer(right.sum(axis=0), shift).astype(dtype)
        product += (right.T @ self.vectors).astype(dtype) @ self.products
        if not squares:
            return (product,)
        sums, count = self.vectors.sum(axis=0) @ self.products, len(self.vectors)
        return product, np.maximum(self.squares + shift * (2 * sums + count * shift), 0)

    def residual(
        self, left: Array, about: Array | None = None, *, right: Array, peaks: bool
    ) -> Sums:
        """Do as ``Block.residual``, with no peaks."""
        inside = self.products + np.outer(self.vectors.sum(axis=0), self._shift(about))
        inside -= self.vectors.T @ right @ left.T
        outside = self.squares - np.square(self.products, dtype=float).sum(axis=0)
        is_resolved = outside > 30 * np.finfo(self.products.dtype).eps * self.squares
        squares = np.square(inside).sum(axis=0) + outside * is_resolved
        return self.vectors.sum(axis=0) @ inside, squares, np.zeros(len(squares), bool)

    def answer(
        self, request: Request[Outcome], layout: Layout, dropped: Array | None, budget: int
    ) -> Outcome:
        """Serve a request band by band, with results of about ``budget`` values in each."""
        shape, finish = layout.row_shape, started(request)
        count = max(min(budget // max(request.width, 1), _BAND), 1)
        for region in plan((*shape, 1), (1,) * (len(shape) + 1), len(shape), range(1), count)[0]:
            rows = rows_in(region, shape)
            offset, products, squares = (
                self.offset[rows],
                self.products[:, rows],
                self.squares[rows],
            )
            block = replace(self, offset=offset, products=products, squares=squares)
            sums = request.on_block(block, *(values[rows] for values in request.by_row))
            for part in sums if dropped is not None else ():
                np.copyto(part, 0, "unsafe", dropped[rows])  # type: ignore[index]
            finish.send(Band(region, rows, sums))
        return outcome_of(finish)
