"""Printed errors against true ones, and warnings where a right figure would mislead."""

import numpy as np
import pytest
from support import SAMPLE, readings_of, rrmse, split, wake, with_holes, with_noise

from modelflows_lcsvd import InputError, lcsvd, load, os_lcsvd, reconstruct, sensor_count


def test_the_three_held_out_errors(cli):
    flow = wake(instants=300)
    known, later = split(flow)
    np.save("flow.npy", flow)
    plan = os_lcsvd(flow, sensors=6)
    early, exact = lcsvd(known, positions=plan.sensors), readings_of(later, plan.sensors)
    noise = plan.assumed_noise
    assert noise == pytest.approx(0.05 * np.sqrt(flow.var(axis=-1).mean(axis=(1, 2))))
    noisy = reconstruct(early, with_noise(exact, noise[:, None, None]), sensor_noise=noise)
    assert plan.noisy_held_out_rrmse_percent == pytest.approx(
        rrmse(later, noisy.reconstruction()), rel=0.1
    )
    assert plan.mean_only_rrmse_percent == pytest.approx(
        rrmse(later, known.mean(-1, keepdims=True))
    )
    text = cli("os-lcsvd", "flow.npy", "--sensors", 6, "--no-figures")[1]
    for name in ("held_out", "noisy_held_out", "mean_only"):
        assert f"{getattr(plan, f'{name}_rrmse_percent'):.3g} % " in text


@pytest.mark.parametrize("meaning", [{"scaling": "rms"}, {"weights": np.arange(1.0, 97)[None]}])
def test_the_held_out_column_is_in_one_norm(sample, meaning):
    known, later = split(sample)
    result = sensor_count(sample, sensor_noise=0.01, max_sensors=25, **meaning)
    for trial, printed in zip(result._record.trials, result.table["held_out_rrmse_percent"]):
        early = lcsvd(known, positions=trial.sensors.points, sensor_noise=0.01, **meaning)
        field = reconstruct(early, readings_of(with_noise(later, 0.01), early.sensors))
        assert printed == pytest.approx(rrmse(later, field.reconstruction()), rel=0.15)


@pytest.mark.parametrize(("dtype", "offset"), [("f4", 300), ("f4", 1e4), ("f8", 1e7)])
def test_an_offset_changes_no_absolute_figure(dtype, offset):
    flow = (wake((2, 30, 40), instants=60, noise=0.1) + offset).astype(dtype)
    shifted, plain = flow, flow.astype(float) - offset
    points = lcsvd(plain, sensors=10).sensors
    figures = []
    for data in (shifted, plain):
        result = lcsvd(data, positions=points, subtract_mean=True, scaling="std")
        field = reconstruct(result, result.readings)
        placed = os_lcsvd(data, sensors=10, subtract_mean=True)
        size = np.linalg.norm(split(data.astype(float))[1])
        figures.append(
            (
                field.expected_error,
                result.summary["scales"],
                placed.assumed_noise,
                placed.held_out_rrmse_percent * size,
            )
        )
    for computed, expected in zip(*figures):
        np.testing.assert_allclose(computed, expected, rtol=0.05)


def test_the_error_map_covers_unseen_months(real_data):
    pytest.importorskip("netCDF4")
    known, later = split(np.moveaxis(np.asarray(load(real_data / "ocean/ostia_monthly.nc")), 0, -1))
    plan = os_lcsvd(known, sensors=35)
    field = reconstruct(plan, readings_of(later, plan.sensors))
    ratios = np.abs(field.reconstruction() - later) / field.expected_error[..., None]
    assert np.nanmin(field.expected_error) > 0.01
    assert np.mean(ratios[np.isfinite(ratios)] < 2) > 0.85


def test_the_held_out_error_counts_measured_values_only():
    flow = wake((2, 12, 15), instants=80, noise=0.15)
    ratios = []
    for seed in range(4):  # one draw of the gaps moves the ratio by a tenth
        gappy = with_holes(flow, 0.5, seed)
        plan = os_lcsvd(gappy, gaps="fill", sensors=20)
        (known, later), truth = split(gappy), split(flow)[1]
        early = lcsvd(known, gaps="fill", positions=plan.sensors)
        field = reconstruct(early, readings_of(later, plan.sensors), sensor_noise=0)
        true = rrmse(truth, field.reconstruction())
        assert plan.held_out_rrmse_percent == pytest.approx(true, rel=0.04)
        ratios.append(field.summary["expected_rrmse_percent"] / true)
    assert np.mean(ratios) == pytest.approx(1, rel=0.2)
    assert plan.held_out_rrmse_percent > os_lcsvd(flow, sensors=20).held_out_rrmse_percent


def test_a_ruling_component_or_offset_is_pointed_out(sample):
    data = {"u": sample[0], "v": sample[1], "p": 101325 + sample[0].astype(float)}
    result = lcsvd(data, variables="u,v,p", sensors=5, tolerance=5)
    assert result.tolerance_met and "p rules the RRMSE" in result.warnings[0]
    assert "v is 9" in result.warnings[0] or "v is 100" in result.warnings[0]
    assert (
        f"An offset of {300 + sample[0].mean(dtype=float):.3f}"
        in lcsvd(300 + sample[0]).warnings[0]
    )
    for sensors in (3, 10, 35):
        assert lcsvd(SAMPLE, sensors=sensors).warnings == []
    assert lcsvd(np.concatenate([sample, 1e-18 * sample[:1]]), sensors=5).warnings == []


@pytest.mark.parametrize("as_cloud", [False, True])
def test_graded_cells_are_pointed_out_and_can_be_weighted(as_cloud):
    flow, lines = wake((30, 40)), (np.sinh(np.linspace(0, 3, 30)), np.sinh(np.linspace(0, 3, 40)))
    y, x = np.meshgrid(*lines, indexing="ij")
    data = {"V": flow, "x": x, "y": y}
    if as_cloud:
        data = {"V": flow.reshape(1200, -1), "x": x.ravel(), "y": y.ravel()}
    assert "'volume'" in lcsvd(data).warnings[0]
    result = lcsvd(data, sensors="all", modes=2, weights="volume")
    areas = np.outer(*map(np.gradient, lines))
    expected = np.linalg.svd((flow * np.sqrt(areas)[..., None]).reshape(1200, -1))[1][:2]
    assert result.warnings == [] and result.singular_values == pytest.approx(expected, rel=0.07)


def test_the_top_of_the_range_is_pointed_out():
    assert "top of the range" in sensor_count(SAMPLE, min_sensors=5, max_sensors=10).warnings[0]
    assert sensor_count(SAMPLE).warnings == []


def test_the_fewest_sensors_for_the_field(sample):
    counts = set()
    for fraction in (0.2, 1):
        result = sensor_count(sample, criterion="field", tolerance=1.9, mode_fraction=fraction)
        *fewer, last = result.table["noisy_held_out_rrmse_percent"]
        assert result.table["sensors"] == list(range(1, result.recommended_sensors + 1))
        assert min(fewer) > 1.9 >= last == result.noisy_held_out_rrmse_percent
        assert result.tolerance_met
        counts.add(result.recommended_sensors)
    assert len(counts) == 1


def test_a_given_range_is_kept_for_the_field(flow, flow_file, cli):
    options = {"criterion": "field", "min_sensors": 2, "sensor_step": 3, "max_sensors": 9}
    result = sensor_count(flow, tolerance=0.01, **options)
    assert result.table["sensors"] == [2, 5, 8] and result.tolerance_met is False
    with pytest.raises(InputError, match="needs 20 snapshots"):
        sensor_count(flow[..., :12], criterion="field")
