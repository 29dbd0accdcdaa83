"""People reach the workflows here: by the menu, the command line, or ModelFLOWs-app's menu.

Each workflow has a function here, named as in the Python interface, and so has ``plan_a_rig``. It
takes no arguments, runs that dialogue, and always returns.
"""

from __future__ import annotations

from functools import partial
from typing import Callable

from . import entries

_ENTRIES = {command.function_name: name for name, command in entries.ENTRIES.items()}
__all__ = sorted(_ENTRIES)


def __getattr__(name: str) -> Callable[[], None]:
    if name not in _ENTRIES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .menu import run_for_host

    return partial(run_for_host, _ENTRIES[name])


def __dir__() -> list[str]:
    return __all__
