"""Measure archives beside SZ3 and ZFP at the same error. It needs hdf5plugin.

python benchmarks/archive.py DATA

The rivals get the data as float32 on its grid, time first and a component at a time, with zeros
in the mask. Their error bound is the largest that keeps the RRMSE.
"""

from __future__ import annotations

import argparse
import io
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, Callable

import h5py
import hdf5plugin
import numpy as np
from accuracy import percent, row, table
from flows import SAMPLE, Array, time_last
from timing import best_times

from modelflows_lcsvd import Snapshots, lcsvd, load

RIVALS = {
    "SZ3": lambda bound: hdf5plugin.SZ3(absolute=bound),
    "ZFP": lambda bound: hdf5plugin.Zfp(accuracy=bound),
}


def records(folder: Path) -> Iterator[tuple[str, Snapshots]]:
    yield "sample", load(SAMPLE)
    yield "square, Re 100", load(folder / "square" / "Re100.npz", variables="u,v")
    if (folder / "channel").is_dir():
        yield "channel", load(folder / "channel", snapshot_range="-200:")
    yield "airfoil", load(folder / "airfoil" / "piv.npz", variables="u,v")
    yield "building", load(folder / "building" / "taps.npz", variables="p")
    yield "ostia", load(folder / "ocean" / "ostia_monthly.nc")


def on_a_grid(data: Snapshots) -> Array:
    """Return (components, instants, *grid). Cells that form a grid are put on it."""
    values, shape = np.moveaxis(time_last(data), -1, 1).astype("f4"), data.layout.grid_shape
    if data.layout.mesh is not None:
        places = [np.round(data.coordinates[axis], 4) for axis in "xyz"]
        values, shape = values[..., np.lexsort(places)], [len(set(p)) for p in places[::-1]]
    return values.reshape(*values.shape[:2], *shape)


def rival_bytes(values: Array, packing: Callable[[float], Any], tolerance: float) -> int:
    low, high = np.sqrt(np.nanmean(np.square(values))) * tolerance / 100 * np.array([1, 1024])
    size = 0
    for _ in range(9):
        bound, stream = np.sqrt(low * high), io.BytesIO()
        with h5py.File(stream, "w") as file:
            for number, part in enumerate(np.nan_to_num(values)):
                file.create_dataset(str(number), data=part, chunks=part.shape, **packing(bound))
        with h5py.File(stream) as file:
            parts = [file[str(number)] for number in range(len(values))]
            if percent(np.array([part[()] for part in parts]) - values, values) <= tolerance:
                low, size = bound, sum(part.id.get_storage_size() for part in parts)
            else:
                high = bound
    return size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    timing = "seconds: archive, modes alone"
    table("data", "RRMSE", "whole folder", "flow alone", *RIVALS, timing)
    for name, data in records(parser.parse_args().data):
        values = on_a_grid(data)
        for tolerance in (0.1, 0.02) if name == "ostia" else (5, 1):
            ours = partial(lcsvd, data, archive=True, tolerance=tolerance)
            with tempfile.TemporaryDirectory() as folder:
                summary = ours(output=folder).summary
            sizes = [
                summary["folder_bytes"],
                summary["archive_bytes"] - summary["coordinate_bytes"],
            ]
            sizes += [rival_bytes(values, packing, tolerance) for packing in RIVALS.values()]
            seconds = best_times(ours, partial(lcsvd, data, sensors="all", tolerance=tolerance))
            ratios = (values.nbytes / size for size in sizes)
            cells = (f"{ratio:,.{int(ratio < 20)}f}" for ratio in ratios)
            row(name, f"{tolerance} %", *cells, "{:.2g}, {:.2g}".format(*seconds))


if __name__ == "__main__":
    main()
