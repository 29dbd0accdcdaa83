"""Conditional laws, against the joint Gaussian written out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import given_the_rest, with_holes

from modelflows_lcsvd.algorithms.estimation.gaussian import Gaussian

RNG = np.random.default_rng(0)
VECTORS = np.linalg.qr(RNG.standard_normal((6, 6)))[0]
VALUES, SCALE = RNG.standard_normal((20, 6)), RNG.uniform(0.5, 3, 6)


@pytest.mark.parametrize("weakest", [0.1, 1e-10], ids=["by the precision", "by QR"])
def test_empty_cells_get_their_conditional_law(weakest):
    variances, cost = np.array([5, 3, 2, 1, 0.5, weakest]), VALUES.T @ VALUES
    law = Gaussian(VECTORS, variances, SCALE)
    assert law._is_well_conditioned == (weakest == 0.1)
    covariance = VECTORS * variances @ VECTORS.T * np.outer(SCALE, SCALE)
    values = np.tile(with_holes(VALUES), (2, 1)) * np.arange(1, 41)[:, None] / 20
    values[0], values[1] = np.nan, 1
    filled, loss = law.completed(values, VALUES)
    for instant, empty in enumerate(np.isnan(values)):
        mean, spread = given_the_rest(covariance, values[instant])
        assert_allclose(filled[instant, empty], mean, atol=1e-7)
        assert_allclose(filled[instant, ~empty], values[instant, ~empty])
        assert loss[instant] == pytest.approx(np.trace(cost[empty][:, empty] @ spread), abs=1e-6)
        if empty.any():
            ours = law.conditional(np.nan_to_num(values[instant]), np.flatnonzero(empty))
            assert_allclose(ours[0], mean, atol=1e-7)
            assert_allclose(ours[1], spread, atol=1e-7)


def test_the_precision_is_the_inverse_of_the_covariance():
    covariance = np.cov(VALUES.T)
    assert_allclose(Gaussian.with_covariance(covariance).precision, np.linalg.inv(covariance))


def test_a_singular_law_fills_exactly():
    values = VALUES[:, :2] @ VECTORS[:2]
    gappy = np.where(np.arange(6) % 3 == 0, np.nan, values)
    law = Gaussian.with_covariance(values.T @ values)
    assert_allclose(law.completed(gappy)[0], values, atol=1e-7)


def test_several_draws_are_each_filled_alone():
    law, gappy = Gaussian.with_covariance(np.cov(VALUES.T)), with_holes(VALUES)
    both = law.completed(np.stack([gappy, -2 * gappy], axis=1))[0]
    assert_allclose(both, law.completed(gappy)[0][:, None] * [[1], [-2]])
