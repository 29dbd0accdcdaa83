"""The sums of one read answer for the data, wherever a product lies within their span."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Callable, NamedTuple

import numpy as np

from .layout import Array

# By the size of the type: the part of a vector that may lie outside the span, as its rounding does.
_OUTSIDE = {4: 1e-5, 8: 1e-6}


class Stretch(NamedTuple):
    """These are the sums over some successive instants, of D = V − offset."""

    instants: slice
    vectors: Array  # Q: (its instants, rank), orthonormal and spanning the constant vector
    products: Array  # (D Q)ᵀ: (rank, rows)
    squares: Array  # (rows,)


@dataclass(frozen=True, eq=False)
class Summed:
    """A record is one stretch, or two where a held-out test must tell them apart."""

    offset: Array  # (rows,)
    stretches: Sequence[Stretch]

    def at(self, rows: Any) -> Summed:
        parts = [
            part._replace(products=part.products[:, rows], squares=part.squares[rows])
            for part in self.stretches
        ]
        return Summed(self.offset[rows], parts)

    def projected(self, right: Array) -> Array:
        """Return Q Qᵀ ``right``, for the first stretches if it has only their instants."""
        parts = [part for part in self.stretches if part.instants.start < len(right)]
        return np.vstack([p.vectors @ (p.vectors.T @ right[p.instants]) for p in parts])

    def spans(self, right: Array) -> bool:
        """Tell whether the columns of ``right`` lie within the span, over whole stretches."""
        if len(right) not in [part.instants.stop for part in self.stretches]:
            return False
        outside = np.linalg.norm(right - self.projected(right), axis=0)
        allowed = _OUTSIDE[self.offset.itemsize] * np.linalg.norm(right, axis=0)
        return bool((outside <= allowed).all())

    def _shift(self, about: Array | None) -> Array:
        return np.subtract(self.offset, 0 if about is None else about, dtype=float)

    def times(self, right: Array, about: Array | None = None) -> Array:
        """Return ((V − about) Q Qᵀ ``right``)ᵀ, in the type of ``right``."""
        product = np.outer(right.sum(axis=0, dtype=float), self._shift(about)).astype(right.dtype)
        for part in self.stretches:
            product += (right[part.instants].T @ part.vectors).astype(right.dtype) @ part.products
        return product

    def squares(self, about: Array | None = None) -> Array:
        """Return Σₖ (Vⱼₖ − about)² over each stretch, as (stretches, rows)."""
        shift, squares = self._shift(about), []
        for instants, vectors, products, deviations in self.stretches:
            sums, count = vectors.sum(axis=0) @ products, instants.stop - instants.start
            squares.append(np.maximum(deviations + shift * (2 * sums + count * shift), 0))
        return np.array(squares)

    def residual_squares(self, left: Array, right: Array, about: Array | None) -> Array:
        """Return each row's squares of V − about − left rightᵀ, for a ``right`` in the span."""
        total, shift = np.zeros(len(self.offset)), self._shift(about)
        for instants, vectors, products, squares in self.stretches:
            inside = products + np.outer(vectors.sum(axis=0), shift)
            inside -= vectors.T @ right[instants] @ left.T
            outside = squares - np.square(products, dtype=float).sum(axis=0)
            is_resolved = outside > 30 * np.finfo(products.dtype).eps * squares
            total += np.square(inside).sum(axis=0) + outside * is_resolved
        return total


class Shortcut(NamedTuple):
    """Where it ``applies``, ``function(summed rows, *their by_row)`` gives a task's results."""

    applies: Callable[[Summed], bool]
    function: Callable[..., tuple[Array, ...]]
