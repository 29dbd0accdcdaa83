"""The steps of the live estimator equal a reconstruction of the whole record."""

import numpy as np
import pandas as pd
import pytest
from support import readings_of, wake, with_holes, with_noise

from modelflows_lcsvd import InputError, LiveEstimator, os_lcsvd, reconstruct
from modelflows_lcsvd.algorithms.estimation import faults
from modelflows_lcsvd.algorithms.estimation.choice import Selection
from modelflows_lcsvd.algorithms.estimation.live_faults import StuckWatch

FLOW, NOISE = wake(instants=220), 0.05


def planned(**options):
    plan = os_lcsvd(FLOW[..., :150], **{"sensors": 6, "sensor_noise": NOISE, **options})
    return plan, with_noise(readings_of(FLOW[..., 150:], plan.sensors), NOISE)


def steps(live, readings):
    return [live.step(reading) for reading in np.moveaxis(readings, -1, 0)]


def assert_equal_to_reconstruct(plan, readings):
    whole, estimates = reconstruct(plan, readings), steps(LiveEstimator(plan), readings)
    fields = np.stack([estimate.field for estimate in estimates], axis=-1)
    np.testing.assert_allclose(fields, whole.reconstruction(), atol=1e-7)
    expected = [estimate.expected_rrmse_percent for estimate in estimates]
    np.testing.assert_allclose(expected, whole.expected_rrmse_by_instant, rtol=1e-5)
    return whole


@pytest.mark.parametrize("family, name", [(0, "Kalman"), (1, "delays"), (2, "analogues")])
@pytest.mark.parametrize("empty", [0, 0.15])
def test_each_filter_equals_reconstruct(monkeypatch, family, name, empty):
    families = Selection._families
    monkeypatch.setattr(
        Selection,
        "_families",
        lambda contest: [families(contest)[0 if contest.recorded else family]],
    )
    plan, readings = planned(history="past", sensors=3)
    readings = with_holes(readings, empty)
    if empty:
        readings[..., 30:32] = np.nan
    assert name in assert_equal_to_reconstruct(plan, readings).summary["history_method"]


@pytest.mark.parametrize("nonlinear", [False, True])
def test_maps_of_one_instant_equal_reconstruct(nonlinear):
    plan, readings = planned(sensors=2 if nonlinear else 8, nonlinear=nonlinear)
    readings = with_holes(readings, 0.1)
    whole, estimates = reconstruct(plan, readings), steps(LiveEstimator(plan), readings)
    fields = np.stack([estimate.field for estimate in estimates], axis=-1)
    # Without history, reconstruct judges each instant by the later readings too.
    np.testing.assert_allclose(fields, whole.reconstruction(), atol=1e-7)
    expected = np.median([estimate.expected_rrmse_percent for estimate in estimates])
    assert expected == pytest.approx(np.median(whole.expected_rrmse_by_instant), rel=0.05)


def test_a_changed_flow_raises_the_expected_error_alike():
    plan, readings = planned(history="past")
    assert_equal_to_reconstruct(plan, with_holes(with_noise(readings, 0.3, seed=5), 0.1))


def test_a_value_is_stuck_if_it_ends_a_series_in_which_it_is():
    readings = np.random.default_rng(0).standard_normal((200, 4))
    readings[50:70, 0], readings[:, 1] = readings[50, 0], readings[:, 1].round()
    readings[:, 2] = np.minimum(np.sin(np.arange(200) / 3.1), 0.7)
    readings, watch = with_holes(readings, 0.03), StuckWatch(np.zeros(4, bool))
    marked = np.array([watch.marked(reading) for reading in readings])
    assert marked[:, [0, 2]].any(axis=0).all()
    for stop in range(40, 200):
        np.testing.assert_array_equal(marked[stop - 1], faults.stuck_readings(readings[:stop])[-1])


@pytest.mark.parametrize("fault", ["offset", "wild", "frozen"])
def test_a_faulty_probe_is_named_and_worked_round(fault):
    plan, readings = planned(history="past", sensors=10)
    probe = readings[0, 2]
    probe[30:] = {"offset": probe[30:] + 2, "wild": 9999 + probe[30:], "frozen": probe[30]}[fault]
    last = steps(LiveEstimator(plan), readings)[-1]
    assert "sensor_2_" in last.warnings[0]
    assert np.sqrt(np.mean((last.field - FLOW[..., -1]) ** 2)) < NOISE


def test_a_folder_names_points_and_reset():
    plan, readings = planned(history="all", output="plan", figures=False)
    live = LiveEstimator("plan")
    assert "history past" in live.warnings[0]
    table = pd.read_csv("plan/readings.csv")
    first = live.step(table.iloc[0])
    assert first.warnings[0] == live.warnings[0]
    assert not live.step(table.iloc[1].to_dict()).warnings
    live.reset()
    again = live.step(readings_of(FLOW, plan.sensors)[..., 0])
    np.testing.assert_allclose(again.field, first.field, atol=1e-5)
    np.testing.assert_allclose(first.at([3, 100]), first.field.reshape(2, -1)[:, [3, 100]])


def test_an_unknown_noise_is_assumed_and_said():
    plan, _ = planned(sensor_noise=None)
    assert "assumed" in LiveEstimator(plan).warnings[0]
    assert not LiveEstimator(plan, sensor_noise=0).warnings


def test_bad_input_is_refused():
    plan, readings = planned()
    live = LiveEstimator(plan)
    for reading in (readings, readings[..., 0].T, readings[..., 0].ravel(), "a", {"p": 1}, None):
        with pytest.raises(InputError):
            live.step(reading)
    for points in ([-1], [0.5], [10**6], [[1, 2]]):
        with pytest.raises(InputError, match="points"):
            live.step(readings[..., 0]).at(points)
    with pytest.raises(InputError, match="history"):
        LiveEstimator(plan, history="future")


def test_reconstruct_points_to_the_live_estimator():
    plan, readings = planned(history="past")
    assert "LiveEstimator" in " ".join(reconstruct(plan, readings[..., 0]).warnings)
    assert "LiveEstimator" not in " ".join(reconstruct(plan, readings).warnings)
