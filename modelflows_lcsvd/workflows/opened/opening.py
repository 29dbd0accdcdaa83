"""Choose the kind of result that a folder holds."""

from __future__ import annotations

import os
from typing import Any

from ...errors import InputError
from ...options import OPTIONS
from ...readers.formats.detection import named_faults
from .base import Opened
from .fields import (
    OpenedArchive,
    OpenedComparison,
    OpenedDynamics,
    OpenedField,
    OpenedRepair,
    OpenedUnpacked,
)
from .folder import SavedFolder
from .plans import OpenedCount, OpenedPlan

_KINDS: dict[str, type[Opened]] = {
    "lcsvd": OpenedPlan,
    "os-lcsvd": OpenedPlan,
    "sensor-count": OpenedCount,
    "reconstruct": OpenedField,
    "compare": OpenedComparison,
    "lchodmd": OpenedDynamics,
    "repair": OpenedRepair,
    "archive": OpenedArchive,
    "unpack": OpenedUnpacked,
}


def open_results(folder: str | os.PathLike[str]) -> Any:
    """Open the result that a results folder holds, from any workflow and any release.

    The data is not needed. What the folder cannot give, such as saving again, raises
    ``InputError``. A folder from before 1.3 lacks its times, and ``warnings`` says so.

    Returns
    -------
    Result, CountResult, FieldResult, DMDResult, RepairResult, ArchiveResult or Comparison
        The type that the folder's workflow returns.
    """
    if not isinstance(folder, (str, os.PathLike)):
        raise InputError("open_results takes the path of a results folder.")
    saved = SavedFolder.at(OPTIONS["output"].check(folder))
    if (workflow := saved.summary["workflow"]) not in _KINDS:
        raise InputError(f"This release has no workflow '{workflow}'. Upgrade modelflows-lcsvd.")
    with named_faults(saved.path.name):
        return _KINDS[workflow](saved)
