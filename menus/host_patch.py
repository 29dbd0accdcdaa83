"""Add our lines to the text of ModelFLOWs_app.py, or remove them. No file is touched here.

We only add whole lines, each ending in a mark. Removing the marked lines therefore gives back
the original, with whatever else the user has changed.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator

from modelflows_lcsvd.options import Command

from .entries import ENTRIES

MARK = "  # modelflows-lcsvd"

_LAUNCHER = """\
def _modelflows_lcsvd(name):
    try:
        import lcsvd_menus
        getattr(lcsvd_menus, name)()
    except KeyboardInterrupt:
        print('\\nInterrupted.')
    except Exception as error:
        import sys
        print(f'\\nmodelflows-lcsvd is not installed in this Python, or is broken: {error}')
        print(f'To install it, run: {sys.executable} -m pip install SOURCE')
        print('SOURCE is its folder, its wheel file, or git+ and the URL of its repository.')"""


class Unrecognised(Exception):
    """The script is not one that we know how to extend."""


def _menus() -> dict[str, list[Command]]:
    menus: dict[str, list[Command]] = {}
    for workflow in ENTRIES.values():
        menus.setdefault(workflow.host_menu, []).append(workflow)
    return menus


def _lines(text: str) -> list[str]:
    return re.findall(r"[^\n]*\n|[^\n]+", text)


def unpatched(text: str) -> str:
    """Return the script without our lines.

    A menu's entries cannot carry the mark, as they are printed, so they are matched by their title
    and the number of the marked branch. The host's own entry may have the same title.
    """
    titles = {workflow.function_name: workflow.title for workflow in ENTRIES.values()}
    branches = re.findall(rf"== (\d+):{re.escape(MARK)}\s+_modelflows_lcsvd\('(\w+)'\)", text)
    entries = [
        re.escape(f"{number}) {titles[name]}") for number, name in branches if name in titles
    ]
    added_line = rf"({'|'.join(['.*' + re.escape(MARK), *entries])})\s*"
    return "".join(line for line in _lines(text) if not re.fullmatch(added_line, line))


def patched(text: str) -> str:
    lines = _lines(unpatched(text))
    additions: dict[int, list[str]] = {}
    try:
        ast.parse("".join(lines).lstrip("\xef\xbb\xbf").encode("latin-1"))
    except (SyntaxError, ValueError) as error:
        raise Unrecognised(f"it is not valid Python ({error})") from None
    main_loop = _find(lines, r"while True:\s*", 0, "its main loop")
    additions[main_loop] = [line + MARK for line in _LAUNCHER.split("\n")]
    for title, workflows in _menus().items():
        additions.update(_menu_additions(lines, main_loop, title, workflows))
    ending = "\r\n" if lines[main_loop].endswith("\r\n") else "\n"
    return "".join(
        "".join(added + ending for added in additions.get(number, ())) + line
        for number, line in enumerate(lines)
    )


def _find(lines: list[str], pattern: str, start: int, what: str, within: int | None = None) -> int:
    for number in range(start, len(lines) if within is None else min(start + within, len(lines))):
        if re.fullmatch(pattern, lines[number]):
            return number
    raise Unrecognised(f"{what} was not found")


def _menu_additions(
    lines: list[str], start: int, title: str, workflows: list[Command]
) -> Iterator[tuple[int, list[str]]]:
    what = f"the menu {title}"
    heading = _find(lines, rf"-+{title}-+\s*", start, what)
    if not any(
        re.search(r"int\(module\) == 1\b", line) for line in lines[max(heading - 3, 0) : heading]
    ):
        raise Unrecognised(f"{what} was not found under Modal Decomposition")
    last_entry = _find(lines, r"0\) Exit\s*", heading, f"the exit of {what}", 30)
    question = _find(
        lines, r"\s+option = input\(.*\)\s*", last_entry, f"the question of {what}", 10
    )
    last_branch = _find(
        lines, r"\s+elif int\(option\) == 0:\s*", question, f"the choices of {what}", 60
    )
    taken = re.findall(
        r"^(\d+)\)|int\(option\) == (\d+)", "".join(lines[heading:last_branch]), re.MULTILINE
    )
    first = max(int(entry or branch) for entry, branch in [("0", ""), *taken]) + 1

    indent = lines[last_branch].partition("elif")[0]
    inner = re.split(r"\S", lines[last_branch + 1])[0]
    yield (
        last_entry,
        [f"{number}) {workflow.title}" for number, workflow in enumerate(workflows, first)],
    )
    yield (
        last_branch,
        [
            line + MARK
            for number, workflow in enumerate(workflows, first)
            for line in (
                f"{indent}elif int(option) == {number}:",
                f"{inner}_modelflows_lcsvd('{workflow.function_name}')",
                f"{inner}break",
            )
        ],
    )


def by_hand() -> str:
    """Tell the user what to add to a script that we do not recognise."""
    branches = [
        f"    elif int(option) == {number}:  # {workflow.title}\n"
        f"        import lcsvd_menus; lcsvd_menus.{workflow.function_name}()\n        break"
        for number, workflow in enumerate(ENTRIES.values(), 4)
    ]
    return (
        "To add the entries by hand, put these among a menu's choices, with free numbers:\n\n"
        + "\n".join(branches)
    )
