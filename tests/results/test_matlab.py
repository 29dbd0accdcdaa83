"""Octave gets from the exported matrices what Python gets from the sensor model."""

import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat, savemat, whosmat
from support import eddies, rrmse, summary_of, wake, with_holes, with_noise

from modelflows_lcsvd import InputError, lcsvd, os_lcsvd, reconstruct
from modelflows_lcsvd.algorithms.estimation import choice, series, state_space
from modelflows_lcsvd.algorithms.estimation.estimators.kalman import KalmanFilter
from modelflows_lcsvd.results import matlab
from modelflows_lcsvd.workflows.steps.stored_model import open_model

needs_octave = pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
EXPORT = {"matlab": True, "figures": False}
READ = "y = dlmread('readings.csv', ',', 1, 0);"


def waves(instants=90):
    """Return two travelling waves as (2, 5, 8, instants), with components of unlike size."""
    c, y, x, t = np.ogrid[:2, :5, :8, :instants]
    flow = np.sin(0.7 * x - 0.5 * t + c) * (1 + y) + np.cos(1.3 * x + y - 0.83 * t + 2 * c)
    flow = flow + 0.02 * np.random.default_rng(0).standard_normal(flow.shape)
    return (flow + 3) * (1 + 4 * c)


def octave(folder, script):
    run = subprocess.run(["octave-cli", "--eval", script], cwd=folder, capture_output=True)
    assert run.returncode == 0, run.stderr
    return run.stdout.decode()


def octave_fields(folder):
    calls = "alone = field_from_readings(y); past = field_from_readings(y, 'past');"
    octave(folder, f"{READ} {calls} save -v6 out.mat alone past")
    return loadmat(folder / "out.mat")


@needs_octave
@pytest.mark.parametrize(
    ("axes", "order", "is_masked", "options"),
    [
        ("cyxt", "C", False, {}),
        ("cyxt", "F", True, {"scaling": [1, 5], "sensor_noise": [0.05, 0.6]}),
        ("tyxc", "C", True, {"measures": "v", "sensor_noise": 0.3, "history": "all"}),
        ("ytcx", "F", False, {"subtract_mean": True, "nonlinear": True, "sensor_noise": 0}),
    ],
)
def test_octave_agrees_with_python(tmp_path, monkeypatch, axes, order, is_masked, options):
    monkeypatch.setattr(matlab, "_PART_BYTES", 20_000 if is_masked else 2**30)
    flow = waves()
    flow[:, 1:3, 2] = np.nan if is_masked else flow[:, 1:3, 2]
    flow = np.asarray(flow.transpose(["cyxt".index(axis) for axis in axes]), order=order)
    folder = tmp_path / "plan"
    result = os_lcsvd(
        flow, sensors=3, axes=axes, names=["u", "v"], output=folder, **EXPORT, **options
    )
    fields, model = octave_fields(folder), open_model(folder)
    assert whosmat(folder / "sensor_model.mat")[-1][0] == "basis"

    deviations = result.readings.reshape(-1, 90).T - model.static.reading_mean
    weights = model.estimator.static_map(model.assumed_noise).weights(deviations)
    np.testing.assert_allclose(fields["alone"], model.field(weights).snapshots(), atol=1e-8)
    _, system, warm_up = state_space.best_linear_filter(model.estimator, model.assumed_noise)
    past = model.field(system.outputs(deviations).T).snapshots()
    spliced = np.where(
        (np.arange(90) < warm_up).reshape([-1 if axis == "t" else 1 for axis in axes]),
        fields["alone"],
        past,
    )
    np.testing.assert_allclose(fields["past"], spliced, atol=1e-8)
    assert warm_up < 45
    assert np.nanstd(fields["past"] - flow) < 0.3 * np.nanmean(flow.std(axis=axes.index("t")))


def test_the_systems_equal_their_filters(tmp_path):
    lcsvd(waves(), sensors=3, output=tmp_path / "plan", figures=False)
    record = open_model(tmp_path / "plan").filtering.series
    runs, readings = record.during(record.spans), record.readings.T
    noise = np.full(readings.shape[1], 0.3)
    delays = (
        choice.Selection(record, noise, state_space.AS_MATRICES, 3)
        ._regression("", choice.Recipe("delays", 4))
        .fit(runs)
    )
    kalman = KalmanFilter.fit(runs, noise**2, True, 6)
    long = np.tile(readings, (8, 1))
    for fitted, system, start in (
        (delays, delays.state_space(), 4),
        (kalman, KalmanFilter.fit(runs, noise**2, True, 6, is_steady=True).state_space(), 700),
    ):
        expected = fitted.run(long[:, None]).mean[start:, 0]
        np.testing.assert_allclose(system.outputs(long)[start:], expected, atol=1e-2)


@needs_octave
@pytest.mark.parametrize(
    ("workflow", "history", "method"), [(os_lcsvd, "all", "Kalman"), (lcsvd, "none", "delays")]
)
def test_the_stated_errors_are_those_of_new_noisy_readings(
    tmp_path, monkeypatch, workflow, history, method
):
    if method == "Kalman":
        monkeypatch.setattr(series, "REACHES", ())
    flow, folder = waves(390), tmp_path / "plan"
    result = workflow(flow[..., :300], sensors=2, sensor_noise=[0.3, 1.5], history=history)
    result.save(folder, **EXPORT)
    stated = json.loads((folder / "summary.json").read_text())["matlab"]
    assert method in loadmat(folder / "sensor_model.mat")["history_method"][0]
    rows, columns = (subscripts_in(folder)[:, axis] for axis in (0, 1))
    readings = flow[:, rows, columns, 300:].T
    readings = readings + [0.3, 1.5] * np.random.default_rng(1).standard_normal(readings.shape)
    savemat(folder / "new.mat", {"y": readings.reshape(90, -1)})
    calls = "static = field_from_readings(y); past = field_from_readings(y, 'past');"
    octave(folder, f"load new.mat; {calls} save -v6 out.mat static past")
    for name in ("static", "past"):
        key, truth = f"{name}_held_out_rrmse_percent", flow[..., 300:]
        error = np.linalg.norm(loadmat(folder / "out.mat")[name] - truth) / np.linalg.norm(truth)
        assert 100 * error == pytest.approx(stated[key], rel=0.25)
        assert loadmat(folder / "sensor_model.mat")[key] == stated[key]
        for file in ("field_from_readings.m", "report.html"):
            assert f"{stated[key]:.3g}" in (folder / file).read_text(encoding="utf-8")


def subscripts_in(folder):
    return np.loadtxt(folder / "sensors.csv", int, delimiter=",", skiprows=1, usecols=(2, 3))


@needs_octave
def test_bad_readings_are_refused_and_names_stay_text(tmp_path):
    names = ["presión') disp(6*7) %{", "v"]
    lcsvd(waves(12), sensors=3, names=names, output=tmp_path / "plan", **EXPORT)
    calls = [
        "y(:, 2:end)",
        "y(1, :)'",
        "y, 'past'",
        "y, 'all'",
        "100 * y",
        "y(1, :)",
    ]
    script = READ + "warning('error', 'lcsvd:range');"
    for call in calls:
        script += f"try, disp(mat2str(size(field_from_readings({call})))); "
        script += "catch fault, disp(fault.identifier); end;"
    expected = [f"lcsvd:{name}" for name in ["columns", "columns", "history", "history", "range"]]
    assert octave(tmp_path / "plan", script).splitlines() == [*expected, "[2 5 8]"]


def test_all_sensors_are_refused_before_the_data_is_opened(tmp_path):
    (tmp_path / "empty.npy").touch()
    with pytest.raises(InputError, match="matlab"):
        lcsvd(tmp_path / "empty.npy", sensors="all", modes=2, output=tmp_path / "plan", **EXPORT)
    with pytest.raises(InputError, match="matlab"):
        lcsvd(waves(12), sensors="all", modes=2).save(tmp_path / "plan", **EXPORT)


@needs_octave
def test_a_model_from_a_fast_log_gives_a_field_for_every_row(tmp_path):
    times, x = 0.05 * np.arange(4000), np.linspace(0, 6, 40)[:, None]
    noise = 0.02 * np.random.default_rng(0).standard_normal(len(times))
    log = pd.DataFrame({"time": times, "tap": 1e5 + 200 * (np.sin(1.3 * times) + noise)})
    flow, folder = np.sin(x - 1.3 * times), tmp_path / "plan"
    slow = {"V": flow[:, 100:3000:47], "t": times[100:3000:47], "x": x.ravel()}
    result = lcsvd(slow, probe_log=log[:3100], history="past", output=folder, **EXPORT)
    assert loadmat(folder / "sensor_model.mat")["rows_per_step"] > 1
    savemat(folder / "new.mat", {"y": log[["tap"]][3100:].to_numpy()})
    octave(folder, "load new.mat; past = field_from_readings(y, 'past'); save -v6 out.mat past")
    past, truth = loadmat(folder / "out.mat")["past"][:, 100:], flow[:, 3200:]
    error = 100 * np.linalg.norm(past - truth) / np.linalg.norm(truth)
    assert error == pytest.approx(result.summary["matlab"]["past_held_out_rrmse_percent"], rel=0.4)
    python = reconstruct(folder, log[3100:]).reconstruction()[:, 100:]
    np.testing.assert_allclose(past, python, atol=0.05)


@needs_octave
def test_no_text_of_the_header_becomes_code(tmp_path):
    lcsvd(waves(12), sensors=3, output=tmp_path / "plan", **EXPORT)
    matlab.write_function(tmp_path / "plan", ["u\ndisp(1)\rdisp(2)", "{"])
    assert octave(tmp_path / "plan", f"{READ} disp(ndims(field_from_readings(y)))") == "4\n"


@needs_octave
def test_octave_applies_a_local_estimate(tmp_path):
    plan = lcsvd(eddies(), sensors=48, sensor_noise=0.05, output=tmp_path / "plan", **EXPORT)
    assert plan.summary["covariance"]["kind"] == "local"
    octave(plan.folder, f"{READ} field = field_from_readings(y); save -v6 out.mat field")
    ours = reconstruct(plan, plan.readings).reconstruction()
    np.testing.assert_allclose(loadmat(plan.folder / "out.mat")["field"], ours, atol=1e-4)


@needs_octave
@pytest.mark.parametrize("gaps", ["none", "cells", "tap"])
@pytest.mark.parametrize("is_periodic", [True, False])
def test_octave_gives_quantities_and_works_round_gaps(tmp_path, is_periodic, gaps):
    flow = wake(instants=400) if is_periodic else waves(400)
    lift, folder = flow[1, 2].sum(axis=0), tmp_path / "plan"
    options = {"sensor_noise": 0.1, "quantities": {"lift": lift[:250]}, "criterion": "field"}
    plan = os_lcsvd(flow[..., :250], sensors=2, output=folder, **options, **EXPORT)
    assert ("moment_before" in loadmat(folder / "sensor_model.mat")) == is_periodic
    readings = with_noise(flow.reshape(2, -1, 400)[:, plan.sensors, 250:], 0.1)
    readings = with_holes(readings, 0.1) if gaps == "cells" else readings
    readings[:, 0] *= np.nan if gaps == "tap" else 1
    savemat(folder / "new.mat", {"y": readings.T.reshape(150, -1)})
    for history in ("none", "past"):
        call = f"[field, lift, deviation] = field_from_readings(y, '{history}');"
        octave(folder, f"load new.mat; {call} save -v6 out.mat field lift deviation")
        theirs, ours = loadmat(folder / "out.mat"), reconstruct(folder, readings, history=history)
        if history == "none":
            np.testing.assert_allclose(theirs["field"], ours.reconstruction(), atol=1e-8)
        if history == "none" and gaps == "none":
            np.testing.assert_allclose(theirs["lift"][:, 0], ours.quantities["lift"])
            np.testing.assert_allclose(theirs["deviation"][:, 0], ours.quantity_errors["lift"])
        missed = np.linalg.norm(theirs["lift"][:, 0] - lift[250:])
        if gaps == "none":
            kind = {"none": "static", "past": "past"}[history]
            stated = summary_of(folder)["matlab"][f"{kind}_quantities_percent"]["lift"]
            true = 100 * missed / np.linalg.norm(lift[250:] - lift[:250].mean())
            assert 0.5 < true / stated < 1.5
        # A linear filter smooths out a filled value, for which the deviation gives no credit.
        least = 0.5 if is_periodic or gaps != "cells" else 0.3
        assert least < missed / np.linalg.norm(theirs["deviation"]) < 2
        if is_periodic or gaps == "none":
            assert missed < 1.5 * np.linalg.norm(ours.quantities["lift"] - lift[250:])
            errors = [rrmse(flow[..., 250:], f) for f in (theirs["field"], ours.reconstruction())]
            assert errors[0] < 1.5 * errors[1]
