"""Notice numbered files that are pieces of the grid, one for each process, and not instants."""

from __future__ import annotations

import math
import re
from pathlib import Path

from ...errors import InputError, listed
from ..formats.detection import named_faults

ADVICE = "If the files are pieces of the grid, one for each process, merge them first."
_PROCESS = re.compile(r"(?i)(?<![a-z])(?:processor|rank|cpu)[_.-]?\d+")


def check_pieces(run: list[Path]) -> list[str]:
    """Refuse files that say they are pieces, and return a warning if only their names do."""
    if re.search(r"_p\d+\.h5$", run[0].name) and _is_dedalus_piece(run[0]):
        raise InputError(
            f"{listed((path.name for path in run), 3)} are pieces of the grid, one for each "
            "process, and not instants. Give the joint file that Dedalus writes beside their "
            "folder, or merge them with dedalus.tools.post."
        )
    processes = dict.fromkeys(
        label for path in run for label in _PROCESS.findall(f"{path.parent.name}/{path.name}")
    )
    if len(processes) < 2:
        return []
    return [f"Files named {listed(processes, 3)} are read as instants. {ADVICE}"]


def _is_dedalus_piece(path: Path) -> bool:
    import h5py

    with named_faults(path.name), h5py.File(path, "r") as file:
        tasks = file.get("tasks")
        return isinstance(tasks, h5py.Group) and any(
            math.prod(task.attrs["global_shape"]) > math.prod(task.shape[1:])
            for task in tasks.values()
            if "global_shape" in task.attrs
        )
