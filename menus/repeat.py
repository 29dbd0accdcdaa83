"""Write the command line that repeats a dialogue's run."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import sys
from pathlib import Path
from typing import Any

from modelflows_lcsvd.options import OPTIONS, Command, Settings, values

from .display import near_path

_PROGRAM = "modelflows-lcsvd"
# cmd and PowerShell read these differently even within quotes, and we cannot tell which runs.
_UNSAFE_ON_WINDOWS = re.compile(r'["%$`!\u201c\u201d\u201e]|\\$')


def repeating_command(command: Command, given: Settings, folder: Path) -> str:
    """Return the command. It names no output, so that running it overwrites nothing."""
    words = [command.name, *(_as_word(name, given[name]) for name in command.inputs)]
    for name in command.options:
        if name in given and name != "output":
            words += _flag(name, given[name])
    if os.name == "nt" and any(map(_UNSAFE_ON_WINDOWS.search, words)):
        words = ["run", near_path(folder / "config.toml")]
    program = [_PROGRAM] if shutil.which(_PROGRAM) else [sys.executable, "-m", "lcsvd_menus"]
    return " ".join(map(_quoted, [*program, *words]))


def _as_word(name: str, value: Any) -> str:
    if isinstance(value, Path):
        text = near_path(value)
        return os.path.join(os.curdir, text) if text.startswith(("-", "~")) else text
    option = OPTIONS[name]
    return repr(value) if option.parse is values.fraction else option.as_text(value)


def _flag(name: str, value: Any) -> list[str]:
    flag = OPTIONS[name].flag
    if OPTIONS[name].is_switch:
        return [flag if value else flag.replace("--", "--no-", 1)]
    word = _as_word(name, value)
    if OPTIONS[name].parse is values.names:
        word = ",".join(value)
    return [f"{flag}={word}"] if word.startswith("-") else [flag, word]


def _quoted(word: str) -> str:
    if os.name != "nt":
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w.:/\\-]+", word) else f'"{word}"'
