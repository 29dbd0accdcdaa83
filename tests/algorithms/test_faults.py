"""Faulty probes and other flows, from the readings to the printed error."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from support import ROOT, matrix, readings_of, rrmse, split, wake, with_noise

from modelflows_lcsvd import LiveEstimator, lcsvd, load, os_lcsvd, reconstruct
from modelflows_lcsvd.algorithms.estimation.choice import Selection

FLOW, NOISE = wake(instants=660), 0.02
KNOWN, UNSEEN = FLOW[..., :120], FLOW[..., 120:220]


def known_flaw(reason, *values):
    mark = pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True)
    return pytest.param(*values, marks=mark)


def true_over_printed(field, truth):
    return rrmse(truth, field.reconstruction()) / field.summary["expected_rrmse_percent"]


def by_instant(field, truth):
    return np.linalg.norm(matrix(field.reconstruction() - truth), axis=0)


def noisy(plan, flow=UNSEEN):
    return with_noise(readings_of(flow, plan.sensors), NOISE)


@pytest.fixture(scope="module")
def plan():
    return os_lcsvd(KNOWN, sensors=6, sensor_noise=NOISE)


@pytest.fixture(scope="module")
def taps():
    """A plan of two pressure taps, the later velocities, and the taps' readings of them."""
    fields = np.asarray(
        load(ROOT / "sample_data" / "cylinder_wake_uvp.mat", variables="u,v,p"), float
    )
    known, later = split(fields)
    plan = os_lcsvd(
        dict(zip("uvp", known)),
        variables="u,v",
        measures="p",
        sensors=2,
        sensor_noise=0.005,
        history="all",
    )
    return plan, later[:2], with_noise(matrix(later[2])[None, plan.sensors], 0.005)


def with_fault(readings, fault, tap):
    """The offset and the drift reach the tap's standard deviation."""
    readings, instants = readings.copy(), np.arange(readings.shape[-1])
    shapes = {"offset": 1, "drift": instants / len(instants), "spike": 5 * (instants == 20)}
    readings[0, tap] += readings[0, tap].std() * shapes[fault]
    return readings


@pytest.mark.parametrize("tap", [0, 1])
@pytest.mark.parametrize("fault", ["offset", "drift", "spike"])
def test_with_two_taps_a_fault_is_named_and_history_still_gains(taps, fault, tap):
    plan, truth, readings = taps
    field = reconstruct(plan, with_fault(readings, fault, tap))
    assert not reconstruct(plan, readings).warnings
    assert field.summary["faulty_readings"] == [f"sensor_{tap}_p"]
    assert f"sensor_{tap}_p at" in field.warnings[0]
    static = reconstruct(plan, readings, history="none")
    assert rrmse(truth, field.reconstruction()) < rrmse(truth, static.reconstruction())
    assert true_over_printed(field, truth) < 2


@pytest.mark.parametrize("fault", ["spike", "offset", "drift"])
def test_with_two_taps_and_history_a_fault_costs_little(taps, fault):
    plan, truth, readings = taps
    sound = rrmse(truth, reconstruct(plan, readings).reconstruction())
    for tap in (0, 1):
        field = reconstruct(plan, with_fault(readings, fault, tap))
        assert rrmse(truth, field.reconstruction()) < 2 * sound


@pytest.mark.parametrize("history", ["none", "past", "all"])
@pytest.mark.parametrize("probes", [slice(1), slice(None)])
def test_9999_costs_no_more_than_its_instant(plan, history, probes):
    readings = noisy(plan)
    sound = by_instant(reconstruct(plan, readings, history=history), UNSEEN)
    readings[:, probes, 50] = 9999
    field = reconstruct(plan, readings, history=history)
    errors = by_instant(field, UNSEEN)
    assert "sensor_0_c1 at instant 50" in field.warnings[0]
    assert np.delete(errors, 50).mean() < 1.05 * sound.mean()
    assert errors[50] < 1.1 * np.linalg.norm(UNSEEN[..., 50] - KNOWN.mean(axis=-1))


@pytest.mark.parametrize("history", ["none", "all"])
@pytest.mark.parametrize("fault", ["clipped", "frozen"])
def test_clipped_and_frozen_readings_are_warned_of_and_the_error_is_honest(plan, fault, history):
    readings = noisy(plan)
    if fault == "clipped":
        readings = np.minimum(readings, np.quantile(readings, 0.7, axis=-1, keepdims=True))
    else:
        readings[..., 40:] = readings[..., 40:41]
    field = reconstruct(plan, readings, history=history)
    assert "Frozen or clipped" in field.warnings[0]
    assert 0.5 < true_over_printed(field, UNSEEN) < 2


@pytest.mark.parametrize("history", ["past", "all"])
def test_it_does_not_matter_which_row_of_a_fast_log_is_empty(history):
    plan = os_lcsvd(FLOW[..., :360:3], sensors=3, sensor_noise=NOISE, time_step=3)
    truth, printed = FLOW[..., 360:], []
    names = [f"sensor_{n}_c{c}" for c in (1, 2) for n in range(3)]
    for first in range(3):
        readings = matrix(noisy(plan, truth))
        readings[:, first::3] = np.nan
        log = pd.DataFrame({"time": np.arange(300), **dict(zip(names, readings))})
        field = reconstruct(plan, log, history=history)
        assert 0.5 < true_over_printed(field, truth) < 2
        printed.append(field.summary["expected_rrmse_percent"])
    assert max(printed) < 1.25 * min(printed)


@pytest.mark.parametrize("stop", [10, 32, 33])
def test_the_past_with_unknown_noise_is_unchanged_by_later_readings(stop):
    plan = os_lcsvd(KNOWN, sensors=3)
    readings = noisy(plan)
    early = reconstruct(plan, readings[..., :stop], history="past")
    readings[..., stop:] = with_noise(readings[..., stop:], 0.3, seed=4)
    whole = reconstruct(plan, readings, history="past")
    np.testing.assert_allclose(whole.reconstruction(slice(stop)), early.reconstruction(), atol=1e-8)


@pytest.mark.parametrize("instants", [24, 28, 33])
def test_a_short_plan_really_tries_history(instants, monkeypatch):
    tried, choice = [], Selection.choice

    def noted(selection):
        tried.append(selection.series.states.shape[1])
        return choice(selection)

    monkeypatch.setattr(Selection, "choice", noted)
    plan = os_lcsvd(FLOW[..., :instants], sensors=2, sensor_noise=0.05, history="all")
    field = reconstruct(plan, with_noise(readings_of(UNSEEN, plan.sensors), 0.05))
    assert plan.held_out_rrmse_percent > 0
    assert {round(0.7 * instants), instants} <= set(tried)
    assert field.summary["history"] == "all"
    assert not any("no history" in warning for warning in [*plan.warnings, *field.warnings])


def square(real_data, reynolds):
    with np.load(real_data / "square" / f"Re{reynolds}.npz") as run:
        return {"V": np.stack([run["u"], run["v"]]), "x": run["x"], "y": run["y"]}


@cache
def square_plan(real_data, sensors):
    data = square(real_data, 130)
    known, later = split(data["V"])
    return os_lcsvd({**data, "V": known}, axes="cpt", sensors=sensors, sensor_noise=0.01), later


@pytest.mark.parametrize(
    "sensors, reynolds",
    [
        *((5, reynolds) for reynolds in (70, 100, 160)),
        known_flaw("five sensors do not tell a speed so near", 5, 115),
        *((10, reynolds) for reynolds in (70, 100, 115, 160)),
    ],
)
def test_another_speed_is_called_another_flow(real_data, sensors, reynolds):
    plan, truth = square_plan(real_data, sensors)[0], square(real_data, reynolds)["V"]
    field = reconstruct(plan, with_noise(truth[:, plan.sensors], 0.01))
    assert 0.3 < true_over_printed(field, truth) < 2
    assert "another flow" in " ".join(field.warnings)


@pytest.mark.parametrize("sensors", [5, 10])
def test_one_faulty_probe_is_not_another_flow(real_data, sensors):
    plan, later = square_plan(real_data, sensors)
    readings = with_noise(later[:, plan.sensors], 0.01)
    assert not reconstruct(plan, readings).warnings
    readings[0, 2] += 0.3
    field = reconstruct(plan, readings)
    assert field.summary["faulty_readings"] == ["sensor_2_c1"]
    assert "another flow" not in " ".join(field.warnings)
    assert 0.5 < true_over_printed(field, later) < 2


@pytest.mark.parametrize("history", ["none", "all"])
@pytest.mark.parametrize("fault", ["ramp", "gain"])
def test_a_named_tap_does_no_worse_than_deleting_it(real_data, fault, history):
    data = load(real_data / "square" / "Re100.npz", variables="u,v")
    walls = {"allowed_mask": real_data / "square" / "wall.npy"}
    plan = os_lcsvd(data, measures="p", sensors=3, sensor_noise=0.005, **walls)
    for tap in range(3):
        readings = with_noise(plan.readings, 0.005)
        readings[0, tap] += np.linspace(0, 0.1, 200) if fault == "ramp" else -readings[0, tap] / 2
        field = reconstruct(plan, readings, history=history)
        readings[0, tap] = np.nan
        deleted = reconstruct(plan, readings, history=history).reconstruction()
        assert field.summary["faulty_readings"] == [f"sensor_{tap}_p"]
        # With history, the noise of one draw moves these small errors by more than a tenth.
        limit = 1.1 * rrmse(np.array(data), deleted) + 0.05
        assert rrmse(np.array(data), field.reconstruction()) < limit
        assert true_over_printed(field, np.array(data)) < 2


@pytest.mark.parametrize("history", ["none", "past"])
def test_a_live_rig_drops_a_probe_and_takes_it_back(plan, history):
    readings = noisy(plan, FLOW[..., 120:420])
    sound = by_instant(reconstruct(plan, readings, history=history), FLOW[..., 120:420])
    readings[0, 1, 60:140] += 1
    live = LiveEstimator(plan, history=history)
    steps = [live.step(reading) for reading in np.moveaxis(readings, -1, 0)]
    is_named = np.array(["sensor_1_c1" in " ".join(step.warnings) for step in steps])
    assert is_named[60:140].all() and not is_named[:60].any() and not is_named[175:].any()
    errors = np.linalg.norm(
        matrix(np.stack([s.field for s in steps], -1) - FLOW[..., 120:420]), axis=0
    )
    assert errors[60:140].mean() < 1.5 * sound[60:140].mean()


def test_the_nonlinear_map_gains_much_with_three_sensors(sample):
    known, later = split(sample)
    plan = os_lcsvd(known, sensors=3, sensor_noise=0.01, nonlinear=True)
    readings = with_noise(readings_of(later, plan.sensors), 0.01)
    linear, field = (reconstruct(plan, readings, nonlinear=each) for each in (False, True))
    assert rrmse(later, field.reconstruction()) <= 0.45 * rrmse(later, linear.reconstruction())
    assert 0.5 < true_over_printed(field, later) < 2


@pytest.mark.parametrize("history", ["none", "past"])
def test_the_expected_error_of_each_instant(plan, history):
    readings = noisy(plan)
    readings[:, 1:, 30:60] = np.nan
    field = reconstruct(plan, readings, history=history)
    expected, summary = field.expected_rrmse_by_instant, field.summary
    assert np.sqrt(np.mean(expected**2)) == pytest.approx(summary["expected_rrmse_percent"])
    assert expected.max() == summary["worst_instant_rrmse_percent"]
    assert expected[30:60].mean() > expected[70:].mean()
    true = 100 * by_instant(field, UNSEEN) / np.sqrt(np.square(KNOWN).sum() / 120)
    for span in (slice(30, 60), slice(70, None)):
        assert 0.6 < np.linalg.norm(true[span]) / np.linalg.norm(expected[span]) < 1.6


@pytest.mark.parametrize("sensors, noise", [(5, 0.03), (10, 0.05), (35, 0.02)])
def test_no_sensor_is_quieter_than_the_noise_while_there_is_room(sample, sensors, noise):
    is_loud = (sample.std(axis=-1) > noise).any(axis=0).ravel()
    assert 10 * sensors < is_loud.sum() < 0.9 * len(is_loud)
    assert is_loud[os_lcsvd(sample, sensors=sensors, sensor_noise=noise).sensors].all()


def test_the_held_out_error_from_exact_readings_is_that_of_the_filter():
    plan = os_lcsvd(FLOW[..., :60], sensors=1, sensor_noise=0, history="past")
    early = lcsvd(FLOW[..., :42], positions=plan.sensors, sensor_noise=0, history="past")
    field = reconstruct(early, plan.readings[..., 42:])
    assert plan.summary["history_method"] == field.summary["history_method"] is not None
    assert plan.held_out_rrmse_percent == pytest.approx(
        rrmse(FLOW[..., 42:60], field.reconstruction()), rel=0.01
    )
