"""Lay out the command line's help. argparse's layout would differ between Python versions."""

from __future__ import annotations

import shutil
import textwrap
from collections.abc import Iterable

from modelflows_lcsvd.options import OPTIONS, Command
from modelflows_lcsvd.options.catalog import COMMAND_LINE, HOST, RUN, SAMPLE
from modelflows_lcsvd.options.table import HEADINGS

PROGRAM = "modelflows-lcsvd"

HelpRow = tuple[str, str]  # what is typed, and what it means

_OPTION_COLUMN, _COMMAND_COLUMN = 25, 16
_NARROWEST, _WIDEST = 50, 100

# Only the command line takes these arguments, so the table of options lacks them.
_USAGES = {RUN: "CONFIG", SAMPLE: "[FOLDER]", HOST: "install|uninstall DIR"}
_ARGUMENTS = {
    RUN: {
        "CONFIG": "A TOML, YAML or JSON file with the key workflow, and that workflow's options. "
        "Its paths are relative to the file.",
    },
    SAMPLE: {
        "FOLDER": "The folder to write, which is sample_data unless you name another. It takes "
        "12 MB. No file is ever overwritten.",
    },
    HOST: {
        "install": "Add our workflows to the app's Modal Decomposition menus. It only adds lines "
        "to ModelFLOWs_app.py, and doing it again changes nothing.",
        "uninstall": "Remove those lines, and keep any edits of yours.",
        "DIR": "The app's folder, its script, or the repository's root.",
        "--dry-run": "Show the change, and write nothing.",
    },
}
_EXIT_CODES = {
    "0": "done",
    "2": "bad input, or the results could not be written",
    "3": "tolerance missed; the best result is saved",
    "130": "interrupted",
}


def overview() -> str:
    """Return the page for the program as a whole."""
    commands = [(name, command.summary) for name, command in COMMAND_LINE.items()]
    start = (
        f'New here? Type {PROGRAM} alone to open the menu, and choose "Plan a rig" to learn how '
        "many sensors you need and where they go. For scripts, start with info, which shows how "
        "your data will be read. The command sample writes a small flow to try."
    )
    more = [
        ("COMMAND --help", "two examples, and the common options"),
        ("COMMAND --help-all", "every option"),
        ("--version", "the version"),
    ]
    return "\n\n".join(
        [
            f"Usage: {PROGRAM} [COMMAND] [options]",
            _wrapped(
                "Low-cost singular value decomposition (SVD) and optimal sensor placement. It "
                "finds a flow's modes by proper orthogonal decomposition (POD), and rebuilds the "
                "field from a few sensors. Errors are given as the relative root mean square "
                "error (RRMSE), in percent."
            ),
            _wrapped(start),
            _section("Commands", commands, _COMMAND_COLUMN),
            _section("More help", more),
            _section("Exit codes", _EXIT_CODES.items(), _COMMAND_COLUMN),
        ]
    )


def command_page(command: Command, *, everything: bool) -> str:
    """Return a command's usage, its examples, and its common options or all of them."""
    typed = f"{PROGRAM} {command.name}"
    inputs = _USAGES.get(command) or " ".join(command.inputs).upper()
    # An example is never wrapped, so that it can be copied.
    examples = [
        f"  # {each.purpose}\n  {typed} {each.arguments}".rstrip() for each in command.examples
    ]
    blocks = [
        f"Usage: {typed} {inputs}" + ("" if command is SAMPLE else " [options]"),
        _wrapped(f"{command.title}: {command.summary}."),
        "\n".join(["Examples:", *examples]),
    ]
    options = command.options if everything else command.common
    for group, heading in HEADINGS.items():
        rows = list(_ARGUMENTS.get(command, {}).items()) if group == "input" else []
        rows += [
            _option_row(command, name)
            for name, option in OPTIONS.items()
            if option.group == group and name in command.inputs + options
        ]
        if rows:
            blocks.append(_section(heading, rows))
    if len(options) < len(command.options):
        blocks.append(f"For all {len(command.options)} options: {typed} --help-all")
    return "\n\n".join(blocks)


def _option_row(command: Command, name: str) -> HelpRow:
    option, meaning = OPTIONS[name], command.help_text(name)
    if name in command.inputs:
        return name.upper(), meaning
    negation = option.flag.replace("--", "--no-")
    label = f"{option.flag}, {negation}" if option.is_switch else f"{option.flag} {option.metavar}"
    return label, f"{meaning} Default: {command.default_text(name)}."


def _section(heading: str, rows: Iterable[HelpRow], column: int = _OPTION_COLUMN) -> str:
    lines, margin = [f"{heading}:"], " " * column
    for label, meaning in rows:
        start = f"  {label}  ".ljust(column)
        if len(start) > column:
            lines.append(start.rstrip())
            start = margin
        lines.append(_wrapped(meaning, start, margin))
    return "\n".join(lines)


def _wrapped(text: str, start: str = "", margin: str = "") -> str:
    return textwrap.fill(
        text,
        min(max(shutil.get_terminal_size().columns - 1, _NARROWEST), _WIDEST),
        initial_indent=start,
        subsequent_indent=margin,
        break_long_words=False,
        break_on_hyphens=False,
    )
