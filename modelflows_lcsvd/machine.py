"""Check this computer's free memory and optional packages."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from .errors import InputError
from .text import size_text

_UNSTREAMED_ALLOWANCE = 64_000_000


def free_memory() -> int:
    """Return the bytes that can be allocated, within a batch job's or container's limit."""
    import psutil

    return int(min([psutil.virtual_memory().available, *_control_group_room()]))


def _control_group_room(
    root: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")
) -> Iterator[int]:
    """Yield the bytes left under the limit of each control group above this process.

    SLURM caps a job far below what a node has.
    """
    with suppress(OSError, ValueError):
        for line in membership.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers:
                # Past "high" the kernel slows the process to a crawl, and past "max" it kills it.
                base, names, prefix = root, ["current", "max", "high"], ""
            elif "memory" in controllers.split(","):  # version 1
                base, names, prefix = (
                    root / controllers,
                    ["usage_in_bytes", "limit_in_bytes"],
                    "total_",
                )
            else:
                continue
            inner = Path(group.strip("/"))
            for folder in (base / level for level in (inner, *inner.parents)):
                used, *limits = (_text_of(folder / f"memory.{name}") for name in names)
                counts = dict(
                    entry.split() for entry in _text_of(folder / "memory.stat").splitlines()
                )
                # The file cache counts as used, and gives way.
                cache = sum(
                    int(counts.get(f"{prefix}{age}_file", 0)) for age in ("active", "inactive")
                )
                for limit in filter(str.isdigit, limits):
                    yield max(int(limit) - max(int(used or 0) - cache, 0), 0)


def _text_of(file: Path) -> str:
    return file.read_text().strip() if file.exists() else ""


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
            f"{purpose} needs the package {module} ({error}). To install it, run: "
            f"{_install_command(_requirements_of(extra) or [module])}"
        ) from None


def _requirements_of(extra: str) -> list[str]:
    """List an extra's packages. They can be installed by name, wherever we ourselves came from."""
    from importlib import metadata

    try:
        entries = [line.partition(";") for line in metadata.requires("modelflows-lcsvd") or []]
    except metadata.PackageNotFoundError:
        return []
    wanted = f'extra == "{extra}"'
    return [name.strip() for name, _, marker in entries if wanted in marker.replace("'", '"')]


def _install_command(requirements: list[str]) -> str:
    """Name this Python in full, since the one on the PATH may be another."""
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    packages = " ".join(f'"{requirement}"' for requirement in requirements)
    if not find_spec("pip") and shutil.which("uv"):  # uv makes environments without pip
        return f"uv pip install --python {python} {packages}"
    return f"{python} -m pip install {packages}"
