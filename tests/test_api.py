"""The public functions, as static tools and editors see them."""

import doctest
import inspect
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import ROOT

import modelflows_lcsvd
from modelflows_lcsvd.options import COMMANDS, OPTIONS
from modelflows_lcsvd.options.catalog import INFO, SAVING
from modelflows_lcsvd.workflows.steps.result import SavingOptions


@pytest.mark.parametrize("workflow", [*COMMANDS.values(), INFO], ids=lambda command: command.name)
def test_signatures_follow_the_declarations(workflow):
    function = getattr(modelflows_lcsvd, "load" if workflow is INFO else workflow.function_name)
    parameters = inspect.signature(function).parameters
    assert tuple(parameters) == workflow.inputs + workflow.options
    for name in workflow.options:
        is_inherited = (workflow.name, name) in {
            ("reconstruct", "history"),
            ("reconstruct", "nonlinear"),
        }  # from the plan
        assert parameters[name].default == (None if is_inherited else OPTIONS[name].default)
        assert OPTIONS[name].help in function.__doc__


def test_run_and_save_take_their_options():
    assert list(inspect.signature(modelflows_lcsvd.run).parameters) == ["config", *OPTIONS]
    assert tuple(SavingOptions.__annotations__) == SAVING


def test_results_have_public_types(flow_file):
    data = modelflows_lcsvd.load(flow_file)
    result = modelflows_lcsvd.lcsvd(data, output="out", figures=False)
    assert isinstance(data, modelflows_lcsvd.Snapshots)
    assert isinstance(result, modelflows_lcsvd.Result)
    assert "flow.mat" in Path("out/config.toml").read_text(encoding="utf-8")


def test_mypy_sees_keywords_and_results():
    pytest.importorskip("mypy")
    script = (
        "from modelflows_lcsvd import Result, os_lcsvd\n"
        "good: Result = os_lcsvd('a.mat', sensors=3, tolerance='2%')\n"
        "os_lcsvd('a.mat', sensros=3)\n"
        "good.save('out', figures='never')\n"
    )
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "-c", script]
    lines = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout.splitlines()
    assert [line.split(":")[1] for line in lines if ": error:" in line] == ["3", "4"], lines


@pytest.mark.parametrize(
    "name",
    [
        name
        for name in modelflows_lcsvd.__all__
        if ">>>" in (getattr(modelflows_lcsvd, name).__doc__ or "")
    ],
)
def test_the_examples_in_the_help_run(name):
    names = {
        "np": np,
        **{each: getattr(modelflows_lcsvd, each) for each in modelflows_lcsvd.__all__},
    }
    examples = doctest.DocTestParser().get_doctest(
        getattr(modelflows_lcsvd, name).__doc__, names, name, "", 0
    )
    assert doctest.DocTestRunner().run(examples).failed == 0
