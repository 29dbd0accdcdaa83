"""The real menu, through a pseudo-terminal and through a pipe."""

import asyncio
import io
import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import COMMAND, files_in, summary_of
from terminal import Terminal

import lcsvd_menus
from lcsvd_menus.prompts import as_typed_path
from modelflows_lcsvd import lcsvd, os_lcsvd


def piped(*answers):
    return subprocess.run(COMMAND, input="\n".join(answers) + "\n", capture_output=True, text=True)


@pytest.fixture
def taps_file(flow):
    """The flow has a pressure, and a solid whose neighbours are marked in beside.npy."""
    fields = np.stack([*flow, flow[0] * flow[1]])
    fields[:, 3:5, 4:6] = 0
    beside = np.zeros(flow.shape[1:3], bool)
    beside[2:6, 3:7], beside[3:5, 4:6] = True, False
    np.save("beside.npy", beside)
    np.savez("taps.npz", **dict(zip("uvp", fields)))
    return "taps.npz"


def test_a_run_in_a_terminal_with_completion_and_a_wrong_answer(flow, flow_file):
    with Terminal(COMMAND) as terminal:
        terminal.answer("What would you like to do", "2")
        terminal.answer("Dataset path", "nothing.mat")
        terminal.expect("does not exist")
        terminal.answer("Dataset path", "flo\t", pause=1.5)
        terminal.expect("2 x 9 x 14 x 40")
        terminal.answer("Is this right")
        terminal.answer("Number of sensors", "500")
        terminal.expect("only 126 points")
        terminal.answer("Number of sensors", "12")
        terminal.answer("Modes as a share", "25 %")
        terminal.answer("Tolerance", "20,5")
        terminal.answer("More options")
        terminal.answer("Folder name", "out")
        terminal.answer("File format")
        terminal.expect("20.5 %, met")
        terminal.answer("What would you like to do")
        assert terminal.exit_code() == 0
    assert summary_of("out")["rrmse_percent"] == pytest.approx(
        os_lcsvd(flow, sensors=12, modes=3).rrmse_percent
    )


@pytest.mark.parametrize("kind", ["xterm", "dumb"])
def test_ctrl_c_at_a_question_returns_to_the_menu_and_there_it_leaves(kind):
    with Terminal(COMMAND, TERM=kind) as terminal:
        terminal.answer("What would you like to do")
        terminal.interrupt("Dataset path")
        terminal.expect("Nothing was saved")
        terminal.interrupt("What would you like to do")
        assert terminal.exit_code() == 130
    assert files_in() == []


def test_a_batch_systems_signal_at_a_question_ends_the_program():
    with Terminal(COMMAND, TERM="dumb") as terminal:
        terminal.answer("What would you like to do")
        terminal.expect("Dataset path")
        terminal.child.kill(signal.SIGTERM)
        assert terminal.exit_code() == 130


def test_a_rig_of_two_wall_taps_takes_at_most_14_answers(taps_file):
    with Terminal(COMMAND, size=(24, 80)) as terminal:
        terminal.answer("What would you like to do", "7")
        terminal.answer("Dataset path", taps_file)
        terminal.answer("do you want back")
        terminal.expect("time is axis 4 of 4")
        terminal.answer("Is this right")
        terminal.answer("want to know")
        terminal.answer("each probe measure", "3")
        terminal.answer("Where may the probes go", "wall")
        terminal.answer("Their noise", "0,01")
        terminal.answer("logged in time", "2")
        terminal.answer("Probes, or error", "2")
        terminal.answer("survive the loss")
        terminal.answer("MATLAB or Octave")
        terminal.answer("More options")
        terminal.answer("Folder name", "rig")
        assert terminal.answers <= 14
        terminal.expect("2 sensors of p")
        terminal.answer("What would you like to do")
        assert terminal.exit_code() == 0
    summary = summary_of("rig")
    asked = ("sensors", "components", "measures", "history", "assumed_noise")
    assert [summary[key] for key in asked] == [2, ["u", "v"], ["p"], "all", [0.01]]
    rows, columns = np.load("beside.npy").nonzero()
    placed = np.genfromtxt("rig/sensors.csv", delimiter=",", names=True)
    assert set(zip(placed["y_index"], placed["x_index"])) <= set(zip(rows, columns))


def test_wrong_answers_and_going_back_keep_the_other_answers(taps_file):
    os_lcsvd(taps_file, variables="u,v", sensors=3, output="plan", history="past", figures=False)
    np.savetxt("wrong.csv", np.ones((30, 5)), delimiter=",")
    with Terminal(COMMAND, size=(24, 80)) as terminal:
        terminal.answer("What would you like to do", "7")
        terminal.answer("Dataset path", taps_file)
        terminal.answer("do you want back", "u,vv")
        terminal.expect("Did you mean 'v'")
        terminal.answer("do you want back", "1 2")
        terminal.answer("Is this right")
        terminal.answer("want to know")
        terminal.answer("each probe measure", "pressure")
        terminal.expect("no variable 'pressure'")
        terminal.answer("each probe measure", "p")
        terminal.answer("Where may the probes go", "x_index=90:99")
        terminal.expect("hold no point")
        terminal.answer("Where may the probes go", "wall")
        terminal.answer("Their noise", "0.02")
        terminal.expect("logged in time")
        terminal.child.send("<")
        terminal.answer("deviation [0.02]", "back")
        terminal.answer("probes go? [wall]")
        terminal.interrupt("deviation [0.02]")

        terminal.answer("What would you like to do", "4")
        terminal.answer("Results folder", "plan")
        terminal.answer("Readings file", "wrong.csv")
        terminal.expect("No column of wrong.csv names a sensor")
        terminal.answer("channel for each reading", "<")
        terminal.answer("Readings file", "plan/readings.csv")
        terminal.answer("[estimated from the readings]")
        terminal.answer("More options", "y")
        terminal.answer("Options", "2")
        terminal.expect("as planned: past")
        terminal.answer("Description:")
        terminal.answer("Sensor noise [", "0.03")
        terminal.answer("Sensor noise: 0.03", "7")
        terminal.answer("Folder name", "field")
        terminal.answer("File format")
        terminal.answer("What would you like to do")
        assert terminal.exit_code() == 0
    assert summary_of("field")["sensor_noise"] == [0.03, 0.03]


def test_a_failed_run_asks_again_with_the_answers_kept(flow_file):
    quiet = ["y", "figures", "no"]
    done = piped(
        "2", "flow.mat", "", "12", "25", "", *quiet, "min_spacing", "50", "done", "out", "npy",
        "", "", "", "", "", "", "y", "min_spacing", "none", "done", "", "", "",
    )  # fmt: skip
    assert done.returncode == 0 and "Lower min_spacing" in done.stdout, done.stdout
    assert (summary_of("out")["sensors"], summary_of("out")["modes"]) == (12, 3)
    assert "svd_modes.npy" in files_in("out") and "sensors.png" not in files_in("out")


def test_answers_for_other_data_are_dropped_with_a_word(flow, flow_file):
    np.save("small.npy", flow[:, :3, :3])
    done = piped(
        "1", "flow.mat", "", "20", "<", "<", "<", "small.npy", "", "", "", "", "y", "figures", "no",
        "done", "out", "", "",
    )  # fmt: skip
    assert "earlier answer for sensors is dropped" in done.stdout, done.stdout
    assert summary_of("out")["sensors"] == 9


@pytest.mark.skipif(os.name == "nt", reason="POSIX shells")
def test_the_printed_command_repeats_a_rig_for_an_error(taps_file):
    os.rename(taps_file, name := "-it's $HOME; a.npz")
    done = piped(
        "7", name, "", "", "", "p", "x_index=2:9,y_index=1:7; x_index=0:1", "0.001", "1", "8",
        "<", "30 %", "", "", "y", "figures", "no", "missing_value", "-999",
        "mode_fraction", "1%", "done", "first", "",
    )  # fmt: skip
    assert done.returncode == 0, done.stdout
    command = done.stdout.partition("To repeat this run:\n")[2].partition("\n")[0]
    subprocess.run(f"{command} --output second", shell=True, check=True, capture_output=True)
    assert summary_of("first")["criterion"] == "field"
    for name in ("config.toml", "sensors.csv"):
        assert Path("first", name).read_text() == Path("second", name).read_text()


def test_the_host_is_told_of_a_masked_reconstruction(flow, monkeypatch, capsys):
    for name, is_masked in (("whole", False), ("masked", True)):
        flow = flow.copy()
        flow[:, 2, 3] = np.nan if is_masked else flow[:, 2, 3]
        np.save(name, flow)
        answers = [f"{name}.npy", "", "5", "", "", "y", "figures", "no", "done", name, ""]
        monkeypatch.setattr("sys.stdin", io.StringIO("\n".join(answers) + "\n"))
        lcsvd_menus.lcsvd()
        assert ("isnan(Reconst)" in capsys.readouterr().out) == is_masked


def test_plain_prompts_with_a_choice_a_correction_and_more_options(flow):
    np.savez("my run.npz", u=flow[0].T, v=flow[1].T, p=flow[0].T)
    done = piped(
        "1", '"my run.npz"', "w", "u,v", "n", "y", "", "txy", "y", "10", "", "",
        "y", "refine", "yes", "figures", "no", "done", "out", "npy", "",
    )  # fmt: skip
    assert done.returncode == 0 and "has no variable 'w'" in done.stdout, done.stdout
    expected = lcsvd("my run.npz", variables="u,v", axes="txy", sensors=10, refine=True)
    assert summary_of("out")["rrmse_percent"] == expected.rrmse_percent
    assert "Reconstruction.npy" in files_in("out")


def test_a_failed_run_returns_to_the_menu_and_the_end_of_input_exits():
    np.save("zero.npy", np.zeros((8, 9, 5)))
    done = piped("1", "zero.npy", "", "", "", "", "", "", "", "n", "2")
    assert "zero everywhere" in done.stdout and done.stdout.count("What would you like") == 2
    assert done.returncode == 2 and "End of input" in done.stderr and "Traceback" not in done.stderr


def test_the_menu_asks_how_accurate_and_how_much_energy(flow_file):
    more = ["y", "modes group", "energy", "95", "accuracy", "1", "figures", "no", "done"]
    done = piped("1", "flow.mat", "", "", "", "", *more, "pod", "", "exit")
    assert "How accurate" in done.stdout and "How much energy" in done.stdout
    assert "--energy" in done.stdout and "--accuracy 1" in done.stdout
    assert summary_of("pod")["sensors"] == summary_of("pod")["valid_points"]


def test_the_menu_writes_an_archive_with_the_error_that_was_typed(flow_file):
    done = piped("11", "flow.mat", "", "2", "", "small", "exit")
    assert done.returncode == 0 and "--archive" in done.stdout, done.stdout
    assert 1 < summary_of("small")["rrmse_percent"] <= 2 and "archive.h5" in files_in("small")


def test_the_other_workflows_and_all_sensors(flow_file):
    quiet = ["y", "figures", "no", "done"]
    done = piped(
        "3", "flow.mat", "", "", "5", "15", "", "", *quiet, "count", "",
        "4", "count", "count/readings.csv", "0,01", *quiet, "field", "",
        "5", "flow.mat", "", "10 20", "", "n", *quiet, "cost",
        "1", "flow.mat", "", "all", "4", "", *quiet, "all", "", "exit",
    )  # fmt: skip
    assert done.returncode == 0, done.stdout
    assert summary_of("count")["recommended_sensors"] == summary_of("field")["sensors"]
    assert (summary_of("cost")["full_svd"], summary_of("all")["modes"]) == ("skipped", 4)


@pytest.mark.skipif(os.name == "nt", reason="POSIX shells")
@pytest.mark.parametrize(
    "typed",
    ["'/a b/c.mat' ", '"/a b/c.mat"', r"/a\ b/c.mat", "file:///a%20b/c.mat", "& '/a b/c.mat'"],
)
def test_dragged_in_paths(typed):
    assert as_typed_path(typed) == "/a b/c.mat"


@pytest.mark.parametrize("ending", ["done", "error", "end of input"])
def test_entry_functions_return_and_change_nothing_even_in_an_event_loop(
    flow_file, monkeypatch, ending
):
    import matplotlib

    answers = ["flow.mat", "", "5", "", "", "y", "show", "yes", "done", "out", ""]
    if ending == "error":
        answers[6:8] = ["min_spacing", "100"]
    monkeypatch.setattr(
        "sys.stdin", io.StringIO("" if ending == "end of input" else "\n".join(answers) + "\n")
    )
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.setitem(matplotlib.rcParams, "backend", "pdf")
    before = os.getcwd(), dict(dict.items(matplotlib.rcParams))

    async def as_in_jupyter():
        lcsvd_menus.lcsvd()

    asyncio.run(as_in_jupyter())
    assert (os.getcwd(), dict(dict.items(matplotlib.rcParams))) == before
    assert ("out" in files_in()) == (ending == "done")
