"""The intake gives each snapshot to the accumulator once, through any number of runs."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from ... import progress
from ...options import Settings
from ...readers.series.arrivals import WHOLE_RECORD, Arrival
from ...snapshots import Array
from ...snapshots.description import Snapshots
from ...snapshots.one_read import in_blocks
from ..steps.blocks import require_same_grid
from .accumulator import Accumulator
from .checkpoint import (
    Ledger,
    binding_options,
    checksum,
    other_data,
    read_ledger,
    restore,
    write_checkpoint,
)

_BLOCK_LENGTH = 16


class Intake:
    """This holds the accumulator and its ledger, and keeps the checkpoint in step with them."""

    def __init__(self, settings: Settings) -> None:
        self.settings, data = settings, settings["data"]
        self.path: Path | None = settings["checkpoint"] and settings["checkpoint"].resolve()
        paths = data if isinstance(data, list) else [data]
        self.source = "; ".join(os.path.abspath(at) for at in paths if isinstance(at, Path))
        self.ledger = Ledger(self.source, binding_options(settings))
        self.accumulator: Accumulator | None = None
        self.can_save = False  # there is news, and the sums are not half updated
        if self.path and self.path.exists():
            self.ledger = read_ledger(self.path, self.ledger.options)
        self.save_fault: str | None = None  # of the latest try
        self.is_confirmed = not self.ledger.checksums  # as the data of the checkpoint

    def warn(self, warning: str) -> None:
        if warning not in self.ledger.warnings:
            self.ledger.warnings.append(warning)
            progress.announce(warning)

    def save(self) -> None:
        if self.path and self.accumulator and self.can_save:
            try:
                write_checkpoint(self.path, self.accumulator, self.ledger)
                self.can_save, self.save_fault = False, None
            except OSError as error:  # to stop here would lose what is purged meanwhile
                self.save_fault = (
                    f"The checkpoint {self.path} could not be brought up to date: "
                    f"{error.strerror or error}."
                )
                progress.announce(self.save_fault)

    def take(self, arrival: Arrival, data: Snapshots) -> int:
        """Add those of the snapshots that are new, and return how many they are."""
        if self.accumulator is None:
            accumulator = Accumulator(self.settings, data)
            if self.path and self.ledger.checksums:
                restore(self.path, accumulator)
            self.accumulator = accumulator
        accumulator, ledger = self.accumulator, self.ledger
        require_same_grid(data.layout, accumulator.layout)
        count, times = data.layout.snapshot_count, data.layout.times
        known = self._known_count(arrival, data, accumulator)
        for warning in data.warnings:
            if warning not in accumulator.warnings:
                self.warn(warning)
        spans = [
            slice(at, min(at + _BLOCK_LENGTH, count)) for at in range(known, count, _BLOCK_LENGTH)
        ]
        for block, span in zip(in_blocks(data, spans) if spans else (), spans):
            block, self.can_save = self._in_row_order(block, data), False
            accumulator.add_stored(block, None if times is None else times[span])
            ledger.checksums += map(checksum, block)
        if spans:
            ledger.counts[arrival.name], ledger.source = accumulator.seen_count, self.source
            ledger.numbers += [] if arrival.number is None else [arrival.number]
            self.can_save = True
        return count - known

    def _known_count(self, arrival: Arrival, data: Snapshots, accumulator: Accumulator) -> int:
        """Count the leading snapshots that were taken before, and check the last of them."""
        ledger, times, earlier = self.ledger, data.layout.times, np.array(accumulator.times or [])
        count, is_whole = data.layout.snapshot_count, arrival.name == WHOLE_RECORD
        if times is not None and len(earlier):
            known = int(np.searchsorted(times, earlier[-1], "right"))
            number = int(np.abs(earlier - times[max(known - 1, 0)]).argmin())
        elif is_whole:
            known = min(count, accumulator.seen_count)
            number = known - 1
        else:
            known = count * (arrival.name in ledger.counts)
            number = ledger.counts.get(arrival.name, 0) - 1
        if known:
            block = next(iter(in_blocks(data, [slice(known - 1, known)])))
            if checksum(self._in_row_order(block, data)) != ledger.checksums[number]:
                raise other_data(self.path, f"{arrival.name} does not hold the values it has taken")
        elif not (self.is_confirmed or is_whole or ledger.source == self.source):
            raise other_data(self.path, f"it followed {ledger.source}, and no instant is shared")
        self.is_confirmed |= arrival.time != 0  # many cases share an initial condition
        return known

    def _in_row_order(self, block: Array, data: Snapshots) -> Array:
        assert self.accumulator is not None
        axes = self.accumulator.layout.row_axes
        order = [1 + data.layout.row_axes.index(axis) for axis in axes]
        return block.reshape(-1, *data.layout.row_shape).transpose(0, *order)
