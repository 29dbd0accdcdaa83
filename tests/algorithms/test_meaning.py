"""Masks, gaps, the mean, scaling and weights."""

import numpy as np
import pytest
import scipy.io
from support import low_rank, matrix, rrmse, saved, wake

from modelflows_lcsvd import InputError, lcsvd, os_lcsvd, reconstruct


@pytest.mark.parametrize(
    "marker", [np.nan, 9.99e9, 9.969209968386869e36, -np.finfo("f4").max, -999]
)
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_invalid_points_are_left_out_and_come_back_as_nan(flow, marker, dtype):
    flow = flow.astype(dtype)
    valid = np.ones((9, 14), bool)
    valid[2:4, 3:6] = valid[7, 7] = False
    flow[:, 2:4, 3:6] = flow[1, 7, 7, 5] = marker
    options = {"missing_value": -999} if marker == -999 else {}
    result = lcsvd(flow, sensors="all", modes=3, **options)
    expected = np.linalg.svd(matrix(flow[:, valid]), compute_uv=False)[:3]
    np.testing.assert_allclose(result.singular_values, expected, rtol=1e-5)
    assert "Dropped 1 point" in result.warnings[0]
    for placed in (lcsvd(flow, sensors=60, **options), os_lcsvd(flow, sensors=60, **options)):
        assert valid.ravel()[placed.sensors].all()
        for field in (
            placed.modes,
            placed.reconstruction(),
            reconstruct(placed, placed.readings).reconstruction(),
        ):
            assert np.isnan(field[:, ~valid]).all() and np.isfinite(field[:, valid]).all()


def test_masked_arrays(flow):
    masked = np.ma.array(flow, mask=np.zeros(flow.shape))
    masked[:, 0, 0] = np.ma.masked
    assert lcsvd(masked).summary["valid_points"] == 125


@pytest.mark.parametrize("modes", [4, 7])
@pytest.mark.parametrize("method", [lcsvd, os_lcsvd])
def test_gaps_are_filled_from_the_modes(method, modes):
    truth = low_rank((2, 12, 15), 60, 4)
    gaps = np.random.default_rng(2).random(truth.shape) < 0.15
    result = method(np.where(gaps, np.nan, truth), gaps="fill", sensors=20, modes=modes)
    rebuilt = result.reconstruction()
    assert rrmse(truth[gaps], rebuilt[gaps]) < 0.5
    assert result.rrmse_percent == pytest.approx(rrmse(truth[~gaps], rebuilt[~gaps]), rel=1e-6)


@pytest.mark.parametrize("stride", [1, 2])
def test_mean_scaling_and_weights_against_a_weighted_svd(flow, stride):
    flow[1] *= 1000
    weights = np.random.default_rng(0).uniform(0.2, 3, (9, 14))
    result = lcsvd(
        flow,
        sensors="all",
        modes=3,
        subtract_mean=True,
        scaling="std",
        weights=weights,
        snapshot_stride=stride,
    )
    mean = flow.mean(axis=-1, keepdims=True)
    metric = np.sqrt(weights)[..., None] / (flow - mean).std(axis=(1, 2, 3), keepdims=True)
    weighted = matrix((flow - mean) * metric)
    basis = np.linalg.svd(weighted[:, ::stride], full_matrices=False)[0][:, :3]
    expected = mean + (basis @ basis.T @ weighted).reshape(flow.shape) / metric
    np.testing.assert_allclose(result.reconstruction(), expected, atol=1e-8)
    assert result.rrmse_percent == pytest.approx(rrmse(flow, expected))
    modes = matrix(result.modes * metric)
    np.testing.assert_allclose(modes.T @ modes, np.eye(3), atol=1e-10)


def test_saved_factors_and_mean_give_the_reconstruction(flow):
    folder = os_lcsvd(flow, sensors=15, subtract_mean=True, scaling=[1, 5], figures=False).save(
        "out"
    )
    product = saved(folder / "svd_modes.mat") @ saved(folder / "temporal_coefficients.mat").T
    np.testing.assert_allclose(
        saved(folder / "mean.mat")[..., None] + product, saved(folder / "Reconstruction.mat")
    )


def test_weights_by_name():
    flow, y = wake((9, 14)), np.array([-80, -50, -30, -10, 0, 5, 20, 40, 70.0])
    area = np.arange(1.0, 127).reshape(9, 14)
    scipy.io.savemat("a.mat", {"V": flow, "y": y, "x": np.arange(14.0), "area": area})
    np.savetxt("area.csv", area[::-1, ::-1] ** 2, delimiter=";")
    for name, weights in {
        "latitude": np.cos(np.radians(y))[:, None],
        "volume": np.gradient(y)[:, None],
        "area": area,
        "area.csv": area[::-1, ::-1] ** 2,
    }.items():
        result = lcsvd("a.mat", variables="V", weights=name, sensors="all", modes=2)
        expected = np.linalg.svd(matrix(flow * np.sqrt(weights)[..., None]), compute_uv=False)
        np.testing.assert_allclose(result.singular_values, expected[:2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": np.ones((14, 9))}, "the grid is 9 x 14"),
        ({"weights": -np.ones((9, 14))}, "not negative"),
        ({"weights": "latitude"}, "no latitude"),
        ({"weights": "cells.npy"}, "does not exist"),
        ({"scaling": [1, 2, 3]}, "one for each component"),
    ],
)
def test_bad_weights_are_named(flow, options, message):
    with pytest.raises(InputError, match=message):
        lcsvd(flow, **options)


def test_the_reference_velocity_leaves_out_the_pressure(flow):
    data = {"u": flow[0], "v": flow[1], "p": 1e5 + flow[0]}
    speed = np.median(np.sqrt((flow**2).sum(axis=0).mean(axis=-1)))
    assert lcsvd(data, variables="u,v,p").summary["reference_velocity"] == pytest.approx(speed)
