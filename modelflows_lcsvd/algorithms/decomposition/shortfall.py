"""How far lcSVD's energies lie below the full SVD's, judged on a sample of rows.

The sample's own leading energies are compared with those of its reconstruction.
"""

from __future__ import annotations

import numpy as np

from ...snapshots import Matrix, RowSample
from ...threads import one_blas_thread
from .. import factors
from .modes import Decomposition, EnergyCheck
from .preprocessed import Preprocessed
from .truncation import SPARE_MODES

_ROWS = (400, 2000)  # a hundredth of all, or what a million values allow, within these bounds
_MOST_VALUES = 4_000_000  # a long record gets fewer rows, down to a quarter of the lower bound


def checked_rows(data: Matrix) -> RowSample:
    """Return the rows of the sample, which do not depend on the values."""
    layout = data.layout
    wanted = max(layout.row_count // 100, 1_000_000 // layout.snapshot_count)
    most = max(_MOST_VALUES // layout.snapshot_count, _ROWS[0] // 4)
    rows = layout.spread_rows(min(int(np.clip(wanted, *_ROWS)), most))
    return data.known_rows or RowSample(rows, np.ones(len(rows)))


def energy_check(matrix: Preprocessed, svd: Decomposition) -> EnergyCheck:
    """Estimate each energy's shortfall, and the coefficients of the first modes left out."""
    (rows, shares), values, count = checked_rows(matrix.data), svd.singular_values, len(svd.modes)
    fitted = matrix.weighting.weighted(svd.modes[:, rows].T * values, rows) * shares[:, None]
    shares = shares / values[0]  # so that float32 has the range
    sample = np.empty((len(rows), len(svd.temporal)), np.float32)
    np.multiply(matrix.at_rows(rows), shares[:, None], out=sample, casting="unsafe")
    random = np.random.default_rng(0).standard_normal((len(svd.temporal), SPARE_MODES + 4))
    with one_blas_thread():
        span = factors.power_steps(sample, np.hstack([svd.temporal, random]), 2)
        left, best, rotation = np.linalg.svd(sample @ span.astype(np.float32), full_matrices=False)
    ours = np.linalg.svd(fitted / values[0], compute_uv=False)
    # The sample's vectors fit its own accidents too, which adds each row's leverage times its rest.
    rest = np.einsum("ij,ij->i", sample, sample) - np.square(left * best)[:, :count].sum(axis=1)
    bias = np.maximum(rest, 0) @ left[:, :count] ** 2 * (1 - len(rows) / matrix.shape[0])
    gains = best[:count] ** 2 - ours**2
    gains = np.maximum(gains - bias, gains / 3)
    shortfall = gains / (gains + ours**2 + 1e-300)
    dropped = (span @ rotation.T * best)[:, count : count + SPARE_MODES] * values[-1] / ours[-1]
    beyond = count - len(shortfall)  # more modes than rows: those are no better than the last
    return EnergyCheck(np.pad(np.maximum(shortfall, 0), (0, beyond), "edge"), dropped)
