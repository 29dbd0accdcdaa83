"""Every result that users get is a container of copies, over the private record of its run."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypedDict

from ...errors import InputError
from ...machine import require_memory
from ...options import OPTIONS
from ...options.catalog import SAVING
from ...results.report.notebook import notebook_html
from ...snapshots import Array, LowRank
from . import saving
from .outputs import Outputs, Record

if TYPE_CHECKING:
    from typing_extensions import Unpack


class SavingOptions(TypedDict, total=False):
    format: str
    figures: bool
    figure_format: str
    animation: bool
    show: bool
    save_reconstruction: bool
    paraview: bool
    matlab: bool


class BaseResult(Generic[Record]):
    """A result's attributes are yours to change: that alters nothing that it computes or saves.

    ``warnings`` lists what deserves a look, and ``folder`` is where it was last saved.
    ``tolerance_met`` says whether the tolerance was met, and is None if none was given.
    """

    def __init__(self, record: Record, outputs: Outputs[Record]) -> None:
        self._record, self._outputs = record, outputs
        self.warnings = list(record.warnings)
        self.tolerance_met = record.tolerance_met
        self.folder: Path | None = None

    @property
    def summary(self) -> dict[str, Any]:
        """Return what summary.json holds."""
        return saving.summary_of(self._record, self._outputs)

    def _repr_html_(self) -> str:
        """Return Jupyter's view. Like ``summary``, it may read the data again."""
        summary, pictures = self.summary, self._outputs.pictures(self._record, False)
        return notebook_html(summary, self._outputs.story(summary), pictures.figures)

    def save(
        self, folder: str | os.PathLike[str] | None = None, **options: Unpack[SavingOptions]
    ) -> Path:
        """Write the results folder, by default under a dated name, and return its path.

        The data is read again. If it has changed since the run, this raises ``InputError``.
        """
        command, settings = self._record.request.command, dict(self._record.request.settings)
        allowed = [name for name in SAVING if name in command.options]
        for name, value in options.items():
            if name not in allowed:
                raise InputError(f"save() has no option '{name}'. It takes: {', '.join(allowed)}.")
            settings[name] = OPTIONS[name].check(value)
        settings["output"] = None if folder is None else OPTIONS["output"].check(folder)
        request = replace(self._record.request, settings=settings, will_save=True)
        request.check_saving(self._outputs.size(self._record, settings))
        record = self._record
        if options or not record.request.will_save:  # the summary tells what was saved
            record = replace(record, request=request)
        self.folder = saving.save(record, self._outputs, settings)
        return self.folder


def multiplied_out(field: LowRank, snapshots: Any) -> Array:
    """Return the chosen snapshots of a field, or all of them if memory allows."""
    if snapshots is None:
        size = field.layout.row_count * len(field.temporal) * field.dtype.itemsize
        require_memory(size, "The whole reconstruction", "Ask for a few snapshots, or save it.")
    return field.snapshots(snapshots)
