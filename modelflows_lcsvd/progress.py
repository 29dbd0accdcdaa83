"""The library announces the progress of long work, and a menu may listen and draw it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Callable, NoReturn, TypeVar

Item = TypeVar("Item")
Listener = Callable[[str, int, int], None]  # label, steps done, steps in all (0: a notice)

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


class Interrupted(KeyboardInterrupt):
    """A signal came.

    If a plain ``KeyboardInterrupt`` leaves an ``exec``, as in a library's import, CPython kills
    itself with SIGINT at exit, even though the exception was caught. A subclass is spared that.
    """


def interrupt(*_: object) -> NoReturn:
    """Handle a signal. C code may swallow the exception, so each later step raises it again."""
    if _listener.get() is not None:
        _listener.set(interrupt)
    raise Interrupted


def announce(label: str, done: int = 0, total: int = 0) -> None:
    listener = _listener.get()
    if listener is not None:
        listener(label, done, total)


def track(items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
    """Pass ``items`` through, announcing each one that is done."""
    announce(label, 0, total)
    for done, item in enumerate(items, 1):
        yield item
        announce(label, done, total)
