"""Scaling a component is the same as changing its units."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import with_holes

from modelflows_lcsvd import lcsvd, load
from modelflows_lcsvd.algorithms.decomposition.weighting import weigh
from modelflows_lcsvd.snapshots.stored import StoredMatrix


@pytest.mark.parametrize("scaling", ["std", "rms"])
def test_each_scale_is_the_size_of_its_component_or_else_1(flow, scaling):
    flow[1] = 0
    deviations = flow[0] - flow[0].mean(axis=-1, keepdims=True) * (scaling == "std")
    assert_allclose(
        weigh(StoredMatrix.of(load(flow)), scaling=scaling).scales,
        [np.sqrt(np.mean(deviations**2)), 1],
    )


def test_the_fill_of_gaps_follows_the_scaling(flow):
    gappy, units = with_holes(flow, 0.03), np.reshape([1, 64], (2, 1, 1, 1))
    plain, scaled = (
        lcsvd(data, sensors="all", modes=5, gaps="fill", scaling=scaling).reconstruction()
        for data, scaling in [(gappy, "none"), (gappy * units, [1, 64])]
    )
    assert_allclose(scaled / units, plain, atol=1e-8)
