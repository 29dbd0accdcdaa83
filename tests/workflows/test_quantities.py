"""Loads with their error bars, a spare sensor and a look ahead, against the truth."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import ROOT, matrix, readings_of, rrmse, wake, with_noise

from modelflows_lcsvd import (
    InputError,
    LiveEstimator,
    lcsvd,
    load,
    os_lcsvd,
    reconstruct,
    run,
    sensor_count,
)
from modelflows_lcsvd.algorithms.estimation.logged import white_noise_of
from modelflows_lcsvd.algorithms.estimation.quantities import Regression
from modelflows_lcsvd.algorithms.estimation.ridge import RIDGES
from modelflows_lcsvd.readers.restarts import surviving_rows

FLOW, NOISE = wake(instants=500), 0.02
KNOWN, UNSEEN = FLOW[..., :200], FLOW[..., 200:]
WEIGHTS = np.zeros(FLOW.shape[:-1])
WEIGHTS[1, 2:5, 3] = 1, -2, 0.5
LIFT = np.tensordot(WEIGHTS, FLOW, 3)
TIMED = {"V": KNOWN, "t": 0.5 * np.arange(200)}


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def series_of(quantities, data=TIMED, **options):
    known = lcsvd(data, sensors=3, quantities=quantities, **options)._record.plan.problem.quantities
    return dict(zip(*known))


@pytest.fixture(scope="module")
def plan():
    return os_lcsvd(TIMED, sensors=3, sensor_noise=NOISE, quantities={"lift": WEIGHTS})


@pytest.fixture(scope="module")
def building(real_data):
    """The pressures, their known part's length, a noise of 5 %, and the weights of the drag."""
    with np.load(real_data / "building" / "taps.npz") as taps:
        pressures, steps = taps["p"], np.linalg.norm(np.diff(taps["tap_xyz"], axis=0), axis=1)
    sides = np.r_[np.ones(10), np.zeros(27), -np.ones(9)]
    drag = sides * np.gradient(np.append(0, np.cumsum(steps)))
    return pressures, 2388, 0.05 * pressures.std(axis=1).mean(), drag


def test_the_regression_is_stochastic_estimation_with_a_ridge():
    readings = with_noise(matrix(KNOWN)[[3, 80, 170]], 0.1)
    fitted = Regression.validated(readings, np.array([0.1, 0.3, 0]), LIFT[None, :200])
    joint = np.cov(np.vstack([readings, LIFT[:200]]), bias=True)
    gains = [
        np.linalg.solve(joint[:3, :3] + np.diag([0.01, 0.09, 0]) + ridge * np.eye(3), joint[3, :3])
        for ridge in RIDGES * np.trace(joint[:3, :3])
    ]
    assert any(np.allclose(fitted.gain[0], gain) for gain in gains)
    assert (fitted.mean + fitted.gain @ readings).mean() == pytest.approx(LIFT[:200].mean())


@pytest.mark.parametrize("dead", [None, 0, 2])
@pytest.mark.parametrize("history", ["none", "past", "all"])
def test_the_stated_error_is_the_true_one(plan, history, dead):
    errors, stated = [], []
    for seed in range(3):
        readings = with_noise(readings_of(UNSEEN, plan.sensors), NOISE, seed)
        readings[:, slice(0) if dead is None else dead] = np.nan
        field = reconstruct(plan, readings, history=history)
        errors.append(field.quantities["lift"] - LIFT[200:])
        stated.append(field.quantity_errors["lift"])
    assert 0.7 < rms(errors) / rms(stated) < 1.4
    assert rms(errors) < 0.5 * LIFT.std()


@pytest.mark.parametrize("history", ["none", "past"])
def test_four_taps_give_the_drag_of_a_building(building, history):
    pressures, known, noise, drag = building
    options = {"sensors": 4, "sensor_noise": noise, "quantities": {"drag": drag}}
    made = os_lcsvd(pressures[:, :known], axes="pt", history=history, **options)
    field = reconstruct(made, with_noise(pressures[made.sensors, known:], noise))
    truth = drag @ pressures[:, known:]
    error = rms(field.quantities["drag"] - truth)
    assert error < 0.16 * truth.std()
    assert 0.7 < error / rms(field.quantity_errors["drag"]) < 1.4


def test_the_count_is_the_first_that_gives_the_load(building):
    pressures, known, noise, drag = building
    options = {"sensor_noise": noise, "quantities": {"drag": drag}, "axes": "pt", "tolerance": 15}
    study = sensor_count(pressures[:, :known], max_sensors=10, **options)
    *before, last = study.table["deciding_error_percent"]
    assert study.tolerance_met and min(before) > 15 >= last
    assert last == study.summary["quantities"][0]["percent_of_fluctuations"]
    safe = sensor_count(pressures[:, :known], max_sensors=12, spare=True, **options)
    assert safe.recommended_sensors > study.recommended_sensors
    assert safe.summary["quantities"][0]["percent_with_worst_sensor_dead"] <= 15


@pytest.mark.parametrize("seed", range(8))
def test_every_constraint_holds_and_a_stored_plan_agrees(seed):
    rng = np.random.default_rng(seed)
    costs, mounted = rng.uniform(1, 5, KNOWN.shape[1:3]), [40] * int(rng.integers(2))
    options = {
        "spare": bool(rng.integers(2)),
        "history": rng.choice(["none", "past", "all"]).item(),
        "subtract_mean": bool(rng.integers(2)),
        "min_spacing": rng.choice([0, 3]),
        "budget": 9 if rng.integers(2) else None,
        "quantities": {"lift": WEIGHTS, "=square": LIFT[:200] ** 2},
    }
    np.save("flow.npy", np.asarray(KNOWN, order=rng.choice(["C", "F"]).item()))
    limits = {"costs": costs, "mounted": mounted or None, "forbidden": "x_index=0:4"}
    made = os_lcsvd("flow.npy", sensors=4, output="plan", figures=False, **options, **limits)
    places = np.column_stack(np.unravel_index(made.sensors, costs.shape))
    assert places[:, 1].min() > 4 and set(mounted) <= set(made.sensors)
    assert costs.ravel()[made.sensors].sum() <= (options["budget"] or np.inf)
    gaps = [np.linalg.norm(a - b) for a, b in itertools.combinations(places, 2)]
    assert min(gaps) >= options["min_spacing"]

    readings = with_noise(readings_of(UNSEEN, made.sensors), NOISE)
    stored = reconstruct("plan", readings, output="field", figures=False)
    assert_allclose(stored.quantities["lift"], reconstruct(made, readings).quantities["lift"])
    table = pd.read_csv("field/quantities.csv")
    assert list(table) == ["instant", "lift", "lift_std", "'=square", "'=square_std"]
    assert_allclose(table["lift_std"], stored.quantity_errors["lift"])
    assert_allclose(run("plan/config.toml", output="again").sensors, made.sensors)


@pytest.mark.parametrize("options", [{}, {"history": "past"}, {"ahead": 3}])
def test_live_steps_give_the_same_quantities(plan, options):
    readings = with_noise(readings_of(UNSEEN[..., :60], plan.sensors), NOISE)
    readings[:, 1, 30:] = np.nan
    whole, live = reconstruct(plan, readings, **options), LiveEstimator(plan, **options)
    steps = [live.step(reading) for reading in np.moveaxis(readings, -1, 0)]
    assert_allclose([step.quantities["lift"] for step in steps], whole.quantities["lift"])
    errors = [step.quantity_errors["lift"] for step in steps]
    assert_allclose(errors, whole.quantity_errors["lift"], rtol=0.2 if not options else 1e-7)


def test_weights_series_and_logs_give_the_same_quantity():
    uneven = np.sort(np.append(TIMED["t"], np.random.default_rng(0).uniform(-1, 101, 300)))
    logged = np.interp(uneven, TIMED["t"], LIFT[:200])
    log = pd.DataFrame({"time [ms]": 1e3 * uneven, "lift": logged, "side": 1e-18 * logged})
    log.assign(drag=logged**2).to_csv("balance.csv", index=False)
    np.save("weights.npy", WEIGHTS)
    for given in (
        {"lift": WEIGHTS},
        {"lift": list(LIFT[:200])},
        "lift=weights.npy",
        "lift=balance.csv:lift",
        "balance.csv:lift",
        log,
        {name: column.to_numpy() for name, column in log.items()},
    ):
        read = series_of(given)
        assert list(read) == ["lift"]
        assert_allclose(read["lift"], LIFT[:200])


def test_a_solvers_restarted_log_is_matched_by_time():
    folder = ROOT / "tests" / "misreads" / "foam-coefficients-restart" / "forceCoeffs"
    data = {"V": KNOWN[..., :6], "t": 0.1 * np.arange(2, 8)}
    read = series_of(f"{folder}:Cd,Cl(f)", data)
    assert list(read) == ["Cd", "Cl(f)"]
    assert_allclose(read["Cd"], [1.2887, 1.2048, 1.0288, 0.9105, 0.7764, 0.7131])


def test_forces_and_moments_of_a_killed_run_are_joined(tmp_path):
    (start := tmp_path / "forces" / "0").mkdir(parents=True)
    rows = [f"{t} ({t} 2 3) (4 5 {t * t})\n" for t in range(1, 6)]
    for kind, text in (("Force", "".join(rows)), ("Moment", "".join(rows)[:-6])):
        heading = f"# {kind}\n#\n# Time (total_x total_y total_z) (a_x a_y a_z)\n"
        (start / f"{kind.lower()}.dat").write_text(heading + text)
    data = load(start.parent, columns="force_total_x,moment_a_z")
    assert np.array(data).tolist() == [[1, 1], [2, 4], [3, 9], [4, 16]]
    assert "cut off" in " ".join(data.warnings)


def test_a_later_run_takes_over_where_it_starts():
    runs = [np.array(times) for times in ([1, 2, 2, 3, 4, 5], [4, 5, 6, 3.5], [3.5, 4])]
    assert np.concatenate(runs)[surviving_rows(runs)].tolist() == [1, 2, 2, 3, 3.5, 4]


@pytest.mark.parametrize(
    "quantities, words",
    [
        ({"lift": np.ones(7)}, "weights of the field's shape, 2 x 9 x 14, or a series of 200"),
        ({"lift": np.ones(200)}, "never changes"),
        ({"lift": np.append(LIFT[:199], np.nan)}, "empty values"),
        ({"time": TIMED["t"][:150], "lift": LIFT[:150]}, "no value at 50 of the snapshots"),
        ({"time": TIMED["t"][::4], "lift": LIFT[:200:4]}, "as often as the snapshots"),
        ({"time": TIMED["t"][::-1], "lift": LIFT[:200]}, "do not rise"),
        (pd.DataFrame({"lift": LIFT[:150]}), "150 rows for 200 snapshots"),
        ({"lift": ["a", "b"]}, "quantities"),
        ("nowhere.csv:lift", "does not exist"),
    ],
)
def test_bad_quantities_are_refused(quantities, words):
    with pytest.raises(InputError, match=words):
        series_of(quantities)


def test_a_shape_that_fits_both_must_be_made_plain():
    square, values = matrix(KNOWN)[:200], LIFT[:200]
    with pytest.raises(InputError, match=r"\(-1, 1\) for weights, or \(1, -1\) for a series"):
        series_of({"q": values}, square, axes="pt")
    assert_allclose(series_of({"q": values[:, None]}, square, axes="pt")["q"], values @ square)
    assert_allclose(series_of({"q": values[None]}, square, axes="pt")["q"], values)


def test_weights_on_points_without_data_are_refused():
    flow = KNOWN.copy()
    flow[:, 3, 3, 7] = np.nan
    with pytest.raises(InputError, match="points that lack data"):
        series_of({"lift": WEIGHTS}, flow)


def test_a_spare_bounds_the_worst_loss(real_data):
    options = {"variables": "u,v", "measures": "p", "sensors": 4, "sensor_noise": 0.005}
    options["allowed_mask"] = real_data / "square" / "wall.npy"
    plain, safe = (
        os_lcsvd(real_data / "square" / "Re100.npz", spare=spare, **options).summary["worst_loss"]
        for spare in (False, True)
    )
    assert safe["held_out_rrmse_percent"] < 7 < 12 < plain["held_out_rrmse_percent"]


def test_the_stated_worst_loss_is_the_true_one():
    made = os_lcsvd(KNOWN, sensors=3, sensor_noise=NOISE, spare=True)
    errors = []
    for dead in range(3):
        readings = with_noise(readings_of(UNSEEN, made.sensors), NOISE)
        readings[:, dead] = np.nan
        errors.append(rrmse(UNSEEN, reconstruct(made, readings).reconstruction()))
    stated = made.summary["worst_loss"]["held_out_rrmse_percent"]
    assert max(errors) == pytest.approx(stated, rel=0.15)


def test_the_choice_among_channels_heeds_their_noise():
    signal = matrix(KNOWN)[60]
    log = pd.DataFrame({"faint": 0.01 * signal, "loud": with_noise(signal, 0.03)})
    for noise, best in ((0, "faint"), (0.05, "loud")):
        made = os_lcsvd(
            KNOWN, probe_log=log, sensors=1, sensor_noise=noise, quantities={"s": signal}
        )
        assert made.summary["measures"] == [best]


def test_turbulence_is_not_taken_for_noise(building):
    pressures, _, noise, _ = building
    stated = [white_noise_of(series) for series in with_noise(pressures, noise)]
    assert max(stated) < 3 * noise
    for level in (0.01, 0.1, 0.5):
        assert white_noise_of(with_noise(LIFT, level)) == pytest.approx(level, rel=0.25)


@pytest.mark.parametrize("surplus", [8, 102, 597])
def test_a_pulse_that_is_out_of_step_is_left_out(surplus):
    rows, pulses = np.arange(15, 590, 12), np.zeros(600)
    pulses[[*rows, surplus]] = 5
    flow = wake(instants=600)
    log = pd.DataFrame({"tap": flow[0, 3, 3], "camera": pulses})
    made = lcsvd(flow[..., rows], probe_log=log, trigger="camera")
    assert_allclose(made.readings[0, 0], flow[0, 3, 3, rows])
    assert "out of step" in " ".join(made.warnings)


def test_a_surplus_pulse_in_step_is_refused_with_a_way_out_that_works():
    flow, rows = wake(instants=600), np.arange(15, 590, 12)
    log = pd.DataFrame({"tap": flow[0, 3, 3], "camera": np.isin(np.arange(600), rows) * 5.0})
    options = {"data": flow[..., rows[:-1]], "probe_log": log, "trigger": "camera"}
    with pytest.raises(InputError, match="set snapshot_range to 0:47"):
        lcsvd(**options)
    assert_allclose(
        lcsvd(**options, snapshot_range="0:47").readings[0, 0], flow[0, 3, 3, rows[:-1]]
    )


@pytest.mark.parametrize("ahead", [1, 5, 20])
def test_a_periodic_flow_is_foreseen(plan, ahead):
    readings = with_noise(readings_of(UNSEEN[..., :-ahead], plan.sensors), NOISE)
    log = pd.DataFrame(
        matrix(readings).T, columns=[f"sensor_{n}_c{c}" for c in (1, 2) for n in range(3)]
    )
    field = reconstruct(
        plan, log.assign(time=0.5 * log.index), ahead=ahead, output="ahead", figures=False
    )
    error = rrmse(UNSEEN[..., ahead:], field.reconstruction())
    assert error < 1 and not field.warnings
    assert 0.5 < error / field.summary["expected_rrmse_percent"] < 2
    assert rms(field.quantities["lift"] - LIFT[200 + ahead :]) < 0.05 * LIFT.std()
    assert pd.read_csv("ahead/expected_error.csv")["time"][0] == 0.5 * ahead


def test_the_error_grows_until_turbulence_cannot_be_foreseen(building):
    pressures, known, noise, _ = building
    made = os_lcsvd(pressures[:, :known], axes="pt", sensors=6, sensor_noise=noise)
    readings, stated = with_noise(pressures[made.sensors, known : known + 700], noise), []
    for ahead in (1, 5, 200):
        field = reconstruct(made, readings, ahead=ahead)
        error = rms(field.reconstruction() - pressures[:, known + ahead :][:, :700])
        stated.append(rms(field.expected_error))
        assert 0.7 < error / stated[-1] < 1.4
        assert ("cannot be foreseen" in " ".join(field.warnings)) == (ahead == 200)
    assert stated == sorted(stated)


def test_a_fast_log_looks_ahead_by_whole_steps():
    times, x = 0.05 * np.arange(4000), np.linspace(0, 6, 40)[:, None]
    log = pd.DataFrame({"time": times, "tap": with_noise(np.sin(1.3 * times), 0.02)})
    flow = np.sin(x - 1.3 * times)
    slow = {"V": flow[:, 100:3000:47], "t": times[100:3000:47], "x": x.ravel()}
    made = lcsvd(slow, probe_log=log[:3100], quantities={"q": flow[5, 100:3000:47]})
    ahead = 3 * made._record.plan.sensor_model.filtering.rate
    field = reconstruct(made, log[3100:-ahead], ahead=ahead)
    assert rrmse(flow[:, 3200 + ahead :], field.reconstruction()[:, 100:]) < 5
    assert rms(field.quantities["q"][100:] - flow[5, 3200 + ahead :]) < 0.05
    with pytest.raises(InputError, match="a multiple of"):
        reconstruct(made, log[3100:], ahead=ahead + 1)


@pytest.mark.parametrize(
    "options, words",
    [({"ahead": 100}, "at most 66"), ({"ahead": 2, "history": "all"}, "leave out history")],
)
def test_a_look_ahead_that_cannot_be_had_is_refused(plan, options, words):
    with pytest.raises(InputError, match=words):
        reconstruct(plan, plan.readings, **options)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"criterion": "quantities"}, "needs the option quantities"),
        ({"criterion": "modes", "spare": True}, "spare is for the field"),
        ({"sensors": 1, "spare": True}, "two sensors"),
        ({"criterion": "field", "search": "restarts"}, "for the modes alone"),
    ],
)
def test_options_that_contradict_each_other_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        os_lcsvd(KNOWN, **options)
