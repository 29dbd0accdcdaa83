"""Dense factorisations of thin matrices."""

from __future__ import annotations

import numpy as np

from ..snapshots import Array

_CHUNK = 8192  # columns that are worked on at once, so that no long factor is copied
_WELL_CONDITIONED = 1e-3  # lower uses the quick Gram matrix more often, and loses digits
_SIGN_LEVEL = 0.61  # not the peak: a sine wave's two peaks differ by rounding alone


def wide_svd(matrix: Array, needed: int | None = None) -> tuple[Array, Array, Array]:
    """``W, σ, T`` with ``matrix ≈ W σ Tᵀ``, cut at ``needed`` modes if that is given.

    The Gram matrix is much quicker and is used where it loses nothing: where the needed
    singular values are within three decades of the first.
    """
    if needed is not None and needed < len(matrix) <= matrix.shape[1]:
        energies, vectors = descending_eigh(matrix @ matrix.T)
        if energies[needed - 1] > _WELL_CONDITIONED**2 * energies[0]:
            left = vectors[:, :needed]
            temporal, values, turn = np.linalg.svd(matrix.T @ left, full_matrices=False)
            return left @ turn.T, values, temporal
    temporal, values, spatial = np.linalg.svd(matrix.T, full_matrices=False)
    return spatial[:needed].T, values[:needed], temporal[:, :needed]


def centred(matrix: Array) -> Array:
    return matrix - matrix.mean(axis=1, keepdims=True)


def descending_eigh(symmetric: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(symmetric)
    return np.maximum(values[::-1], 0), np.ascontiguousarray(vectors[:, ::-1])


def leading_rows(matrix: Array, rank: int) -> Array:
    """``σ Tᵀ`` of the first ``rank`` modes, from the smaller Gram matrix (good to 1e-8)."""
    if len(matrix) <= matrix.shape[1]:
        return descending_eigh(matrix @ matrix.T)[1][:, :rank].T @ matrix
    energies, vectors = descending_eigh(matrix.T @ matrix)
    return (vectors[:, :rank] * np.sqrt(energies[:rank])).T


def gram(rows: Array, metric: Array | None) -> Array:
    """The float64 inner products of long vectors, (vectors, length), weighted by ``metric²``."""
    total = np.zeros((len(rows), len(rows)))
    for start in range(0, rows.shape[1], _CHUNK):
        chunk = rows[:, start : start + _CHUNK].astype(float, copy=False)
        if metric is not None:
            chunk = chunk * metric[start : start + _CHUNK]
        total += chunk @ chunk.T
    return total


def gram_root(products: Array) -> tuple[Array, Array, float]:
    """``R`` with ``RᵀR = products``, its inverse, and the scaled matrix's reciprocal condition.

    Scaling the vectors to unit length first keeps the weak ones accurate.
    """
    lengths = np.sqrt(np.diag(products))
    lengths = np.where(lengths > 0, lengths, 1)
    values, vectors = descending_eigh(products / np.outer(lengths, lengths))
    roots = np.sqrt(np.maximum(values, np.finfo(float).eps))
    return (vectors * roots).T * lengths, vectors / roots / lengths[:, None], roots[-1] / roots[0]


def combine_in_place(rows: Array, weights: Array) -> None:
    """``rows = weights.T @ rows`` for square ``weights``."""
    weights = weights.astype(rows.dtype)
    for start in range(0, rows.shape[1], _CHUNK):
        chunk = rows[:, start : start + _CHUNK]
        chunk[:] = weights.T @ chunk


def orthonormalise(rows: Array, metric: Array | None) -> tuple[Array, Array]:
    """``basis, R``: ``rows.T @ basis`` is orthonormal, and times ``R`` is the old ``rows.T``.

    Nearly dependent ``rows`` are improved in place first, as in repeated Cholesky QR.
    """
    triangle = np.eye(len(rows))
    for rounds_left in (2, 1, 0):
        root, basis, conditioning = gram_root(gram(rows, metric))
        triangle = root @ triangle
        if conditioning > 0.03 or not rounds_left:
            break
        combine_in_place(rows, basis)
    return basis, triangle


def signs(temporal: Array) -> Array:
    """The sign of each column's first large entry."""
    size = np.abs(temporal)
    first = (size >= _SIGN_LEVEL * size.max(axis=0)).argmax(axis=0)
    return np.where(temporal[first, np.arange(temporal.shape[1])] < 0, -1.0, 1.0)
