"""Masks and weights land on the points that their coordinates name."""

import numpy as np
import pandas
import pytest
import scipy.io
from support import matrix, wake

from modelflows_lcsvd import InputError, lcsvd, run

FLOW = wake((6, 6))
X, Y = np.meshgrid(np.arange(6) / 3, np.arange(6.0)[::-1])  # y falls, as in an image
DATA = {"V": FLOW, "x": X[0], "y": Y[:, 0]}
WEIGHTS = 1 + X + 3 * Y**2
BANNED = (Y > 1) | (X > 1)


def table(values):
    frame = pandas.DataFrame({"x": X.ravel().round(4), "y": Y.ravel(), "mask": values.ravel()})
    return frame.sample(frac=1, random_state=0)


def as_csv(values):
    table(values).to_csv("a.csv", index=False)
    return "a.csv"


def as_meshgrid(values):
    scipy.io.savemat("a.mat", {"m": values[::-1].T, "X": X[::-1].T, "Y": Y[::-1].T})
    return "a.mat"


def as_vectors(values):
    np.savez("a.npz", m=values[::-1], x=X[0], y=Y[::-1, 0])
    return "a.npz"


def as_xarray(values):
    xarray = pytest.importorskip("xarray")
    return xarray.DataArray(values[::-1].T, {"x": X[0], "y": Y[::-1, 0]}, ("x", "y"))


def as_dimension_names(values):
    return pytest.importorskip("xarray").DataArray(values.T, dims=("x", "y"))


@pytest.mark.parametrize(
    "form", [table, as_csv, as_meshgrid, as_vectors, as_xarray, as_dimension_names]
)
def test_any_order(form):
    sensors = lcsvd(DATA, sensors=8, forbidden_mask=form(BANNED)).sensors
    assert sorted(sensors) == list(np.flatnonzero(~BANNED))
    result = lcsvd(DATA, sensors="all", modes=3, weights=form(WEIGHTS))
    expected = np.linalg.svd(matrix(FLOW * np.sqrt(WEIGHTS)[..., None]), compute_uv=False)
    np.testing.assert_allclose(result.singular_values, expected[:3])


def test_the_saved_config_repeats_a_run_with_tables():
    scipy.io.savemat("flow.mat", DATA)
    given = {"forbidden_mask": table(BANNED), "weights": table(WEIGHTS)}
    first = lcsvd("flow.mat", sensors=6, modes=2, figures=False, output="out", **given)
    again = run("out/config.toml")
    assert list(again.sensors) == list(first.sensors)
    np.testing.assert_array_equal(again.singular_values, first.singular_values)


def test_a_mask_may_list_only_the_forbidden_points():
    sensors = lcsvd(DATA, sensors=8, forbidden_mask=table(BANNED).query("mask")).sensors
    assert sorted(sensors) == list(np.flatnonzero(~BANNED))


def test_a_mask_for_a_cloud():
    places = np.random.default_rng(0).random((2, 36))
    cloud = {"V": matrix(FLOW), "x": places[0], "y": places[1]}
    mask = pandas.DataFrame({"x": places[0], "y": places[1], "mask": BANNED.ravel()})[::-1]
    sensors = lcsvd(cloud, sensors=8, forbidden_mask=mask).sensors
    assert sorted(sensors) == list(np.flatnonzero(~BANNED))


def test_masks_that_cannot_be_placed_are_refused():
    scipy.io.savemat("flat.mat", {"mask": 1.0 * BANNED.ravel("F")})
    for mask, message in (
        ("flat.mat", "give its coordinates"),
        (table(BANNED) * [1000, 1000, 1], "not on the data's points"),
        (table(BANNED).assign(other=1), "one column of values, but has: mask, other"),
    ):
        with pytest.raises(InputError, match=message):
            lcsvd(DATA, forbidden_mask=mask)
