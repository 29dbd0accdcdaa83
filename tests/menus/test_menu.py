"""The real menu, through a pseudo-terminal and through a pipe."""

import asyncio
import io
import os
import subprocess

import numpy as np
import pytest
from support import COMMAND, files_in, summary_of
from terminal import Terminal

import lcsvd_menus
from lcsvd_menus.prompts import as_typed_path
from modelflows_lcsvd import lcsvd, os_lcsvd


def piped(*answers):
    return subprocess.run(COMMAND, input="\n".join(answers) + "\n", capture_output=True, text=True)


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


def test_ctrl_c_at_a_question_leaves_cleanly():
    with Terminal(COMMAND) as terminal:
        terminal.answer("What would you like to do")
        terminal.interrupt("Dataset path")
        assert terminal.exit_code() == 130
    assert files_in() == []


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
    done = piped("1", "zero.npy", "", "", "", "", "", "", "", "2")
    assert "zero everywhere" in done.stdout and done.stdout.count("What would you like") == 2
    assert done.returncode == 2 and "End of input" in done.stderr and "Traceback" not in done.stderr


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
