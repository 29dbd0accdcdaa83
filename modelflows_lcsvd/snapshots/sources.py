"""These arrays are read a region at a time, with their axes in storage order."""

from __future__ import annotations

import bisect
import math
import mmap
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..errors import InputError
from .layout import Array

Region = tuple[slice, ...]

_PICKED_AT_ONCE = 500_000  # values


@contextmanager
def reading_data() -> Iterator[None]:
    """Blame the data for a failed read, which may happen while a folder is being written."""
    try:
        yield
    except InputError:
        raise
    except (OSError, EOFError, LookupError, RuntimeError, ValueError) as error:
        raise InputError(
            f"The data can no longer be read ({error}). It was moved, deleted or changed after "
            "it was opened. Put it back, or run again on it as it is now."
        ) from error


@dataclass(frozen=True, eq=False)
class Stored:
    """This wraps an array-like with its slowest axis first.

    ``array`` has ``shape`` and ``dtype``, gives a NumPy or Dask array for a tuple of slices,
    and may have ``chunks``, the unit in which it is best read. Its axis ``i`` is the
    owner's axis ``order[i]``.
    """

    array: Any
    order: tuple[int, ...]

    @classmethod
    def of(cls, array: Any) -> Stored:
        """View an array of any memory order without copying it."""
        if not isinstance(array, np.ndarray):
            return cls(array, tuple(range(len(array.shape))))
        order = tuple(sorted(range(array.ndim), key=lambda axis: -abs(array.strides[axis])))
        return cls(np.asarray(array).transpose(order), order)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.array.shape[self.order.index(axis)] for axis in range(len(self.order)))

    def loaded(self) -> Stored:
        return Stored(np.asarray(self.array[whole(self.array.shape)]), self.order)

    def values(self) -> Array:
        """Return the whole array, with the owner's axes."""
        return self.loaded().array.transpose(np.argsort(self.order))

    def in_order(self, order: tuple[int, ...]) -> Stored:
        if order == self.order:
            return self
        axes = [self.order.index(axis) for axis in order]
        if hasattr(self.array, "transpose"):
            return Stored(self.array.transpose(axes), order)
        return Stored(_Transposed(self.array, axes), order)


def whole(shape: Sequence[int]) -> Region:
    return tuple(slice(0, length) for length in shape)


def extent(region: Region) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in region)


def read_regions(array: Any, regions: Sequence[Region], ahead: bool) -> Iterator[Array]:
    """Yield the values of each region. With ``ahead``, a thread reads the next meanwhile."""

    def read(region: Region) -> Array:
        with reading_data():
            values = np.asarray(array[region])
            if values.shape != extent(region):
                raise EOFError("its shape has changed")
        return values

    if not ahead or len(regions) < 2:
        yield from map(read, regions)
        return
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(read, regions[0])
        for region in regions[1:]:
            values, coming = coming.result(), reader.submit(read, region)
            yield values
        yield coming.result()


def chunk_shape(array: Any) -> tuple[int, ...]:
    chunks = getattr(array, "chunksize", None) or getattr(array, "chunks", None)  # Dask's, h5py's
    return tuple(chunks or (1,) * len(array.shape))


def is_dask(array: Any) -> bool:
    return hasattr(array, "__dask_graph__")


def in_memory(array: Any) -> bool:
    parts = array.parts if isinstance(array, (Stacked, Joined, Masked)) else None
    return isinstance(array, np.ndarray) if parts is None else all(map(in_memory, parts))


class _Transposed:
    def __init__(self, array: Any, axes: list[int]) -> None:
        self.array, self.axes, self.dtype = array, axes, array.dtype
        self.shape = tuple(array.shape[axis] for axis in axes)

    def __getitem__(self, region: Region) -> Array:
        stored = tuple(region[self.axes.index(axis)] for axis in range(len(region)))
        return self.array[stored].transpose(self.axes)


class Stacked:
    """This joins arrays of one shape, as the components along a new first axis."""

    def __init__(self, parts: Sequence[Any]) -> None:
        self.parts = list(parts)
        self.shape = (len(parts), *parts[0].shape)
        self.dtype = np.result_type(*(part.dtype for part in parts))
        self.chunks = (1, *chunk_shape(parts[0]))

    def __getitem__(self, region: Region) -> Array:
        pieces = [part[region[1:]] for part in self.parts[region[0]]]
        return pieces[0][None] if len(pieces) == 1 else np.stack(pieces)


class Joined:
    """This joins arrays that continue each other along one axis."""

    def __init__(self, parts: Sequence[Any], axis: int) -> None:
        self.parts, self.axis = list(parts), axis
        self.starts = np.cumsum([0, *(part.shape[axis] for part in parts)]).tolist()
        self.shape = (*parts[0].shape[:axis], self.starts[-1], *parts[0].shape[axis + 1 :])
        self.dtype = np.result_type(*{part.dtype for part in parts})
        self.chunks = chunk_shape(parts[0])

    def __getitem__(self, region: Region) -> Array:
        span, pieces = region[self.axis], []
        for number in range(bisect.bisect(self.starts, span.start) - 1, len(self.parts)):
            start, stop = self.starts[number : number + 2]
            if start >= span.stop:
                break
            inside = slice(max(span.start - start, 0), min(span.stop, stop) - start)
            pieces.append(
                self.parts[number][(*region[: self.axis], inside, *region[self.axis + 1 :])]
            )
        return np.concatenate(pieces, axis=self.axis)


class Masked:
    """This is NaN wherever ``inside`` is not set, and reads only the box around the rest."""

    def __init__(self, array: Any, inside: Array, time_axis: int) -> None:
        self.parts, self.inside, self.time_axis = [array], inside, time_axis
        self.shape, self.chunks = array.shape, chunk_shape(array)
        self.dtype = array.dtype if array.dtype.kind == "f" else np.dtype(float)

    def __getitem__(self, region: Region) -> Array:
        values, time = np.full(extent(region), np.nan, self.dtype), self.time_axis
        inside = self.inside[(*region[:time], slice(None), *region[time + 1 :])]
        if inside.any():
            box = [slice(int(at.min()), int(at.max()) + 1) for at in np.nonzero(inside)]
            inside, box[time] = inside[tuple(box)], slice(0, values.shape[time])
            read = tuple(slice(a.start + b.start, a.start + b.stop) for a, b in zip(region, box))
            np.copyto(values[tuple(box)], self.parts[0][read], where=inside)
        return values


def stack(parts: Sequence[Stored]) -> Stored:
    order = parts[0].order
    arrays = [part.in_order(order).array for part in parts]
    stacked = np.stack(arrays) if any(map(is_dask, arrays)) else Stacked(arrays)
    return Stored(stacked, (0, *(axis + 1 for axis in order)))


def runs(shape: Sequence[int], region: Region) -> Iterator[tuple[int, int]]:
    """Yield the first item and the length of each contiguous stretch of a region of a C array."""
    sizes = extent(region)
    split = max((axis for axis in range(len(shape)) if sizes[axis] < shape[axis]), default=0)
    starts = np.array(region[split].start * math.prod(shape[split + 1 :]), dtype=np.int64)
    for axis in range(split - 1, -1, -1):
        steps = np.arange(region[axis].start, region[axis].stop, dtype=np.int64)
        starts = np.add.outer(steps * math.prod(shape[axis + 1 :]), starts)
    length = math.prod(sizes[split:])
    return ((start, length) for start in starts.ravel().tolist())


@dataclass(frozen=True)
class RawFile:
    """This reads a C-order array at an offset in a file, and keeps nothing open or mapped."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        end = self.offset + math.prod(self.shape) * self.dtype.itemsize
        with reading_data(), open(self.path, "rb") as file:
            if os.fstat(file.fileno()).st_size < end:
                raise EOFError(f"{self.path} became shorter")
            yield file

    def __getitem__(self, region: Region) -> Array:
        values = np.empty(extent(region), self.dtype)
        buffer, size = values.reshape(-1).view(np.uint8).data, self.dtype.itemsize
        with self._opened() as file:
            for start, length in runs(self.shape, region):
                file.seek(self.offset + start * size)
                if file.readinto(buffer[: length * size]) != length * size:
                    raise EOFError(f"{self.path} became shorter")
                buffer = buffer[length * size :]
        return values

    def pick(self, items: Array, window: int) -> Array:
        """Return the values at ascending flat indices, mapping ``window`` bytes at a time.

        Only the pages that hold them are touched.
        """
        values = np.empty(len(items), self.dtype)
        size, done = self.dtype.itemsize, 0
        with self._opened() as file:
            while done < len(items):
                first = int(items[done])
                stop = int(np.searchsorted(items, first + max(window // size, 1)))
                lead = (self.offset + first * size) % mmap.ALLOCATIONGRANULARITY
                count = int(items[stop - 1]) - first + 1
                with mmap.mmap(
                    file.fileno(),
                    lead + count * size,
                    access=mmap.ACCESS_READ,
                    offset=self.offset + first * size - lead,
                ) as pages:
                    wanted = items[done:stop] - first
                    values[done:stop] = np.frombuffer(pages, self.dtype, count, lead)[wanted]
                done = stop
        return values


def take_rows(array: Any, time_axis: int, index: tuple[Array, ...], window: int) -> Array | None:
    """Return (rows, instants) at the space subscripts ``index``; None without random access."""
    if isinstance(array, np.ndarray):
        return np.moveaxis(array, time_axis, -1)[index]
    if isinstance(array, RawFile):
        return _raw_rows(array, time_axis, index, range(array.shape[time_axis]), window)
    if isinstance(array, Masked):
        taken = take_rows(array.parts[0], time_axis, index, window)
        inside = np.moveaxis(array.inside, time_axis, -1)[index]
        return None if taken is None else np.where(inside, taken, array.dtype.type(np.nan))
    if isinstance(array, Stacked):
        values = np.empty((len(index[0]), array.shape[time_axis]), array.dtype)
        for number, part in enumerate(array.parts):
            is_its_row = index[0] == number
            taken = take_rows(part, time_axis - 1, tuple(i[is_its_row] for i in index[1:]), window)
            if taken is None:
                return None
            values[is_its_row] = taken
        return values
    if isinstance(array, Joined) and array.axis == time_axis:
        spans = [take_rows(part, time_axis, index, window) for part in array.parts]
        return None if any(span is None for span in spans) else np.hstack(cast(list[Array], spans))
    if isinstance(array, _Sliced) and array.axis == time_axis and isinstance(array.array, RawFile):
        return _raw_rows(array.array, time_axis, index, array.kept, window)
    return None


def _raw_rows(
    file: RawFile, time_axis: int, index: tuple[Array, ...], instants: range, window: int
) -> Array:
    values = np.empty((len(index[0]), len(instants)), file.dtype)
    if not values.size:
        return values
    first = (*index[:time_axis], np.zeros_like(index[0]), *index[time_axis:])
    starts = np.ravel_multi_index(first, file.shape).astype(np.int64)
    step = math.prod(file.shape[time_axis + 1 :])
    offsets = np.array(instants, np.int64) * step
    # Each value needs three indices on the way, so the slower axis is cut into batches.
    axis = int(step > 1)
    batch = max(_PICKED_AT_ONCE // values.shape[1 - axis], 1)
    for at in range(0, values.shape[axis], batch):
        part = (slice(None), slice(at, at + batch))[:: 1 if axis else -1]
        items = np.add.outer(starts[part[0]], offsets[part[1]])
        order = np.argsort(items, axis=None, kind="stable")
        taken = np.empty(items.size, file.dtype)
        taken[order] = file.pick(items.ravel()[order], window)
        values[part] = taken.reshape(items.shape)
    return values


class _Sliced:
    def __init__(self, array: Any, axis: int, kept: range) -> None:
        self.array, self.axis, self.kept, self.dtype = array, axis, kept, array.dtype
        self.shape = (*array.shape[:axis], len(kept), *array.shape[axis + 1 :])
        self.chunks = chunk_shape(array)

    def __getitem__(self, region: Region) -> Array:
        before, wanted, after = (
            region[: self.axis],
            self.kept[region[self.axis]],
            region[self.axis + 1 :],
        )
        skips = wanted.step > self.chunks[self.axis] and after  # the instants between are not read
        length = 1 if skips else max(len(wanted) // wanted.step, 1)  # or else read, but not held
        every = (slice(None),) * self.axis + (slice(None, None, wanted.step),)
        pieces = []
        for part in (wanted[at : at + length] for at in range(0, len(wanted), length)):
            values = self.array[(*before, slice(part[0], part[-1] + 1), *after)][every]
            pieces.append(values if len(part) == 1 or wanted.step == 1 else values.copy())
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=self.axis)


def _even_runs(indices: list[int]) -> Iterator[range]:
    at = 0
    while at < len(indices):
        step, end = indices[at + 1] - indices[at] if at + 1 < len(indices) else 1, at + 1
        while end < len(indices) and indices[end] - indices[end - 1] == step:
            end += 1
        yield range(indices[at], indices[end - 1] + 1, step)
        at = end


def picked(array: Any, axis: int, kept: Array) -> Any:
    """Return ``array`` at ascending indices along one axis, with nothing read or copied."""
    if isinstance(array, Masked):
        inside = array.inside if axis == array.time_axis else array.inside.take(kept, axis)
        return Masked(picked(array.parts[0], axis, kept), inside, array.time_axis)
    if isinstance(array, Stacked) and not axis:
        return Stacked([array.parts[number] for number in kept])
    if isinstance(array, Stacked):
        return Stacked([picked(part, axis - 1, kept) for part in array.parts])
    parts = []
    for span in _even_runs(kept.tolist()):
        if isinstance(array, np.ndarray) or is_dask(array):
            parts.append(array[(slice(None),) * axis + (slice(span.start, span.stop, span.step),)])
        else:
            parts.append(_Sliced(array, axis, span))
    return joined(parts, axis)


def joined(parts: Sequence[Any], axis: int) -> Any:
    if len(parts) == 1:
        return parts[0]
    return np.concatenate(parts, axis) if all(map(is_dask, parts)) else Joined(parts, axis)
