"""Snapshots that are seen once leave B = V Q, for an orthonormal Q that is built on the way.

Q spans the constant vector and the time series of some key rows, such as the sensors'. So B gives
V T exactly for every T that those rows can form, which is all that lcSVD asks of V. For each new
block, [R; Y_new] = [Q₁; Q₂] R′ and B′ = B Q₁ + V_new Q₂, where Y = Q R holds those series. Any
further columns of [Q₁; Q₂] are the leading right singular vectors of some sampled rows of
[B, V_new], as in Brand's incremental SVD (2006). The sums are taken about an offset near each
row's mean, so that a large mean costs no digits.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..threads import in_order, one_blas_thread
from .blocks import Rows, row_squares
from .cleaning import look_over
from .layout import Array
from .summed import Summed

_CHUNK = 4096  # rows that are updated at once: they stay in the processor's cache
_MOST_THREADS = 8
_PENDING = 32  # rotations that wait: applying each to all of Q would cost K² in all
_FAINT = 1e-14  # of the sample's energy: a Gram matrix resolves nothing weaker


def offset_of(block: Array, marker: float | None) -> Array:
    """Return each row's mean in (instants, rows), exact if it is steady and 0 if it has gaps."""
    with np.errstate(all="ignore"):
        mean = block[0] + sum(snapshot - block[0] for snapshot in block) / len(block)
        has_gaps = look_over(block.T, row_squares(block.T), marker)[0] > 0
    return np.where(has_gaps | ~np.isfinite(mean), 0, mean)


class RunningSums:
    """Sums over successive instants, in at most ``width`` numbers for each row."""

    def __init__(self, offset: Array, key_rows: Array, width: int, marker: float | None) -> None:
        self.offset, self.key_rows, self.marker = offset, key_rows, marker
        self.room = np.zeros((width, len(offset)), offset.dtype)  # Bᵀ is its first rows
        self.squares, self.gaps = np.zeros(len(offset)), np.zeros(len(offset), np.int32)
        self.largest = 0.0  # a bound on the size of the values
        self.triangle = np.empty((0, len(key_rows) + 2))  # R
        self.settled = np.empty((0, 0))  # Q, before the pending rotations
        self.rotations: list[Array] = []

    @property
    def products(self) -> Array:
        """Return Bᵀ, as (rank, rows)."""
        return self.room[: len(self.triangle)]

    @property
    def vectors(self) -> Array:
        """Return Q, as (instants, rank). Its first column is constant."""
        if self.rotations:
            later, pieces = np.eye(len(self.triangle)), []
            ranks = [self.settled.shape[1], *(rotation.shape[1] for rotation in self.rotations)]
            for rotation, rank in zip(self.rotations[::-1], ranks[-2::-1]):
                pieces.append(rotation[rank:] @ later)
                later = rotation[:rank] @ later
            self.settled, self.rotations = np.vstack([self.settled @ later, *pieces[::-1]]), []
        return self.settled

    def summed(self, dtype: np.dtype[Any]) -> Summed:
        """Return the sums so far, whose products come in ``dtype``."""
        return Summed(self.offset, self.vectors, self.products, self.squares, dtype)

    def add(self, block: Array, sampled: Array | None, factors: Array | None) -> None:
        """Take (instants, rows).

        The ``sampled`` rows (None: all), each times its factor, choose the further directions.
        """
        with np.errstate(all="ignore"), one_blas_thread():
            series = np.column_stack(
                [
                    np.ones(len(block)),
                    self._deviations(block, self.key_rows, float)[0],
                    np.zeros(len(block)),  # stored checkpoints have this column
                ]
            )
            stacked = np.nan_to_num(np.vstack([self.triangle, series]), posinf=0, neginf=0)
            keys = min(len(stacked), len(self.key_rows) + 2)
            rotation, others = np.split(np.linalg.qr(stacked, mode="complete")[0], [keys], axis=1)
            if others.size and keys < len(self.room):
                gram = self._gram(block, sampled, factors)
                energies, leading = np.linalg.eigh(others.T @ gram @ others)
                count = min(int((energies > _FAINT * gram.trace()).sum()), len(self.room) - keys)
                rotation = np.hstack([rotation, others @ leading[:, ::-1][:, :count]])
        rank, turn = len(self.triangle), rotation.T.astype(self.room.dtype)

        def update(rows: slice) -> float:
            with np.errstate(all="ignore"):
                deviations, squares, gaps, largest = self._deviations(block, rows, self.room.dtype)
                turned = turn[:, rank:] @ deviations
                turned += turn[:, :rank] @ self.room[:rank, rows]
                self.room[: len(turn), rows] = turned
            self.squares[rows] += squares
            self.gaps[rows] += gaps
            return largest

        self.largest = max(self.largest, *in_order(update, self._chunks(), _MOST_THREADS))
        self.triangle = rotation.T @ stacked
        self.rotations.append(rotation)
        if len(self.rotations) > _PENDING:
            self.settled = self.vectors

    def _chunks(self) -> list[slice]:
        return [slice(start, start + _CHUNK) for start in range(0, len(self.offset), _CHUNK)]

    def _deviations(
        self, block: Array, rows: Rows, dtype: Any
    ) -> tuple[Array, Array, Array, float]:
        """Return the rows less their offsets, with their squares, gaps and a bound on their size.

        A row that has a gap in this block reads as zero.
        """
        values, offset = block[:, rows], self.offset[rows]
        deviations = np.subtract(values, offset, dtype=dtype)
        squares = row_squares(deviations.T)
        bound = np.square(np.sqrt(squares) + np.abs(offset))
        gaps, largest = look_over(values.T, bound, self.marker)
        if gaps.any():
            deviations[:, gaps > 0], squares[gaps > 0] = 0, 0
        return deviations, squares, gaps, float(largest)

    def _gram(self, block: Array, sampled: Array | None, factors: Array | None) -> Array:
        """Return the Gram matrix of the sampled rows of [B, V_new]."""
        parts: Sequence[Rows] = self._chunks() if sampled is None else [sampled]
        gram = np.zeros((len(self.triangle) + len(block),) * 2)
        for rows in parts:
            deviations, _, gaps, _ = self._deviations(block, rows, float)
            both = np.vstack([self.products[:, rows], deviations])
            both[:, gaps + self.gaps[rows] > 0] = 0
            if factors is not None:
                both *= factors[rows if sampled is None else slice(None)]
            gram += both @ both.T
        return np.nan_to_num(gram, posinf=0, neginf=0)
