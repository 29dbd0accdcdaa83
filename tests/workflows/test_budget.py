"""A plan keeps within its budget, and says what it spent."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from modelflows_lcsvd import InputError, lcsvd, load, os_lcsvd, sensor_count

SAMPLE = Path(__file__).parents[2] / "sample_data" / "cylinder_wake.mat"
GRID = (12, 20)
RISING = np.broadcast_to(np.linspace(1, 5, GRID[1]), GRID)
PLACERS = {
    "exchange": partial(os_lcsvd, sensors=10),
    "for a tolerance": partial(os_lcsvd, sensors=10, tolerance=90),
    "restarts": partial(os_lcsvd, sensors=10, search="restarts", max_attempts=3),
    "equidistant": partial(lcsvd, sensors=10),
    "random": partial(lcsvd, sensors=10, placement="random"),
}
STUDIES = {
    "modes": partial(sensor_count, min_sensors=2, max_sensors=10, sensor_step=2),
    "field": partial(sensor_count, criterion="field", max_sensors=10),
    "restarted": partial(sensor_count, criterion="field", max_sensors=10, search="restarts"),
}
EVERY_WAY = {**PLACERS, **STUDIES}


@pytest.fixture(scope="module")
def flow():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(*GRID, 8)) * 0.7 ** np.arange(8) @ rng.normal(size=(8, 60))
    return load(values, axes="yxt")


@pytest.mark.parametrize("limits", [{}, {"mounted": [19], "min_spacing": 2}])
@pytest.mark.parametrize("way", EVERY_WAY)
def test_no_plan_costs_more_than_its_budget(flow, way, limits):
    plan = EVERY_WAY[way](flow, costs=RISING, budget=8.5, mode_fraction=0.5, **limits)
    spent = RISING.ravel()[plan.sensors].sum()
    assert 0 < spent <= 8.5
    assert plan.summary["cost"] == pytest.approx(spent)
    assert len(set(plan.sensors)) == len(plan.sensors)
    assert set(limits.get("mounted", ())) <= set(plan.sensors)
    assert abs(plan.summary["modes"] - len(plan.sensors) / 2) <= 0.5


@pytest.mark.parametrize("way", PLACERS)
def test_a_quota_leaves_the_count_alone(flow, way):
    region = np.broadcast_to(np.arange(GRID[1]) < 15, GRID)
    plan = PLACERS[way](flow, costs=region.astype(float), budget=2)
    assert len(plan.sensors) == 10
    assert region.ravel()[plan.sensors].sum() <= 2


@pytest.mark.parametrize("way", PLACERS)
def test_costs_alone_only_report(flow, way):
    plan = PLACERS[way](flow, costs=RISING)
    assert plan.sensors.tolist() == PLACERS[way](flow).sensors.tolist()
    assert plan.summary["cost"] == pytest.approx(RISING.ravel()[plan.sensors].sum())


@pytest.mark.parametrize("way", PLACERS)
def test_rounding_does_not_cost_a_sensor(flow, way):
    plan = PLACERS[way](flow, costs=np.full(GRID, 0.1), budget=0.3)
    assert (len(plan.sensors), plan.summary["cost"]) == (3, 0.3)


@pytest.mark.parametrize("way", EVERY_WAY)
def test_mounted_sensors_may_take_the_whole_budget(flow, way):
    assert EVERY_WAY[way](flow, costs=RISING, budget=5, mounted=[19]).sensors.tolist() == [19]


@pytest.mark.parametrize("run", [lcsvd, os_lcsvd])
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"budget": 3}, "budget needs costs"),
        ({"costs": RISING, "budget": 0.5}, "budget of 0.5 buys no sensor"),
        ({"costs": RISING, "budget": 4, "mounted": [19]}, "mounted: .* cost 5, .* budget of 4"),
        ({"costs": RISING, "budget": 2, "modes": 4}, "budget bought .* too few for 4 modes"),
        ({"costs": RISING - 2}, "costs: .* negative"),
        ({"costs": np.where(RISING > 4, np.nan, 1)}, "costs: .* missing"),
    ],
)
def test_refusals_name_their_cause(flow, run, options, words):
    with pytest.raises(InputError, match=words):
        run(flow, sensors=5, **options)


def test_given_sensors_must_be_affordable(flow):
    assert lcsvd(flow, positions=[0, 19], costs=RISING, budget=6).summary["cost"] == 6
    with pytest.raises(InputError, match=r"positions: .* budget of 5"):
        lcsvd(flow, positions=[0, 19], costs=RISING, budget=5)


def test_forbidden_points_need_no_cost(flow):
    costs = np.where(RISING > 4, np.nan, 1)
    plan = os_lcsvd(flow, sensors=5, costs=costs, budget=3, forbidden_mask=RISING > 4)
    assert plan.summary["cost"] == 3


def test_a_few_free_points_are_found_on_a_large_grid():
    rng = np.random.default_rng(0)
    flow = load(rng.normal(size=(200, 200, 4)) @ rng.normal(size=(4, 30)), axes="yxt")
    costs = np.ones((200, 200))
    costs[7, [10, 90, 150]] = 0
    assert len(os_lcsvd(flow, sensors=4, costs=costs, budget=1).sensors) == 4


def test_the_folder_says_what_was_spent(tmp_path):
    costs = np.full(load(SAMPLE).layout.grid_shape, 2.0)
    os_lcsvd(SAMPLE, sensors=9, costs=costs, budget=7, output=tmp_path / "plan", figures=False)
    folder = tmp_path / "plan"
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["sensors"], summary["cost"], summary["budget"]) == (3, 6, 7)
    assert pd.read_csv(folder / "sensors.csv")["cost"].tolist() == [2, 2, 2]
    assert "6 of a budget of 7" in (folder / "report.html").read_text(encoding="utf-8")
    assert "costs.npy" in (folder / "config.toml").read_text()
    assert np.array_equal(np.load(folder / "costs.npy"), costs)
    again = lcsvd(SAMPLE, positions=folder / "sensors.csv", costs=folder / "costs.npy")
    assert again.summary["cost"] == 6
