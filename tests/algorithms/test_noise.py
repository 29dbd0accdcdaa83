"""Probes that are noisy, unlike each other, or at fault for a while."""

import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support import ROOT, matrix, readings_of, rrmse, split, wake, with_noise

from modelflows_lcsvd import lcsvd, load, os_lcsvd, reconstruct


def check_undeclared_noise(flow, sensors, axes="cyxt", **places):
    known, later = split(flow)
    default, told = (
        os_lcsvd({"V": known, **places}, axes=axes, sensors=sensors, sensor_noise=level)
        for level in (None, 0.01)
    )

    def field(plan, level, **options):
        noisy = with_noise(later, level).reshape(2, -1, later.shape[-1])[:, plan.sensors]
        return reconstruct(plan, noisy, **options)

    errors = {}
    for level in (0.003, 0.01, 0.03):
        estimate = field(default, level)
        errors[level] = rrmse(later, estimate.reconstruction())
        assert 0.5 < errors[level] / estimate.summary["expected_rrmse_percent"] < 2
        assert estimate.summary["sensor_noise"] == pytest.approx([level] * 2, rel=0.5)
        assert ["estimated" in warning for warning in estimate.warnings] == [True]
    assert errors[0.01] < 1.5 * rrmse(later, field(told, 0.01).reconstruction())
    exact = field(default, 0)
    assert not exact.warnings
    np.testing.assert_array_equal(
        exact.reconstruction(), field(default, 0, sensor_noise=0).reconstruction()
    )


@pytest.mark.parametrize("sensors", [3, 5, 10, 35])
def test_undeclared_noise_on_the_sample(sample, sensors):
    check_undeclared_noise(sample, sensors)


@pytest.mark.parametrize("sensors", [3, 10])
def test_undeclared_noise_on_other_wakes(real_data, sensors):
    check_undeclared_noise(np.asarray(load(real_data / "cylinder")), sensors)
    with np.load(real_data / "square" / "Re100.npz") as run:
        check_undeclared_noise(
            np.stack([run["u"], run["v"]]), sensors, "cpt", x=run["x"], y=run["y"]
        )


@pytest.mark.parametrize("unit", [1e-4, 1e3])
def test_the_units_do_not_matter(sample, unit):
    known, later = split(sample.astype(float))
    figures = []
    for factor in (1, unit):
        plan = os_lcsvd(factor * known, sensors=5)
        field = reconstruct(plan, factor * readings_of(with_noise(later, 0.01), plan.sensors))
        figures.append([field.summary["expected_rrmse_percent"], *plan.assumed_noise / factor])
    assert figures[0] == pytest.approx(figures[1], rel=1e-3)


def test_one_instant_is_guarded_and_says_so(sample):
    known, later = split(sample)
    plan = os_lcsvd(known, sensors=5, output="plan", figures=False)
    field = reconstruct("plan", readings_of(with_noise(later, 0.01), plan.sensors)[..., :1])
    assert rrmse(later[..., :1], field.reconstruction()) < 3
    assert field.summary["sensor_noise"] == pytest.approx(plan.assumed_noise)
    assert "is assumed" in field.warnings[0]


@pytest.mark.parametrize("noise", [0, 0.02])
def test_a_declared_noise_is_stored_and_never_second_guessed(flow, noise):
    plan = os_lcsvd(flow, sensors=8, sensor_noise=noise, output="plan", figures=False)
    summary = reconstruct("plan", with_noise(plan.readings, 0.1)).summary
    assert (summary["sensor_noise"], summary["sensor_noise_origin"]) == ([noise] * 2, "stored")


def test_a_model_of_release_1_finds_noise_unless_its_config_declared_none():
    shutil.copytree(ROOT / "tests" / "format_1" / "results", "old")
    exact = np.loadtxt("old/readings.csv", delimiter=",", skiprows=1)
    config = Path("old/config.toml")
    text = re.sub(r"sensor_noise = \[[^]]*\]\n", "", config.read_text())
    config.write_text(text)
    with h5py.File("old/sensor_model.h5", "r+") as file:
        file["noise"][:] = 0  # what release 1 stored where none was declared
    assert min(reconstruct("old", with_noise(exact, 0.2)).summary["sensor_noise"]) > 0.05
    config.write_text("sensor_noise = [0.0]\n" + text)
    assert max(reconstruct("old", with_noise(exact, 0.2)).summary["sensor_noise"]) == 0


@pytest.mark.parametrize("planned", [False, True])
@pytest.mark.parametrize("scaling", ["none", "std"])
def test_a_noisy_component_weighs_less(planned, scaling):
    known, later = split(wake((3, 9, 14), instants=150, noise=0))
    noise = [0.02, 0.02, 5]
    plan = os_lcsvd(known, sensors=10, scaling=scaling, sensor_noise=noise if planned else None)
    exact = readings_of(later, plan.sensors)
    noisy = with_noise(exact, np.reshape(noise, (3, 1, 1)))
    field = reconstruct(plan, noisy, sensor_noise=noise)
    mean, rows = matrix(known).mean(axis=1, keepdims=True), matrix(plan.readings)
    rows = rows - rows.mean(axis=1, keepdims=True)
    covariance = rows @ rows.T + rows.shape[1] * np.diag(np.repeat(noise, 10) ** 2)
    deviations = matrix(noisy) - matrix(plan.readings).mean(axis=1, keepdims=True)
    best = mean + matrix(known) @ rows.T @ np.linalg.solve(covariance, deviations)
    error = rrmse(later, field.reconstruction())
    assert error < 1.15 * rrmse(matrix(later), best)
    assert field.summary["expected_rrmse_percent"] == pytest.approx(error, rel=0.25)


def touching(points, shape):
    places = np.column_stack(np.unravel_index(points, shape))
    return int((pdist(places, "chebyshev") <= 1).sum())


def test_sensors_keep_out_of_touching_cells_where_there_is_room(sample, flow):
    assert touching(os_lcsvd(sample).sensors, (45, 96)) == 0
    assert touching(os_lcsvd(sample, min_spacing=0, sensor_noise=0).sensors, (45, 96)) > 0
    assert touching(os_lcsvd(flow, sensors=12, mounted=[20, 21]).sensors, (9, 14)) == 1
    assert len(set(os_lcsvd(flow, sensors=60).sensors)) == 60


def test_sensors_keep_apart_on_a_graded_cloud():
    y, x = np.meshgrid(1.15 ** np.arange(20), np.arange(30) / 3, indexing="ij")
    data = {"V": wake((2, 20, 30)).reshape(2, 600, -1), "x": x.ravel(), "y": y.ravel()}
    assert touching(os_lcsvd(data, axes="cpt", sensors=40).sensors, (20, 30)) == 0


@pytest.mark.parametrize("reads", ["zero", "held", "noise"])
def test_a_short_dropout_is_named(reads):
    flow = wake(instants=1100)
    plan = os_lcsvd(flow[..., :100], sensors=12)
    readings = with_noise(readings_of(flow[..., 100:], plan.sensors), 0.005)
    assert not reconstruct(plan, readings, sensor_noise=0.005).warnings
    wrong = {"zero": 0, "held": readings[1, 4, 500], "noise": with_noise(np.zeros(10), 0.005)}
    readings[1, 4, 500:510] = wrong[reads]
    assert "sensor_4_c2 at instants 500 to 509" in reconstruct(plan, readings).warnings[0]


def test_quantised_readings_are_no_dropouts():
    flow = wake(instants=400)
    plan = os_lcsvd(flow[..., :100], sensors=12)
    slow = np.repeat(readings_of(flow[..., 100:], plan.sensors), 3, axis=-1)
    assert not reconstruct(plan, np.round(slow, 1), sensor_noise=0.03).warnings


def test_empty_cells_give_the_estimate_of_the_other_readings(flow):
    plan = lcsvd(flow, sensors=9, sensor_noise=[0.01, 0.03])
    readings = with_noise(plan.readings, 0.01)
    readings[np.random.default_rng(0).random(readings.shape) < 0.2] = np.nan
    field = reconstruct(plan, readings).reconstruction()
    for instant in range(0, 40, 7):  # alone, an empty cell is a dead probe
        alone = reconstruct(plan, readings[..., instant]).reconstruction(0)
        np.testing.assert_allclose(field[..., instant], alone, atol=1e-8)
