"""A fingerprint tells whether the data is still what an earlier pass saw."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..errors import InputError
from .blocks import Block, Rows, Sums
from .layout import Array
from .request import Finish, Request


@dataclass(frozen=True, eq=False)
class Fingerprint:
    """Sums over time that the earlier pass formed anyway, and a few whole rows.

    The squares catch a change of size, and the products one of sign or of order. The whole rows
    catch what the rounding of those sums hides, such as new fluctuations about a large mean.
    """

    vectors: Array  # (instants, any), in the data's type
    products: list[Array]  # V times each vector, (rows,)
    squares: Array  # (rows,)
    whole_rows: Array
    whole_values: Array  # (whole rows, instants)

    def _slots(self) -> Array:
        slots = np.full(len(self.squares), -1, np.int32)
        slots[self.whole_rows] = np.arange(len(self.whole_rows))
        return slots

    def request(self, dropped: Array | None) -> Request[None]:
        """Return the request that forms the same sums in a later pass, and checks them."""

        def finish() -> Finish[None]:
            while band := (yield):
                self.check(band.rows, band.sums, None if dropped is None else dropped[band.rows])

        on_block = partial(_sums, vectors=self.vectors, whole_values=self.whole_values)
        return Request("Checking the data", on_block, finish, (self._slots(),), is_row_wise=True)

    def check_rows(self, rows: Array, values: Array, dropped: Array | None) -> None:
        """Refuse gathered ``values``, (rows, instants), that are not the earlier ones."""
        block = Block(values, slice(0, values.shape[1]), None)
        with np.errstate(over="ignore", invalid="ignore"):
            sums = _sums(block, self._slots()[rows], self.vectors, self.whole_values)
        self.check(rows, sums, dropped)

    def check(self, rows: Rows, sums: Sums, dropped: Array | None) -> None:
        """Refuse sums that differ from the earlier ones by more than rounding can explain.

        In any order, a sum of K products aₖbₖ is within K ε ‖a‖ ‖b‖ / 2 of its true value.
        """
        products, squares, changed_values = sums
        instants, limits = len(self.vectors), np.finfo(self.vectors.dtype)
        rounding, earlier = (instants + 8) * float(limits.eps), self.squares[rows]
        underflow = instants * float(limits.tiny)
        is_same = (np.abs(squares - earlier) <= rounding * earlier + underflow) & ~changed_values
        allowed = rounding * np.sqrt(earlier + underflow)
        for vector, before, now in zip(self.vectors.T, self.products, products):
            is_same &= np.abs(now - before[rows]) <= allowed * np.linalg.norm(vector)
        if not (is_same if dropped is None else is_same | dropped).all():
            raise InputError(
                "The data has changed since this result was computed, and the result needs to "
                "read it again. Run it again on the data as it is now. To change an array "
                "afterwards, give the run a copy, or save the result first."
            )


def _sums(block: Block, slots: Array, vectors: Array, whole_values: Array) -> Sums:
    is_whole, changed_values = slots >= 0, np.zeros(len(slots), bool)
    earlier = whole_values[slots[is_whole], block.times]
    changed_values[is_whole] = (block.values[is_whole] != earlier).any(axis=1)
    return vectors[block.times].T @ block.values.T, block.squares, changed_values
