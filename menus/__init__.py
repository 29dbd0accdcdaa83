"""All that a person types into: the menu, the command line, and the way into ModelFLOWs-app.

The functions here take no arguments, run one workflow's dialogue, and always return.
"""

from __future__ import annotations

__all__ = ["compare", "lcsvd", "os_lcsvd", "reconstruct", "sensor_count"]


def _dialogue(name: str) -> None:
    from .menu import run_for_host

    run_for_host(name)


def lcsvd() -> None:
    _dialogue("lcsvd")


def os_lcsvd() -> None:
    _dialogue("os-lcsvd")


def sensor_count() -> None:
    _dialogue("sensor-count")


def reconstruct() -> None:
    _dialogue("reconstruct")


def compare() -> None:
    _dialogue("compare")
