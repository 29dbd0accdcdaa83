"""The field from readings alone."""

import shutil

import h5py
import numpy as np
import pandas
import pytest
from support import (
    ROOT,
    SAMPLE,
    files_in,
    low_rank,
    matrix,
    readings_of,
    rrmse,
    saved,
    sensor_rows,
    summary_of,
    wake,
)

from modelflows_lcsvd import InputError, lcsvd, load, os_lcsvd, reconstruct, run
from modelflows_lcsvd.results import model_file


@pytest.fixture
def trained():
    """A results folder from the first 80 snapshots, the 30 later ones, and their readings."""
    flow = wake(instants=110)
    result = os_lcsvd(flow[..., :80], sensors=12, output="plan", figures=False)
    return result, flow[..., 80:], readings_of(flow[..., 80:], result.sensors)


def test_unseen_snapshots_from_the_model_file_alone(trained):
    result, later, readings = trained
    shutil.copy("plan/sensor_model.h5", "alone.h5")
    shutil.rmtree("plan")
    field = reconstruct("alone.h5", readings).reconstruction()
    assert rrmse(later, field) < 0.2
    np.testing.assert_allclose(field, reconstruct(result, readings).reconstruction(), atol=1e-12)
    np.testing.assert_allclose(
        reconstruct(result, readings[..., 4], sensor_noise=0).reconstruction(),
        field[..., 4:5],
        atol=1e-12,
    )


def test_low_rank_data_is_recovered_exactly():
    flow = low_rank((20, 30), 70, 5)
    result = lcsvd(flow[..., :50], sensors=8)
    assert (
        rrmse(
            flow[..., 50:],
            reconstruct(result, readings_of(flow[..., 50:], result.sensors)[0]).reconstruction(),
        )
        < 1e-4
    )


def test_columns_are_matched_by_name(trained, cli):
    result = trained[0]
    table = pandas.read_csv("plan/readings.csv").iloc[:3, ::-1]
    table.insert(0, "Time [s]", [0, 0.1, 0.2])
    table.rename(columns=str.upper).to_csv("new.csv", index=False)
    assert cli("reconstruct", "plan", "new.csv", "--output", "field")[0] == 0
    expected = reconstruct(result, result.readings[..., :3]).reconstruction()
    np.testing.assert_allclose(saved("field/Reconstruction.mat"), expected, atol=1e-10)
    assert saved("field/expected_error.mat").shape == (2, 9, 14)
    assert files_in("field/error_maps") == [
        "expected_error_Comp_1.png",
        "expected_error_Comp_2.png",
    ]
    np.testing.assert_allclose(
        run("field/config.toml", figures=False).reconstruction(), expected, atol=1e-10
    )


def test_dead_sensors_and_empty_cells_are_worked_round(trained):
    result, later, readings = trained
    healthy = reconstruct(result, readings)
    assert not healthy.warnings
    readings[:, 3], readings[0, 5], readings[1, 7, 2] = np.nan, 0, np.nan
    field = reconstruct(result, readings)
    assert rrmse(later, field.reconstruction()) < 0.4
    assert field.summary["dead_readings"] == ["sensor_3_c1", "sensor_5_c1", "sensor_3_c2"]
    assert "1 empty cell in: sensor_7_c2" in field.warnings[1]
    assert field.expected_error.mean() > healthy.expected_error.mean()


def test_other_units_are_noticed(trained):
    right, wrong = (reconstruct("plan", unit * trained[2]) for unit in (1, 1000))
    assert "units and the column order" in wrong.warnings[0]
    assert right.summary["expected_rrmse_percent"] < 1
    assert wrong.summary["expected_rrmse_percent"] > 100


def test_known_noise_helps_and_is_in_the_expected_error():
    known, later = np.split(np.asarray(load(SAMPLE)), [106], axis=-1)
    noisy = later + 0.04 * np.random.default_rng(0).standard_normal(later.shape)

    def field(result, **options):
        return reconstruct(result, readings_of(noisy, result.sensors), **options)

    unaware, aware = (os_lcsvd(known, sensors=10, sensor_noise=level) for level in (0, 0.04))
    errors = [
        rrmse(later, f.reconstruction())
        for f in (field(aware), field(unaware, sensor_noise=0.04), field(unaware))
    ]
    assert errors[0] < errors[1] < errors[2]
    assert field(aware).summary["expected_rrmse_percent"] == pytest.approx(errors[0], rel=0.25)
    assert aware.held_out_rrmse_percent == pytest.approx(errors[0], rel=0.25)


def test_better_than_pysensors_at_every_rank():
    from pysensors import SSPOR
    from pysensors.basis import SVD

    known, later = np.split(np.asarray(load(SAMPLE), float), [106], axis=-1)
    result = os_lcsvd(known, sensors=5)
    ours = rrmse(later, reconstruct(result, readings_of(later, result.sensors)).reconstruction())
    for rank in range(1, 11):
        model = SSPOR(SVD(rank, random_state=0)).fit(matrix(known).T, seed=0)
        rows = sensor_rows(known, list(dict.fromkeys(model.ranked_sensors_ % (45 * 96)))[:5])
        weights = np.linalg.lstsq(model.basis_matrix_[rows], matrix(later)[rows], rcond=None)[0]
        assert ours < 0.85 * rrmse(matrix(later), model.basis_matrix_ @ weights)


def test_the_held_out_error_is_that_of_a_model_of_the_early_snapshots():
    flow = wake(instants=100, noise=0.02)
    result = os_lcsvd(flow, sensors=5, memory_limit="40kB")
    early = lcsvd(flow[..., :70], positions=result.sensors)
    field = reconstruct(early, result.readings[..., 70:]).reconstruction()
    assert result.held_out_rrmse_percent == pytest.approx(rrmse(flow[..., 70:], field), rel=1e-6)
    assert os_lcsvd(flow[..., :19], sensors=5).summary["held_out_rrmse_percent"] is None


def test_the_held_out_error_foretells_the_jet(real_data):
    known, further = np.split(np.load(real_data / "jet" / "jet.npy"), [350], axis=-1)
    result = os_lcsvd(known, sensors=40)
    actual = rrmse(
        further, reconstruct(result, readings_of(further, result.sensors)).reconstruction()
    )
    assert 1 / 1.5 < result.held_out_rrmse_percent / actual < 1.5


@pytest.mark.parametrize("instants", [2, 3, 6])
def test_a_model_from_very_few_snapshots(flow, instants):
    result = os_lcsvd(flow[..., :instants], sensors=10, output="plan", figures=False)
    field = reconstruct("plan", result.readings).reconstruction()
    assert (
        rrmse(flow[..., :instants], field)
        <= rrmse(flow[..., :instants], flow[..., :instants].mean(-1, keepdims=True)) + 1e-9
    )


def test_a_model_larger_than_memory_is_read_in_bands(trained, monkeypatch):
    expected = reconstruct(trained[0], trained[2], sensor_noise=0.01)
    monkeypatch.setattr(model_file, "free_memory", lambda: 1)
    field = reconstruct("plan", trained[2], sensor_noise=0.01, output="field", figures=False)
    np.testing.assert_allclose(
        saved("field/Reconstruction.mat"), expected.reconstruction(), atol=1e-12
    )
    np.testing.assert_allclose(field.expected_error, expected.expected_error)


def test_bad_readings_and_folders_are_named(trained, flow):
    with open("other.csv", "w") as file:
        file.write("sensor_0_c1,sensor_40_c1\n1,2\n")
    lcsvd(flow, sensors="all", modes=2, output="all", figures=False)
    for results, readings, message in [
        ("plan", np.ones((12, 2, 5)), "2 x 12 x instants"),
        ("plan", "other.csv", "no sensor gives 'sensor_40_c1'"),
        ("plan", trained[2] * np.nan, "no numbers"),
        ("all", trained[2], "holds no sensor_model.h5"),
        ("nowhere", trained[2], "does not exist"),
        ("other.csv", trained[2], "is no sensor model"),
    ]:
        with pytest.raises(InputError, match=message):
            reconstruct(results, readings)


def test_a_folder_of_format_1_still_opens():
    stored = ROOT / "tests" / "format_1"
    assert summary_of(stored / "results")["format_version"] == 1
    field = reconstruct(stored / "results", stored / "results" / "readings.csv", output="field")
    np.testing.assert_allclose(
        field.reconstruction(), np.load(stored / "field.npy"), atol=1e-9, equal_nan=True
    )
    # A later search may find better sensors, so only the quality of the result is held to.
    again = run(stored / "results" / "config.toml")
    assert again.rrmse_percent < 1.05 * summary_of(stored / "results")["rrmse_percent"]
    assert load(stored / "results" / "Reconstruction.mat").shape == again.reconstruction().shape


def test_a_newer_format_asks_for_an_upgrade(trained):
    with h5py.File("plan/sensor_model.h5", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match="format version 99.*Upgrade"):
        reconstruct("plan", trained[2])


@pytest.mark.parametrize("fault", ["dies", "swapped", "sign"])
def test_readings_that_disagree_are_noticed(trained, fault):
    result, _, readings = trained
    if fault == "dies":
        readings[0, 1, 15:] = 0.9
    elif fault == "swapped":
        readings[:, [0, 1]] = readings[:, [1, 0]]
    else:
        readings[1] = 2.3 - readings[1]
    (warning,) = reconstruct(result, readings).warnings
    assert ("sensor_1_c1" if fault == "dies" else "disagree") in warning


def test_sound_readings_of_a_turbulent_jet_get_no_warning(real_data):
    known, further = np.split(np.load(real_data / "jet" / "jet.npy"), [350], axis=-1)
    result = os_lcsvd(known, sensors=20)
    assert reconstruct(result, readings_of(further, result.sensors)).warnings == []


def test_a_matrix_laid_out_like_the_csv(trained):
    table = pandas.read_csv("plan/readings.csv")
    fields = [reconstruct("plan", given).reconstruction() for given in (table, table.to_numpy())]
    np.testing.assert_array_equal(*fields)


def test_a_dead_probe_costs_as_much_as_the_others_show(real_data):
    """This flow leaves the range of its first part, so the probes predict each other badly."""
    known, later = np.split(np.asarray(load(real_data / "waves")), [175], axis=-1)
    plan = os_lcsvd(known, sensors=50, modes=3, axes="pt")
    for dead in range(0, 50, 3):
        readings = later[None, plan.sensors].copy()
        readings[:, dead] = np.nan
        field = reconstruct(plan, readings, sensor_noise=0)
        error = np.sqrt(np.mean((field.reconstruction() - later) ** 2))
        assert error < 3 * np.sqrt(np.mean(field.expected_error**2))


def test_the_expected_error_has_no_speckle_where_it_nears_rounding():
    plan = os_lcsvd(SAMPLE, sensors=35)
    flow = np.asarray(load(SAMPLE))
    field = reconstruct(plan, readings_of(flow, plan.sensors), sensor_noise=0)
    wake_error = field.expected_error[1, 18:27, 40:]
    assert wake_error.min() > 0.2 * wake_error.max()


def test_the_search_takes_no_mirror_image_for_a_new_sensor(real_data):
    waves = load(real_data / "waves")
    optimum = lcsvd(waves, sensors="all", modes=35).rrmse_percent
    assert os_lcsvd(waves, sensors=35, modes=35).rrmse_percent < 1.5 * optimum
