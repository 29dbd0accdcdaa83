"""The error of ridge regression on unseen data, for all ridges from one eigenproblem."""

from __future__ import annotations

import numpy as np

from ...snapshots import Array
from ..factors import descending_eigh

RIDGES = 10.0 ** np.arange(-14, 1.1, 0.5)  # times the inputs' energy; a finer step gains nothing


def ridge_errors(
    products: Array, cross: Array, inputs: Array, truth: Array, ridges: Array, noises: Array
) -> tuple[Array, Array]:
    """Test the maps G(λ) = ``cross`` (``products`` + λI)⁻¹ on ``inputs``, (inputs, instants).

    Return the mean of ‖truth − G inputs‖² over the instants, (ridges,), and tr(G diag(r) Gᵀ) for
    each row r of ``noises``, (ridges, rows), which is what noise of those variances adds. A
    noise may also be a whole covariance.

    With ``products`` = Q D Qᵀ, B = ``cross`` Q and f = 1 / (D + λ), the map is B diag(f) Qᵀ. So for
    any matrix S, tr(G S Gᵀ) = fᵀ (BᵀB ∘ QᵀSQ) f, where ∘ multiplies entry by entry.
    """
    energies, eigenvectors = descending_eigh(products)
    rank = int((energies > 1e-15 * energies[0]).sum())  # the rest is rounding
    energies, eigenvectors = energies[:rank], eigenvectors[:, :rank]
    basis, rotated = cross @ eigenvectors, eigenvectors.T @ inputs
    filters = 1 / (energies + ridges[:, None])
    overlap, energy = basis.T @ basis, np.vdot(truth, truth)

    def spread_of(covariance: Array) -> Array:
        return (filters @ (overlap * covariance) * filters).sum(axis=1)

    agreement = filters @ np.einsum("ij,ij->i", basis.T @ truth, rotated)
    errors = energy - 2 * agreement + spread_of(rotated @ rotated.T)
    halves = [
        eigenvectors.T @ noise if noise.ndim > 1 else eigenvectors.T * noise for noise in noises
    ]
    gains = [spread_of(noise @ eigenvectors) for noise in halves]
    return (
        np.maximum(errors, 1e-13 * energy + 1e-300) / inputs.shape[1],
        np.maximum(np.column_stack(gains), 0),
    )
