"""Optimal placement, and the demands of real rigs."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support import SAMPLE, matrix, optimum, papers_steps, rrmse, wake

from modelflows_lcsvd import InputError, lcsvd, load, os_lcsvd
from modelflows_lcsvd.algorithms.placement.scores import EnergyLoss

PLACEMENTS = [
    (lcsvd, {}),
    (lcsvd, {"placement": "random"}),
    (os_lcsvd, {}),
    (os_lcsvd, {"search": "restarts", "max_attempts": 2}),
]


def test_near_the_optimum_on_the_sample():
    flow = np.asarray(load(SAMPLE))
    result = os_lcsvd(flow, sensors=35)
    assert result.rrmse_percent <= 1.02 * optimum(flow, 7)
    assert result.rrmse_percent == pytest.approx(
        rrmse(flow, papers_steps(flow, result.sensors, 7)), rel=1e-3
    )


@pytest.mark.parametrize(("path", "sensors"), [("cylinder", 35), ("jet/jet.npy", 40)])
def test_near_the_optimum_on_real_flows(real_data, path, sensors):
    flow = np.asarray(load(real_data / path))
    assert os_lcsvd(flow, sensors=sensors).rrmse_percent <= 1.02 * optimum(flow, sensors // 5)


def test_restarts_begin_with_the_sensors_of_pysensors():
    from pysensors import SSPOR
    from pysensors.basis import SVD

    flow = wake((9, 14), noise=0.01)
    theirs = SSPOR(SVD(5, algorithm="arpack")).fit(matrix(flow).T).ranked_sensors_[:5]
    ours = os_lcsvd(flow, sensors=12, modes=5, search="restarts", max_attempts=1).sensors
    assert list(ours[:5]) == list(theirs)


@pytest.mark.parametrize(("method", "options"), PLACEMENTS[1:])
def test_the_seed_decides_the_sensors(method, options):
    flow = wake((2, 50, 60))
    first, again, other = (
        list(method(flow, sensors=10, seed=seed, **options).sensors) for seed in (1, 1, 2)
    )
    assert first == again != other


@pytest.mark.parametrize("search", ["exchange", "restarts"])
def test_an_impossible_tolerance_says_how_many_modes_would_do(flow, search):
    result = os_lcsvd(flow, sensors=10, tolerance=1, search=search)
    assert result.tolerance_met is False
    needed = int(re.search(r"about (\d+) modes", result.warnings[0])[1])
    assert optimum(flow, needed) <= 1 < optimum(flow, needed - 1)


def test_a_small_feature_in_a_large_domain_is_found():
    flow = 1 + 0.02 * wake((150, 200), noise=0)
    flow[70:72, 90:93] += 3 * np.random.default_rng(0).standard_normal((2, 3, 40))
    flow = np.tile(flow, 4)
    flow[70:72, 90:93] = 3 * np.random.default_rng(1).standard_normal((2, 3, 160))
    assert os_lcsvd(flow, sensors=20, modes=9).rrmse_percent < 1.1 * optimum(flow, 9)


@pytest.mark.parametrize(("method", "options"), PLACEMENTS)
def test_all_demands_at_once(flow, flow_file, method, options):
    flow[:, 0] = np.nan
    flow[:, 8] = 1
    data = {
        "V": flow,
        **{axis: values.ravel() for axis, values in load(flow_file).coordinates.items()},
    }
    mask = np.zeros((9, 14))
    mask[:, 12:] = 1
    np.save("mask.npy", mask)
    with open("mounted.csv", "w") as file:
        file.write("x,y\n3,0\n5.1,1.4\n")
    result = method(
        data,
        sensors=10,
        forbidden="x=:1,y=-1:1",
        forbidden_mask="mask.npy",
        mounted="mounted.csv",
        min_spacing=1,
        **options,
    )
    row, column = np.divmod(result.sensors, 14)
    x, y = column / 2, row / 2 - 2
    assert len(x) == 10 and list(zip(x, y))[:2] == [(3, 0), (5, 1.5)]
    assert not ((x <= 1) & (abs(y) <= 1)).any() and column.max() < 12
    assert row.min() > 0 and row.max() < 8
    assert pdist(np.column_stack([x, y])).min() >= 1


@pytest.mark.parametrize(("method", "options"), PLACEMENTS)
def test_the_tightest_packing_is_found(flow, method, options):
    sensors = method(flow, sensors=35, min_spacing=2, **options).sensors
    assert len(sensors) == 35 and pdist(np.column_stack(np.divmod(sensors, 14))).min() >= 2


@pytest.mark.parametrize(("method", "options"), PLACEMENTS)
def test_sensors_avoid_points_that_never_change(flow, method, options):
    flow[:, :, :11] = 0.7
    assert (method(flow, sensors=20, **options).sensors % 14 >= 11).all()


@pytest.mark.parametrize("method", [lcsvd, os_lcsvd])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"forbidden": "x_index=1:"}, "only 9 points lie outside the forbidden"),
        ({"forbidden": "x=0:1"}, "no coordinate 'x'"),
        ({"min_spacing": 8}, "min_spacing 8, room was found for only"),
        ({"mounted": [0, 1], "min_spacing": 2}, "sensors 0 and 1 are nearer"),
        ({"mounted": [0], "forbidden": {"y_index": [0, 0]}}, "lies in a forbidden region"),
        ({"mounted": list(range(11))}, "11 sensors are mounted"),
        ({"mounted": [4, 4]}, "same grid point"),
        ({"mounted": [126]}, "from 0 to 125"),
    ],
)
def test_demands_that_cannot_be_met_are_named(flow, method, options, message):
    with pytest.raises(InputError, match=message):
        method(flow, sensors=10, **options)


@pytest.mark.parametrize("sensors", [1, 2, 126])
def test_the_fewest_and_the_most_sensors(flow, sensors):
    assert len(set(os_lcsvd(flow, sensors=sensors).sensors)) == sensors


def test_a_box_that_misses_the_data_is_pointed_out(flow_file):
    assert "hold no point" in lcsvd(flow_file, forbidden="x=100:200").warnings[0]


@pytest.mark.parametrize("outside", [0, 0.05])
def test_the_predicted_loss_is_that_of_lcsvd_with_its_leak(outside):
    values = 0.7 ** np.arange(8)
    rows = np.linalg.qr(np.random.default_rng(0).standard_normal((30, 8)))[0] * values
    sensors, unexplained = [1, 4, 9, 20, 25], np.full((1, 30), outside / 30)
    sketch = SimpleNamespace(
        coefficients=rows[None], unexplained=unexplained, energies=values**2, remainder=outside
    )
    _, strengths, vectors = np.linalg.svd(rows[sensors])
    leak = outside / 30 / strengths[:3] ** 2
    lost = (
        values @ values + outside - np.square(rows @ vectors[:3].T).sum(axis=0) @ (1 / (1 + leak))
    )
    least = values[3:] @ values[3:] + outside
    assert EnergyLoss(sketch, 3).eigenproblem(sensors).cost == pytest.approx(np.sqrt(lost / least))


def test_a_lattice_on_a_cloud_does_not_depend_on_the_origin(flow):
    y, x = np.divmod(np.arange(126) + 0.0, 14) + 0.2 * np.random.default_rng(0).random((2, 126))
    here, there = (
        lcsvd(
            {"V": flow.reshape(2, 126, -1), "x": x + shift, "y": y - shift}, axes="cpt", sensors=6
        )
        for shift in (0, 64)
    )
    assert list(here.sensors) == list(there.sensors)
    for across in np.array([1, 3]) * 8.2 / 4:
        for along in np.array([1, 3, 5]) * 13.2 / 6:
            assert np.hypot(x - along, y - across)[here.sensors].min() < 1


def test_a_thin_slab_gets_the_lattice_of_a_plane():
    slab, plane = (
        lcsvd(wake((2, *shape), 12), sensors=16).sensors for shape in [(24, 24, 2), (24, 24)]
    )
    assert sorted(slab // 2) == sorted(plane)


def test_spaced_sensors_have_room_though_few_points_are_free_of_gaps():
    flow = wake((2, 20, 20))
    holes = np.random.default_rng(0).random((20, 20, 40)).argsort(axis=-1) < 2
    holes[:4, :4] = False
    flow[:, holes] = np.nan
    sensors = lcsvd(flow, sensors=4, gaps="fill", min_spacing=6).sensors
    assert len(sensors) == 4 and pdist(np.column_stack(np.divmod(sensors, 20))).min() >= 6
