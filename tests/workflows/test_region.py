"""A region gives the results of the cropped data, in the shape of the whole."""

import json
from pathlib import Path

import numpy as np
import pytest

from modelflows_lcsvd import (
    InputError,
    lchodmd,
    lcsvd,
    load,
    open_results,
    os_lcsvd,
    reconstruct,
    repair,
)
from modelflows_lcsvd.results.figures.fields import mode_figures
from modelflows_lcsvd.results.figures.isosurfaces import Scene, level_of
from modelflows_lcsvd.snapshots.sources import Masked, whole

Y, X, T = np.ogrid[:12, :18, :60]
WAVES = [np.sin(n * (0.3 * X + 0.1 * c * Y - 0.2 * T)) / n for c in (1, 2) for n in (1, 2, 3)]
FLOW = np.array([1 + sum(WAVES[:3]), sum(WAVES[3:])])
FLOW = FLOW + 0.05 * np.random.default_rng(0).standard_normal(FLOW.shape)
REGION, CROP = "x_index=4:13,y_index=2:8", np.s_[:, 2:9, 4:14]


def given(form):
    if form == "dask":
        return pytest.importorskip("dask.array").from_array(FLOW, (1, 6, 9, 30))
    np.save("flow.npy", np.asarray(FLOW, order="F" if form == "F" else "C"))
    return FLOW if form == "memory" else "flow.npy"


@pytest.mark.parametrize("form", ["memory", "C", "F", "dask"])
@pytest.mark.parametrize("options", [{}, {"subtract_mean": True, "scaling": "std"}])
def test_modes_and_errors_equal_those_of_the_cropped_data(form, options):
    options = {"sensors": "all", "modes": 5, "axes": "cyxt", **options}
    result = lcsvd(given(form), region=REGION, memory_limit="300kB", **options)
    cropped = lcsvd(FLOW[CROP], **options)
    np.testing.assert_allclose(result.singular_values, cropped.singular_values)
    np.testing.assert_allclose(result.energy_percent, cropped.energy_percent)
    np.testing.assert_allclose(result.reconstruction()[CROP], cropped.reconstruction())
    assert result.rrmse_percent == pytest.approx(cropped.rrmse_percent)
    assert np.isfinite(result.reconstruction(0)).sum() == FLOW[CROP][..., 0].size
    assert not result.warnings


def test_the_even_sensors_of_a_region_are_those_of_the_cropped_data():
    result, cropped = lcsvd(FLOW, region=REGION, sensors=12), lcsvd(FLOW[CROP], sensors=12)
    assert result.rrmse_percent == pytest.approx(cropped.rrmse_percent, rel=0.01)
    assert np.isfinite(result.reconstruction(0).reshape(2, -1)[:, result.sensors]).all()


@pytest.mark.parametrize("workflow", [lcsvd, os_lcsvd])
def test_sensors_leave_the_region_where_allowed_says(workflow):
    plan = workflow(FLOW, region=REGION, allowed="x_index=0:3", sensors=12, output="plan")
    rows, columns = np.unravel_index(plan.sensors, (12, 18))
    assert columns.max() <= 3
    field = reconstruct("plan", FLOW[:, rows, columns]).reconstruction()
    assert np.isfinite(field).sum() == FLOW[CROP].size
    whole_field = reconstruct(lcsvd(FLOW, positions=plan.sensors), plan.readings).reconstruction()
    errors = [np.linalg.norm((one - FLOW)[CROP]) for one in (field, whole_field)]
    assert errors[0] == pytest.approx(errors[1], rel=0.2)


def test_the_other_workflows_take_a_region():
    holed = FLOW.copy()
    holed[:, 5, 8, 20] = np.nan
    for result in (
        repair(holed, region=REGION, outliers=False),
        lchodmd(FLOW, region=REGION, sensors=20),
        lcsvd(FLOW, region=REGION, archive=True),
    ):
        field = result.reconstruction()
        assert np.isfinite(field).sum() == FLOW[CROP].size
        assert np.linalg.norm(field[CROP] - FLOW[CROP]) < 0.1 * np.linalg.norm(FLOW[CROP])


def test_only_the_box_around_a_region_is_read():
    class Watched:
        shape, dtype = FLOW.shape, FLOW.dtype

        def __getitem__(self, region):
            sizes.append(FLOW[region].size)
            return FLOW[region]

    sizes, inside = [], np.zeros((*FLOW.shape[:-1], 1), bool)
    inside[CROP] = True
    values = Masked(Watched(), inside, 3)[whole(FLOW.shape)]
    np.testing.assert_array_equal(values, np.where(inside, FLOW, np.nan))
    assert sizes == [FLOW[CROP].size]


def test_an_empty_region_is_refused():
    with pytest.raises(InputError, match="region holds no point"):
        load(FLOW, region="x_index=40:50")


def solid():
    y, x, z, t = np.ogrid[-1:1:21j, -2:2:31j, -1:1:17j, :20]
    fields = {
        "u": np.exp(-(x**2) - y**2 - z**2) * np.sin(3 * x - t),
        "x": x.ravel(),
        "y": y.ravel(),
    }
    return {**fields, "z": z.ravel()}


def test_isosurfaces_lie_at_their_level():
    pytest.importorskip("pyvista")
    layout = load(solid()).layout
    places = layout.locations(np.arange(layout.point_count))
    values = np.linalg.norm(places, axis=1) - 0.6
    scene = Scene(layout, np.ones(layout.point_count, bool))
    for triangles, radius in zip(scene.surfaces(values, 0.2), (0.8, 0.4)):
        np.testing.assert_allclose(np.linalg.norm(triangles, axis=2), radius, atol=0.01)
    assert level_of(np.array([1, -1, 1, 1, -3, np.nan])) == 3


def test_every_mode_gets_the_chosen_planes_on_one_scale():
    from matplotlib.figure import Figure

    layout = load(solid()).layout
    modes = np.tile(solid()["u"][..., 1].ravel(), (8, 1))
    figures = mode_figures(
        layout, modes, np.ones(layout.point_count, bool), None, "y=0.0;y=1.0;z=0.5"
    )
    titles, limits = [], set()
    for figure in (f for f in figures if f.section == "Mode 8" and "Iso" not in f.name):
        figure.draw(sheet := Figure())
        drawn = [axes for axes in sheet.axes if axes.get_title()]
        titles += [axes.get_title() for axes in drawn]
        limits |= {(axes.images or axes.collections)[0].get_clim() for axes in drawn}
    assert titles == ["Mode 8, y = 0", "Mode 8, y = 1", "Mode 8, z = 0.5"] and len(limits) == 1
    with pytest.raises(InputError, match="y=3.0 lies outside"):
        lcsvd(solid(), planes="y=3")


def test_a_folder_knows_its_size_and_may_leave_the_model_out():
    options = {"sensors": 40, "modes": 2, "figures": False, "save_reconstruction": False}
    flow = np.random.default_rng(0).standard_normal((2, 40, 40, 30))
    lcsvd(flow, output="with", **options)
    assert "switch save_sensor_model off" in Path("with/report.html").read_text(encoding="utf-8")
    result = lcsvd(flow, output="without", save_sensor_model=False, **options)
    size = sum(path.stat().st_size for path in Path("without").iterdir())
    assert json.loads(Path("without/summary.json").read_text())["folder_bytes"] == size
    np.testing.assert_allclose(open_results("without").modes, result.modes)
    with pytest.raises(InputError, match="save_sensor_model"):
        reconstruct("without", "without/readings.csv")


def test_sensors_that_add_nothing_say_so():
    noise = np.random.default_rng(0).standard_normal((2, 20, 30, 60))
    options = {"variables": "u", "measures": "p", "figures": False}
    plan = os_lcsvd({"u": 1 + noise[0], "p": noise[1]}, sensors=4, output="taps", **options)
    assert "will not help: 200 give" in Path("taps/report.html").read_text(encoding="utf-8")
    assert "add nothing" in reconstruct(plan, "taps/readings.csv").warnings[0]


@pytest.mark.parametrize("tolerance", [4, 20])
def test_the_settings_that_are_advised_meet_the_tolerance(tolerance):
    rng = np.random.default_rng(0)
    flow = 1 + rng.standard_normal((900, 80)) / np.arange(1, 81) @ rng.standard_normal((80, 80))
    words = os_lcsvd(flow, tolerance=tolerance).warnings[-1].replace(",", "").split()
    sensors, energy = (words[words.index(name) + 2] for name in ("sensors", "energy"))
    options = {"sensors": sensors, "energy": energy, "refine": True}
    assert os_lcsvd(flow, tolerance=tolerance, **options).tolerance_met
