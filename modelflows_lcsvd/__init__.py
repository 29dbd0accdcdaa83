"""Low-cost SVD and optimal sensor placement for flow snapshots.

The names in ``__all__`` are the public interface; submodules are private.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError
from .version import __version__

if TYPE_CHECKING:
    from .workflows.comparing import compare
    from .workflows.counting import sensor_count
    from .workflows.decomposing import lcsvd, os_lcsvd
    from .workflows.loading import load
    from .workflows.reconstructing import reconstruct
    from .workflows.running import run

__all__ = [
    "InputError",
    "__version__",
    "compare",
    "lcsvd",
    "load",
    "os_lcsvd",
    "reconstruct",
    "run",
    "sensor_count",
]

# Imported on first use, so that `--help` does not wait for NumPy.
_MODULES = {
    "compare": "comparing",
    "lcsvd": "decomposing",
    "load": "loading",
    "os_lcsvd": "decomposing",
    "reconstruct": "reconstructing",
    "run": "running",
    "sensor_count": "counting",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".workflows.{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
