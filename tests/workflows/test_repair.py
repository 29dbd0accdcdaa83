"""Repair, against the truth that was taken out and against plain interpolation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import laplace
from support import eddies, files_in, saved, wake, with_holes, with_noise

from modelflows_lcsvd import InputError, lcsvd, load, repair
from modelflows_lcsvd.algorithms.repair.tiles import completed

FLOW = with_noise(eddies(), 0.02)


def patches(shape, seed=0):
    rng, is_cut = np.random.default_rng(seed), np.zeros(shape, bool)
    for instant in np.repeat(np.arange(shape[-1]), 3):
        corner = rng.integers(np.array(shape[:-1]) - 3)
        is_cut[(*(slice(at, at + 4) for at in corner), instant)] = True
    return is_cut


def dirtied(flow=FLOW):
    rng = np.random.default_rng(3)
    is_false = rng.random(flow.shape[1:]) < 0.02
    return flow + is_false * rng.choice([-1, 1], flow.shape) * rng.uniform(
        6, 20, flow.shape
    ), is_false


def size(values):
    return np.sqrt(np.mean(np.square(values)))


def biharmonic_error(flow, is_cut):
    """Choose the missing fluctuations so that their Laplacian is least."""
    flow = flow - np.nanmean(np.where(is_cut, np.nan, flow), axis=-1, keepdims=True)
    grid, misses = is_cut.shape[:-1], []
    units = np.eye(np.prod(grid)).reshape(-1, *grid)
    laplacian = np.array([laplace(unit).ravel() for unit in units])
    for field, cut in zip(flow.reshape(2, len(units), -1).T, is_cut.reshape(len(units), -1).T):
        fill = np.linalg.lstsq(laplacian[:, cut], -laplacian[:, ~cut] @ field[~cut], rcond=None)[0]
        misses.append(fill - field[cut])
    return size(np.vstack(misses))


def test_a_tile_is_completed_by_the_gaussian_mean():
    rng = np.random.default_rng(0)
    root, values = rng.standard_normal((12, 20)), with_holes(rng.standard_normal((60, 12)))
    filled = completed(np.linalg.inv(root @ root.T), values, np.isnan(values))
    for ours, gappy in zip(filled, values):
        empty, covariance = np.isnan(gappy), root @ root.T
        weights = np.linalg.solve(covariance[np.ix_(~empty, ~empty)], gappy[~empty])
        assert_allclose(ours[empty], covariance[np.ix_(empty, ~empty)] @ weights, atol=1e-10)


@pytest.mark.parametrize(
    "grid, is_cloud, dtype, order",
    [((20, 24), False, "f4", "F"), ((20, 24), True, "f8", "C"), ((8, 8, 9), False, "f8", "C")],
)
def test_holes_alone_are_filled_as_well_as_by_the_biharmonic_equation(grid, is_cloud, dtype, order):
    flow = with_noise(eddies(grid), 0.02).astype(dtype)
    is_cut, places = patches(flow.shape[1:]), np.argwhere(np.ones(grid))
    data = {"V": np.asarray(np.where(is_cut, np.nan, flow), order=order)}
    if is_cloud:
        data = {"V": data["V"].reshape(2, len(places), -1), **dict(zip("xy", places.T))}
    result = repair(data, axes="cpt" if is_cloud else None, outliers=False)
    fixed = result.reconstruction().reshape(flow.shape)
    assert fixed.dtype == dtype
    assert_array_equal(fixed[:, ~is_cut], flow[:, ~is_cut])
    assert_array_equal(result.replaced.reshape(flow.shape), [is_cut, is_cut])
    error = size((fixed - flow)[:, is_cut])
    assert error < biharmonic_error(flow, is_cut)
    assert 1 / 1.5 < 100 * error / result.summary["fill_error_percent"] < 1.5
    assert 1 / 1.5 < error / size(result.expected_error) < 1.5


def test_a_laminar_flow_is_filled_by_its_modes():
    flow = wake((2, 16, 20), instants=60, noise=0)
    result = repair(with_holes(flow, 0.1), outliers=False)
    moving = flow - flow.mean(axis=-1, keepdims=True)
    error = 100 * size((result.reconstruction() - flow)[result.replaced]) / size(moving)
    assert error < result.summary["fill_error_percent"] < 0.2


def test_false_vectors_are_found_but_not_a_body_or_a_shock():
    flow = FLOW + 30 * (np.arange(24) > 15)[:, None]
    dirty, is_false = dirtied(flow)
    dirty[:, 8:12, 4:8], dirty[:, 2:4, 2:4] = 0, np.nan
    is_fluid = (np.nan_to_num(dirty[0]) != 0).all(axis=-1)
    result = repair(dirty)
    replaced = result.replaced[0]
    assert replaced[is_fluid][is_false[is_fluid]].mean() > 0.95
    assert replaced[is_fluid][~is_false[is_fluid]].mean() < 0.005
    assert not replaced[~is_fluid].any()
    assert size((result.reconstruction() - flow)[:, is_fluid]) < 0.05


@pytest.mark.parametrize("suffix", ["mat", "npy"])
def test_other_workflows_name_repair_and_take_its_folder(suffix):
    data = {"V": dirtied()[0], "x": 0.1 * np.arange(24), "y": np.arange(20), "t": np.arange(40) / 8}
    assert "Run repair" in " ".join(lcsvd(data).warnings)
    result = repair(data, output="clean", format=suffix, figures=suffix == "mat")
    assert ("before_and_after" in files_in("clean")) == (suffix == "mat")
    assert_array_equal(saved(f"clean/replaced.{suffix}"), result.replaced)
    clean = load("clean")
    assert_array_equal(clean, result.reconstruction())
    assert_allclose(clean.coordinates["x"].ravel(), data["x"])
    assert_allclose(clean.layout.times, data["t"])
    pod = lcsvd("clean", sensors="all", modes=5)
    assert "Run repair" not in " ".join(pod.warnings)
    exact = np.linalg.svd(FLOW.reshape(-1, 40), compute_uv=False)[:5]
    assert_allclose(pod.singular_values, exact, rtol=0.01)


def test_filled_gaps_leave_the_shares_of_energy_as_they_were():
    options = {"sensors": "all", "modes": 4, "subtract_mean": True}
    gappy = np.where(patches(FLOW.shape[1:]), np.nan, FLOW)
    shares = (lcsvd(f, gaps="fill", **options).summary["energy_percent"] for f in (gappy, FLOW))
    assert_allclose(*shares, rtol=0.03)


def test_a_long_record_is_mended_in_blocks():
    flow = eddies((12, 14), instants=100)
    gappy = with_holes(flow, 0.05)
    np.save("gappy.npy", gappy)
    fixed = repair("gappy.npy", memory_limit="1MB", outliers=False).reconstruction()
    assert size((fixed - flow)[np.isnan(gappy)]) < 0.05


def test_sound_data_is_unchanged_and_bad_input_is_refused():
    flow = FLOW.copy()
    result = repair(flow)
    assert_array_equal(result.reconstruction(3), FLOW[..., 3])
    with pytest.raises(InputError, match="from 0 to 39"):
        result.reconstruction(40)
    flow[0, 0, 0, 3] = 1
    with pytest.raises(InputError, match="has changed"):
        result.reconstruction()
    with pytest.raises(InputError, match="3 or more"):
        repair(FLOW[..., :2], axes="cyxt")


def test_a_steady_flow_is_filled_with_its_own_values():
    assert_allclose(repair(with_holes(np.ones((2, 8, 9, 10)), 0.05)).reconstruction(), 1)


def test_points_that_were_hardly_measured_are_named():
    flow = wake().copy()
    flow[:, 0, :3, 2:], flow[:, 5, 5, :10] = np.nan, np.nan
    assert "At 3 points, over 80 %" in " ".join(repair(flow, outliers=False).warnings)


@pytest.mark.parametrize("step", [1, -1])
def test_files_whose_y_falls_are_said_to_be_turned(step):
    y, x = np.mgrid[:9, :14][:, ::step]
    for k, (u, v) in enumerate(np.moveaxis(wake(instants=4)[:, ::step], -1, 0)):
        rows = np.column_stack([part.ravel() for part in (x, y, u, v)])
        np.savetxt(f"B{k}.txt", rows, header="x y u v", comments="")
    data = load("B*.txt")
    assert_allclose(data, wake(instants=4))
    assert any("y rising" in note for note in data.notes) == (step < 0)
