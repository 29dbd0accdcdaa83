"""The result of lcsvd with archive."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ...machine import require_memory
from ...results.labelled import Labelled
from ...snapshots import Array
from ..steps.result import FlowResult, instants_among
from .record import ArchiveRecord


class ArchiveResult(FlowResult[ArchiveRecord]):
    """The data as an archive holds it. Its modes are rounded, and so only nearly orthonormal."""

    @property
    def rrmse_percent(self) -> float:
        """Error of the archive, measured on every value."""
        return float(self.summary["rrmse_percent"])

    @cached_property
    def singular_values(self) -> Array:
        """Singular values of the data, (N,)."""
        return self._record.archive.singular_values.copy()

    @cached_property
    def temporal_coefficients(self) -> Array:
        """Temporal vectors, (K, N)."""
        return self._record.archive.temporal.copy()

    @cached_property
    def modes(self) -> Array:
        """Spatial modes, (*space, N)."""
        archive = self._record.archive
        return archive.layout.to_field(self._combined(np.diag(1 / archive.singular_values)))

    def _combined(self, weights: Array) -> Array:
        archive = self._record.archive
        size = 2 * len(weights) * archive.layout.row_count * archive.dtype.itemsize
        require_memory(size, "The whole archive", "Ask for a few snapshots, or use reconstruct.")
        return archive.combined(weights)

    def reconstruction(self, snapshots: Any = None) -> Array:
        """Return the data in its shape, or only ``snapshots``: an index, a list or a slice."""
        archive = self._record.archive
        chosen, layout = instants_among(len(archive.temporal), snapshots), archive.layout
        values = self._combined(archive.temporal[chosen.ravel()])
        return layout.to_snapshots(values) if chosen.ndim else layout.to_field(values[:, 0])

    def _labelled(self) -> dict[str, Labelled]:
        return {"reconstruction": Labelled("data", self.reconstruction(), has_units=True)}
