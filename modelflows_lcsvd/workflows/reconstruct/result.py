"""reconstruct returns this result."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from typing import Any

from ...errors import InputError
from ...results.labelled import Labelled
from ...snapshots import Array, Layout
from ..steps.outputs import Outputs
from ..steps.result import FlowResult, multiplied_out
from .record import FieldRecord


class FieldResult(FlowResult[FieldRecord]):
    """The field that a sensor model gives for some readings at the points ``sensors``.

    Those points are flat C-order indices into the grid, as (P,).
    """

    def __init__(self, record: FieldRecord, outputs: Outputs[FieldRecord]) -> None:
        super().__init__(record, outputs)
        self.sensors = record.model.points.copy()

    def reconstruction(self, snapshots: Any = None) -> Array:
        """Return the field at the readings' instants, or only at ``snapshots``.

        It has the axes of the training data.
        """
        return multiplied_out(self._record.field, snapshots)

    @cached_property
    def expected_error(self) -> Array:
        """Error's standard deviation at each point, (*space,), over the record."""
        return self._record.layout.to_field(self._record.error_by_row.copy())

    @cached_property
    def expected_rrmse_by_instant(self) -> Array:
        """Expected RRMSE of each instant in percent, (instants,)."""
        return self._record.percent_by_instant.copy()

    @cached_property
    def quantities(self) -> dict[str, Array]:
        """Each of the plan's quantities by name, as (instants,)."""
        return {name: values.copy() for name, (values, _) in self._record.quantities.items()}

    @cached_property
    def quantity_errors(self) -> dict[str, Array]:
        """Standard deviation of each quantity's error, as (instants,)."""
        return {name: errors.copy() for name, (_, errors) in self._record.quantities.items()}

    @property
    def _layout(self) -> Layout:
        return self._record.field_layout

    def _labelled(self) -> dict[str, Labelled]:
        arrays = {
            "reconstruction": Labelled("data", self.reconstruction(), has_units=True),
            "expected_error": Labelled("space", self.expected_error, has_units=True),
        }
        with suppress(InputError):  # a folder of release 1.0 lacks it
            arrays["expected_rrmse_percent"] = Labelled("time", self.expected_rrmse_by_instant)
        if self.quantities:
            arrays["quantity"] = Labelled("quantity", list(self.quantities))
            for name in ("quantities", "quantity_errors"):
                arrays[name] = Labelled("quantity time", list(getattr(self, name).values()))
        return arrays
