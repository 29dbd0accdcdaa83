"""Estimates that use neighbouring instants."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, readings_of, rrmse, split, wake, with_noise

from modelflows_lcsvd import InputError, lcsvd, os_lcsvd, reconstruct, sensor_count

FLOW = wake(instants=2700)
KNOWN, UNSEEN = FLOW[..., :120], FLOW[..., 120:220]
NOISE = 0.05


@pytest.fixture(scope="module")
def plan():
    return os_lcsvd(KNOWN, sensors=3, sensor_noise=NOISE, history="all", time_step=0.5)


def noisy(plan, flow=UNSEEN):
    return with_noise(readings_of(flow, plan.sensors), NOISE)


def as_table(readings, times):
    names = [f"sensor_{n}_c{c}" for c in (1, 2) for n in range(readings.shape[1])]
    return pd.DataFrame({"time": times, **dict(zip(names, readings.reshape(len(names), -1)))})


def true_over_expected(field, truth):
    wrong = np.square(field.reconstruction() - truth).mean(axis=-1)
    return np.sqrt(wrong.sum() / np.square(field.expected_error).sum())


def test_history_gains_what_the_plan_says(plan):
    fields = {each: reconstruct(plan, noisy(plan), history=each) for each in ("none", "past", None)}
    errors = {each: rrmse(UNSEEN, field.reconstruction()) for each, field in fields.items()}
    assert errors[None] < errors["past"] < 0.4 * errors["none"]
    early, late = split(KNOWN)
    by_hand = lcsvd(early, positions=plan.sensors, sensor_noise=NOISE, history="all")
    # The plan's own draws: one wrong analogue at the start can treble a draw's error.
    exact, rng = readings_of(late, plan.sensors), np.random.default_rng(0)
    tries = [exact + NOISE * rng.standard_normal(exact.shape) for _ in range(8)]
    squares = [rrmse(late, reconstruct(by_hand, each).reconstruction()) ** 2 for each in tries]
    assert plan.held_out_rrmse_percent == pytest.approx(np.sqrt(np.mean(squares)), rel=1e-6)
    assert 0.8 < errors["none"] / plan.summary["static_held_out_rrmse_percent"] < 1.25
    assert not fields[None].warnings


def test_the_past_does_not_depend_on_the_future(plan):
    readings = noisy(plan)
    before = reconstruct(plan, readings, history="past").reconstruction(slice(60))
    readings[..., 60:] = readings[..., :59:-1]
    np.testing.assert_allclose(
        reconstruct(plan, readings, history="past").reconstruction(slice(60)), before
    )


@pytest.mark.parametrize("history", ["past", "all"])
@pytest.mark.parametrize("fault", ["none", "dead", "cells", "rows"])
def test_gaps_are_bridged_and_the_expected_error_holds(plan, fault, history):
    truth = FLOW[..., 120:]  # longer than the pieces that it is worked on in
    readings, rng = noisy(plan, truth), np.random.default_rng(0)
    if fault == "dead":
        readings[:, 1] = np.nan
    readings[rng.random(readings.shape) < 0.3 * (fault == "cells")] = np.nan
    readings[..., (np.arange(truth.shape[-1]) % 20 > 14) & (fault == "rows")] = np.nan
    field = reconstruct(plan, readings, history=history)
    assert (
        rrmse(truth, field.reconstruction()) < 0.4 * plan.summary["static_held_out_rrmse_percent"]
    )
    assert 0.5 < true_over_expected(field, truth) < 1.5


def test_empty_rows_of_a_table_are_instants_only_with_history(plan):
    table = as_table(noisy(plan), 0).drop(columns="time")
    table.iloc[40:43] = np.nan
    table.to_csv("log.csv", index=False)
    assert reconstruct(plan, "log.csv", history="none").reconstruction().shape[-1] == 97
    assert rrmse(UNSEEN[..., 40:43], reconstruct(plan, "log.csv").reconstruction(slice(40, 43))) < 2


def test_faster_readings_each_get_a_field():
    plan = os_lcsvd(FLOW[..., :360:3], sensors=3, sensor_noise=NOISE, time_step=3, history="all")
    truth = FLOW[..., 400:600]
    field = reconstruct(plan, as_table(noisy(plan, truth), np.arange(200)))
    assert (
        rrmse(truth, field.reconstruction()) < 0.5 * plan.summary["static_held_out_rrmse_percent"]
    )
    unstamped = reconstruct(plan, noisy(plan, truth))
    assert "Check the sampling rate" in " ".join(unstamped.warnings)


@pytest.mark.parametrize(
    "times, words",
    [
        (np.arange(100), "step of 0.5.*theirs is 1"),
        (0.2 * np.arange(100), "theirs is 0.2"),
        (0.5 * (np.arange(100) % 30), "is -14.5 after time 14.5"),
    ],
)
def test_times_that_do_not_fit_are_refused_only_with_history(plan, times, words):
    with pytest.raises(InputError, match=words):
        reconstruct(plan, as_table(noisy(plan), times))
    assert (
        reconstruct(plan, as_table(noisy(plan), times), history="none").summary["snapshots"] == 100
    )


def test_shuffled_snapshots_fall_back_to_the_static_estimate():
    known, unseen = split(FLOW[..., np.random.default_rng(0).permutation(300)])
    plan = lcsvd(known, sensors=4, sensor_noise=NOISE)
    static, field = (reconstruct(plan, noisy(plan, unseen), history=h) for h in ("none", "all"))
    assert field.summary["history_method"] is None
    assert np.array_equal(field.reconstruction(), static.reconstruction())


@pytest.mark.parametrize(
    "data, words",
    [(KNOWN[..., :22], "22 instants"), ({"V": KNOWN, "t": np.arange(120) ** 1.2}, "uneven")],
)
def test_data_without_a_history_says_so(data, words):
    plan = os_lcsvd(data, sensors=4, history="past", sensor_noise=0)
    for result in (plan, reconstruct(plan, plan.readings, history="all")):
        assert any("no history" in each and words in each for each in result.warnings)


def test_no_history_runs_across_a_join():
    plan = os_lcsvd(
        [KNOWN[..., :50], FLOW[..., 55:120]], conditions=True, sensors=3, sensor_noise=NOISE
    )
    runs = plan._record.plan.sensor_model.filtering.series.spans
    assert [len(run) for run in runs] == [50, 65]
    assert rrmse(UNSEEN, reconstruct(plan, noisy(plan), history="all").reconstruction()) < 1.5


def test_the_count_is_for_the_history_chosen():
    options = {"criterion": "field", "tolerance": 2, "sensor_noise": NOISE, "max_sensors": 16}
    counts = [sensor_count(KNOWN, history=each, **options) for each in ("all", "none")]
    assert counts[0].tolerance_met and counts[0].recommended_sensors < counts[1].recommended_sensors


def test_a_model_of_version_1_says_to_plan_again():
    results = ROOT / "tests" / "format_1" / "results"
    with pytest.raises(InputError, match="Plan again"):
        reconstruct(results, results / "readings.csv", history="past")


def test_a_model_of_version_2_gives_the_fields_that_it_gave():
    folder = Path(ROOT, "tests", "format_2")
    truth, readings = np.load(folder / "truth.npy"), folder / "log.csv"
    static = reconstruct(folder / "results", readings, history="none").reconstruction()
    np.testing.assert_allclose(static, np.load(folder / "static.npy"), atol=1e-4)
    field = reconstruct(folder / "results", readings)
    assert field.summary["history"] == "all" and field.summary["measures"] == ["p"]
    assert rrmse(truth, field.reconstruction()) < 0.5 * rrmse(truth, static)
