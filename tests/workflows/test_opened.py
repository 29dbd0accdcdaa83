"""Results are opened from their folders, labelled, plotted and projected on."""

import json
import shutil

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import ROOT, wake

import modelflows_lcsvd as package
from modelflows_lcsvd import InputError, lchodmd, lcsvd, load, open_results, os_lcsvd, reconstruct

FLOW = wake(instants=48)
FLOW[:, 2, 3] = np.nan
QUIET = {"figures": False, "output": "saved"}
WEIGHTS = np.random.default_rng(0).uniform(1, 4, FLOW.shape[1:3])


def holes():
    data = FLOW.copy()
    data[:, 5, 6, 7] = np.nan
    return data


def field(**options):
    plan = os_lcsvd(FLOW, sensors=4, quantities={"lift": FLOW[0, 4, 4]})
    return reconstruct(plan, plan.readings, **options)


RUNS = {
    "plain": lambda **options: lcsvd(FLOW.astype("f4"), sensors=12, modes=4, **options),
    "weighted": lambda **options: os_lcsvd(
        FLOW, sensors=6, modes=3, subtract_mean=True, scaling="std", weights=WEIGHTS, **options
    ),
    "exact": lambda **options: lcsvd(
        np.moveaxis(FLOW[0], -1, 0), axes="tyx", sensors="all", **options
    ),
    "count": lambda **options: package.sensor_count(FLOW, min_sensors=4, max_sensors=6, **options),
    "field": field,
    "dynamics": lambda **options: lchodmd(FLOW, **options),
    "repair": lambda **options: package.repair(holes(), **options),
}


def assert_alike(opened, made, name=""):
    if isinstance(made, dict):
        assert opened.keys() == made.keys()
        for key in made:
            assert_alike(opened[key], made[key], key)
    elif made is None or np.asarray(made).dtype.kind not in "fc":
        assert np.array_equal(opened, made), name
    else:
        assert np.shape(opened) == np.shape(made), name
        np.testing.assert_allclose(opened, made, rtol=1e-4, atol=1e-6, err_msg=name)


@pytest.mark.parametrize("format", ["mat", "npy"])
@pytest.mark.parametrize("kind", RUNS)
def test_a_folder_gives_back_every_attribute_of_its_result(kind, format):
    made = RUNS[kind](format=format, **QUIET)
    shutil.move("saved", "moved")
    opened = open_results("moved")
    assert isinstance(opened, type(made))
    for name in dir(made):
        if (
            name[0] != "_"
            and name not in ("folder", "summary")
            and not callable(getattr(made, name))
        ):
            assert_alike(getattr(opened, name), getattr(made, name), name)
    for chosen in (None, 3, [5, 2], slice(1, 9, 3)):
        assert_alike(opened.reconstruction(chosen), made.reconstruction(chosen))
    if hasattr(made, "project"):
        assert_alike(opened.project(made.reconstruction()), made.temporal_coefficients)
    if hasattr(made, "forecast"):
        assert_alike(opened.forecast(5), made.forecast(5))
    with pytest.raises(InputError, match="With the data"):
        opened.save("again")
    if format == "mat":
        xarray = pytest.importorskip("xarray")
        opened.to_xarray().to_netcdf("result.nc")
        with xarray.open_dataset("result.nc") as stored:
            xarray.testing.assert_allclose(stored, made.to_xarray(), rtol=1e-4, atol=1e-6)


def test_a_comparison_opens_with_its_table():
    made = package.compare(FLOW, sensor_counts=[5], **QUIET)
    assert open_results("saved").table == made.table
    pytest.importorskip("xarray")
    assert made.to_xarray().seconds.values.tolist() == made.table["seconds"]


def test_the_folders_of_earlier_releases_open_and_say_what_they_lack():
    first = open_results(ROOT / "tests" / "format_1" / "results")
    stored = load(first.folder / "Reconstruction.mat", axes="cyxt")
    np.testing.assert_allclose(first.reconstruction(), stored, atol=1e-12)
    np.testing.assert_allclose(
        first.project(np.asarray(stored)), first.temporal_coefficients, atol=1e-9
    )
    assert "indices are used" in first.warnings[-1]
    with pytest.raises(InputError, match="config.toml"):
        _ = first.converged
    second = open_results(ROOT / "tests" / "format_2" / "results")
    np.testing.assert_array_equal(
        reconstruct(second, second.readings, history="none").reconstruction(),
        reconstruct(second.folder, second.folder / "readings.csv", history="none").reconstruction(),
    )
    assert second.plot_energy(ax=Figure().subplots()).lines


def test_bad_folders_are_named():
    lcsvd(FLOW, **QUIET)
    with pytest.raises(InputError, match="open_results"):
        load("saved")
    with pytest.raises(InputError, match="no results folder"):
        open_results(".")
    path = open_results("saved").folder / "summary.json"
    path.with_name("svd_modes.mat").unlink()
    with pytest.raises(InputError, match="lacks the file svd_modes"):
        _ = open_results("saved").modes
    path.write_text(json.dumps({**json.loads(path.read_text()), "format_version": 99}))
    with pytest.raises(InputError, match="newer release"):
        open_results("saved")


@pytest.fixture
def dataset():
    xarray = pytest.importorskip("xarray")
    _, rows, columns, instants = FLOW.shape
    places = {
        "lat": ("lat", np.linspace(50, 40, rows), {"units": "degrees_north"}),
        "lon": np.linspace(0, 9, columns),
        "time": np.datetime64("2020-01-01", "ns") + np.arange(instants) * np.timedelta64(6, "h"),
    }
    fields = {n: (("lat", "lon", "time"), v, {"units": "m/s"}) for n, v in zip("uv", FLOW)}
    return xarray.Dataset(fields, places)


def test_labels_go_through_a_folder(dataset):
    made = lcsvd(dataset, variables="u,v", sensors=10, modes=3, **QUIET, subtract_mean=True)
    labelled = open_results("saved").to_xarray()
    assert labelled.modes.dims == ("component", "lat", "lon", "mode")
    for name in ("lat", "lon", "time"):
        np.testing.assert_array_equal(labelled[name], dataset[name])
    assert (labelled.lat.units, labelled["mean"].units) == ("degrees_north", "m/s")
    assert labelled.rrmse_percent == made.rrmse_percent
    np.testing.assert_allclose(labelled.modes.sel(mode=2, component="v"), made.modes[1, ..., 1])


def test_labelled_input_is_aligned_by_name(dataset):
    plan = os_lcsvd(dataset, variables="u,v", sensors=4, modes=3)
    shuffled = dataset[["v", "u"]].transpose("time", "lon", "lat").sortby("lat")
    coefficients = plan.project(FLOW)
    np.testing.assert_allclose(plan.project(shuffled), coefficients, atol=1e-9)
    np.testing.assert_allclose(plan.project(shuffled.isel(time=3)), coefficients[[3]], atol=1e-9)
    expected, labelled = reconstruct(plan, plan.readings).reconstruction(), plan.to_xarray()
    at_sensors = shuffled.sel(lon=labelled.sensor_x, lat=labelled.sensor_y)
    for readings in (at_sensors, labelled.readings.T.isel(sensor=[2, 0, 3, 1], measure=[1, 0])):
        np.testing.assert_allclose(reconstruct(plan, readings).reconstruction(), expected)


def test_plots_draw_the_numbers_on_the_given_axes():
    result = os_lcsvd(
        {"U:0": FLOW[0], "U:1": FLOW[1]}, variables=["U:0", "U:1"], sensors=5, modes=3
    )
    modes, series = result.modes.copy(), result.temporal_coefficients.copy()
    result.modes[:], result.temporal_coefficients[:] = 0, 0
    panels = Figure().subplots(5)
    assert result.plot_mode(2, "U_y", ax=panels[0]) is panels[0]
    assert panels[0].get_title() == "Mode 2, U_y"
    (picture,) = [*panels[0].images, *panels[0].collections][:1]
    np.testing.assert_allclose(picture.get_array().filled(np.nan).ravel(), modes[1, ..., 1].ravel())
    np.testing.assert_array_equal(
        result.plot_coefficients(3, panels[1]).lines[0].get_ydata(), series[:, 2]
    )
    assert 5 in [len(marks.get_offsets()) for marks in result.plot_sensors(panels[2]).collections]
    assert "fluctuations" in result.plot_energy(panels[3]).get_ylabel()
    assert field().plot_field(7, 0, ax=panels[4]).get_title().startswith("Snapshot 7")
    for wrong in ({"mode": 0}, {"mode": 4}, {"component": "w"}, {"plane": "q=1"}):
        with pytest.raises(InputError):
            result.plot_mode(**wrong)


def test_the_headline_speaks_of_the_fluctuations():
    flow = wake() + 5
    result = lcsvd(flow, sensors="all", modes=5, **QUIET)
    rows = flow.reshape(-1, flow.shape[-1])
    coefficients = np.linalg.svd(rows, full_matrices=False)[0][:, :5].T @ rows
    shares = 100 * coefficients.var(axis=1) / rows.var(axis=1).sum()
    np.testing.assert_allclose(result.summary["fluctuation_energy_percent"], shares)
    assert result.energy_percent[1] < 1 < 40 < shares[1]
    assert "Mode 1 is the mean flow" in (result.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("options", [{}, {"subtract_mean": True}, {"accuracy": 1}])
def test_a_tolerance_chooses_the_fewest_exact_modes(options):
    flow = wake() + 0.002 * np.random.default_rng(0).normal(size=wake().shape)
    result = lcsvd(flow, sensors="all", tolerance=1, **options)
    fewer = lcsvd(flow, sensors="all", modes=len(result.singular_values) - 1, **options)
    assert result.rrmse_percent <= 1 < fewer.rrmse_percent
    assert lcsvd(flow, sensors="all", tolerance=1, weights=WEIGHTS**4, **options).tolerance_met


def test_a_mode_fraction_like_an_energy_points_to_energy():
    assert any("set energy to 99" in line for line in lcsvd(FLOW, mode_fraction="99%").warnings)


@pytest.mark.parametrize("workflow", ["lcsvd", "os_lcsvd", "sensor_count", "lchodmd", "compare"])
def test_no_default_is_refused_on_a_log_of_few_columns(workflow):
    log = np.sin(np.arange(200)[:, None] / 5 + [0, 1, 0]) * [1, 1, 0]
    summary = getattr(package, workflow)(log, axes="tp").summary
    assert summary.get("table", [summary])[0]["sensors"] == 2
    with pytest.raises(InputError, match="fewer sensors"):
        lcsvd(log, axes="tp", sensors=35)
