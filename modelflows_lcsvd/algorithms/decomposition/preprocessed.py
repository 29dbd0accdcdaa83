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
from .weighting import Weighting

_ITERATING = "Iterating on all rows"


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
    def _metric(self) -> Sums:
        return () if self.weighting.metric is None else (self.weighting.metric,)

    def spread(self, temporal: Array) -> Array:
        """Expand (kept snapshots, n) to (instants, n), with zeros at the skipped snapshots."""
        full = np.zeros((self.data.layout.snapshot_count, temporal.shape[1]))
        full[:: self.stride] = temporal
        return full

    def _centred(self, vectors: Array) -> Array:
        """Centre (instants, n): V times centred vectors is the centred V times the vectors."""
        return vectors - vectors.mean(axis=0) if self.weighting.subtract_mean else vectors

    def at_points(self, points: Array) -> tuple[Array, float]:
        """Return the rows of A at some points, and their norm before centring."""
        rows = self.data.layout.rows_of(points)
        values, size = self.weighting.prepared(complete_points(self.data.rows(rows)), rows)
        return values[:, :: self.stride], size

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

    def gram_within(self, temporal: Array, precise: bool = False) -> tuple[Array, float]:
        """Return ``(A T)ᵀ (A T)`` without holding A T, and the norm of M V."""

        def finish() -> Finish[tuple[Array, float]]:
            gram, energy = np.zeros((temporal.shape[1],) * 2), 0.0
            while band := (yield):
                gram += self.weighting.gram(band.sums[0], band.rows)
                energy += self.weighting.energy(band.sums[1], band.rows)
            return gram, math.sqrt(energy)

        right = self._centred(self.spread(temporal))
        return self.data.compute(
            product_request("Refining", right, finish, squares=True, precise=precise)
        )

    def gram_times(self, temporal: Array) -> Array:
        """Return ``AᵀA @ temporal``."""
        data, right = self.data, self._centred(self.spread(temporal))
        if data.has_whole_rows:
            on_block = partial(_gram_times, right=right)
            request = Request(_ITERATING, on_block, added_up, self._metric, whole_rows=1)
            image = data.compute(request)[0].T
        else:
            duals = self.weighting.dual(data.times(right, _ITERATING)[0])
            image = data.transposed_times(duals.T, _ITERATING)
        return self._centred(image)[:: self.stride]

    def outer_times(self, left: Array, level: Array, length: int) -> tuple[Array, Array, Moments]:
        """Return Z = Aᵀ ``left``, (V − mean) Z and the rows' moments, with no stride.

        Each block of ``length`` whole columns gives its part of both products. Where the mean is
        subtracted they are formed about ``level``, (rows,), which lies near it.
        """
        data, instants = self.data, self.shape[1]
        level = level * self.weighting.subtract_mean
        on_block = partial(_outer_times, instants=instants)
        by_row = (self.weighting.weighted(left), level)
        request = Request(_ITERATING, on_block, added_up, by_row, whole_columns=length)
        series, products, squares = data.compute(request)
        products += np.outer(series.sum(axis=0), level)
        if data.masked_rows is not None:
            products[:, data.masked_rows] = 0
        moments = Moments(products[0].copy(), squares, (series[:, 1].copy(), products[1].copy()))
        if self.weighting.subtract_mean:
            products[1:] -= np.outer(series[:, 1:].mean(axis=0), moments.sums)
        return self._centred(series[:, 1:]), products[1:].T, moments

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
        return Request("Reducing all rows", on_block, finish, self._metric, whole_rows=rows)


def complete_points(values: Array) -> Array:
    """Clear in (components, points, instants) every point that lacks a value, as the mask will."""
    values[:, np.isnan(values[..., 0]).any(axis=0)] = 0
    return values


def _gram_times(block: Block, *metric: Array, right: Array) -> Sums:
    (product,) = block.product(right)
    for by_row in metric:
        product *= by_row**2
    return (product @ block.values,)


def _outer_times(block: Block, left: Array, level: Array, instants: int) -> Sums:
    """Return [1, Dᵀ left] at the block's instants, D times that, and the squares: D = V − level."""
    deviations = np.subtract(block.values.T, level, dtype=float)
    series = np.zeros((instants, 1 + left.shape[1]))
    series[block.times, 0], series[block.times, 1:] = 1, deviations @ left
    return series, series[block.times].T @ deviations, block.squares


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
