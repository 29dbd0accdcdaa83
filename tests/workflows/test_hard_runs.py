"""Runs that once gave a wrong number, or grew too fast: conditions, long records, bad files."""

import csv
import json
from pathlib import Path

import h5py
import numpy as np
import pytest

from modelflows_lcsvd import InputError, lchodmd, lcsvd, os_lcsvd, reconstruct, sensor_count
from modelflows_lcsvd.algorithms.dynamics.delays import delay_svd

X = np.linspace(0, 6, 60)[:, None]


def wake(rate, count=80):
    time = 0.3 * np.arange(count)
    harmonics = (np.sin(n * (rate * X - time)) / n**3 for n in range(1, 6))
    return 1 + 0.2 * rate * np.cos(X) + np.exp(-X / (3 * rate)) * sum(harmonics)


def test_two_conditions_give_no_figure_that_is_worse_than_no_sensors():
    options = {"conditions": True, "sensor_noise": 0}
    pair = [wake(1), 3 - wake(1.6)]  # too far apart for either to tell of the other
    summary = os_lcsvd(pair, sensors=10, **options).summary
    assert summary["held_out_rrmse_percent"] is None
    assert any("no fair test" in warning for warning in summary["warnings"])
    with pytest.raises(InputError, match="no fair test"):
        sensor_count(pair, criterion="field", max_sensors=10, **options)
    summary = os_lcsvd([wake(1 + n / 20) for n in range(5)], sensors=10, **options).summary
    assert summary["held_out_rrmse_percent"] < summary["mean_only_rrmse_percent"] / 5


def test_a_mode_that_grows_out_of_the_noise_is_forecast_or_named():
    x, time = np.linspace(0, 6, 300)[:, None], np.arange(260)
    steady = 1 + np.sin(x - 0.3 * time) + 0.3 * np.sin(2 * x - 0.6 * time)
    noise = 0.01 * np.random.default_rng(4).standard_normal((300, 200))
    growing = 1e-5 * np.exp(0.04 * time) * np.sin(3 * x - 0.83 * time)
    assert "weak mode may be growing" in " ".join(
        lchodmd((steady + growing)[:, :200] + noise).warnings
    )
    assert not lchodmd(steady[:, :200] + noise).warnings


@pytest.mark.parametrize("by_gram", [True, False])
@pytest.mark.parametrize("count", [300, 1300])
def test_the_svd_of_delays_is_that_of_the_stacked_matrix(count, by_gram):
    rng, time = np.random.default_rng(0), np.arange(count)
    tones = np.sin(np.outer([0.1, 0.37, 0.9], time)) * np.exp(np.outer([0, -2e-3, 1e-3], time))
    series = rng.standard_normal((5, 3)) @ tones + 1e-3 * rng.standard_normal((5, count))
    stacked = np.vstack([series[:, lag : count - 59 + lag] for lag in range(60)])
    _, exact, right = np.linalg.svd(stacked, full_matrices=False)
    values, temporal, outside = delay_svd(series, 60, by_gram)
    np.testing.assert_allclose(values[:6], exact[:6], rtol=1e-6)
    np.testing.assert_allclose(np.abs(right[:6] @ temporal[:, :6]), np.eye(6), atol=1e-3)
    assert values[6:] @ values[6:] + outside == pytest.approx(exact[6:] @ exact[6:], rel=0.01)


def test_a_long_record_keeps_its_frequencies():
    result = lchodmd(wake(1, 3000), sensors="all", time_step=1.0, delays=50)
    for harmonic in range(1, 6):
        assert np.abs(result.frequencies - 0.3 * harmonic / (2 * np.pi)).min() < 1e-8


def test_a_long_record_on_disk_gets_a_sensor_model_of_some_snapshots():
    time = np.arange(9000)
    early = 0.1 * np.sin(3.5 * X - 0.21 * time) * np.exp(-((time / 3000) ** 4))
    flow = wake(1, 9000) + early
    np.save("flow.npy", flow)
    result = lcsvd("flow.npy", sensors=14, memory_limit="2MB", output="plan", figures=False)
    field = reconstruct("plan", "plan/readings.csv", figures=False)
    np.testing.assert_allclose(field.reconstruction(), flow, atol=1e-3)
    assert result.temporal_coefficients.shape[0] == 9000


def test_sound_probes_are_not_blamed_for_an_early_regime_of_a_long_record():
    flow = wake(1, 3900) + 0.1 * np.cos(3 * X) * (np.arange(3900) < 1300)
    plan = lcsvd(flow, sensors=14)
    field = reconstruct(plan, plan.readings)
    assert not field.warnings
    np.testing.assert_allclose(field.reconstruction(), flow, atol=1e-6)


def test_a_damaged_array_of_a_model_is_noticed():
    os_lcsvd(wake(1), sensors=6, output="plan", figures=False)
    path = Path("plan/sensor_model.h5")
    sound = path.read_bytes()
    with h5py.File(path) as file:
        names = json.loads(file["description"][()])["checksums"]
        places = [file[name].id.get_offset() for name in names if np.any(file[name])]
    assert len(places) > 10
    for place in places:
        path.write_bytes(sound[:place] + bytes(512) + sound[place + 512 :])
        with pytest.raises(InputError, match="is damaged"):
            reconstruct("plan", "plan/readings.csv")


def test_a_noise_beyond_all_reason_is_refused():
    with pytest.raises(InputError, match="sensor_noise.*too large"):
        os_lcsvd(wake(1), sensors=6, sensor_noise=1e300)


def logged(change=lambda rows: rows, names="t,a,b,c", **options):
    """Plan from a log at four times the fields' rate, and return the summary."""
    time = np.arange(80 * 4) * 0.075
    fine = 1 + np.exp(-X / 3) * sum(np.sin(n * (X - time)) / n**3 for n in range(1, 3))
    rows = change(np.column_stack([time, fine[[5, 17, 33]].T]))
    np.savetxt("log.csv", rows, delimiter=",", header=names, comments="")
    return lcsvd({"u": fine[:, ::4], "t": time[::4]}, probe_log="log.csv", **options).summary


def with_code(rows):
    rows[100, 2] = -999
    return rows


@pytest.mark.parametrize(
    ("change", "words"),
    [(lambda rows: np.insert(rows, 50, rows[49], 0), "repeated row"), (with_code, "(-999)")],
)
def test_a_fault_of_a_probe_log_is_named_and_does_no_harm(change, words):
    summary = logged(change)
    assert any(words in warning for warning in summary["warnings"])
    assert summary["held_out_rrmse_percent"] < 1.5 * logged()["held_out_rrmse_percent"] + 0.1


@pytest.mark.parametrize(
    ("change", "words"),
    [(lambda rows: rows * [1000, 1, 1, 1], r"time \[ms\]"), (lambda rows: rows[:1], "has 1 row")],
)
def test_a_probe_log_that_cannot_be_matched_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        logged(change)


def test_a_line_break_in_a_name_starts_no_formula():
    logged(names='t,a,"x\r=2+2",c', output="plan", figures=False)
    for path in Path("plan").glob("*.csv"):
        lines = path.read_bytes().decode().splitlines()
        assert not any(cell.startswith("=") for row in csv.reader(lines) for cell in row)
