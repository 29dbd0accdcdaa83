"""Ask questions with questionary on a real terminal, and with plain prompts anywhere else."""

from __future__ import annotations

import asyncio
import os
import re
import shlex
import sys
from collections.abc import Collection, Mapping
from typing import Any, Callable, TypeVar
from urllib.parse import urlparse
from urllib.request import url2pathname

from modelflows_lcsvd import InputError
from modelflows_lcsvd.options import values

from .display import say, say_error, wrapped

Answer = TypeVar("Answer")

BACK_WORDS = ("<", "back")


class GoBack(Exception):
    """The user wants the question before this one."""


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


def _follow_typed_numbers(application: Any, count: int) -> None:
    """Move a list's cursor to the number that is typed. questionary's shortcuts end at 9."""
    cursor = next(c for c in application.layout.find_all_controls() if hasattr(c, "pointed_at"))
    typed = 0

    def on_digit(event: Any) -> None:
        nonlocal typed
        digit = int(event.data)
        goes_on = typed == cursor.pointed_at + 1 and 10 * typed + digit <= count
        typed = 10 * typed + digit if goes_on else digit
        if 1 <= typed <= count:
            cursor.pointed_at = typed - 1

    for key in "0123456789":
        application.key_bindings.add(key, eager=True)(on_digit)


class Prompts:
    """Ctrl-C raises ``KeyboardInterrupt``, the end of input ``EOFError``, and < ``GoBack``."""

    def __init__(self) -> None:
        self._uses_questionary = _has_full_terminal()
        self.answer_count = 0

    def _ask_questionary(self, build: Callable[[Any], Any]) -> Any:
        """Return the answer, or None after falling back to plain prompts for good."""
        if self._uses_questionary:
            try:
                import questionary

                return build(questionary).unsafe_ask()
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
                lambda questionary: questionary.text(message, **(_completion() if is_path else {}))
            )
            try:
                text = (input(f"{message} ") if text is None else text).strip().lstrip("\ufeff")
                if text.lower() in BACK_WORDS:
                    raise GoBack
                answer = parse(as_typed_path(text) if is_path and text else text)
            except (InputError, UnicodeDecodeError) as error:
                say_error(error)
            else:
                self.answer_count += 1
                return answer

    def confirm(self, question: str, default: bool) -> bool:
        def parse(text: str) -> bool:
            try:
                return values.switch(text or default)
            except InputError:
                raise InputError("Type y or n, or < to go back.") from None

        return self.ask(f"{question} (y/n)", parse, "y" if default else "n")

    def choose(
        self,
        question: str,
        choices: Mapping[str, str],
        default: str | None = None,
        *,
        helps: Mapping[str, str] | None = None,
        also: Collection[str] = (),
    ) -> str:
        """Show the values of ``choices``, and return the key of the one that is chosen.

        A list with a cursor shows the ``helps`` of the choice under it. A plain prompt also takes
        a key, or one of the unlisted keys ``also``.
        """
        keys = list(choices)
        default = default if default in keys else keys[0]
        if (answer := self._select(question, choices, default, helps or {})) is not None:
            if answer == BACK_WORDS[0]:
                raise GoBack
            self.answer_count += 1
            return answer
        for number, label in enumerate(choices.values(), 1):
            say(f"{number}) {label}")

        def parse(text: str) -> str:
            spelled = {
                **{key.lower(): key for key in (*also, *keys)},
                **{str(n): key for n, key in enumerate(keys, 1)},
                "": default,
            }
            if text.lower() not in spelled:
                raise InputError(f"Type a number from 1 to {len(keys)}.")
            return spelled[text.lower()]

        return self.ask(question, parse, str(keys.index(default) + 1))

    def _select(
        self, question: str, choices: Mapping[str, str], default: str, helps: Mapping[str, str]
    ) -> str | None:
        def build(questionary: Any) -> Any:
            shown = {
                key: questionary.Choice(
                    f"{number}) {label}",
                    key,
                    description=wrapped(helps[key], "", 16) if key in helps else None,
                )
                for number, (key, label) in enumerate(choices.items(), 1)
            }
            selection = questionary.select(
                question,
                list(shown.values()),
                default=shown[default],
                use_jk_keys=False,
            )
            selection.application.key_bindings.add(BACK_WORDS[0], eager=True)(
                lambda event: event.app.exit(result=BACK_WORDS[0])
            )
            _follow_typed_numbers(selection.application, len(shown))
            return selection

        return self._ask_questionary(build)
