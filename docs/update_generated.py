"""Rewrite the table of options from their declarations: python docs/update_generated.py"""

from __future__ import annotations

import statistics
from pathlib import Path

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
    page = DOCS / "options.md"
    text = page.read_text(encoding="utf-8").partition(SECTION)[0]
    page.write_text(text + options_table(), encoding="utf-8")


if __name__ == "__main__":
    main()
