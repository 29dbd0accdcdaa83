"""What this computer has: free memory and optional packages."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from typing import Any

from .errors import InputError
from .text import size_text

_UNSTREAMED_ALLOWANCE = 64_000_000


def free_memory() -> int:
    """Bytes that can be allocated, within a batch job's or container's limit."""
    import psutil

    return int(min([psutil.virtual_memory().available, *_control_group_limits()]))


def _control_group_limits() -> list[int]:
    # Schedulers such as SLURM cap a job far below what the node has free.
    root = Path("/sys/fs/cgroup")
    try:
        group = Path("/proc/self/cgroup").read_text().rpartition("0::/")[2].strip()
        folders = [root / group, *(root / parent for parent in Path(group).parents)]
        files = [folder / "memory.max" for folder in folders]
        limits = [file.read_text().strip() for file in files if file.exists()]
    except OSError:
        return []
    return [int(limit) for limit in limits if limit.isdigit()]


def require_memory(size: int, what: str, way_out: str, limit: int | None = None) -> None:
    """Refuse work that needs ``size`` bytes at once where they are not to be had."""
    if size <= _UNSTREAMED_ALLOWANCE:
        return
    free = free_memory()
    if limit is not None and limit < min(size, free):
        room = f"memory_limit is {size_text(limit)}"
    elif size > free:
        room = f"{size_text(free)} is free"
    else:
        return
    raise InputError(f"{what} needs {size_text(size)} of memory, and {room}. {way_out}")


def import_extra(module: str, extra: str, purpose: str) -> Any:
    """Import an optional package, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the package {module} ({error}). In the modelflows-lcsvd folder, "
            f'run: python -m pip install ".[{extra}]"'
        ) from None
