"""Slow fields with a fast log of probes, against the equations written out."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import COMMAND, files_in, matrix, rrmse, summary_of

from modelflows_lcsvd import InputError, lcsvd, load, os_lcsvd, reconstruct, run, sensor_count
from modelflows_lcsvd.algorithms.estimation.logged import lag_stride, leave_one_out_errors
from modelflows_lcsvd.readers.inputs.probe_log import read_probe_log

X = np.linspace(0, 6, 60)[:, None]


def flow(times):
    return 1 + np.sin(X - 1.3 * times) + 0.4 * np.cos(2 * X - 2.6 * times)


def log_at(times, seed=0):
    """A pressure in pascals, a microphone in volts, and a channel that is only noise."""
    noise = 0.02 * np.random.default_rng(seed).standard_normal((3, len(times)))
    phase = 1.3 * times
    return pd.DataFrame(
        {
            "time": times,
            "hum": noise[0],
            "tap [Pa]": 1e5 + 200 * (np.sin(phase) + 0.3 * np.sin(2 * phase + 1) + noise[1]),
            "=mic": 1e-3 * (np.cos(phase - 0.7) + noise[2]),
        }
    )


FAST, LATER = 0.2 * np.arange(900), 500 + 0.2 * np.arange(300)
SLOW = np.sort(np.random.default_rng(1).choice(FAST[20:-20], 45, replace=False))
FIELDS = {"V": flow(SLOW), "t": SLOW, "x": X.ravel()}


def error_of(field, times=LATER):
    return rrmse(flow(times) - 1, field.reconstruction() - 1)


def test_the_modes_take_their_temporal_vectors_from_the_channels():
    log = log_at(FAST)
    result = lcsvd(FIELDS, probe_log=log, modes=2, subtract_mean=True)
    read = log.set_index("time").loc[SLOW].to_numpy().T
    np.testing.assert_allclose(result.readings[0], read)
    scaled = (read - read.mean(axis=1, keepdims=True)) / read.std(axis=1, keepdims=True)
    temporal, mean = np.linalg.svd(scaled)[2][:2].T, flow(SLOW).mean(axis=1, keepdims=True)
    expected = mean + (flow(SLOW) - mean) @ temporal @ temporal.T
    np.testing.assert_allclose(result.reconstruction(), expected, atol=1e-8)


@pytest.mark.parametrize("history", ["past", "all"])
@pytest.mark.parametrize("noise", [None, [0.02, 4, 2e-5]])
def test_uneven_slow_fields_give_a_field_for_every_row(history, noise):
    plan = lcsvd(FIELDS, probe_log=log_at(FAST), history=history, sensor_noise=noise)
    field, static = (reconstruct(plan, log_at(LATER, 5), history=h) for h in (None, "none"))
    assert error_of(field) < 0.25 * error_of(static) and not field.warnings
    for estimate in (field, static):
        true = rrmse(flow(LATER), estimate.reconstruction())
        assert 0.3 < true / estimate.summary["expected_rrmse_percent"] < 1.6
    assert 0.3 < rrmse(flow(LATER), field.reconstruction()) / plan.held_out_rrmse_percent < 2


def test_the_folder_names_the_channels_and_serves_alone():
    np.savez("fields.npz", **FIELDS)
    log_at(FAST).to_csv("log.csv", index=False)
    plan = os_lcsvd("fields.npz", probe_log="log.csv", sensors=2, history="all", output="plan")
    assert sorted(pd.read_csv("plan/sensors.csv")["channel"]) == ["'=mic", "tap [Pa]"]
    assert "sensors.png" not in files_in("plan") and "sensor_worth.png" in files_in("plan")
    assert summary_of("plan")["format_version"] == 3
    stored, direct = (reconstruct(each, log_at(LATER)) for each in ("plan", plan))
    np.testing.assert_allclose(stored.reconstruction(), direct.reconstruction(), atol=1e-9)
    assert reconstruct("plan", "plan/readings.csv", history="none").summary["dead_readings"] == []
    assert run("plan/config.toml", figures=False).summary["measures"] == plan.summary["measures"]

    dead = reconstruct("plan", log_at(LATER).drop(columns="=mic"), output="field")
    assert dead.summary["dead_readings"] == ["=mic"]
    assert rrmse(flow(LATER), dead.reconstruction()) < 2 * dead.summary["expected_rrmse_percent"]


def test_a_study_counts_channels():
    study = sensor_count(FIELDS, probe_log=log_at(FAST), history="all", tolerance=8)
    assert study.tolerance_met and "hum" not in study.summary["measures"]


def test_a_trigger_times_and_rows_give_the_same_match():
    log = log_at(FAST)
    expected = lcsvd(FIELDS, probe_log=log).readings
    in_milliseconds = log.assign(time=1000 * FAST).rename(columns={"time": "time [ms]"})
    every_ninth = FAST[20:-20:9]
    pulses = log.drop(columns="time").assign(camera=5.0 * np.isin(FAST, every_ninth))
    triggered = lcsvd(flow(every_ninth), probe_log=pulses, trigger="camera", snapshot_range="2:")
    np.testing.assert_allclose(triggered.readings[0].T, log.to_numpy()[20:-20:9][2:, 1:])
    np.testing.assert_allclose(lcsvd(FIELDS, probe_log=in_milliseconds).readings, expected)
    np.testing.assert_allclose(lcsvd(flow(SLOW), probe_log=expected[0].T).readings, expected)
    with pytest.raises(InputError, match="96 pulses, but there are 45 fields"):
        lcsvd(FIELDS, probe_log=pulses, trigger="camera")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"probe_log": log_at(FAST[:500])}, "fields span.*probe_log spans 0 to 99.8"),
        ({"probe_log": log_at(FAST).drop(columns="time")}, "900 rows for 45 fields"),
        ({"probe_log": log_at(FAST), "measures": "tab"}, "no channel 'tab'"),
        ({"probe_log": log_at(FAST), "sensors": 2}, "uses all the channels"),
        ({"probe_log": log_at(FAST), "allowed": "x=0:2"}, "leave out allowed"),
        ({"probe_log": log_at(FAST[:1])}, "has 1 row"),
        ({"probe_log": log_at(FAST).assign(time=1000 * FAST)}, r"that column 'time \[ms\]'"),
        ({"trigger": "camera"}, "Give that log too"),
    ],
)
def test_what_does_not_fit_is_named(options, words):
    with pytest.raises(InputError, match=words):
        lcsvd(FIELDS, **options)


def matched(log, trigger=None, fields=FIELDS):
    return read_probe_log(log, load(fields), trigger, None)


@pytest.mark.parametrize("times", [FAST, 0.1 * np.arange(1800)])
@pytest.mark.parametrize("count", [1, 5])
def test_rows_that_were_written_twice_count_once(times, count):
    log = log_at(times)
    sound, mended = matched(log), matched(pd.concat([log[: 300 + count], log[300:]]))
    np.testing.assert_array_equal(mended.values, sound.values)
    np.testing.assert_allclose(mended.rows, sound.rows)
    assert f"{count} repeated row" in mended.warnings[0] and not sound.warnings


@pytest.mark.parametrize(("rows", "value"), [([364], -999), (range(50, 150), 9999), ([7], 3e4)])
def test_false_readings_are_gaps(rows, value):
    every_ninth = FAST[20:-20:9]
    log = log_at(FAST).assign(camera=5.0 * np.isin(FAST, every_ninth))
    log.loc[rows, "tap [Pa]"], log.loc[301, "camera"] = value, -999
    mended = matched(log, "camera", flow(every_ninth))
    assert np.argwhere(np.isnan(mended.values)).tolist() == [[row, 1] for row in rows]
    assert f"{len(rows)} in tap [Pa] ({value:g}), 1 in camera (-999)" in mended.warnings[0]


def test_the_peaks_of_a_rough_signal_are_kept():
    rough = np.random.default_rng(0).laplace(-900, 60, (20_000, 3)).round()
    assert not matched({"t": np.arange(20_000) / 100, **dict(zip("abc", rough.T))}).warnings


def test_fields_in_a_thousandth_of_the_log_cast_doubt_on_its_unit():
    log = log_at(np.arange(0, 180, 0.002))
    log["time"] *= 1000
    assert "'time [ms]'" in matched(log).warnings[0]
    assert not matched(log.rename(columns={"time": "time [ms]"})).warnings


def test_a_name_stays_text_in_every_table():
    names = {"hum": "x\r=2+2", "tap [Pa]": "a;@b\n-c [Pa]", "=mic": "\t+1"}
    lcsvd(FIELDS, probe_log=log_at(FAST).rename(columns=names), output="plan", figures=False)
    field = reconstruct("plan", "plan/readings.csv", output="field", figures=False)
    assert field.summary["dead_readings"] == []
    for path in Path().glob("*/*.csv"):
        assert not re.search(rb'(?m)(^|[,;\r\t])[ "]*([=+@]|-c)', path.read_bytes()), path


@pytest.mark.parametrize("shift", [0, 6])
def test_a_wrong_clock_is_warned_of_with_its_shift(shift):
    rng = np.random.default_rng(0)
    signals = np.apply_along_axis(np.convolve, 1, rng.standard_normal((2, 3000)), np.hanning(9))
    fields = rng.standard_normal((40, 2)) @ signals[:, 50:2900:30]
    log = {"t": np.arange(3008.0) + shift, "a": signals[0], "b": signals[1]}
    warnings = lcsvd({"V": fields, "t": np.arange(50.0, 2900, 30)}, probe_log=log).warnings
    assert ["6 rows (6 in time) later" in warning for warning in warnings] == [True] * bool(shift)


def test_a_much_faster_log_keeps_its_window_and_every_row_gets_a_field():
    fine = np.arange(0, 180, 0.004)
    plan = lcsvd(FIELDS, probe_log=log_at(fine), measures="tap,=mic", history="all")
    later = 300 + fine[:6000]
    for log in (log_at(later), log_at(later).drop(columns="time")):
        assert error_of(reconstruct(plan, log), later) < 8


@pytest.mark.parametrize("period", [20, 500, 30_000])
def test_a_period_has_about_two_dozen_lags(period):
    rows = np.arange(400_000)
    noisy = np.sin(2 * np.pi * rows / period) + np.random.default_rng(0).normal(0, 0.2, len(rows))
    assert 16 <= period / lag_stride(noisy[:, None]) <= 32


def test_the_leave_one_out_shortcut_equals_refitting():
    rng = np.random.default_rng(0)
    inputs, states = rng.standard_normal((15, 4)), rng.standard_normal((15, 3))
    kernel, errors = inputs @ inputs.T, []
    for left in range(15):
        rest = np.arange(15) != left
        system = kernel[np.ix_(rest, rest)] + 15 + 0.05 * 15 * np.eye(14)
        estimate = (kernel[left, rest] + 15) @ np.linalg.solve(system, states[rest])
        errors.append(np.square(states[left] - estimate).sum())
    np.testing.assert_allclose(leave_one_out_errors(kernel, states), errors)


def test_the_rig_menu_takes_a_log_and_asks_for_its_trigger():
    every_ninth = FAST[20:-20:9]
    np.save("fields.npy", matrix(flow(every_ninth)))
    log = log_at(FAST).assign(camera=1.0 * np.isin(FAST, every_ninth))
    log.to_csv("log.csv", index=False)
    answers = ["7", "fields.npy", "y", "", "log.csv", "camera", "", "2", "5", "2", "", ""]
    answers += ["y", "figures", "no", "done", "rig", ""]
    done = subprocess.run(COMMAND, input="\n".join(answers) + "\n", text=True, capture_output=True)
    assert "only 3 channels" in done.stdout and "--trigger camera" in done.stdout, done.stdout
    assert summary_of("rig")["history_method"] and summary_of("rig")["sensors"] == 2
