"""Ctrl-C and a batch system's SIGTERM both end a run cleanly, and with no traceback."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from modelflows_lcsvd import progress

terminated = threading.Event()  # unlike Ctrl-C at a question, this must end the program


def _on_signal(number: int, *_: object) -> NoReturn:
    if number == signal.SIGTERM:
        terminated.set()
    progress.interrupt()


@contextmanager
def heeding_signals() -> Iterator[None]:
    """Turn both signals into ``KeyboardInterrupt``.

    One that arrives while an object is being freed cannot be raised, and Python or Cython would
    print it. It is kept quiet, since the next step of progress raises it again.
    """
    terminated.clear()
    heeded = [signal.SIGTERM]
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # not in a background job
        heeded.append(signal.SIGINT)
    report_unraisable, report_uncaught = sys.unraisablehook, sys.excepthook

    def on_unraisable(event: Any) -> None:
        if not issubclass(event.exc_type, KeyboardInterrupt):
            report_unraisable(event)

    def on_uncaught(kind: type[BaseException], *details: Any) -> None:
        if not issubclass(kind, KeyboardInterrupt):
            report_uncaught(kind, *details)

    previous = {number: signal.signal(number, _on_signal) for number in heeded}
    sys.unraisablehook, sys.excepthook = on_unraisable, on_uncaught
    try:
        yield
    finally:
        sys.unraisablehook, sys.excepthook = report_unraisable, report_uncaught
        for number, handler in previous.items():
            signal.signal(number, handler)
