"""Read an archive, which holds the rounded cosine transforms of a flow's singular vectors.

With C the orthonormal cosine transform (type II), the data is Σⱼ C⁻¹(Δ sⱼ) ⊗ C⁻¹(Δ tⱼ) / σⱼ,
where sⱼ and tⱼ are whole numbers and Δ is one step for all.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .layout import Array, Layout
from .layout_file import restore_layout, with_saved_mesh
from .sources import Region

ARCHIVE_FILE = "archive.h5"
ABSENT, BLANK, VALID = (
    0,
    1,
    2,
)  # a point is not stored, is stored for the transform alone, or counts
_HELD_BYTES = 256_000_000


def to_unsigned(numbers: Array) -> Array:
    """Map 0, −1, 1, −2, … to 0, 1, 2, 3, …, whose high bytes are then mostly zero."""
    unsigned = (numbers << 1) ^ (numbers >> (8 * numbers.dtype.itemsize - 1))
    return np.asarray(unsigned).view(f"u{numbers.dtype.itemsize}")


def _signed(stored: Array, dtype: np.dtype[Any]) -> Array:
    return ((stored >> 1) ^ -(stored & 1)).view(f"i{stored.dtype.itemsize}").astype(dtype)


def cosine_transform(values: Array, first_axis: int, inverse: bool = False) -> Array:
    """Transform along ``first_axis`` and all later axes."""
    from scipy import fft

    axes = tuple(range(first_axis, values.ndim))
    return np.asarray((fft.idctn if inverse else fft.dctn)(values, axes=axes, norm="ortho"))


@dataclass(frozen=True, eq=False)
class Archive:
    """An archive as an array of (instants, [components,] *grid). It keeps no file open."""

    path: Path
    layout: Layout  # stored as that array
    dtype: np.dtype[Any]
    singular_values: Array
    temporal: Array  # (instants, modes), nearly orthonormal
    step: float
    points: Array  # (points,): ABSENT, BLANK or VALID
    held_bytes: float = _HELD_BYTES  # of the spatial factor, which is else unpacked for each read

    @classmethod
    def at(cls, path: Path) -> Archive:
        import h5py

        with h5py.File(path, "r") as file:
            layout, step = restore_layout(file), float(file.attrs["step"])
            values = file["singular_values"][()]
            series = cosine_transform(
                step * _signed(file["temporal"][()], np.dtype(float)), 1, True
            )
            dtype, points = np.dtype(file.attrs["dtype"].decode()), file["points"][()].ravel()
        layout = replace(layout, stored_axes="t" + "c" * ("c" in layout.axes) + layout.grid_axes)
        layout = with_saved_mesh(layout, path.parent)
        return cls(path.absolute(), layout, dtype, values, series.T / values, step, points)

    def __getstate__(self) -> dict[str, Any]:  # for a worker, which unpacks it itself
        state = {name: value for name, value in vars(self).items() if name != "_held"}
        return {**state, "layout": replace(self.layout, mesh=None)}

    @property
    def shape(self) -> tuple[int, ...]:
        return self.layout.lengths(self.layout.stored_axes)

    @property
    def chunks(self) -> tuple[int, ...]:
        return (1, *self.shape[1:])

    def _unpacked(self, most_values: float) -> Iterator[tuple[slice, Array]]:
        """Yield runs of modes with their σ u, as (modes, components, stored points)."""
        import h5py

        try:
            with h5py.File(self.path, "r") as file:
                stored = file["spatial"]
                length = stored.chunks[0]
                length *= max(int(most_values * len(stored) / stored.size / length), 1)
                for start in range(0, len(stored), length):
                    numbers = _signed(stored[start : start + length], self.dtype)
                    modes = cosine_transform(numbers, 2, inverse=True)
                    modes *= self.step
                    yield slice(start, start + length), modes.reshape(*modes.shape[:2], -1)
        except (OSError, KeyError) as error:
            raise InputError(
                f"{self.path} is damaged or gone ({error}). Copy the archive again."
            ) from None

    @cached_property
    def _held(self) -> Array | None:
        shape = len(self.singular_values), len(self.layout.components), int((self.points > 0).sum())
        if math.prod(shape) * self.dtype.itemsize > self.held_bytes:
            return None
        held = np.empty(shape, self.dtype)
        for run, modes in self._unpacked(0):
            held[run] = modes
        return held

    def combined(self, weights: Array) -> Array:
        """Return Σⱼ weights[:, j] σⱼ uⱼ as (rows, any), with NaN where there is no data."""
        weights, held = weights.astype(self.dtype), self._held
        if held is None:
            runs = self._unpacked(self.held_bytes / 8 / self.dtype.itemsize)
            stored: Any = sum(np.tensordot(weights[:, run], modes, 1) for run, modes in runs)
        else:
            stored = np.tensordot(weights, held, 1)
        fields = stored
        if (self.points == ABSENT).any():
            fields = np.empty((*stored.shape[:2], len(self.points)), self.dtype)
            fields[..., self.points > ABSENT] = stored
        fields[..., self.points < VALID] = np.nan
        return fields.reshape(len(weights), self.layout.row_count).T

    def columns(self, instants: Array) -> Array:
        """Return (rows, instants)."""
        return self.combined(self.temporal[instants])

    def __getitem__(self, region: Region) -> Array:
        values = self.columns(np.arange(len(self.temporal))[region[0]]).T
        return values.reshape(-1, *self.shape[1:])[(slice(None), *region[1:])]
