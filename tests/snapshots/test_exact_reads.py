"""The exact SVD of a long record that is stored by snapshots takes few reads."""

from dataclasses import replace

import numpy as np
import pytest
from support import matrix, wake

from modelflows_lcsvd import lcsvd, load
from modelflows_lcsvd.algorithms.decomposition import exact


class Counted:
    def __init__(self, values):
        self.values, self.snapshots, self.chunks = values, 0, (1, *values.shape[1:])
        self.shape, self.dtype, self.ndim = values.shape, values.dtype, values.ndim

    def __getitem__(self, region):
        self.snapshots += len(self.values[region])
        return self.values[region]


@pytest.mark.parametrize("dtype, tolerance", [("f8", 1e-9), ("f4", 1e-4)])
@pytest.mark.parametrize("options", [{}, {"subtract_mean": True}, {"scaling": [1, 3]}])
@pytest.mark.parametrize("noise, modes, most_reads", [(0.02, 5, 4), (0.3, 12, 12), (1e-7, 12, 9)])
def test_it_equals_the_full_svd(dtype, tolerance, options, noise, modes, most_reads, monkeypatch):
    monkeypatch.setattr(exact, "_KRYLOV_COST", 1)
    flow = wake((2, 9, 20), 500, noise).astype(dtype)
    flow[:, 2, 3], flow[0, 4, 5, 300] = np.nan, np.nan
    stored = np.ascontiguousarray(np.moveaxis(flow, -1, 0))
    counted = Counted(stored)
    data = replace(load(stored, axes="tcyx"), array=counted)
    result = lcsvd(data, sensors="all", modes=modes, memory_limit="1MB", **options)
    assert counted.snapshots / 500 <= most_reads + 0.05
    flow[:, 2, 3] = flow[:, 4, 5] = 0
    values = flow.astype(float) / np.reshape(options.get("scaling", [1, 1]), (2, 1, 1, 1))
    values = matrix(values - values.mean(-1, keepdims=True) * options.get("subtract_mean", 0))
    _, expected, temporal = np.linalg.svd(values, full_matrices=False)
    count = len(result.singular_values)
    assert count == modes or (noise < 1e-6 and dtype == "f4")
    np.testing.assert_allclose(result.singular_values, expected[:count], rtol=tolerance, atol=1e-12)
    overlap = np.linalg.svd(temporal[:count] @ result.temporal_coefficients, compute_uv=False)
    assert overlap[-1] > 1 - tolerance
