"""Configs, flags and typed values."""

import inspect
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import files_in, summary_of

import modelflows_lcsvd
from modelflows_lcsvd import InputError, os_lcsvd, run
from modelflows_lcsvd.options import COMMANDS, OPTIONS

TOML = (
    'workflow = "os-lcsvd"\ndata = "../flow.mat"\nsensors = 12\nmode_fraction = "25 %"\n'
    "figures = false\n"
)
CONFIGS = {
    "a.toml": TOML.encode(),
    "notepad.TOML": TOML.replace("\n", "\r\n").encode("utf-16"),
    "mark.toml": TOML.replace("mode_fraction", "Mode-Fraction").encode("utf-8-sig"),
    "legacy.toml": ("# señal\n" + TOML.replace('"../flow.mat"', r"'..\flow.mat'")).encode("cp1252"),
    "a.yaml": (
        b"workflow: OS-lcSVD\ndata: ../flow.mat\nsensors: 012\nmode_fraction: 0,25\nfigures: no\n"
        b"modes:\n"
    ),
    "a.json": json.dumps(
        {
            "workflow": "os-lcsvd",
            "data": ["../flow.mat"],
            "sensors": 12,
            "mode_fraction": 25,
            "figures": False,
        }
    ).encode(),
}


def config(name, content):
    os.makedirs("configs", exist_ok=True)
    Path("configs", name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return f"configs/{name}"


@pytest.mark.parametrize("name", CONFIGS)
def test_configs_flags_and_python_agree(flow, flow_file, cli, name):
    assert cli("run", config(name, CONFIGS[name]), "--output", "config")[0] == 0
    assert (
        cli(
            "os-lcsvd",
            flow_file,
            "--sensors",
            12,
            "--mode-fraction",
            "25%",
            "--no-figures",
            "--output",
            "flags",
        )[0]
        == 0
    )
    expected = os_lcsvd(flow, sensors=12, mode_fraction=0.25).rrmse_percent
    assert (
        summary_of("config")["rrmse_percent"]
        == summary_of("flags")["rrmse_percent"]
        == pytest.approx(expected)
    )


def test_flags_override_keys_and_a_missed_tolerance_exits_3(flow_file, cli):
    code, text = cli(
        "run", config("a.toml", TOML), "--modes", 5, "--tolerance", "0,01", "--output", "out"
    )
    assert code == 3 and "NOT met" in text
    assert (summary_of("out")["modes"], summary_of("out")["tolerance_percent"]) == (5, 0.01)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.toml", TOML + "tolerence = 1", "Did you mean 'tolerance'"),
        ("a.toml", TOML + "placement = 'random'", "does not apply to os-lcsvd"),
        ("a.toml", TOML + "Sensors = 3", "given twice"),
        ("a.toml", TOML + "seed = true", "seed: True is not a number"),
        ("a.toml", TOML + "tolerance = 1,5", "in quotes"),
        ("a.toml", TOML.replace("os-lcsvd", "oslcsvd"), "Did you mean 'os-lcsvd'"),
        ("a.toml", TOML.replace("../", "C:\\Users\\"), "forward slashes"),
        ("a.toml", TOML.replace("../", "C:\\new\\"), "forward slashes"),
        ("a.toml", "data = 'a'", "needs a workflow"),
        ("a.toml", "workflow = 'lcsvd'", "'data' is missing"),
        ("a.toml", "a = " + "[" * 5000, "nested"),
        ("a.toml", "a" + ".a" * 5000 + " = 1", "nested"),
        ("a.json", "[" * 100_000, "nested"),
        ("a.yaml", "[" * 100_000, "nested"),
        ("a.yaml", "a: &a [1]\nb: [*a, *a]", "aliases"),
        ("a.yaml", "#" * 5_000_000, "too large"),
        ("a.ini", "", "must end in"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_config_is_named(flow_file, name, content, message):
    with pytest.raises(InputError, match=message):
        run(config(name, content))
    assert files_in() == ["configs", "flow.mat"]


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("mode_fraction", "20 %", 0.2),
        ("mode_fraction", "1%", 0.01),
        ("mode_fraction", "1", 1),
        ("tolerance", " 1,5 % ", 1.5),
        ("sensors", "ALL", "all"),
        ("memory_limit", "1,5 GB", 1_500_000_000),
        ("memory_limit", "2GiB", 2**31),
        ("sensor_noise", "0,05", [0.05]),
        ("sensor_noise", "0.05,0.1", [0.05, 0.1]),
        ("sensor_noise", "0,05; 0,1", [0.05, 0.1]),
        (
            "forbidden",
            "x=0,5:2,y=:1; z=3:-3",
            [{"x": (0.5, 2), "y": (-float("inf"), 1)}, {"z": (-3, 3)}],
        ),
    ],
)
def test_typed_values(name, typed, value):
    option = OPTIONS[name]
    assert option.parse(typed) == option.parse(option.as_text(value)) == value


@pytest.mark.parametrize(
    ("name", "typed"),
    [
        ("sensors", "1,000"),
        ("sensors", "2.5"),
        ("sensors", 10**400),
        ("tolerance", "nan"),
        ("mode_fraction", "150"),
        ("memory_limit", "2"),
        ("axes", "yxx"),
        ("scaling", "1,5"),
        ("forbidden", "x>1"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_wrong_values_are_named(name, typed):
    with pytest.raises(InputError, match=f"^{name}: "):
        OPTIONS[name].check(typed)


def test_wrong_flags_and_missing_files_exit_2(flow_file, cli):
    for arguments, message in [
        (["lcsvd", flow_file, "--sensor", 3], "Did you mean '--sensors'"),
        (["lcsdv", flow_file], "Did you mean 'lcsvd'"),
        (["lcsvd", "flwo.mat"], "Did you mean 'flow.mat'"),
        (["run", "none.toml"], "does not exist"),
    ]:
        code, text = cli(*arguments)
        assert code == 2 and message in text


@pytest.mark.parametrize("workflow", COMMANDS.values(), ids=list(COMMANDS))
def test_every_option_is_a_flag_and_a_keyword(workflow, cli, capsys):
    with pytest.raises(SystemExit):
        cli(workflow.name, "--help-all")
    text = capsys.readouterr().out
    assert [name for name in workflow.options if OPTIONS[name].flag not in text] == []
    keywords = inspect.signature(getattr(modelflows_lcsvd, workflow.function_name)).parameters
    assert tuple(keywords) == workflow.inputs + workflow.options


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "lcsvd_menus", "--version"],
        capture_output=True,
        text=True,
    )
    assert modelflows_lcsvd.__version__ in done.stdout and "numpy" not in done.stderr


def test_lists_and_negative_numbers_in_flags(flow, cli):
    np.savez("a.npz", UALL=flow[0], VALL=flow[1])
    assert "--variables UALL,VALL" in cli("info", "a.npz")[1]
    for flags in (["--variables", "UALL VALL"], ["--variables", "UALL", "--variables", "VALL"]):
        assert "2: UALL, VALL" in cli("info", "a.npz", *flags, "--missing-value", "-9,99e2")[1]
    assert "no variable 'UALL W'" in cli("info", "a.npz", "--variables", "UALL W")[1]
    assert "with commas" in cli("info", "a.npz", "--variables", "UALL", "VALL")[1]


def test_points_listed_in_yaml(flow_file):
    text = "workflow: lcsvd\ndata: ../flow.mat\npositions: [3, 50]\nfigures: off"
    assert list(run(config("a.yaml", text)).sensors) == [3, 50]
