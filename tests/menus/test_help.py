"""The command line's help is short, complete and true."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import SAMPLE
from test_host import STAND_IN

from lcsvd_menus.cli import build_parser, main
from modelflows_lcsvd import os_lcsvd
from modelflows_lcsvd.options import COMMANDS, OPTIONS
from modelflows_lcsvd.options.catalog import COMMAND_LINE
from modelflows_lcsvd.options.table import HEADINGS

# These names of options are also plain words, which any help may use.
PLAIN_WORDS = {"data", "results", "readings", "sensors", "modes", "figures", "format"}

each_command = pytest.mark.parametrize("command", COMMAND_LINE.values(), ids=list(COMMAND_LINE))


@pytest.fixture
def page(capsys, monkeypatch):
    """Gives what the arguments print in a terminal of some width."""

    def show(*arguments, columns=80):
        monkeypatch.setenv("COLUMNS", str(columns))
        with pytest.raises(SystemExit) as stop:
            main(arguments)
        assert stop.value.code == 0
        return capsys.readouterr().out

    return show


def listed_flags(text):
    """Gives each flag that has a row, with the heading above it."""
    return {
        flag: block.partition(":")[0]
        for block in text.split("\n\n")
        for flag in re.findall(r"(?:^  |, (?=--no-))(--[a-z-]+)", block, re.MULTILINE)
    }


def accepted_flags(command):
    parser = build_parser()._subparsers._group_actions[0].choices[command.name]
    return set(parser._option_string_actions)


@each_command
def test_help_is_short_and_shows_the_common_options(command, page):
    text = page(command.name, "--help")
    lines = text.splitlines()
    assert len(lines) <= 70 and text == page(command.name, "-h")
    assert lines[0].startswith(f"Usage: modelflows-lcsvd {command.name} ") and not lines[1]
    shown = {name for name, option in OPTIONS.items() if option.flag in listed_flags(text)}
    assert shown == set(command.common) <= set(command.options)
    assert ("--help-all" in text) == (shown != set(command.options))


@each_command
def test_help_all_lists_every_flag_in_its_group(command, page):
    text = page(command.name, "--help-all")
    headings = listed_flags(text)
    assert {*headings, "-h", "--help", "--help-all"} == accepted_flags(command)
    assert max(map(len, text.splitlines())) < 80
    for option in (OPTIONS[name] for name in command.options):
        assert headings[option.flag] == HEADINGS[option.group]
        assert option.is_switch or re.search(rf"^  {option.flag} [A-Z,]+\s", text, re.MULTILINE)


@each_command
def test_help_names_only_what_the_command_has(command, page):
    for flag in ("--help", "--help-all"):
        assert set(re.findall(r"--[a-z-]+", page(command.name, flag))) <= accepted_flags(command)
    has = {*command.inputs, *command.options}
    assert {*command.unset, *command.remarks} <= has
    foreign = {*OPTIONS, *COMMANDS} - has - PLAIN_WORDS - {command.name}
    for name in has - {"results", "sensor_counts"}:  # these name workflows, and "to compare"
        text = f"{command.help_text(name)} {command.default_text(name)}"
        assert not foreign & set(re.findall(r"[\w-]+", text.lower())), name


@each_command
def test_each_default_is_said_once(command, page):
    words = " ".join(page(command.name, "--help-all").split())
    assert len(re.findall(r"Default: \w", words)) == len(command.options)
    assert len(re.findall("default|without it", words.lower())) == len(command.options)


def test_a_command_may_differ_from_the_table(page):
    def words(name):
        return " ".join(page(name, "--help-all").split())

    assert "(past and future). Default: none." in words("os-lcsvd")
    assert "(past and future). Default: as planned." in words("reconstruct")
    assert "Default: as planned, or else estimated from the readings." in words("reconstruct")
    assert "modes are exact" in words("lcsvd") and "modes are exact" not in words("os-lcsvd")


def test_the_overview_says_where_to_start(page):
    text = page("--help")
    assert '"Plan a rig"' in " ".join(text.split()) and "--help-all" in text
    assert all(f"\n  {name} " in text for name in COMMAND_LINE)
    assert max(map(len, text.splitlines())) < 80


def test_host_says_what_its_actions_do(page):
    assert re.search(r"\n  install +Add .*\n  uninstall +Remove ", page("host", "-h"), re.DOTALL)


def test_help_follows_the_width_of_the_terminal(page):
    lines = page("os-lcsvd", "--help-all", columns=60).splitlines()
    assert all(len(line) < 60 for line in lines if "modelflows-lcsvd" not in line)


def test_a_commands_help_does_not_import_numpy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "lcsvd_menus", "os-lcsvd", "--help-all"],
        capture_output=True,
        text=True,
    )
    assert "--sensors N" in done.stdout and "numpy" not in done.stderr


@each_command
def test_the_examples_run(command, page, cli):
    shutil.copy(SAMPLE, "flow.mat")
    shutil.copy(SAMPLE.with_name("cylinder_wake_uvp.mat"), "uvp.mat")
    Path("wake.toml").write_text('workflow = "os-lcsvd"\ndata = "flow.mat"')
    Path("ModelFLOWs-app").mkdir()
    Path("ModelFLOWs-app/ModelFLOWs_app.py").write_bytes(STAND_IN.encode())
    if command.name in ("reconstruct", "run"):
        os_lcsvd("flow.mat", sensors=10, output="plan", figures=False)
        shutil.copy("plan/readings.csv", "rig.csv")

    examples = re.findall(r"^  modelflows-lcsvd (.*)", page(command.name, "-h"), re.MULTILINE)
    assert len(examples) == 2
    for_speed = ["--no-figures"] if "figures" in command.options else []
    if command.name == "compare":  # it repeats every method to time it
        for_speed.append("--snapshot-range=:20")
    for example in examples:
        code, text = cli(*shlex.split(example), *for_speed)
        assert code == 0, text
