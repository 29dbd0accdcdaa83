"""The matrix that is decomposed: A = M (V − mean), on one snapshot in every ``stride``.

M is the diagonal of scales and weights. Temporal vectors here have the length of the kept
snapshots. Spatial vectors are in the user's units, without M, unless a method says otherwise.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, Callable

import numpy as np

from ...snapshots import (
    Array,
    Block,
    Finish,
    Matrix,
    Moments,
    Request,
    Sums,
    added_up,
    product_request,
)
from .. import factors
from .truncation import Totals, Truncation
from .weighting import Weighting


@dataclass(frozen=True, eq=False)
class Preprocessed:
    data: Matrix
    weighting: Weighting
    stride: int = 1

    @property
    def shape(self) -> tuple[int, int]:
        layout = self.data.layout
        return layout.row_count, len(range(0, layout.snapshot_count, self.stride))

    @property
    def by_row(self) -> Sums:
        """Return M's diagonal as a request takes it, or nothing."""
        return () if self.weighting.metric is None else (self.weighting.metric,)

    def spread(self, temporal: Array) -> Array:
        """Expand (kept snapshots, n) to (instants, n), with zeros at the skipped snapshots."""
        full = np.zeros((self.data.layout.snapshot_count, temporal.shape[1]))
        full[:: self.stride] = temporal
        return full

    def centred(self, vectors: Array) -> Array:
        """Centre (instants, n): V times centred vectors is the centred V times the vectors."""
        return vectors - vectors.mean(axis=0) if self.weighting.subtract_mean else vectors

    def at_rows(self, rows: Array) -> Array:
        """Return some rows of A, as (rows, kept snapshots). One with a missing value is zero."""
        values = self.data.rows(rows)
        values[np.isnan(values[:, 0])] = 0
        if self.weighting.subtract_mean:
            values -= values.mean(axis=1, keepdims=True)
        return self.weighting.weighted(values[:, :: self.stride], rows)

    def totals(self, moments: Moments, truncation: Truncation) -> Totals | None:
        """Return the energies of A and of its fluctuations, if the cut depends on them."""
        if truncation.energy is None:
            return None
        kept = self.shape[1] / self.data.layout.snapshot_count
        moving = kept * self.weighting.energy(self.data.fluctuations(moments))
        whole = kept * self.weighting.energy(moments.squares)
        return Totals(moving if self.weighting.subtract_mean else whole, moving)

    def times(self, temporal: Array) -> tuple[Array, Moments]:
        """Return ``((V - mean) @ temporal).T``, (vectors, rows), and the rows' moments."""
        right = self.spread(temporal)
        product, moments = self.data.times(right, "Decomposing")
        if self.weighting.subtract_mean:
            mean, shares = moments.sums / len(right), right.astype(self.data.dtype).sum(0, float)
            for vector, share in zip(product, shares):
                vector -= share * mean
        return product, moments

    def coefficients(self, spatial: Array, moments: Moments) -> Array:
        """Return every snapshot's least-squares coefficients on (N, rows), as (instants, N)."""
        basis = self.weighting.orthonormalise(spatial)[0]
        duals = self.weighting.dual(basis.T @ spatial).T
        weights = self.data.transposed_times(duals, "Projecting the snapshots")
        if self.weighting.subtract_mean:
            weights -= moments.sums / len(weights) @ duals
        return weights @ basis.T

    def gram_within(self, temporal: Array, precise: bool = False) -> tuple[Array, Moments]:
        """Return ``(A T)ᵀ (A T)`` without holding A T, and the rows' moments."""

        def finish() -> Finish[tuple[Array, Moments]]:
            gram, (sums, squares) = np.zeros((temporal.shape[1],) * 2), np.empty((2, self.shape[0]))
            while band := (yield):
                gram += self.weighting.gram(band.sums[0][:-1], band.rows)
                sums[band.rows], squares[band.rows] = band.sums[0][-1], band.sums[1]
            return gram, Moments(sums, squares)

        right = self.centred(self.spread(temporal))
        right = np.column_stack([right, np.ones(len(right))])
        return self.data.compute(
            product_request("Refining", right, finish, squares=True, precise=precise)
        )

    def gram(self) -> tuple[Array, float]:
        """Return AᵀA, summed in float64, and the norm of M V."""
        gram, energy = self.data.compute(self._reduction(added_up, to_gram=True))
        return gram, math.sqrt(energy if self.weighting.subtract_mean else np.trace(gram))

    def triangular_factor(self) -> tuple[Array, float]:
        """Return R of ``A = Q R``, and the norm of M V.

        This is blocked (tall-skinny) QR: each band's factor is stacked under the factor so far,
        and the stack is factorised again.
        """

        def finish() -> Finish[tuple[Array, float]]:
            factor, energy = np.empty((0, self.shape[1])), 0.0
            while band := (yield):
                factor = np.vstack([factor, np.nan_to_num(band.sums[0], posinf=0, neginf=0)])
                energy += float(band.sums[1])
                if len(factor) > factor.shape[1]:
                    factor = np.linalg.qr(factor, mode="r")
            return factor, math.sqrt(energy)

        return self.data.compute(self._reduction(finish, to_gram=False))

    def _reduction(self, finish: Callable[[], Finish[Any]], to_gram: bool) -> Request[Any]:
        centre, rows = self.weighting.subtract_mean, (1 if to_gram else 4) * self.shape[1]
        on_block = partial(_reduced, stride=self.stride, centre=centre, to_gram=to_gram)
        return Request("Reducing all rows", on_block, finish, self.by_row, whole_rows=rows)


def complete_points(values: Array) -> Array:
    """Clear in (components, points, instants) every point that lacks a value, as the mask will."""
    values[:, np.isnan(values[..., 0]).any(axis=0)] = 0
    return values


def _reduced(block: Block, *metric: Array, stride: int, centre: bool, to_gram: bool) -> Sums:
    """Reduce a block of A to its Gram matrix, or else to the R of its QR if it is tall.

    Its weighted energy is returned too, or zero where the Gram matrix's trace gives that.
    """
    values, energy = block.values.astype(float, copy=False), np.array(0.0)
    for by_row in metric:
        values = values * by_row[:, None]
    values = factors.centred(values) if centre else values
    values = values if stride == 1 else np.ascontiguousarray(values[:, ::stride])
    if centre or not to_gram:
        energy += block.squares @ metric[0] ** 2 if metric else block.squares.sum()
    if to_gram:
        return values.T @ values, energy
    is_tall = np.isfinite(energy) and len(values) > values.shape[1]
    return (np.linalg.qr(values, mode="r") if is_tall else values), energy
