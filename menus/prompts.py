"""Ask questions with questionary on a real terminal, and with plain prompts anywhere else."""

from __future__ import annotations

import asyncio
import os
import re
import shlex
import sys
from collections.abc import Mapping
from typing import Any, Callable, TypeVar
from urllib.parse import urlparse
from urllib.request import url2pathname

from modelflows_lcsvd import InputError
from modelflows_lcsvd.options import values

from .display import say

Answer = TypeVar("Answer")


def _has_full_terminal() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return sys.stdin.isatty() and sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
    return False  # Jupyter's loop is running, and questionary would start another


def as_typed_path(text: str) -> str:
    """Return the plain form of a path that a terminal has pasted.

    It may be quoted, escaped, a file URL, or follow PowerShell's &.
    """
    text = text.strip()
    if os.path.exists(os.path.expanduser(text)):
        return text
    quoted = re.fullmatch(r"(?:& )?([\"'\u201c\u2018])(.*)[\"'\u201d\u2019]", text)
    if quoted:
        return quoted[2].replace("'\\''", "'").replace("''", "'")
    if text.startswith("file://"):
        return url2pathname(urlparse(text).path)
    if os.name != "nt" and "\\" in text:
        try:
            (text,) = shlex.split(text)
        except ValueError:
            return text
    return text


def _completion() -> dict[str, Any]:
    """Return the keywords that make Tab complete a path in a text question.

    questionary's path question would swallow the Enter after a typed path.
    """
    from prompt_toolkit.completion import PathCompleter

    return {"completer": PathCompleter(expanduser=True), "complete_while_typing": False}


class Prompts:
    """Ctrl-C raises ``KeyboardInterrupt``, and the end of input ``EOFError``."""

    def __init__(self) -> None:
        self._uses_questionary = _has_full_terminal()

    def _ask_questionary(self, kind: str, *arguments: Any, **keywords: Any) -> Any:
        """Return the answer, or None after falling back to plain prompts for good."""
        if self._uses_questionary:
            try:
                import questionary

                return getattr(questionary, kind)(*arguments, **keywords).unsafe_ask()
            except EOFError:
                raise
            except Exception:  # Git Bash and IDE consoles only pass for terminals
                self._uses_questionary = False
        return None

    def ask(
        self,
        question: str,
        parse: Callable[[str], Answer],
        default: str | None = None,
        *,
        is_path: bool = False,
    ) -> Answer:
        """Ask until ``parse`` accepts. An empty answer gives it the empty string."""
        message = f"{question}:" if default is None else f"{question} [{default}]:"
        while True:
            text = self._ask_questionary(
                "text", message, **(_completion() if is_path and self._uses_questionary else {})
            )
            try:
                text = (input(f"{message} ") if text is None else text).strip().lstrip("\ufeff")
                return parse(as_typed_path(text) if is_path and text else text)
            except (InputError, UnicodeDecodeError) as error:
                say(f"\tError: {error}")

    def confirm(self, question: str, default: bool) -> bool:
        return self.ask(
            f"{question} (y/n)",
            lambda text: values.switch(text) if text else default,
            "y" if default else "n",
        )

    def choose(self, question: str, choices: Mapping[str, str], default: str | None = None) -> str:
        """Show the values of ``choices``, and return the key of the one that is chosen."""
        keys = list(choices)
        default = default or keys[0]
        shown = [{"name": label, "value": key} for key, label in choices.items()]
        answer = self._ask_questionary(
            "select",
            question,
            shown,
            default=shown[keys.index(default)],
            use_shortcuts=len(keys) <= 9,
        )
        if answer is not None:
            return answer
        for number, label in enumerate(choices.values(), 1):
            say(f"{number}) {label}")

        def parse(text: str) -> str:
            spelled = {
                **{key.lower(): key for key in keys},
                **{str(n): key for n, key in enumerate(keys, 1)},
                "": default,
            }
            if text.lower() not in spelled:
                raise InputError(f"Type a number from 1 to {len(keys)}.")
            return spelled[text.lower()]

        return self.ask(question, parse, str(keys.index(default) + 1))
