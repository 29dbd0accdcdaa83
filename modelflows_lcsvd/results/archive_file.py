"""Write an archive as plain HDF5, with the built-in filters shuffle and gzip."""

from __future__ import annotations

import math
import zlib
from pathlib import Path
from typing import Any, Callable, NamedTuple

import numpy as np

from .. import progress
from ..snapshots import Array, Layout
from ..snapshots.archive import to_unsigned
from ..snapshots.layout_file import store_layout
from ..threads import in_order
from .arrays import new_hdf5

ARCHIVE_VERSION = 4
_CHUNK_VALUES = 1 << 19
_SMALL_BYTES = 1 << 16  # of a compressed chunk, on which a slow search for repeats costs little


class RoundedModes(NamedTuple):
    spatial: Callable[[slice], Array]  # whole numbers, (modes, components, *any)
    temporal: Array  # likewise, (modes, instants)
    singular_values: Array
    step: float
    points: Array
    dtype: np.dtype[Any]  # of the data


def _deflated(numbers: Array) -> bytes:
    """Do the work of the two filters, since HDF5 cannot tell zlib to look for runs alone.

    Rounded noise has no repeats, so that is smaller and several times quicker.
    """
    planes = np.ascontiguousarray(numbers.reshape(-1, 1).view(np.uint8).T).data
    packer = zlib.compressobj(strategy=zlib.Z_RLE, memLevel=7)
    packed = packer.compress(planes) + packer.flush()
    return min(packed, zlib.compress(planes), key=len) if len(packed) < _SMALL_BYTES else packed


def _write_numbers(file: Any, name: str, count: int, read: Callable[[slice], Array]) -> None:
    first = to_unsigned(read(slice(0, 1)))
    length = math.ceil(count / math.ceil(count / max(_CHUNK_VALUES // first.size, 1)))
    chunk = (length, *first.shape[1:])
    filters = {"shuffle": True, "compression": "gzip"}
    dataset = file.create_dataset(name, (count, *chunk[1:]), first.dtype, chunks=chunk, **filters)

    def packed(start: int) -> bytes:
        numbers = to_unsigned(read(slice(start, start + length)))
        return _deflated(np.pad(numbers, [(0, n - m) for n, m in zip(chunk, numbers.shape)]))

    starts = range(0, count, length)
    chunks = progress.track(in_order(packed, starts, 4), "Packing", len(starts))
    for content, start in zip(chunks, starts):
        dataset.id.write_direct_chunk((start, *[0] * (len(chunk) - 1)), content)


def write_archive(path: Path, layout: Layout, modes: RoundedModes) -> None:
    with new_hdf5(path, is_compact=True) as file:
        store_layout(file, layout)
        file.attrs.update(
            format_version=ARCHIVE_VERSION, step=modes.step, dtype=np.bytes_(modes.dtype.name)
        )
        for name, values in (
            ("singular_values", modes.singular_values),
            ("points", modes.points.reshape(layout.grid_shape)),
        ):
            file.create_dataset(name, data=values, chunks=values.shape, compression="gzip")
        _write_numbers(file, "temporal", len(modes.temporal), modes.temporal.__getitem__)
        _write_numbers(file, "spatial", len(modes.temporal), modes.spatial)


def coordinate_bytes(path: Path) -> int:
    """Return how much of an archive is the grid's coordinates."""
    import h5py

    with h5py.File(path, "r") as file:
        return sum(file[name].id.get_storage_size() for name in "xyz" if name in file)
