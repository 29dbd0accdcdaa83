"""The terminal shows messages, summaries and progress."""

from __future__ import annotations

import re
import shutil
import sys
import textwrap
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from modelflows_lcsvd import InputError, progress

_LABEL_WIDTH = 21
_SECONDS_BETWEEN_LOG_LINES = 5


def say(text: str = "", stream: TextIO | None = None) -> None:
    """Print text that may hold a user's names: no control codes, and nothing unprintable."""
    stream = stream or sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    text = re.sub(r"[\x00-\x08\x0b-\x1f\x7f]", "?", text)
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def explain(error: BaseException) -> str:
    if isinstance(error, (InputError, UnicodeDecodeError)):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Set memory_limit, or ask for fewer sensors or modes."
    if isinstance(error, OSError):
        return f"{error}. Check that the file is there and can be used."
    return f"Unexpected {type(error).__name__}: {error}"


def wrapped(text: str, start: str = "", indent: int = 0) -> str:
    """Fill the terminal's width. Lines after the first are indented, and the first has room."""
    width = max(shutil.get_terminal_size().columns - 1, 60)
    lines = textwrap.wrap(text, width - indent, break_long_words=False, break_on_hyphens=False)
    return start + f"\n{' ' * indent}".join(lines)


def say_paragraph(text: str, start: str = "") -> None:
    """Print prose. In a log it stays on one line."""
    say(wrapped(text, start, len(start)) if sys.stdout.isatty() else start + text)


def say_error(error: BaseException) -> None:
    say_paragraph(explain(error), "  Error: ")


def near_path(path: Path) -> str:
    """Write a path within the working directory from there, and any other in full."""
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def show_lines(lines: Iterable[tuple[str, str]], label_width: int = _LABEL_WIDTH) -> None:
    for label, text in lines:
        start = f"{label}: ".ljust(label_width)
        if label == "Folder":  # a path must stay whole to be copied
            say(start + text)
        else:
            say_paragraph(text, start)


def show_table(rows: Sequence[Sequence[str]]) -> None:
    """Print columns: the first to the left, as it holds names, and the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    for name, *cells in rows:
        say("  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip())


def show_result(result: Any) -> None:
    from modelflows_lcsvd.workflows.catalog import story_of

    story = story_of(result.summary)
    show_lines([("Found", story.finding)])
    show_table(story.table)
    warnings = [("Warning", warning) for warning in result.warnings]
    show_lines([*story.headline, *warnings, ("Next", story.advice), ("Folder", str(result.folder))])


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show a bar on a terminal, or occasional lines in a log. Both go to standard error."""
    if not sys.stderr.isatty():
        with progress.listening(_Log()):
            yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, redirect_stdout=False, redirect_stderr=False
    ) as bar:
        task = bar.add_task("Working", total=None)

        def listen(label: str, done: int, total: int) -> None:
            if total:
                bar.update(task, description=label, completed=done, total=total + 1e-9)
            else:
                console.print(label, markup=False, highlight=False)

        with progress.listening(listen):
            yield


class _Log:
    def __init__(self) -> None:
        self._seen: set[str] = set()
        self._latest = time.monotonic()

    def __call__(self, label: str, done: int, total: int) -> None:
        if label not in self._seen:
            say(f"{label}..." if total else label, sys.stderr)
        elif total and time.monotonic() - self._latest > _SECONDS_BETWEEN_LOG_LINES:
            say(f"{label}: {done / total:.0%}", sys.stderr)
        else:
            return
        self._seen.add(label)
        self._latest = time.monotonic()
