"""The results folder: what it holds, and that it is whole or absent."""

import errno
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas
import psutil
import pytest
from support import COMMAND, SAMPLE, files_in, readings_of, rrmse, saved, summary_of, wake

from modelflows_lcsvd import InputError, lcsvd, os_lcsvd, progress, run
from modelflows_lcsvd.workflows.plans import outputs as plans
from modelflows_lcsvd.workflows.steps import saving


def test_the_whole_folder(flow, flow_file):
    result = os_lcsvd(flow_file, sensors=10, tolerance=50)
    folder = result.save()
    assert re.fullmatch(
        r"\d{4}-\d\d-\d\d_\d\d\.\d\d\.\d\d_OS-lcSVD_solution_sensors_10_modes_2", folder.name
    )
    assert files_in(folder) == [
        "Reconstruction.mat", "config.toml", "cumulative_energy.png", "error_density.png",
        "error_maps", "held_out", "layout.h5", "mode_energy.png", "readings.csv", "report.html",
        "sensor_model.h5",
        "sensor_worth.csv", "sensor_worth.png", "sensors.csv", "sensors.mat", "sensors.png",
        "singular_values.mat", "summary.json", "svd_modes", "svd_modes.mat", "svd_modes_plot.png",
        "temporal_coefficients", "temporal_coefficients.mat",
    ]  # fmt: skip
    assert files_in(folder / "svd_modes") == [
        f"SVDmodeComp_{c}_ModeNum_{m}.png" for c in (1, 2) for m in (1, 2)
    ]
    summary = summary_of(folder)
    assert summary["rrmse_percent"] == pytest.approx(
        rrmse(flow, saved(folder / "Reconstruction.mat"))
    )
    assert (summary["shape"], summary["sensors"], summary["tolerance_met"]) == (
        [2, 9, 14, 40],
        10,
        True,
    )
    assert summary["compression"] == pytest.approx(
        {"points_per_sensor": 12.6, "stored_ratio": 252 * 40 / (2 * 293)}
    )
    np.testing.assert_allclose(
        saved(folder / "svd_modes.mat"), result.modes * result.singular_values
    )
    table = pandas.read_csv(folder / "sensors.csv")
    assert list(table) == ["sensor", "point", "y_index", "x_index", "x", "y"]
    assert list(table.point) == list(14 * table.y_index + 2 * table.x) == list(result.sensors)
    np.testing.assert_array_equal(saved(folder / "sensors.mat"), table[["y_index", "x_index"]] + 1)
    np.testing.assert_allclose(
        pandas.read_csv(folder / "readings.csv").sensor_3_c2,
        readings_of(flow, result.sensors)[1, 3],
    )


@pytest.mark.parametrize(
    ("shape", "axes", "first"),
    [
        ((60,), "pt", "ModeNum_1.png"),
        ((9, 14), "yxt", "ModeNum_1.png"),
        ((2, 1, 30), "cyxt", "SVDmodeComp_1_ModeNum_1.png"),
        ((2, 5, 6, 4), "cyxzt", "XY_SVDmodeComp_1_ModeNum_1.png"),
    ],
)
def test_figures_for_each_kind_of_grid(shape, axes, first):
    lcsvd(
        wake(shape),
        axes=axes,
        sensors=5,
        forbidden=f"{axes[-2]}_index=0:1",
        output="out",
        save_reconstruction=False,
    )
    slices = [name for name in files_in("out/svd_modes") if not name.startswith("Isosurfaces")]
    assert slices[0] == first
    assert {"config.toml", "Reconstruction.mat"}.isdisjoint(files_in("out"))


def test_figures_are_labelled_true_to_scale_and_share_limits(flow_file):
    from matplotlib.figure import Figure

    figures = {
        figure.name: figure
        for figure in plans.pictures(lcsvd(flow_file, sensors=10)._record, False).figures
    }
    figures["error_maps/Comp_1.png"].draw(errors := Figure())
    original, rebuilt, _ = errors.axes
    assert original.collections[0].get_clim() == rebuilt.collections[0].get_clim()
    figures["svd_modes/SVDmodeComp_2_ModeNum_2.png"].draw(mode := Figure())
    axes, picture = mode.axes[0], mode.axes[0].collections[0]
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.get_aspect()) == ("x", "y", 1)
    assert picture.get_cmap().name == "RdBu_r" and sum(picture.get_clim()) == 0 and picture.colorbar


def test_all_sensors_make_no_sensor_files(flow):
    lcsvd(flow, sensors="all", modes=2, figures=False, format="npy", output="out")
    assert [name for name in files_in("out") if "sensor" in name or "readings" in name] == []


def test_the_saved_config_repeats_the_run(flow_file, monkeypatch):
    options = {
        "mounted": np.array([20, 90]),
        "weights": np.arange(1.0, 127),
        "forbidden": "x=5:",
        "figures": False,
    }
    first = os_lcsvd(
        flow_file.name, sensors=8, mode_fraction="50%", seed=3, output="a b/first", **options
    )
    os.mkdir("elsewhere")
    monkeypatch.chdir("elsewhere")
    again = run(first.folder / "config.toml")
    assert again.folder.parent == Path.cwd()
    np.testing.assert_array_equal(again.modes, first.modes)


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_octave_reads_the_files_and_the_subscripts(flow_file):
    result = lcsvd(flow_file, sensors=10, output="out", figures=False)
    script = (
        "load flow.mat; load out/Reconstruction.mat; load out/sensors.mat;"
        "printf('%.12g %.12g', 100 * norm(V(:) - Reconst(:)) / norm(V(:)), V(2, sensors(4, 1), "
        "sensors(4, 2), 7))"
    )
    output = subprocess.run(["octave-cli", "--eval", script], capture_output=True, text=True).stdout
    assert list(map(float, output.split())) == pytest.approx(
        [result.rrmse_percent, result.readings[1, 3, 6]]
    )


def test_an_output_that_is_taken_or_cannot_be_written_is_refused_first(flow_file, cli):
    os.mkdir("taken")
    Path("taken/thesis.tex").write_text("mine")
    for output, message in [
        ("taken", "not empty"),
        ("flow.mat", "not a folder"),
        ("flow.mat/out", "cannot be written"),
    ]:
        code, text = cli("lcsvd", flow_file, "--output", output)
        assert code == 2 and message in text and "Decomposing" not in text
    assert files_in("taken") == ["thesis.tex"]


def test_results_that_would_not_fit_on_the_disk_are_refused_first(flow_file, cli, monkeypatch):
    monkeypatch.setattr(
        shutil, "disk_usage", lambda path: psutil.disk_usage(".")._replace(free=50_000)
    )
    code, text = cli("lcsvd", flow_file)
    assert code == 2 and "the disk has 50 kB free" in text and "Decomposing" not in text


def test_an_empty_output_folder_is_used_even_as_the_working_directory(flow, monkeypatch):
    for name in ("empty", "here"):
        os.mkdir(name)
    assert lcsvd(flow, output="empty", figures=False).folder.name == "empty"
    monkeypatch.chdir("here")
    lcsvd(flow, output=".", figures=False)
    assert files_in() == files_in("../empty")


def test_runs_in_the_same_second_get_their_own_folders(flow, monkeypatch):
    monkeypatch.setattr(saving, "dated_name", lambda title: f"now_{title}")
    results = [lcsvd(flow, placement="random", seed=seed, figures=False) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        paths = list(pool.map(lambda result: result.save(), results))
    assert len(files_in()) == 4
    assert [summary_of(path)["rrmse_percent"] for path in paths] == [
        result.rrmse_percent for result in results
    ]


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "full")])
@pytest.mark.parametrize(
    "stage", ["Writing Reconstruction.mat", "Building the sensor model", "Drawing figures"]
)
def test_a_fault_while_writing_leaves_nothing(flow, fault, stage):
    def fail(label, done, total):
        if label == stage and done:
            raise fault

    with (
        progress.listening(fail),
        pytest.raises(InputError if isinstance(fault, OSError) else KeyboardInterrupt),
    ):
        lcsvd(flow, output="out")
    assert files_in() == []


@pytest.mark.skipif(os.name == "nt", reason="POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_process_that_is_stopped_leaves_no_finished_looking_folder(name):
    process = subprocess.Popen(
        [*COMMAND, "lcsvd", SAMPLE, "--output", "out"], stderr=subprocess.PIPE, text=True
    )
    for line in process.stderr:
        if "Drawing" in line:
            time.sleep(0.2)
            process.send_signal(getattr(signal, name))
            break
    assert "Traceback" not in process.communicate()[1]
    if name == "SIGKILL":
        (left,) = files_in()
        assert left.startswith(".lcsvd-unfinished") and "summary.json" not in files_in(left)
    else:
        assert (process.returncode, files_in()) == (130, [])


@pytest.mark.skipif(os.name == "nt", reason="POSIX signals")
def test_a_signal_inside_a_librarys_exec_still_exits_with_130():
    Path("stopped.py").write_text(
        "import sys, signal; from lcsvd_menus import cli\n"
        "cli._dispatch = lambda _: exec('signal.raise_signal(signal.SIGTERM)')\n"
        "sys.exit(cli.main([]))"
    )
    assert subprocess.run([sys.executable, "-m", "stopped"], capture_output=True).returncode == 130


@pytest.mark.skipif(os.name == "nt", reason="POSIX limits")
@pytest.mark.parametrize("suffix", ["mat", "npy"])
def test_a_write_that_the_system_refuses_gets_a_message(suffix):
    import resource

    done = subprocess.run(
        [*COMMAND, "lcsvd", SAMPLE, "--format", suffix],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6)),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, files_in()) == (2, [])
    assert "could not be written" in done.stderr and "Traceback" not in done.stderr


def test_as_on_windows_no_file_is_open_at_the_rename_and_it_may_fail_once(flow_file, monkeypatch):
    rename, attempts = Path.rename, []

    def like_windows(source, target):
        attempts.append(
            [file.path for file in psutil.Process().open_files() if str(source.parent) in file.path]
        )
        if len(attempts) == 1 or target.exists():
            raise PermissionError(errno.EACCES, "held by a virus scanner")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", like_windows)
    os.mkdir("out")
    assert lcsvd(flow_file, sensors=5, output="out").folder.name == "out"
    assert attempts == [[], []]


def test_as_on_windows_a_legacy_console_and_no_posix_modules(flow):
    np.savez("Ω.npz", **{"ω": flow[0]})
    script = (
        "import subprocess, asyncio, sys; sys.modules.update(dict.fromkeys(['resource', 'fcntl', "
        "'termios']));"
        "from lcsvd_menus.cli import main; sys.exit(main())"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, "lcsvd", "Ω.npz", "--sensors", "5"],
        env={**os.environ, "PYTHONIOENCODING": "cp1252"},
        capture_output=True,
    )
    assert done.returncode == 0 and rb"\u03c9" in done.stdout, done.stderr


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_that_a_library_swallows_still_stops_the_run(name, flow_file, cli, monkeypatch):
    from modelflows_lcsvd.results.figures.raster import PanelCanvas

    picture = PanelCanvas.picture

    def deaf(*arguments):
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(getattr(signal, name))
        return picture(*arguments)

    monkeypatch.setattr(PanelCanvas, "picture", deaf)
    assert cli("lcsvd", flow_file, "--output", "out")[0] == 130
    assert files_in() == [flow_file.name]
    assert cli("lcsvd", flow_file, "--no-figures")[0] == 0
