"""The SVD of a delay matrix H, whose column k stacks the instants k to k + d − 1 of a series."""

from __future__ import annotations

import numpy as np

from ...snapshots import Array
from ..factors import descending_eigh

_LONGEST_EXACT = 1000  # columns: the exact SVD grows with the cube of this
_SAMPLED_COLUMNS = 400
_MOST_VECTORS = 200  # of a long series: more would follow turbulence, and take long


def delay_svd(series: Array, delays: int, by_gram: bool) -> tuple[Array, Array, float]:
    """Return σ and the temporal vectors of H, and the energy that lies beyond them.

    A long series is first projected on the leading vectors of a sample of its columns. That is
    exact where the sample spans H, as it does for a sum of fewer exponentials than vectors.
    """
    length = series.shape[1] - delays + 1
    if length <= _LONGEST_EXACT and by_gram:
        return *_from_gram(_gram(series, delays)), 0
    if length <= _LONGEST_EXACT or len(series) * delays <= _MOST_VECTORS:
        stacked = np.vstack([series[:, lag : lag + length] for lag in range(delays)])
        return *_right_factors(stacked), 0
    projected = _projected(series, _sampled_basis(series, delays, by_gram))
    values, temporal = _right_factors(projected)
    energy = np.convolve(np.square(series).sum(axis=0), np.ones(delays), "valid").sum()
    outside = energy - values @ values
    return values, temporal, outside if outside > 1e-13 * energy else 0


def _gram(series: Array, delays: int) -> Array:
    """Return HᵀH, whose entries are sums along the diagonals of the series' own Gram matrix."""
    sums = np.pad(series.T @ series, ((1, 0), (1, 0)))
    for row in range(1, len(sums)):
        sums[row, 1:] += sums[row - 1, :-1]
    return sums[delays:, delays:] - sums[:-delays, :-delays]


def _from_gram(gram: Array) -> tuple[Array, Array]:
    energies, vectors = descending_eigh(gram)
    return np.sqrt(energies), vectors


def _right_factors(matrix: Array) -> tuple[Array, Array]:
    if len(matrix) > matrix.shape[1]:
        matrix = np.linalg.qr(matrix, "r")
    temporal, values, _ = np.linalg.svd(matrix.T, full_matrices=False)
    return values, temporal


def _sampled_basis(series: Array, delays: int, by_gram: bool) -> Array:
    """Return orthonormal vectors as (rows, delays, vectors)."""
    last = series.shape[1] - delays
    # At random, lest a period hide; with both ends, where growing and decaying modes show.
    spots = np.arange(_SAMPLED_COLUMNS) + np.random.default_rng(0).random(_SAMPLED_COLUMNS)
    starts = np.union1d((spots * last / _SAMPLED_COLUMNS).astype(int), [0, 1, last - 1, last])
    sample = series[:, np.arange(delays)[:, None] + starts].reshape(-1, len(starts))
    if by_gram:
        values, right = _from_gram(sample.T @ sample)
        count = min(_MOST_VECTORS, int((values > 1e-6 * values[0]).sum()))
        basis = sample @ (right[:, :count] / values[:count])
        basis = basis @ np.linalg.inv(np.linalg.cholesky(basis.T @ basis)).T
    else:
        basis = np.linalg.svd(sample, full_matrices=False)[0][:, :_MOST_VECTORS]
    return basis.reshape(len(series), delays, -1)


def _projected(series: Array, basis: Array) -> Array:
    """Return basisᵀ H, which is a sum of correlations, by overlapping transforms."""
    from scipy.fft import irfft, next_fast_len, rfft

    delays, length = basis.shape[1], series.shape[1] - basis.shape[1] + 1
    size = next_fast_len(max(2 * delays, 64), True)
    step = size - delays + 1
    starts = np.arange(0, length, step)
    padded = np.pad(series, ((0, 0), (0, size)))
    pieces = rfft(padded[:, np.arange(size)[:, None] + starts], axis=1).swapaxes(0, 1)
    product = np.zeros((len(pieces), basis.shape[2], len(starts)), complex)
    for at in range(0, len(basis), 16):
        kernels = rfft(basis[at : at + 16], size, axis=1).conj().transpose(1, 2, 0)
        product += kernels @ pieces[:, at : at + 16]
    joined = irfft(product, size, axis=0)[:step].transpose(1, 2, 0)
    return joined.reshape(basis.shape[2], -1)[:, :length]
