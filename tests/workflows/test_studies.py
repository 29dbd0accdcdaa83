"""sensor-count and compare."""

import numpy as np
import pandas
import pytest
from support import SAMPLE, files_in, low_rank, matrix, optimum, summary_of, wake, with_noise

from modelflows_lcsvd import InputError, compare, lcsvd, sensor_count
from modelflows_lcsvd.algorithms.placement.counts import elbow, stall, suggested_tolerance
from modelflows_lcsvd.workflows.compare import full_svd


def test_the_sample_wake_has_an_elbow_and_never_stalls():
    result = sensor_count(SAMPLE)
    counts = result.table["sensors"]
    assert counts[0] < result.elbow_sensors < counts[-1]
    assert result.recommended_sensors == result.elbow_sensors == len(result.sensors)
    assert "never stalls" in result.summary["recommendation"]


@pytest.mark.parametrize("corner", [1, 2, 4])
def test_the_elbow_is_the_corner_of_a_curve_that_halves(corner):
    counts = 5 * np.arange(1, 9)
    curve = np.interp(counts, counts[[0, corner, -1]], [10, 2, 1])
    assert elbow(counts, curve) == corner
    assert elbow(counts, curve + 10) is None and elbow(counts, 41.0 - counts) is None


@pytest.mark.parametrize("unit", [0.01, 1, 100])
def test_a_stall_is_the_first_gain_under_a_share_of_the_error(unit):
    modes, errors = [1, 2, 3, 4, 5], unit * np.array([10, 5, 4.85, 4.8, 4.79])
    assert [stall(modes, errors, gain) for gain in (60, 4, 2, 1, 0.1)] == [0, 1, 2, 3, None]
    assert stall(modes, errors, 3.5, ahead=2) == 2


@pytest.mark.parametrize("instants", [30, 200])
def test_noise_has_no_elbow(instants):
    result = sensor_count(
        np.random.default_rng(0).standard_normal((2, 12, 15, instants)), max_sensors=40
    )
    assert result.elbow_sensors is None


@pytest.mark.parametrize("noise", [0, 0.2])
@pytest.mark.parametrize("rank", [3, 4])
def test_the_error_stalls_at_the_rank(rank, noise):
    flow = with_noise(low_rank((20, 20), 150, rank), noise)
    result = sensor_count(flow, max_sensors=35, mode_fraction="20%")
    assert result.recommended_sensors * 0.2 == pytest.approx(rank)


@pytest.mark.parametrize("instants", [40, 120])  # fewer, and more, than the temporal vectors
@pytest.mark.parametrize("options", [{}, {"subtract_mean": True}, {"scaling": [1, 3]}])
def test_the_shared_pass_equals_single_runs(instants, options):
    flow = wake(instants=instants)
    result = sensor_count(flow, max_sensors=20, tolerance=11, reference_velocity=2, **options)
    row = {
        key: column[result.table["sensors"].index(len(result.sensors))]
        for key, column in result.table.items()
    }
    for share in (10, 20, 50, 100):
        single = lcsvd(flow, positions=result.sensors, mode_fraction=f"{share}%", **options)
        assert row[f"rrmse_percent_at_{share}"] == pytest.approx(single.rrmse_percent, rel=1e-5)
    errors = (flow - result.reconstruction())[1] / 2
    assert (row["bias_c2"], row["uncertainty_c2"]) == pytest.approx(
        (errors.mean(), errors.std()), abs=1e-10
    )


@pytest.mark.parametrize("search", ["exchange", "restarts"])
def test_the_first_count_under_the_tolerance(flow, search):
    tolerance = (optimum(flow, 4) + optimum(flow, 5)) / 2
    result = sensor_count(flow, max_sensors=30, tolerance=tolerance, search=search)
    assert (result.recommended_sensors, result.tolerance_met) == (25, True)


def test_a_tolerance_that_no_count_meets_exits_3(flow_file, cli):
    code, text = cli(
        "sensor-count",
        flow_file,
        "--min-sensors",
        4,
        "--max-sensors",
        12,
        "--sensor-step",
        4,
        "--tolerance",
        0.1,
        "--output",
        "out",
    )
    assert code == 3 and "No count from 4 to 12" in text
    table = pandas.read_csv("out/sensor_count.csv")
    assert (
        list(table.sensors) == [4, 8, 12] and table.held_out_rrmse_percent.is_monotonic_decreasing
    )
    assert {
        f"sensor_count_{name}.png" for name in ("rrmse", "bias", "uncertainty", "held_out")
    } < set(files_in("out"))
    assert summary_of("out")["tolerance_met"] is False


def test_the_suggested_tolerance_is_rounded_up():
    assert [suggested_tolerance(error) for error in (1e-9, 1.01, 1.5, 16.9)] == [0.5, 1.5, 1.5, 17]


def test_compare(flow, flow_file, cli):
    code, text = cli("compare", flow_file, "--sensor-counts", "10,20,500", "--output", "out")
    assert (
        code == 0
        and text.index("A full SVD would take") < text.index("Timing")
        and "above 126" in text
    )
    table = pandas.read_csv("out/comparison.csv").set_index(["method", "sensors"])
    assert table.rrmse_percent["full SVD", 20] == pytest.approx(optimum(flow, 4))
    assert table.rrmse_percent["lcSVD", 10] == pytest.approx(lcsvd(flow, sensors=10).rrmse_percent)
    assert table.peak_megabytes["full SVD", 10] > 2 * flow.nbytes / 1e6  # its copy, and the modes
    exact = np.linalg.svd(flow.reshape(-1, 40), compute_uv=False)[:2]
    wrong = 100 * np.abs((lcsvd(flow, sensors=10).singular_values / exact) ** 2 - 1).max()
    assert table.energy_error_percent["lcSVD", 10] == pytest.approx(wrong)
    for rival in ("method of snapshots", "randomized SVD"):
        assert table.rrmse_percent[rival, 20] == pytest.approx(optimum(flow, 4))
    assert len(table) == 12 and (table[["seconds", "peak_megabytes"]] > 0).all(axis=None)


def test_a_full_svd_that_does_not_fit_is_skipped_or_refused(flow, monkeypatch):
    monkeypatch.setattr(full_svd, "free_memory", lambda: 1000)
    result = compare(flow, sensor_counts=[10], output="out")
    assert "full SVD" not in result.table["method"] and "skipped" in result.warnings[0]
    with pytest.raises(InputError, match="more than is free"):
        compare(flow, full_svd=True)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("runs_full", [True, False])
def test_energies_are_compared_as_far_as_they_are_resolved(dtype, runs_full):
    rng = np.random.default_rng(0)
    spatial, temporal = (np.linalg.qr(rng.standard_normal((n, 12)))[0] for n in (5000, 40))
    flow = ((spatial * 0.2 ** np.arange(12)) @ temporal.T).astype(dtype).reshape(50, 100, 40)
    result = compare(flow, sensor_counts=[12], mode_fraction=1, full_svd=runs_full)
    errors = dict(zip(result.table["method"], result.table["energy_error_percent"]))
    assert max(errors[name] for name in errors if "lcSVD" not in name) < 0.2
    resolved = {"f4": 8, "f8": 9}[dtype]
    exact = np.linalg.svd(matrix(flow), compute_uv=False)[:resolved]
    values = lcsvd(flow, sensors=12, mode_fraction=1).singular_values[:resolved]
    expected = 100 * np.abs((values / exact[: len(values)]) ** 2 - 1).max()
    assert errors["lcSVD"] == pytest.approx(expected, rel=0.01, abs=0.01)


def test_the_study_is_printed_as_one_narrow_table(flow_file, cli):
    text = cli("compare", flow_file, "--sensor-counts", "10,20", "--no-figures")[1]
    lines = text[text.index("\nmethod  ") + 1 : text.index("\nFull SVD:")].strip().splitlines()
    assert len(lines) == 13 and max(map(len, lines)) < 80 and "P = " not in text
    assert [line.split()[1] for line in lines if line.startswith("lcSVD")] == ["10", "20"]
