"""Write arrays block by block as MAT v7.3 or .npy files, with one variable in each file."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Callable

import numpy as np

from .. import progress
from ..snapshots import Array, Layout, LowRank, Region
from ..snapshots.sources import runs, whole

_MATLAB_CLASSES = {"float64": b"double", "float32": b"single", "bool": b"logical"}


@contextmanager
def new_hdf5(path: Path, is_compact: bool = False) -> Iterator[Any]:
    """Create an HDF5 file whose faults all raise ``OSError``, as a full disk's should.

    A compact one needs HDF5 1.10, and is some kilobytes smaller.
    """
    import h5py

    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_libver_bounds(h5py.h5f.LIBVER_EARLIEST, h5py.h5f.LIBVER_LATEST)  # for old MATLAB
    creation = h5py.h5p.create(h5py.h5p.FILE_CREATE)
    if is_compact:
        creation.set_file_space_strategy(h5py.h5f.FSPACE_STRATEGY_NONE, False, 1)  # no spare room
        access.set_libver_bounds(h5py.h5f.LIBVER_V110, h5py.h5f.LIBVER_V110)
    access.set_sieve_buf_size(0)  # a buffered write that fails later crashes HDF5
    try:
        if path.suffix == ".mat":
            import hdf5storage

            hdf5storage.savemat(str(path), {}, truncate_existing=True)  # writes the v7.3 header
            handle = h5py.h5f.open(os.fsencode(path), h5py.h5f.ACC_RDWR, fapl=access)
        else:
            handle = h5py.h5f.create(os.fsencode(path), h5py.h5f.ACC_EXCL, creation, access)
        with h5py.File(handle) as file:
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
    """Write one variable. ``shape`` and the blocks' regions are in the file's storage order."""
    if path.suffix == ".mat":
        with new_hdf5(path) as file:
            part = dtype if dtype.kind == "b" else np.finfo(dtype).dtype
            stored = np.dtype([("real", part), ("imag", part)]) if dtype.kind == "c" else dtype
            stored = np.dtype("u1") if dtype.kind == "b" else stored
            dataset = file.create_dataset(name, shape, stored)
            dataset.attrs["MATLAB_class"] = np.bytes_(_MATLAB_CLASSES[part.name])
            for region, values in blocks:
                dataset[region] = values.view(stored)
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


def save_complex(path: Path, name: str, real: LowRank, imaginary: LowRank, axes: str) -> None:
    """Save a complex field from its two parts, without ever holding it whole."""
    stored_axes = axes[::-1] if path.suffix == ".mat" else axes
    pairs = zip(real.blocks_as(stored_axes)[1], imaginary.blocks_as(stored_axes)[1])
    blocks = ((region, first + 1j * second) for (region, first), (_, second) in pairs)
    _write(path, name, real.shape_as(stored_axes), np.result_type(real.dtype, np.complex64), blocks)


def save_columns(
    path: Path,
    name: str,
    layout: Layout,
    dtype: np.dtype[Any],
    spans: Sequence[Array],
    read: Callable[[Array], Array],
) -> None:
    """Save an array of the data's shape, which ``read`` gives as (rows, instants) run by run."""
    step = -1 if path.suffix == ".mat" else 1

    def blocks() -> Iterator[tuple[Region, Array]]:
        for run in progress.track(spans, f"Writing {path.name}", len(spans)):
            region = list(whole(layout.shape))
            region[layout.axes.index("t")] = slice(int(run[0]), int(run[-1]) + 1)
            values = layout.to_snapshots(read(run))
            yield tuple(region[::step]), np.ascontiguousarray(values.T if step < 0 else values)

    _write(path, name, layout.shape[::step], dtype, blocks())
