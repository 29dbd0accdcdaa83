"""The local estimate and coarse data, against the equations, a spline and the truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist
from support import ROOT, eddies, matrix, readings_of, split, summary_of, wake, with_holes

from modelflows_lcsvd import InputError, LiveEstimator, lcsvd, load, os_lcsvd, reconstruct
from modelflows_lcsvd.algorithms.estimation import local_fit, patches, slabs
from modelflows_lcsvd.algorithms.estimation.choice import Selection
from modelflows_lcsvd.algorithms.estimation.taper import wendland
from modelflows_lcsvd.workflows.steps.stored_model import open_model

KNOWN, UNSEEN = split(eddies(instants=60))
PLACES = np.argwhere(np.ones((20, 24)))
LATTICE = np.flatnonzero((PLACES % 3 == 1).all(axis=1))
READINGS = readings_of(UNSEEN, LATTICE)
EXACT = {"sensor_noise": 0, "figures": False}


def missed(field, truth=UNSEEN):
    return np.sqrt(np.nanmean(np.square(np.reshape(field, truth.shape) - truth)))


@pytest.fixture(scope="module")
def plan():
    return lcsvd(KNOWN, positions=LATTICE, **EXACT)


@pytest.fixture
def in_pieces(monkeypatch):
    """Cut a hundred sensors as thousands are cut."""
    monkeypatch.setattr(patches, "PATCH_READINGS", 60)
    monkeypatch.setattr(slabs, "_THINNEST", 5)


def test_slabs_solve_as_the_whole_matrix_does(in_pieces):
    rng = np.random.default_rng(0)
    places, thin = rng.random((150, 3)) * [1, 9, 2], rng.standard_normal((150, 4))
    banded = wendland(cdist(places, places) / 1.5) + 0.01 * np.eye(150)
    members, right = slabs.slabs_of(places, 1.5), rng.standard_normal((150, 3))
    solver = slabs.SlabSolver(members, lambda i, j: banded[np.ix_(members[i], members[j])], thin)
    assert len(members) > 4
    assert_allclose(solver.solve(right), np.linalg.solve(banded + thin @ thin.T, right), atol=1e-9)


def test_it_is_linear_estimation_with_the_tapered_covariance(plan):
    static = plan._record.plan.sensor_model.static
    length, floor, blend = static.local.settings
    mean = matrix(KNOWN).mean(axis=1, keepdims=True)
    moving, rows = matrix(KNOWN) - mean, np.r_[LATTICE, 480 + LATTICE]
    r = np.minimum(cdist(PLACES, PLACES[LATTICE]) / length, 1)
    taper = (1 - r) ** 6 * (35 * r**2 + 18 * r + 3) / 3
    sample, variances = moving @ moving[rows].T, np.square(moving[rows]).sum(1).reshape(2, -1)
    local = (1 - blend) * np.tile(taper, (2, 2)) * sample
    local += blend * np.kron(np.diag(variances.mean(axis=1)), taper)
    covariance = floor * sample + (1 - floor) * local
    ridge = static.ridges[static.validation_error.argmin()] * np.diag(static.reading_scale**2)
    new = READINGS.reshape(len(rows), -1) - mean[rows]
    expected = mean + covariance @ np.linalg.solve(covariance[rows] + ridge, new)
    assert_allclose(matrix(reconstruct(plan, READINGS).reconstruction()), expected, atol=1e-4)


def test_it_is_as_good_as_a_spline_and_knows_its_error(plan):
    field, mean = reconstruct(plan, READINGS), KNOWN.mean(axis=-1, keepdims=True)
    moving = (READINGS - readings_of(mean, LATTICE)).swapaxes(0, 1)
    spline = RBFInterpolator(PLACES[LATTICE], moving)(PLACES).swapaxes(0, 1)
    error = missed(field.reconstruction())
    assert error < 1.02 * missed(mean + spline.reshape(UNSEEN.shape))
    assert error == pytest.approx(np.sqrt(np.mean(field.expected_error**2)), rel=0.2)
    assert plan.summary["covariance"]["kind"] == field.summary["covariance"]["kind"] == "local"


def test_it_stands_aside_where_it_cannot_win():
    no_places = KNOWN.reshape(2, 480, -1)
    for flow, options in [
        (wake(instants=60, noise=0), {"sensors": 30}),
        (KNOWN, {"sensors": 6}),
        (no_places, {"positions": LATTICE, "axes": "cpt"}),
    ]:
        assert lcsvd(flow, **options).summary["covariance"] == {"kind": "global"}


@pytest.mark.parametrize("is_local", [True, False])
def test_patches_give_about_what_the_whole_gives(is_local, request):
    known, unseen = split(eddies((30, 36), 60) if is_local else wake((2, 24, 30), 60, noise=0.05))
    points = np.flatnonzero((np.argwhere(np.ones(known.shape[1:3])) % 3 == 1).all(axis=1))
    readings = with_holes(readings_of(unseen, points), 0.05)

    def figures():
        made = lcsvd(known, positions=points, history="past", **EXACT)
        field, live = reconstruct(made, readings), LiveEstimator(made)
        assert_allclose(live.step(readings[..., 0]).field, field.reconstruction(0), atol=1e-4)
        plan = made._record.plan
        errors = missed(field.reconstruction(), unseen), np.nanmean(field.expected_error)
        assert (plan.sensor_model.static.local is not None) == is_local
        return len(plan.sensor_model.static.patches), [*errors, plan.sensor_worth.mean()]

    one, whole = figures()
    request.getfixturevalue("in_pieces")
    several, pieces = figures()
    assert one == 1 < several
    assert_allclose(pieces, whole, rtol=0.15)


@pytest.mark.parametrize("is_cloud", [False, True])
@pytest.mark.parametrize("grid", [(20, 24), (9, 9, 12)])
def test_it_serves_grids_and_clouds(grid, is_cloud, monkeypatch):
    (known, unseen), places = split(eddies(grid)), np.argwhere(np.ones(grid))
    points = np.flatnonzero((places % 3 == 1).all(axis=1))
    readings, data = readings_of(unseen, points), {"V": known}
    if is_cloud:
        data = {"V": known.reshape(2, len(places), -1), **dict(zip("xyz", places.T * 1e-3))}

    def error():
        made = lcsvd(data, positions=points, axes="cpt" if is_cloud else None, **EXACT)
        return missed(reconstruct(made, readings).reconstruction(), unseen)

    local = error()
    monkeypatch.setattr(local_fit, "_FEWEST_SENSORS", np.inf)
    assert local < 0.7 * error()


def test_the_taper_does_not_reach_through_a_body():
    flow = KNOWN.copy()
    flow[:, :, 11:13], flow[:, :, 13:] = np.nan, eddies(instants=42, seed=1)[:, :, 13:]
    taper = lcsvd(flow, positions=LATTICE, **EXACT)._record.plan.sensor_model.static.local
    sensor = np.flatnonzero((PLACES[LATTICE] == [10, 10]).all(axis=1))
    before, behind = taper.weights(np.array([[7.0, 10], [13, 10]]), sensor)  # x and y
    assert before > 0 == behind


def test_the_shadows_of_islands_do_not_spoil_the_estimate(real_data):
    pytest.importorskip("netCDF4")
    known, unseen = split(np.moveaxis(np.array(load(real_data / "ocean/ostia_monthly.nc")), 0, -1))
    is_read = np.zeros(known.shape[:2], bool)
    is_read[4::8, 4::8] = np.isfinite(known[4::8, 4::8, 0])
    made = lcsvd(known, positions=np.flatnonzero(is_read), **EXACT)
    field = reconstruct(made, unseen[None, is_read])
    stated = np.sqrt(np.nanmean(field.expected_error**2))
    assert missed(field.reconstruction(), unseen) == pytest.approx(stated, rel=0.25)


def test_dead_probes_and_live_steps(plan):
    readings = with_holes(READINGS, 0.02)
    readings[:, 20] = np.nan
    whole, live = reconstruct(plan, readings), LiveEstimator(plan)
    steps = [live.step(reading).field for reading in np.moveaxis(readings, -1, 0)]
    assert_allclose(np.stack(steps, axis=-1), whole.reconstruction(), atol=1e-4)
    sound = missed(reconstruct(plan, READINGS).reconstruction())
    assert sound < missed(whole.reconstruction()) < 1.4 * sound


@pytest.mark.parametrize("seed", range(6))
def test_a_stored_plan_gives_the_same_field_and_an_honest_error(seed):
    rng = np.random.default_rng(seed)
    noise = rng.choice([0, 0.1])
    options = {
        "history": rng.choice(["none", "past", "all"]).item(),
        "subtract_mean": bool(rng.integers(2)),
        "scaling": [1, rng.choice([1, 4])],
        "sensor_noise": noise,
    }
    flow = np.asarray(KNOWN, rng.choice(["f4", "f8"]), order=rng.choice(["C", "F"]).item())
    made = lcsvd(flow, positions=LATTICE, output="plan", figures=False, **options)
    assert summary_of("plan")["format_version"] == 4
    readings = READINGS + noise * rng.standard_normal(READINGS.shape)
    field = reconstruct("plan", readings)
    assert_allclose(field.reconstruction(), reconstruct(made, readings).reconstruction(), atol=1e-4)
    stated = np.sqrt(np.mean(field.expected_error**2))
    assert 0.7 < missed(field.reconstruction()) / stated < 1.4


def test_the_error_band_holds_where_the_flow_is_quiet_and_only_noise_moves():
    flow, is_quiet = eddies(instants=200), np.arange(24) >= 12
    flow = flow * np.where(is_quiet, 0.02, 1)[:, None]
    known, unseen = split(
        flow + 0.1 * flow.std() * np.random.default_rng(0).normal(size=flow.shape)
    )
    plan = lcsvd(known, positions=LATTICE, **EXACT)
    field = reconstruct(plan, readings_of(unseen, LATTICE))
    is_inside = np.abs(field.reconstruction() - unseen) <= 2 * field.expected_error[..., None]
    assert plan._record.plan.sensor_model.static.local is not None
    assert (
        0.92 < is_inside[:, :, is_quiet].mean() < 0.98 and is_inside[:, :, ~is_quiet].mean() < 0.98
    )


def test_a_model_of_version_4_gives_the_field_that_it_gave():
    stored = ROOT / "tests" / "format_4"
    assert open_model(stored / "local").static.local is not None
    field = reconstruct(stored / "local", np.load(stored / "readings.npy"))
    assert_allclose(field.reconstruction(), np.load(stored / "local.npy"), atol=1e-4)


def test_the_recorded_filter_stands_until_an_option_differs(monkeypatch):
    flow, contests, families = wake(instants=150), [], Selection._families
    made = os_lcsvd(flow, sensors=2, history="past", sensor_noise=0.05, figures=False, output="p")
    monkeypatch.setattr(
        Selection, "_families", lambda one: contests.append(one.recorded is None) or families(one)
    )
    assert reconstruct("p", made.readings).summary["history_method"]
    assert contests and not any(contests)
    reconstruct("p", made.readings, sensor_noise=0.1)
    assert any(contests)


def coarse_and_fine(scale=1.0):
    """The coarse points lie between the fine ones, on a grid that is twice as dense."""
    known, unseen = split(eddies((40, 48), size=5))
    y, x = 0.5 * np.arange(40), 0.5 * np.arange(48)
    np.savez("fine.npz", u=known[0, ::2, ::2], v=known[1, ::2, ::2], x=x[::2], y=y[::2])
    u, v = unseen[:, 1::6, 1::6]
    np.savez("coarse.npz", v=v, u=u, x=scale * x[1::6], y=scale * y[1::6])
    return unseen[:, ::2, ::2]


def test_coarse_points_between_the_fine_ones_give_the_fine_field(cli):
    truth = coarse_and_fine()
    flags = "--variables u,v --positions coarse.npz --sensor-noise 0 --no-figures --output plan"
    assert "Interpolation:" in cli("lcsvd", "fine.npz", *flags.split())[1]
    field = reconstruct("plan", "coarse.npz", output="field")
    assert missed(field.reconstruction(), truth) < 0.35  # the nearest fine points would give more
    assert (field.folder / "interpolation" / "Comp_1.png").exists()


def test_coarse_points_in_other_units_are_refused_and_those_outside_are_named():
    for scale in (1e-3, 1e3):
        coarse_and_fine(scale)
        with pytest.raises(InputError, match="other units"):
            lcsvd("fine.npz", variables="u,v", positions="coarse.npz")
    coarse_and_fine(1.3)
    assert "outside" in " ".join(
        lcsvd("fine.npz", variables="u,v", positions="coarse.npz").warnings
    )
