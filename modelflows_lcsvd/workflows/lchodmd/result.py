"""lchodmd returns this result."""

from __future__ import annotations

import warnings
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError
from ...machine import require_memory
from ...options import values
from ...results.figures.on_axes import checked_number, drawn, field_panel
from ...results.labelled import Labelled
from ...snapshots import Array
from ..steps.outputs import Outputs
from ..steps.result import FlowResult, multiplied_out
from .cautions import beyond_the_tests
from .record import DynamicsRecord


class DMDResult(FlowResult[DynamicsRecord]):
    """Dynamic modes of a flow.

    The flow is about ``Σ amplitudes * modes * exp((growth_rates + 2πi frequencies) t)``.

    The time t counts from the first snapshot. ``summary`` has the settings that were chosen and
    the forecast's held-out error, and says which modes are robust.

    Attributes
    ----------
    frequencies : (M,)
        Signed, in cycles per unit of time, or per snapshot without times. The modes come
        by falling amplitude, with both conjugates.
    growth_rates : (M,)
    amplitudes : (M,)
        RMS of the modes over the valid points and components, at the first snapshot.
    modes : (*space, M)
        Complex, of unit RMS, and NaN where the data is masked.
    rrmse_percent : float
    """

    def __init__(self, record: DynamicsRecord, outputs: Outputs[Any]) -> None:
        super().__init__(record, outputs)
        self.frequencies: Array = record.frequencies
        self.growth_rates: Array = record.growth_rates
        self.amplitudes: Array = record.expansion.amplitudes.copy()
        self.rrmse_percent = record.percent(record.squared_error)

    def __repr__(self) -> str:
        return f"DMDResult(modes={len(self.amplitudes)}, rrmse_percent={self.rrmse_percent:.4g})"

    @cached_property
    def modes(self) -> Array:
        layout, (real, imaginary) = self._record.layout, self._record.mode_parts()
        size = 4 * layout.row_count * len(real.temporal) * real.dtype.itemsize
        require_memory(size, "The modes", "Save the result, which writes them in blocks.")
        return layout.to_field(real.matrix(real.temporal) + 1j * real.matrix(imaginary.temporal))

    def reconstruction(self, snapshots: Any = None) -> Array:
        """Rebuild the data in its shape, or only ``snapshots``: an index, a list or a slice."""
        instants = np.arange(self._record.reduced.instants)
        return multiplied_out(self._record.field_at(instants), snapshots)

    def forecast(self, count: int) -> Array:
        """Return the ``count`` snapshots that follow the record, in the data's shape.

        If a growing mode takes them far beyond the record's range, this gives a ``RuntimeWarning``.
        """
        try:
            count = values.count(count)
        except InputError as error:
            raise InputError(f"count: {error}") from None
        record = self._record
        size = record.layout.row_count * count * record.plan.problem.data.dtype.itemsize
        require_memory(size, "That forecast", "Set the option forecast, and save the result.")
        if blow_up := record.blow_up_warning(count):
            warnings.warn(blow_up, RuntimeWarning, stacklevel=2)
        cautions = filter(None, [blow_up, beyond_the_tests(record, count)])
        self.warnings += [caution for caution in cautions if caution not in self.warnings]
        return record.field_at(record.reduced.instants + np.arange(count)).snapshots()

    def _labelled(self) -> dict[str, Labelled]:
        return {
            "mode": Labelled("mode", np.arange(1, len(self.frequencies) + 1)),
            "modes": Labelled("space mode", self.modes),
            "frequencies": Labelled("mode", self.frequencies),
            "growth_rates": Labelled("mode", self.growth_rates),
            "amplitudes": Labelled("mode", self.amplitudes, has_units=True),
        }

    def plot_mode(
        self, mode: int = 1, component: Any = None, plane: Any = None, ax: Any = None
    ) -> Any:
        """Draw the real part of a mode, counted from 1, and return the Matplotlib axes.

        The other arguments are those of ``plot_field``.
        """
        twin, layout = self._fresh(), self._layout
        number = checked_number(mode, 1, len(twin.frequencies), "mode")
        values, frequency = (
            layout.from_field(twin.modes[..., number].real),
            twin.frequencies[number],
        )
        title = f"Mode {mode}, frequency {frequency:.4g}"
        return drawn(
            field_panel(layout, values, title, (component, plane), True, bool(frequency)), ax
        )
