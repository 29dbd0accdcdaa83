"""Choosing the instants, and what is said about odd ones."""

import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from support import COMMAND, optimum, summary_of

from modelflows_lcsvd import InputError, lcsvd, load, run
from modelflows_lcsvd.readers import assembly

TIMES = 2 + 0.1 * np.arange(40)


def stored_as(kind, flow):
    if kind == "mat":
        scipy.io.savemat("flow.mat", {"V": flow, "t": TIMES})
        return "flow.mat", {}
    if kind == "h5":
        with h5py.File("flow.h5", "w") as file:
            file.update(u=np.moveaxis(flow[0], -1, 0), v=np.moveaxis(flow[1], -1, 0), t=TIMES)
        return "flow.h5", {"variables": "u,v", "axes": "tyx"}
    Path("run").mkdir()
    for number in range(40 if kind == "instants" else 4):
        instants = number if kind == "instants" else slice(10 * number, 10 * number + 10)
        np.savez(
            f"run/s{number}.npz",
            u=flow[0, ..., instants],
            v=flow[1, ..., instants],
            t=TIMES[instants],
        )
    return "run", {"variables": "u,v"}


@pytest.mark.parametrize("on_disk", [False, True])
@pytest.mark.parametrize("kind", ["mat", "h5", "instants", "spans"])
def test_a_window_equals_slicing_the_array(flow, kind, on_disk, monkeypatch):
    path, options = stored_as(kind, flow)
    if on_disk:
        monkeypatch.setattr(assembly, "_LOADED_BYTES", 0)
    for window, kept in (
        ({"time_range": "2.3:5"}, slice(3, 31)),
        ({"time_range": ":3"}, slice(0, 11)),
        ({"time_range": (4, None)}, slice(20, None)),
        ({"snapshot_range": "-25:-2"}, slice(15, 38)),
        ({"snapshot_range": slice(1, None, 3)}, slice(1, None, 3)),
        ({"snapshot_range": "::2", "time_range": "3:"}, slice(10, None, 2)),
    ):
        data = load(path, **options, **window)
        assert np.array_equal(np.moveaxis(data, data.axes.index("t"), -1), flow[..., kept])
        np.testing.assert_allclose(data.layout.times, TIMES[kept])
        result = lcsvd(data, sensors="all", modes=3)
        assert result.rrmse_percent == pytest.approx(optimum(flow[..., kept], 3))
        assert not result.warnings


def test_files_that_are_left_out_are_not_read(flow):
    path, options = stored_as("instants", flow)
    for number in (0, 39):
        Path(f"run/s{number}.npz").write_bytes(b"PK\x03\x04 cut off")
    for window in ({"snapshot_range": "1:-1"}, {"time_range": "2.5:5"}):
        assert load(path, **options, **window).shape[-1] in (38, 26)


def test_a_time_step_gives_times_and_its_config_repeats(flow, cli):
    np.save("flow.npy", flow)
    arguments = "--time-step", 0.5, "--time-range", "-1:9.5", "--no-figures", "--output", "out"
    assert cli("lcsvd", "flow.npy", *arguments)[0] == 0
    assert summary_of("out")["shape"][-1] == 20
    assert run("out/config.toml").rrmse_percent == summary_of("out")["rrmse_percent"]
    frames = load({"V": flow, "t": np.arange(1, 41)}, time_step=0.25)
    assert frames.layout.time_step == 0.25 and not frames.warnings
    timed = load({"V": flow, "t": TIMES}, time_step=0.25)
    assert timed.layout.time_step == pytest.approx(0.1) and "not used" in timed.warnings[0]


@pytest.mark.parametrize(
    "window, words",
    [
        ({"time_range": "1:2"}, "Give time_step"),
        ({"time_range": "90:", "time_step": 2}, "leaves 0 snapshots.*0 to 78"),
        ({"snapshot_range": "39:"}, "leaves 1 snapshot"),
        ({"snapshot_range": "1.5:"}, "use time_range"),
        ({"snapshot_range": 5}, "start:stop"),
        ({"time_range": "3:1"}, "ends before"),
    ],
)
def test_a_bad_window_is_named(flow, window, words):
    with pytest.raises(InputError, match=words):
        load(flow, **window)


def test_uneven_steps_are_named_and_months_are_even(flow):
    uneven = load({"V": flow, "t": TIMES + 5 * (np.arange(40) > 9)})
    assert "5.1 after time 2.9" in uneven.warnings[0]
    months = np.arange("2001-01", "2004-05", dtype="M8[M]").astype("M8[D]").astype(float)
    assert not load({"V": flow, "t": months}).warnings


@pytest.mark.parametrize("on_disk", [False, True])
def test_an_initial_condition_is_named(flow, on_disk, monkeypatch):
    flow[..., :2] = 0
    np.save("flow.npy", flow)
    if on_disk:
        monkeypatch.setattr(assembly, "_LOADED_BYTES", 0)
    (warning,) = lcsvd("flow.npy", sensors=20).warnings
    assert "first 2 snapshots" in warning and "2:40" in warning
    assert not lcsvd("flow.npy", sensors=20, snapshot_range="2:40").warnings


def test_the_menu_offers_to_cut_an_initial_condition(flow):
    flow[..., 0] = 0
    np.save("flow.npy", flow)
    answers = "1", "flow.npy", "y", "y", "10", "", "", "y", "figures", "no", "done", "out", "", ""
    done = subprocess.run(COMMAND, input="\n".join(answers) + "\n", capture_output=True, text=True)
    assert "Leave out the first snapshot" in done.stdout
    assert summary_of("out")["shape"][-1] == 39


def test_complex_values_count_as_real_only_within_rounding(flow):
    data = load(np.fft.ifft(np.fft.fft(flow)))
    assert "only by rounding" in " ".join(data.notes)
    np.testing.assert_allclose(data, flow)
    with pytest.raises(InputError, match="is complex"):
        load(flow * (1 + 1e-5j))


def test_a_hint_names_the_likeliest_variables_and_can_be_pasted(flow):
    arrays = {"calibration": np.eye(3), "wall shear": flow[0], "index": np.ones((4, 5), int)}
    with pytest.raises(InputError, match='--variables "wall shear"'):
        load(arrays)
