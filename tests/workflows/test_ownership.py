"""A result is right or says that it cannot be, whatever happens to its data and attributes."""

import itertools
import os
import pickle
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import files_in, saved, summary_of, wake

from modelflows_lcsvd import InputError, compare, lcsvd, load, os_lcsvd, reconstruct, sensor_count


def centre(flow):
    flow -= flow.mean(axis=-1, keepdims=True)


def one_value(flow):
    flow[1, 4, 5, 7] += 0.2


def one_sign(flow):
    flow[1, 4, 5] *= -1


def one_point_backward(flow):
    flow[0, 4, 5] = flow[0, 4, 5, ::-1].copy()


def a_new_gap(flow):
    flow[0, 4, 5, 3] = np.nan


@pytest.mark.parametrize("change", [centre, one_value, one_sign, one_point_backward, a_new_gap])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_changed_array_is_refused_wherever_it_is_read_again(change, dtype):
    uses = [
        lambda plan: reconstruct(plan, plan.readings),
        lambda plan: plan.held_out_rrmse_percent,
        lambda plan: plan.summary,
        lambda plan: plan._repr_html_(),
        lambda plan: plan.save("out"),
    ]
    for use in uses:
        flow = wake().astype(dtype)
        plan = os_lcsvd(flow, sensors=6, modes=3)
        rebuilt = plan.reconstruction()
        change(flow)
        with pytest.raises(InputError, match="data has changed"):
            use(plan)
        np.testing.assert_array_equal(plan.reconstruction(), rebuilt)
    assert files_in() == []


def test_new_fluctuations_about_a_large_mean_are_noticed_in_float32():
    flow = (1e5 + wake(instants=400)).astype("f4")
    plan = lcsvd(flow, sensors=6, subtract_mean=True)
    flow[:] = 1e5 + wake(instants=400, seed=1)
    with pytest.raises(InputError, match="data has changed"):
        reconstruct(plan, plan.readings)


@pytest.mark.parametrize("seed", range(24))
def test_over_many_options_only_a_real_change_is_refused(seed):
    rng = np.random.default_rng(seed)
    flow = wake(instants=rng.choice([30, 300]), seed=seed) + rng.choice([0, 300])
    flow[0, 8] *= rng.choice([1, 1e-25])  # its squares underflow in float32
    options = {"subtract_mean": rng.random() < 0.5, "refine": rng.random() < 0.5, "modes": 3}
    options.update(snapshot_stride=rng.choice([1, 2]), scaling=rng.choice(["none", "std"]))
    if rng.random() < 0.5:
        flow[:, :2, :2] = np.nan
    if rng.random() < 0.3:
        flow[0, 5, 5, 3:6], options["gaps"] = np.nan, "fill"
    if rng.random() < 0.3:
        options["measures"] = "c2"
    flow = flow.astype(rng.choice(["f4", "f8"]), order=rng.choice(["C", "F"]))
    run = [lcsvd, os_lcsvd][seed % 2]
    kept, stale = (run(flow, sensors=6, **options) for _ in range(2))
    kept.save("kept", figures=False)
    flow[0, 6, 7] *= 1.01
    with pytest.raises(InputError, match="data has changed"):
        stale.save("stale", figures=False)


def write(path, flow):
    if path.endswith(".npy"):
        np.save(path, flow)
    else:
        with h5py.File(path, "w") as file:
            file.create_dataset("V", data=flow, chunks=(*flow.shape[:-1], 1))


@pytest.mark.parametrize("path", ["flow.npy", "flow.h5"])
@pytest.mark.parametrize("run", [lcsvd, os_lcsvd])
@pytest.mark.parametrize("mishap", ["rewritten", "reshaped", "shortened", "deleted"])
def test_a_streamed_file_that_changes_is_named_as_the_cause(flow, path, run, mishap):
    write(path, flow)
    plan = run(path, sensors=6, memory_limit="40kB")
    if mishap == "shortened":
        os.truncate(path, 9000)
    elif mishap == "deleted":
        os.remove(path)
    else:
        write(path, wake(seed=1) if mishap == "rewritten" else flow[..., :30])
    with pytest.raises(InputError, match="^The data (has changed|can no longer be read)"):
        plan.save("out")
    assert set(files_in()) <= {path}


def test_loaded_data_can_be_changed_between_runs(flow):
    data = load(flow)
    lcsvd(data).save("before", figures=False)
    flow *= 2
    lcsvd(data).save("after", figures=False)
    before, after = (saved(f"{name}/Reconstruction.mat") for name in ("before", "after"))
    np.testing.assert_allclose(after, 2 * before)


def scribble(value):
    if isinstance(value, np.ndarray):
        value[...] = np.nan if value.dtype.kind == "f" else 0
    elif isinstance(value, (dict, list)):
        for inner in value.values() if isinstance(value, dict) else value:
            scribble(inner)
        value.clear()


def contents(folder):
    timed = "seconds", "folder_bytes"  # the size counts the digits of the seconds
    summary = {key: value for key, value in summary_of(folder).items() if key not in timed}
    files = [path for path in Path(folder).iterdir() if path.suffix in (".npy", ".csv", ".toml")]
    return summary, {path.name: path.read_bytes() for path in files}


@pytest.mark.parametrize("kind", ["lcsvd", "os_lcsvd", "sensor_count", "reconstruct", "compare"])
def test_nothing_done_to_an_attribute_or_an_option_changes_what_is_saved(kind, flow_file):
    data, weights, points = load(flow_file), np.ones((9, 14)), np.array([3, 50, 20])
    options = {"subtract_mean": True, "weights": weights, "sensor_noise": 0.01}
    plan = os_lcsvd(data, sensors=5, **options)
    result = {
        "lcsvd": lambda: lcsvd(data, positions=points, **options),
        "os_lcsvd": lambda: plan,
        "sensor_count": lambda: sensor_count(data, min_sensors=3, max_sensors=9, **options),
        "reconstruct": lambda: reconstruct(plan, plan.readings),
        "compare": lambda: compare(data, sensor_counts=[3]),
    }[kind]()
    saving = {"figures": False, **({} if kind == "compare" else {"format": "npy"})}
    readings = plan.readings.copy()
    before, field = contents(result.save("before", **saving)), reconstruct(plan, readings)
    expected = field.reconstruction()
    for given in (weights, points, data.coordinates):
        scribble(given)
    for owner in (result, field):
        for name in (name for name in dir(owner) if not name.startswith("_")):
            scribble(getattr(owner, name))
            if name != "summary" and name in vars(owner):
                setattr(owner, name, None)
    assert contents(result.save("after", **saving)) == before
    np.testing.assert_array_equal(reconstruct(plan, readings).reconstruction(), expected)


def test_sorted_sensors_stay_sorted_and_do_no_harm(flow):
    plan, untouched = (os_lcsvd(flow, sensors=8) for _ in range(2))
    plan.sensors.sort()
    plan.readings[:] = np.nan
    plan.modes[:] = 0
    assert list(plan.sensors) == sorted(untouched.sensors) and not plan.modes.any()
    ours, theirs = (reconstruct(result, untouched.readings) for result in (plan, untouched))
    np.testing.assert_array_equal(ours.reconstruction(), theirs.reconstruction())
    np.testing.assert_array_equal(plan.reconstruction(), untouched.reconstruction())


def test_the_order_of_calls_changes_nothing_that_is_saved(flow):
    steps = [
        lambda plan: plan.summary,
        lambda plan: plan._record.plan.accuracy.close_look,
        lambda plan: reconstruct(plan, plan.readings),
    ]
    folders = []
    for number, order in enumerate([(), *itertools.permutations(steps)]):
        plan = os_lcsvd(flow.astype("f4"), sensors=6, modes=3)
        for step in order:
            step(plan)
        folders.append(contents(plan.save(str(number), figures=False, format="npy")))
    assert all(folder == folders[0] for folder in folders)


def test_a_result_can_be_pickled(flow):
    plan = os_lcsvd(flow, sensors=6)
    assert pickle.loads(pickle.dumps(plan)).held_out_rrmse_percent == plan.held_out_rrmse_percent


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="POSIX signals")
def test_a_signal_that_arrives_while_an_object_is_freed_prints_no_traceback(flow_file):
    script = """
import signal, sys, weakref
from lcsvd_menus.cli import main
from modelflows_lcsvd.workflows.plans import outputs

def save_array(*arguments, save=outputs.save_array):
    watched = weakref.ref({1}, lambda _: signal.raise_signal(signal.SIGTERM))
    save(*arguments)

outputs.save_array = save_array
sys.exit(main(["lcsvd", "flow.mat"]))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, files_in()) == (130, ["flow.mat"])
    assert "Traceback" not in done.stderr and "ignored" not in done.stderr
