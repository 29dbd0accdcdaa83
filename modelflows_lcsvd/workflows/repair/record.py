"""What a repair leaves: the data as it was read, and the new values."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...algorithms.repair.mending import Mending
from ...errors import InputError
from ...snapshots import Array
from ...snapshots.description import Snapshots
from ...snapshots.stored import StoredMatrix
from ..steps.outputs import RunRecord

_BLOCK_BYTES = 64_000_000


def blocks_of(source: Snapshots) -> Iterator[Array]:
    """Yield runs of instants that are read at once."""
    room, count = (
        min(_BLOCK_BYTES, (source.memory_limit or np.inf) / 8),
        source.layout.snapshot_count,
    )
    length = max(int(room * count / source.nbytes), 1)
    return (np.arange(start, min(start + length, count)) for start in range(0, count, length))


def checksums_of(columns: Array) -> list[int]:
    return [zlib.crc32(np.ascontiguousarray(column).data) for column in columns.T]


@dataclass(frozen=True, eq=False)
class RepairRecord(RunRecord):
    source: Snapshots
    mending: Mending
    checksums: Array  # of each snapshot

    def before(self, instants: Array) -> Array:
        """Return (rows, instants) at ascending instants, with NaN in the holes."""
        values = StoredMatrix.of(self.source).columns(instants)
        if (self.checksums[instants] != checksums_of(values)).any():
            raise InputError("The data has changed since it was repaired. Run the repair again.")
        return values

    def after(self, instants: Array) -> Array:
        values, new = self.before(instants), self.mending.values[:, instants].tocoo()
        values[new.row, new.col] = new.data
        return values

    def replaced(self, instants: Array) -> Array:
        new = self.mending.values[:, instants].tocoo()
        is_replaced = np.zeros(new.shape, bool)
        is_replaced[new.row, new.col] = True
        return is_replaced

    @property
    def percent_by_point(self) -> Array:
        """Return the share of each point's values that was replaced, or NaN if never measured."""
        shares = 100 * self.mending.values.getnnz(axis=1) / self.layout.snapshot_count
        shares[~np.isfinite(self.mending.error)] = np.nan
        return self.layout.by_component(shares).max(axis=0)

    @property
    def percent_by_instant(self) -> tuple[Array, Array]:
        """Return the shares of the values that were replaced, and of those that were false."""
        rows = np.isfinite(self.mending.error).sum()
        false = self.mending.is_false.getnnz(axis=0) * len(self.layout.components)
        return 100 * self.mending.values.getnnz(axis=0) / rows, 100 * false / rows
