"""The way into ModelFLOWs-app: on a stand-in script, and on a real checkout if one is named."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import files_in, summary_of
from terminal import Terminal


def menu(operation, title, entries):
    listing = "".join(f"{number}) {name}\n" for number, name in enumerate(entries, 1))
    branches = "".join(
        f"            {'el' * (number > 1)}if int(option) == {number}:\n"
        f"                print('ran {name}')\n                break\n"
        for number, name in enumerate(entries, 1)
    )
    return (
        f"    if int(module) == 1 and int(operation) == {operation}:\n        print('''\n"
        f"---{title}---\n{listing}0) Exit \n''')\n"
        f"        while True:\n            option = input('Which? ')\n{branches}"
        "            elif int(option) == 0:\n                break\n"
    )


STAND_IN = (
    "# Año 2023\nwhile True:\n    module, operation = input('Module? '), input('Operation? ')\n"
    + menu(1, "PATTERN DETECTION", ["SVD", "HOSVD", "HODMD"])
    + menu(2, "DATA RECONSTRUCTION", ["Repair", "Enhance"])
    + "    if input('Another operation? ') != 'y':\n        break"
)


@pytest.fixture(params=["\r\n", "\n"], ids=["crlf", "lf"])
def script(request):
    os.makedirs("repository/v0.2_app")
    path = Path("repository/v0.2_app/ModelFLOWs_app.py")
    path.write_bytes(STAND_IN.replace("\n", request.param).encode())
    return path


def drive(script, *answers, python=(sys.executable,), **environment):
    done = subprocess.run(
        [*python, script],
        input="\n".join(answers) + "\n",
        capture_output=True,
        text=True,
        env={**os.environ, **environment},
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("level", [0, 1, 2])
def test_install_twice_then_uninstall(script, cli, level):
    place, original = [script, *script.parents][level], script.read_bytes()
    code, text = cli("host", "install", place, "--dry-run")
    assert code == 0 and "+4) lcSVD\n+5) OS-lcSVD" in text and script.read_bytes() == original
    cli("host", "install", place)
    installed = script.read_bytes()
    assert installed.count(b"\r\n") == (installed.count(b"\n") if b"\r" in original else 0)
    assert (
        "already installed" in cli("host", "install", place)[1] and script.read_bytes() == installed
    )
    cli("host", "uninstall", place)
    assert script.read_bytes() == original and files_in(script.parent) == [script.name]


def test_the_users_edits_survive(script, cli):
    def edit(content):
        return content.replace(b"ran SVD", b"my SVD") + b"\nprint('mine')"

    original = script.read_bytes()
    cli("host", "install", script)
    script.write_bytes(edit(script.read_bytes()))
    cli("host", "uninstall", script)
    assert script.read_bytes() == edit(original)


def test_the_entries_run_and_return(script, cli, flow_file):
    cli("host", "install", script)
    output = drive(
        script, "1", "1", "5", "flow.mat", "", "5", "", "", "", "plan", "", "y",
        "1", "2", "3", "plan", "plan/readings.csv", "", "", "field", "", "y", "1", "1", "1", "n",
    )  # fmt: skip
    assert "ran SVD" in output
    assert (summary_of("plan")["workflow"], summary_of("field")["workflow"]) == (
        "os-lcsvd",
        "reconstruct",
    )


def test_the_host_starts_without_our_package(script, cli):
    cli("host", "install", script)
    output = drive(
        script, "1", "1", "4", "y", "1", "1", "2", "n", python=(sys.executable, "-I", "-S")
    )
    assert "pip install" in output and "ran HOSVD" in output


def test_an_unknown_script_is_left_alone(script, cli):
    script.write_bytes(changed := script.read_bytes().replace(b"DATA RECON", b"OTHER"))
    code, text = cli("host", "install", script)
    assert code == 2 and "lcsvd_menus.os_lcsvd()" in text and script.read_bytes() == changed


@pytest.fixture(params=["v0.1_ModelFLOWs_app", "v0.2_ModelFLOWs_app"])
def real_host(request, cli, real_data):
    """A patched copy of the host, the Python that has its packages, and the cylinder's file."""
    if "MODELFLOWS_APP" not in os.environ:
        pytest.skip("MODELFLOWS_APP names no checkout of the host")
    shutil.copytree(Path(os.environ["MODELFLOWS_APP"], request.param), "app")
    script, original = Path("app/ModelFLOWs_app.py"), Path("app/ModelFLOWs_app.py").read_bytes()
    assert cli("host", "install", "app")[0] == 0
    yield (
        script,
        os.environ.get("MODELFLOWS_PYTHON", sys.executable),
        str(next((real_data / "cylinder").iterdir())),
    )
    cli("host", "uninstall", "app")
    assert script.read_bytes() == original


def test_the_real_host_through_a_pipe(real_host):
    script, python, cylinder = real_host
    ours = [
        answer
        for entry in "45"
        for answer in ("1", "1", entry, cylinder, "", "", "", "", "", f"out{entry}", "", "y")
    ]
    theirs = ["1", "1", "1", "mat", "out5/Reconstruction.mat", "7", "svd", "", "", "", "n", "n"]
    output = drive(script, *ours, *theirs, python=(python,), MPLBACKEND="Agg")
    assert "Reconstructed tensor: (2, 7, 15, 151)" in output and "calculations: 0.0%" in output
    assert summary_of("out5")["rrmse_percent"] < summary_of("out4")["rrmse_percent"] < 1.3


def test_the_real_host_runs_every_other_workflow(real_host):
    script, python, cylinder = real_host
    runs = {  # the way to the entry, and the answers between the data and the output
        "count": (["1", "1", "6"], ["", "5", "10", "", "", ""], [""]),
        "compare": (["1", "1", "7"], ["5", "", "", ""], []),
        "rig": (["1", "1", "8"], ["", "", "", "", "", "3", "", "", ""], [""]),
        "pod": (["1", "1", "10"], ["", "", ""], [""]),
        "repair": (["1", "2", "4"], ["", ""], [""]),
        "archive": (["1", "2", "5"], ["", ""], []),
    }
    for name, (way, before, after) in runs.items():
        answers = [*way, cylinder, "", *before, name, *after, "n"]
        output = drive(script, *answers, python=(python,), MPLBACKEND="Agg")
        assert Path(name, "summary.json").exists(), output
    answers = ["1", "2", "3", "count", "count/readings.csv", "", "", "field", "", "n"]
    drive(script, *answers, python=(python,), MPLBACKEND="Agg")
    assert summary_of("field")["sensors"] == summary_of("count")["recommended_sensors"]


def test_the_real_host_forecasts_with_lchodmd(real_host):
    script, python, cylinder = real_host
    answers = ["1", "1", "9", cylinder, "", "", "20", "", "dmd", "", "n"]
    assert "9) lcHODMD" in drive(script, *answers, python=(python,), MPLBACKEND="Agg")
    summary = summary_of("dmd")
    assert summary["forecast"] == 20 and 0.2078 < 6.28319 * summary["frequencies"][1] < 0.2079


def test_the_real_host_in_a_terminal(real_host):
    script, python, cylinder = real_host
    with Terminal([python, script], MPLBACKEND="Agg") as terminal:

        def enter(entry):
            for question, answer in [
                ("a MODULE", "1"),
                ("an OPERATION", "1"),
                ("an ALGORITHM", entry),
            ]:
                terminal.answer(question, answer)

        enter("4")
        terminal.interrupt("Dataset path")
        for entry in "45":
            terminal.answer("another operation", "y")
            enter(entry)
            terminal.answer("Dataset path", cylinder)
            for question in (
                "Is this right",
                "Number of sensors",
                "Modes as a",
                "Tolerance",
                "More options",
            ):
                terminal.answer(question)
            terminal.answer("Folder name", f"out{entry}")
            terminal.answer("File format")
        terminal.answer("another operation", "y")
        enter("1")
        for question, answer in [
            ("input file format", "mat"),
            ("name of input", "out5/Reconstruction.mat"),
            ("SVD modes", "7"),
            ("folder name", "svd"),
            ("format of saved", ""),
        ]:
            terminal.answer(question, answer)
        terminal.expect("calculations: 0.0%")
        for question in ("mode number", "component to plot", "another mode"):
            terminal.answer(question)
        terminal.answer("another operation", "n")
        assert terminal.exit_code() == 0
