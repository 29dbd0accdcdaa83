"""Every result that users get is a container of copies, over the private record of its run."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypedDict, TypeVar

import numpy as np

from ...errors import InputError
from ...machine import require_memory
from ...options import OPTIONS
from ...options.catalog import SAVING
from ...results.figures.on_axes import checked_number, drawn, field_panel
from ...results.labelled import Labelled, as_dataset
from ...results.report.notebook import notebook_html
from ...snapshots import Array, Layout, LowRank
from . import saving
from .outputs import Outputs, Record

if TYPE_CHECKING:
    from typing_extensions import Unpack

SomeResult = TypeVar("SomeResult", bound="BaseResult[Any]")


class SavingOptions(TypedDict, total=False):
    format: str
    figures: bool
    figure_format: str
    planes: str
    animation: bool
    show: bool
    save_reconstruction: bool
    save_sensor_model: bool
    paraview: bool
    openfoam: bool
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
        """What summary.json holds."""
        return saving.summary_of(self._record, self._outputs)

    @property
    def _layout(self) -> Layout:
        """Return the layout of the result's own fields."""
        return self._record.layout

    def _fresh(self: SomeResult) -> SomeResult:
        """Return a twin whose attributes no user has changed."""
        return type(self)(self._record, self._outputs)

    def _labelled(self) -> dict[str, Labelled]:
        raise NotImplementedError

    def to_xarray(self) -> Any:
        """Return the result as an ``xarray.Dataset`` that ``to_netcdf`` can save.

        It has the data's dimensions, coordinates, units and times, and the summary's numbers as
        attributes. Modes count from 1, and complex ones are ``modes_real`` and ``modes_imag``.
        """
        return as_dataset(self._layout, self._fresh()._labelled(), self.summary)  # noqa: SLF001

    def _repr_html_(self) -> str | None:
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


def instants_among(count: int, snapshots: Any) -> Array:
    """Return the instants that an index, a list, a slice or None chooses."""
    try:
        return np.asarray(np.arange(count)[slice(None) if snapshots is None else snapshots])
    except (IndexError, TypeError, ValueError):
        raise InputError(
            f"snapshots must be an index, a list or a slice from 0 to {count - 1}."
        ) from None


def multiplied_out(field: LowRank, snapshots: Any) -> Array:
    """Return the chosen snapshots of a field, or all of them if memory allows."""
    if snapshots is None:
        size = field.layout.row_count * len(field.temporal) * field.dtype.itemsize
        require_memory(size, "The whole reconstruction", "Ask for a few snapshots, or save it.")
    return field.snapshots(snapshots)


class FlowResult(BaseResult[Record]):
    """A result that gives a field at each instant."""

    def reconstruction(self, snapshots: Any = None) -> Array:
        raise NotImplementedError

    def plot_field(
        self, snapshot: int = 0, component: Any = None, plane: Any = None, ax: Any = None
    ) -> Any:
        """Draw one snapshot, counted from 0, and return the Matplotlib axes.

        ``component`` is a name or a number from 0; by default it is the strongest. ``plane`` cuts
        a 3-D field, as in ``"y=0.05"``. Without ``ax`` there is a new figure.
        """
        layout = self._layout
        snapshot = checked_number(snapshot, 0, layout.snapshot_count, "snapshot")
        by_row = layout.from_field(self.reconstruction(snapshot))
        title = f"Snapshot {snapshot}"
        return drawn(field_panel(layout, by_row, title, (component, plane), False), ax)
