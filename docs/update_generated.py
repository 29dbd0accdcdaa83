"""Rewrite what the docs take from the code: the table of options and the README's figure.

python docs/update_generated.py
"""

from __future__ import annotations

import statistics
import tempfile
from pathlib import Path

from modelflows_lcsvd import run
from modelflows_lcsvd.options import COMMANDS, OPTIONS, Command
from modelflows_lcsvd.options.table import HEADINGS

DOCS = Path(__file__).parent
SECTION = "## All options\n"
COLUMNS = "| option | default | workflows | meaning |\n|---|---|---|---|\n"


def default_cell(name: str, users: list[Command]) -> str:
    """Give the most usual default, and then that of each workflow that differs."""
    defaults = {command.name: command.default_text(name) or "required" for command in users}
    usual = statistics.mode(defaults.values())
    exceptions = [f"in {user}: {text}" for user, text in defaults.items() if text != usual]
    return "; ".join([usual, *exceptions])


def workflows_cell(users: list[Command]) -> str:
    others = [name for name, command in COMMANDS.items() if command not in users]
    if len(others) < len(users):
        return f"all but {', '.join(others)}" if others else "all"
    return ", ".join(command.name for command in users)


def meaning_cell(name: str, users: list[Command]) -> str:
    remarks = [f"In {user.name}: {user.remarks[name]}" for user in users if name in user.remarks]
    return " ".join([OPTIONS[name].help, *remarks])


def option_row(name: str) -> str:
    users = [command for command in COMMANDS.values() if name in command.inputs + command.options]
    cells = f"`{name}`", default_cell(name, users), workflows_cell(users), meaning_cell(name, users)
    return f"| {' | '.join(cells)} |\n"


def options_table() -> str:
    parts = [SECTION]
    for group, heading in HEADINGS.items():
        parts.append(f"\n### {heading}\n\n{COLUMNS}")
        parts.extend(option_row(name) for name, option in OPTIONS.items() if option.group == group)
    return "".join(parts)


def main() -> None:
    from PIL import Image

    page = DOCS / "options.md"
    text = page.read_text(encoding="utf-8").partition(SECTION)[0]
    page.write_text(text + options_table(), encoding="utf-8")
    with tempfile.TemporaryDirectory() as scratch:
        config = DOCS.parent / "sample_data" / "os_lcsvd.toml"
        folder = run(config, output=scratch, min_spacing=0.6).folder
        with (
            Image.open(folder / "sensors.png") as left,
            Image.open(folder / "svd_modes" / "SVDmodeComp_2_ModeNum_2.png") as right,
        ):
            both = Image.new("RGB", (left.width + right.width, left.height), "white")
            both.paste(left)
            both.paste(right, (left.width, 0))
        both.save(DOCS / "sample.png", optimize=True)


if __name__ == "__main__":
    main()
