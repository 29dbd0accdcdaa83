"""The result of repair."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ...machine import require_memory
from ...results.labelled import Labelled
from ...snapshots import Array
from ..steps.result import FlowResult, instants_among
from .record import RepairRecord


class RepairResult(FlowResult[RepairRecord]):
    """The data with its holes and false vectors replaced."""

    def reconstruction(self, snapshots: Any = None) -> Array:
        """Return the data in its shape, or only ``snapshots``: an index, a list or a slice.

        Every sound value is unchanged. A point that was never measured stays NaN.
        """
        record, layout = self._record, self._record.layout
        chosen = instants_among(layout.snapshot_count, snapshots)
        size = 2 * chosen.size * layout.row_count * record.source.dtype.itemsize
        require_memory(size, "The repaired data", "Ask for a few snapshots, or save it.")
        instants, order = np.unique(chosen, return_inverse=True)
        values = record.after(instants)[:, order.ravel()]
        return layout.to_snapshots(values) if chosen.ndim else layout.to_field(values[:, 0])

    @cached_property
    def replaced(self) -> Array:
        """Whether each value was replaced, in the data's shape."""
        layout = self._record.layout
        return layout.to_snapshots(self._record.replaced(np.arange(layout.snapshot_count)))

    @cached_property
    def expected_error(self) -> Array:
        """Standard deviation of a replaced value at each point, (*space,)."""
        return self._record.layout.to_field(self._record.mending.error.copy())

    def _labelled(self) -> dict[str, Labelled]:
        return {
            "reconstruction": Labelled("data", self.reconstruction(), has_units=True),
            "replaced": Labelled("data", self.replaced),
            "expected_error": Labelled("space", self.expected_error, has_units=True),
        }
