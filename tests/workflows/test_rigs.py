"""Other sensors, allowed places, and several conditions."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, matrix, rrmse, split, summary_of, wake, with_noise

from modelflows_lcsvd import InputError, lcsvd, load, os_lcsvd, reconstruct, run, sensor_count

WITH_PRESSURE = ROOT / "sample_data" / "cylinder_wake_uvp.mat"
X, Y = np.meshgrid(0.5 * np.arange(14), 0.5 * np.arange(9) - 2)


@pytest.fixture
def uvp():
    fields = wake((3, 9, 14), 80)
    fields[2] *= 1000
    np.savez("uvp.npz", **dict(zip("uvp", fields)), x=X[0], y=Y[:, 0])
    return fields


@pytest.mark.parametrize("measures, rows", [("p", [2]), ("u", [0]), ("v,u", [1, 0])])
def test_lcsvd_takes_its_temporal_vectors_from_the_measured_rows(uvp, measures, rows):
    result = lcsvd("uvp.npz", variables="u,v", measures=measures, sensors=8, modes=4)
    read = uvp[rows].reshape(len(rows), -1, 80)[:, result.sensors]
    np.testing.assert_array_equal(result.readings, read)
    temporal = np.linalg.svd(matrix(read))[2][:4].T
    np.testing.assert_allclose(result.reconstruction(), uvp[:2] @ temporal @ temporal.T, atol=1e-8)


@pytest.mark.parametrize(
    "measures, options",
    list(
        itertools.product(
            ["p", "v", "u,p"],
            [
                {},
                {"scaling": "std", "subtract_mean": True},
                {"history": "all", "memory_limit": "50kB"},
                {"gaps": "fill"},
            ],
        )
    ),
)
def test_the_held_out_error_and_the_saved_model_follow_what_is_measured(uvp, measures, options):
    if "gaps" in options:
        gappy = np.where(np.random.default_rng(0).random(uvp.shape) < 0.01, np.nan, uvp)
        np.savez("uvp.npz", **dict(zip("uvp", gappy)))
    rows = ["uvp".index(name) for name in measures.split(",")]
    noise = [20.0 if row == 2 else 0.02 for row in rows]
    shared = {"variables": "u,v", "measures": measures, "sensor_noise": noise, **options}
    plan = os_lcsvd("uvp.npz", sensors=8, output="plan", figures=False, **shared)
    assert summary_of("plan")["format_version"] == 2
    assert Path("plan/readings.csv").read_text().startswith(f"sensor_0_{measures[0]},")
    readings = with_noise(
        uvp[rows].reshape(len(rows), -1, 80)[:, plan.sensors], np.array(noise)[:, None, None]
    )
    field = reconstruct("plan", readings).reconstruction()
    np.testing.assert_allclose(field, reconstruct(plan, readings).reconstruction(), atol=1e-6)
    early = lcsvd("uvp.npz", positions=plan.sensors, snapshot_range=":56", **shared)
    by_hand = rrmse(uvp[:2, ..., 56:], reconstruct(early, readings[..., 56:]).reconstruction())
    assert 0.6 < by_hand / plan.held_out_rrmse_percent < 1.4
    assert plan.held_out_rrmse_percent < 0.25 * plan.mean_only_rrmse_percent
    assert np.array_equal(run("plan/config.toml", figures=False).sensors, plan.sensors)


def test_a_count_of_single_wires_and_a_dead_one(flow):
    count = sensor_count(flow, measures="c1", criterion="field", tolerance=2, sensor_noise=0.01)
    assert count.readings.shape == (1, count.recommended_sensors, 40) and count.tolerance_met
    readings = count.readings.copy()
    readings[0, 1] = np.nan
    assert reconstruct(count, readings).summary["dead_readings"] == ["sensor_1_c1"]


@pytest.mark.parametrize(
    "region, inside",
    [
        ("x=3,y=0,radius=1", np.hypot(X - 3, Y) <= 1),
        ({"x": 3, "y": 0, "radius": 1}, np.hypot(X - 3, Y) <= 1),
        ("polygon=(1,-1)(3,-1)(1,1)", (X >= 1) & (Y >= -1) & (X + Y <= 2)),
        ("polygon=(1 -1,5) (3 -1,5) (3 0) (1 0)", (abs(X - 2) <= 1) & (Y >= -1.5) & (Y <= 0)),
        (
            [{"polygon": [[1, -1], [3, -1], [1, 1]]}, "x=6:"],
            (X >= 1) & (Y >= -1) & (X + Y <= 2) | (X >= 6),
        ),
    ],
)
def test_regions_hold_exactly_their_points(flow_file, region, inside):
    for option, points in (("allowed", inside), ("forbidden", ~inside)):
        result = lcsvd(flow_file, sensors=points.sum(), modes=2, **{option: region})
        assert sorted(result.sensors) == np.flatnonzero(points).tolist()
    result.save("out", figures=False)
    assert np.array_equal(run("out/config.toml").sensors, result.sensors)
    with pytest.raises(InputError, match="allowed places"):
        os_lcsvd(flow_file, sensors=inside.sum() + 1, allowed=region)


@pytest.mark.parametrize("solid", [0, np.nan])
def test_walls_are_the_points_that_touch_a_solid(flow, solid):
    flow[:, 3:5, 4:7], flow[:, :, 0] = solid, 1  # a body, and a steady inflow
    ring = np.zeros((9, 14), bool)
    ring[2:6, 3:8], ring[3:5, 4:7] = True, False
    assert sorted(lcsvd(flow, sensors=14, allowed="wall").sensors) == np.flatnonzero(ring).tolist()
    assert ring.ravel()[os_lcsvd(flow, sensors=3, allowed="wall").sensors].all()


def test_a_cloud_has_no_walls(flow):
    with pytest.raises(InputError, match="allowed_mask"):
        os_lcsvd(matrix(flow), allowed="wall")


def test_an_openfoam_plan_writes_probes_and_reads_their_log():
    pytest.importorskip("pyvista")
    shutil.copytree(ROOT / "tests" / "exports" / "foam-macro-at-start" / "case", "case")
    plan = os_lcsvd(
        "case", sensors=3, modes=2, measures="U:0", sensor_noise=0, output="plan", figures=False
    )
    text = Path("plan/probes").read_text()
    places = [line.split("//")[0].strip() for line in text.splitlines() if "// sensor" in line]
    assert "fields (U);" in text and "writeInterval 0.05;" in text
    assert [float(place[1:].split()[0]) for place in places] == (plan.sensors + 0.5).tolist()

    def log(places):
        Path("probes/0").mkdir(parents=True, exist_ok=True)
        head = [f"# Probe {n} {place}" for n, place in enumerate(places)] + [
            "# Probe 0 1 2",
            "# Time",
        ]
        rows = [
            f"{k} " + " ".join(f"({u} 0 0)" for u in row)
            for k, row in enumerate(plan.readings[0].T)
        ]
        Path("probes/0/U").write_text("\n".join([*head, *rows, ""]))
        return reconstruct("plan", "probes")

    assert np.array_equal(
        log(places).reconstruction(), reconstruct(plan, plan.readings).reconstruction()
    )
    assert "not where the plan" in " ".join(log(places[::-1]).warnings)
    with pytest.raises(InputError, match="no patch 'wing'"):
        os_lcsvd("case", sensors=2, allowed="wing")


def test_two_taps_on_the_sample_give_its_velocity():
    fields = np.asarray(load(WITH_PRESSURE, variables="u,v,p"), float)
    known, unseen = split(fields)
    plan = os_lcsvd(
        WITH_PRESSURE, variables="u,v", snapshot_range=":106", measures="p", allowed="wall",
        sensors=2, history="all", sensor_noise=0.01,
    )  # fmt: skip
    field = reconstruct(plan, with_noise(unseen[2].reshape(1, -1, 45)[:, plan.sensors], 0.01))
    mean = known[:2].mean(axis=-1, keepdims=True)
    assert rrmse(unseen[:2] - mean, field.reconstruction() - mean) < 10


def at_speed(speed, instants=40):
    return speed * wake(instants=instants) + 0.2 * speed**2 * wake(instants=instants, seed=1)


def test_each_condition_is_left_out_in_turn():
    records = [at_speed(1.0), at_speed(1.2, 50), at_speed(1.4)]
    plan = os_lcsvd(records, conditions=True, sensors=8, sensor_noise=0)
    parts = plan.summary["held_out_by_condition"]
    for number, (record, part) in enumerate(zip(records, parts)):
        others = np.concatenate(records[:number] + records[number + 1 :], axis=-1)
        model = lcsvd(others, positions=plan.sensors, sensor_noise=0)
        field = reconstruct(model, record.reshape(2, 126, -1)[:, plan.sensors]).reconstruction()
        assert part["held_out_rrmse_percent"] == pytest.approx(rrmse(record, field), rel=0.1)
    plan.save("plan", figures=False)
    for speed in (1.1, 1.4, 1.9, 0.6):
        field = reconstruct("plan", at_speed(speed).reshape(2, 126, -1)[:, plan.sensors])
        error = np.square(field.reconstruction() - at_speed(speed)).mean(axis=-1)
        assert error.sum() < 2**2 * np.square(field.expected_error).sum()
        # The warning is for an error that has grown, which at 0.6 it hardly has.
        assert ("none of the plan's conditions" in " ".join(field.warnings)) == (speed == 1.9)


def test_conditions_come_from_a_folder_and_must_share_a_grid():
    Path("runs").mkdir()
    for speed in (10, 12):
        np.savez(f"runs/U{speed}.npz", V=at_speed(speed / 10), t=np.arange(40) / 2)
    assert "set conditions" in " ".join(load("runs").warnings)
    data = load("runs", conditions=True, time_range="5:")
    assert not data.warnings and data.layout.conditions == {"U10.npz": 0, "U12.npz": 30}
    assert np.array_equal(np.asarray(data)[..., 30:], at_speed(1.2)[..., 10:])
    with pytest.raises(InputError, match="another grid"):
        load([wake(), wake((2, 9, 13))], conditions=True)
    with pytest.raises(InputError, match="two or more"):
        load("runs/U10.npz", conditions=True)
