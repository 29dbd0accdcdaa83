"""Factorisations of dense, thin matrices."""

from __future__ import annotations

import numpy as np

from ..snapshots import Array

_CHUNK = 8192  # columns that are worked on at once, so that no long factor is copied
_WELL_CONDITIONED = 1e-3  # lower uses the quick Gram matrix more often, and loses digits
_SIGN_LEVEL = 0.61  # not the peak: a sine wave's two peaks differ by rounding alone


def wide_svd(matrix: Array, needed: int | None = None) -> tuple[Array, Array, Array]:
    """Return the thin SVD ``W, σ, T``, with ``matrix ≈ W diag(σ) Tᵀ``.

    For an (m, n) matrix, W is (m, r), σ is (r,) and T is (n, r). The rank r is min(m, n), or
    ``needed`` if that is given and smaller.

    The eigenvectors of the (m, m) Gram matrix are much quicker to compute, and are used where they
    lose nothing: where the needed singular values are within three decades of the first.
    """
    if needed is not None and needed < len(matrix) <= matrix.shape[1]:
        energies, vectors = descending_eigh(matrix @ matrix.T)
        if energies[needed - 1] > _WELL_CONDITIONED**2 * energies[0]:
            left = vectors[:, :needed]
            temporal, values, rotation = np.linalg.svd(matrix.T @ left, full_matrices=False)
            return left @ rotation.T, values, temporal
    temporal, values, spatial = np.linalg.svd(matrix.T, full_matrices=False)
    return spatial[:needed].T, values[:needed], temporal[:, :needed]


def centred(matrix: Array) -> Array:
    """Subtract from each row its mean."""
    return matrix - matrix.mean(axis=1, keepdims=True)


def descending_eigh(symmetric: Array) -> tuple[Array, Array]:
    """Return the eigenvalues and eigenvectors of a positive semidefinite matrix, largest first.

    The eigenvectors are columns. Eigenvalues that rounding has made negative are set to zero.
    """
    values, vectors = np.linalg.eigh(symmetric)
    return np.maximum(values[::-1], 0), np.ascontiguousarray(vectors[:, ::-1])


def root_of(covariance: Array) -> Array:
    """Return L, with ``L @ L.T`` the covariance and no more columns than its rank."""
    variances, vectors = descending_eigh(covariance)
    return (vectors * np.sqrt(variances))[:, variances > 1e-12 * variances[0]]


def leading_rows(matrix: Array, rank: int) -> Array:
    """Return ``diag(σ) Tᵀ`` for at most ``rank`` modes of the SVD ``matrix = W diag(σ) Tᵀ``.

    The result is (modes, columns). It comes from the eigenvectors of the smaller Gram matrix, so it
    is good to 1e-8.
    """
    if len(matrix) <= matrix.shape[1]:
        return descending_eigh(matrix @ matrix.T)[1][:, :rank].T @ matrix
    energies, vectors = descending_eigh(matrix.T @ matrix)
    return (vectors[:, :rank] * np.sqrt(energies[:rank])).T


def power_steps(matrix: Array, start: Array, steps: int) -> Array:
    """Return an orthonormal basis of ``(matrixᵀ matrix)^steps @ start``, in float64."""
    basis = np.linalg.qr(start.astype(float))[0]
    for _ in range(steps):
        basis = np.linalg.qr(((basis.T.astype(matrix.dtype) @ matrix.T) @ matrix).T.astype(float))[
            0
        ]
    return basis


def gram(rows: Array, metric: Array | None) -> Array:
    """Return the Gram matrix ``rows diag(metric²) rowsᵀ``, summed in float64.

    ``rows`` is (vectors, length), ``metric`` is (length,) or None for no weights, and the result is
    (vectors, vectors).
    """
    total = np.zeros((len(rows), len(rows)))
    for start in range(0, rows.shape[1], _CHUNK):
        chunk = rows[:, start : start + _CHUNK].astype(float, copy=False)
        if metric is not None:
            chunk = chunk * metric[start : start + _CHUNK]
        total += chunk @ chunk.T
    return total


def gram_root(products: Array) -> tuple[Array, Array, float]:
    """Return a square root R of a Gram matrix, its inverse, and a reciprocal condition number.

    R is (n, n) with ``RᵀR = products``. It comes from an eigendecomposition, so it is not
    triangular. The vectors are scaled to unit length first, which keeps the weak ones accurate, and
    the condition number is that of the scaled vectors.
    """
    lengths = np.sqrt(np.diag(products))
    lengths = np.where(lengths > 0, lengths, 1)
    values, vectors = descending_eigh(products / np.outer(lengths, lengths))
    roots = np.sqrt(np.maximum(values, np.finfo(float).eps))
    return (vectors * roots).T * lengths, vectors / roots / lengths[:, None], roots[-1] / roots[0]


def rayleigh_ritz(products: Array, is_graded: bool = True) -> tuple[Array, Array]:
    """Return the singular values of A Q, and the rotation of Q to its right singular vectors.

    ``products`` is (A Q)ᵀ (A Q) for an orthonormal Q. The rotated vectors are the best within the
    span of Q, strongest first. With ``is_graded``, each entry is accurate beside the lengths of
    its own two vectors, and so weak modes keep their digits.
    """
    if is_graded:
        _, values, rotation = np.linalg.svd(gram_root(products)[0])
        return values, rotation.T
    energies, rotation = descending_eigh((products + products.T) / 2)
    return np.sqrt(energies), rotation


def combine_in_place(rows: Array, weights: Array) -> None:
    """Overwrite ``rows``, (n, length), with ``weights.T @ rows`` for (n, n) ``weights``."""
    weights = weights.astype(rows.dtype)
    for start in range(0, rows.shape[1], _CHUNK):
        chunk = rows[:, start : start + _CHUNK]
        chunk[:] = weights.T @ chunk


def orthonormalise(rows: Array, metric: Array | None) -> tuple[Array, Array]:
    """Orthonormalise long vectors through their Gram matrix, as repeated Cholesky QR does.

    ``rows`` is (n, length). Return the (n, n) matrices ``basis`` and R: ``Q = rows.T @ basis`` is
    orthonormal under the weights ``metric²``, and ``Q @ R`` is the original ``rows.T``. Nearly
    dependent ``rows`` are first improved in place, at most twice.
    """
    factor = np.eye(len(rows))
    for rounds_left in (2, 1, 0):
        root, basis, conditioning = gram_root(gram(rows, metric))
        factor = root @ factor
        if conditioning > 0.03 or not rounds_left:
            break
        combine_in_place(rows, basis)
    return basis, factor


def signs(temporal: Array) -> Array:
    """Return the sign of the first large entry in each column of (instants, modes)."""
    size = np.abs(temporal)
    first = (size >= _SIGN_LEVEL * size.max(axis=0)).argmax(axis=0)
    return np.where(temporal[first, np.arange(temporal.shape[1])] < 0, -1.0, 1.0)
