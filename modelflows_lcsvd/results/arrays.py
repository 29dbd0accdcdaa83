"""Arrays as MAT v7.3 or .npy files, one variable a file, written block by block."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .. import progress
from ..snapshots import Array, LowRank, Region
from ..snapshots.sources import runs, whole

_MATLAB_CLASSES = {"float64": b"double", "float32": b"single"}


@contextmanager
def _matlab_file(path: Path) -> Iterator[Any]:
    import h5py
    import hdf5storage

    hdf5storage.savemat(str(path), {}, format="7.3", truncate_existing=True)  # writes the header
    with open_hdf5(h5py, path, "r+") as file:
        yield file


@contextmanager
def open_hdf5(h5py: Any, path: Path, mode: str) -> Iterator[Any]:
    """An HDF5 file to write, whose faults are all ``OSError``, as a full disk's should be."""
    try:
        with h5py.File(path, mode) as file:
            yield file
    except RuntimeError as error:
        raise OSError(str(error)) from error


def _write(
    path: Path,
    name: str,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    blocks: Iterable[tuple[Region, Array]],
) -> None:
    """``shape`` and the blocks' regions are in the file's storage order."""
    if path.suffix == ".mat":
        with _matlab_file(path) as file:
            dataset = file.create_dataset(name, shape, dtype)
            dataset.attrs["MATLAB_class"] = np.bytes_(_MATLAB_CLASSES[dtype.name])
            for region, values in blocks:
                dataset[region] = values
        return
    with open(path, "wb") as stream:
        header = {"descr": dtype.str, "fortran_order": False, "shape": tuple(map(int, shape))}
        np.lib.format.write_array_header_1_0(stream, header)
        offset = stream.tell()
        for region, values in blocks:
            flat = np.ascontiguousarray(values).reshape(-1)
            for start, length in runs(shape, region):
                stream.seek(offset + start * dtype.itemsize)
                stream.write(flat[:length].data)
                flat = flat[length:]


def save_array(path: Path, name: str, values: Array) -> None:
    if path.suffix == ".mat":
        # MATLAB has no 1-D arrays, and does arithmetic only on floats.
        values = values.reshape(len(values), -1) if values.ndim < 2 else values
        values = values.T if values.dtype.kind == "f" else values.T.astype(float)
    _write(path, name, values.shape, values.dtype, [(whole(values.shape), values)])


def save_low_rank(path: Path, name: str, field: LowRank, axes: str) -> None:
    """Save a field with ``axes``, without ever holding it whole."""
    stored_axes = axes[::-1] if path.suffix == ".mat" else axes
    count, blocks = field.blocks_as(stored_axes)
    tracked = progress.track(blocks, f"Writing {path.name}", count)
    _write(path, name, field.shape_as(stored_axes), field.dtype, tracked)
