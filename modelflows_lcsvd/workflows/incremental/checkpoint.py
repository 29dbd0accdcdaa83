"""A checkpoint is an npz file of plain arrays, with a JSON header, that holds an accumulator."""

from __future__ import annotations

import json
import os
import time
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...algorithms.estimation.row_reservoir import RowReservoir
from ...errors import InputError, listed
from ...options import OPTIONS, Settings
from ...options.catalog import SAVING
from ...readers.series.joining import same_places
from ...snapshots import Array, Layout
from ...snapshots.running_sums import RunningSums
from .accumulator import Accumulator

CHECKPOINT_VERSION = 2
_HEADER = "lcsvd_checkpoint"
# Each key of the file, with the attribute that holds it. A key never changes.
_OF_SUMS = {"room": "room", "squares": "squares", "gaps": "gaps", "triangle": "triangle"}
_OF_LEDGER = {
    "source": "source",
    "options": "options",
    "checksums": "checksums",
    "counts": "counts",
    "numbers": "numbers",
    "warnings": "warnings",
}
_FREE_OPTIONS = (
    *("data", "follow", "checkpoint", "memory_limit", "output", *SAVING),
    *("tolerance", "reference_velocity", "sensor_noise"),
)
_RETRY_PAUSES = (0.05, 0.1, 0.2, 0.4)  # seconds
_WAY_OUT = "Give another name for a new checkpoint."


@dataclass
class Ledger:
    """The ledger says what has been taken, and from where."""

    source: str
    options: dict[str, str]
    checksums: list[int] = field(default_factory=list)  # of each snapshot
    counts: dict[str, int] = field(default_factory=dict)  # of snapshots, after each arrival
    numbers: list[float] = field(default_factory=list)  # in the arrivals' names
    warnings: list[str] = field(default_factory=list)


def checksum(values: Array) -> int:
    return zlib.crc32(np.ascontiguousarray(values, "<f8").data)


def binding_options(settings: Settings) -> dict[str, str]:
    """Return, as text, the options that a later run must share. A file counts by its contents."""

    def as_text(value: Any) -> str:
        if isinstance(value, (str, Path)) and os.path.isfile(value):
            return f"file {zlib.crc32(Path(value).read_bytes())}"
        if hasattr(value, "__array__") and np.asarray(value).dtype.kind in "fiub":
            return f"array {checksum(np.asarray(value))}"
        return str(value)

    start = (settings["time_range"] or ":").partition(":")[0]  # the end may move on
    return {
        name: as_text(value)
        for name, value in {**settings, "time_range": start or None}.items()
        if name not in _FREE_OPTIONS
        and value is not None
        and as_text(value) != str(OPTIONS[name].default)  # so later releases can add options
    }


def _grid_of(layout: Layout) -> list[Any]:
    return [layout.row_axes, [int(n) for n in layout.row_shape], list(layout.file_names)]


def write_checkpoint(path: Path, accumulator: Accumulator, ledger: Ledger) -> None:
    """Replace the file in one step, so that it is whole whenever the run is stopped."""
    sums, reservoir = accumulator.sums, accumulator.reservoir
    header = {
        "version": CHECKPOINT_VERSION,
        "ledger": {key: getattr(ledger, name) for key, name in _OF_LEDGER.items()},
        "grid": _grid_of(accumulator.layout),
        "counts": [accumulator.count, accumulator.summed_count, len(accumulator.ring)],
        "skipped": accumulator.skipped,
    }
    arrays: dict[str, Any] = {
        _HEADER: np.frombuffer(json.dumps(header).encode(), np.uint8),
        "ring": accumulator.ring[: accumulator.count],
        "times": accumulator.times,
        "points": accumulator.points,
        "metric": accumulator.metric,
        **{f"coordinate_{axis}": at for axis, at in accumulator.layout.coordinates.items()},
    }
    if sums is not None:
        arrays.update(
            {key: getattr(sums, name) for key, name in _OF_SUMS.items()}, vectors=sums.vectors
        )
        arrays.update(offset=sums.offset, key_rows=sums.key_rows, largest=sums.largest)
        arrays["readings"] = np.vstack(accumulator.readings)
    if reservoir is not None:
        arrays.update(sampled_rows=reservoir.rows, sample_factors=reservoir.factors)
        arrays["sample"] = np.vstack(reservoir.blocks)
    partial = path.with_name(f".{path.name}.part")
    try:
        with open(partial, "wb") as file:
            np.savez(file, **{name: array for name, array in arrays.items() if array is not None})
            file.flush()
            os.fsync(file.fileno())
        for pause in _RETRY_PAUSES:
            with suppress(PermissionError):  # on Windows a virus scanner may hold either file
                return os.replace(partial, path)
            time.sleep(pause)
        os.replace(partial, path)
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def locked(path: Path | None) -> Iterator[None]:
    """Keep other runs off a checkpoint. The system ends the lock if this one is killed."""
    if path is None:
        yield
        return
    from filelock import FileLock, Timeout

    real = Path(os.path.realpath(path))
    if os.path.isdir(real) or not os.path.isdir(real.parent):
        raise InputError(f"The checkpoint {path} must be a file in a folder that exists.")
    lock = FileLock(real.with_name(f".{real.name}.lock"), timeout=0)
    try:
        with suppress(NotImplementedError):  # some clusters' disks have no locks
            lock.acquire()
    except Timeout:
        raise InputError(
            f"Another run is using the checkpoint {path}. Stop that one, or give another name."
        ) from None
    except OSError as error:
        raise InputError(
            f"The checkpoint {path} cannot be written: {error.strerror}. Give another path."
        ) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _opened(path: Path) -> Iterator[tuple[dict[str, Any], Any]]:
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
            header = json.loads(arrays[_HEADER].tobytes())
            if header["version"] > CHECKPOINT_VERSION:
                raise InputError(f"{path} is from a later release. Update modelflows-lcsvd.")
            yield header, arrays
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError(
            f"{path} is not a checkpoint of lcsvd, or is damaged. It is left as it is. {_WAY_OUT}"
        ) from None


def read_ledger(path: Path, options: dict[str, str]) -> Ledger:
    """Return a checkpoint's ledger, and refuse one that was made with other options."""
    with _opened(path) as (header, _):
        ledger = Ledger(**{name: header["ledger"][key] for key, name in _OF_LEDGER.items()})
    differing = [
        f"{name} (it had {ledger.options.get(name, 'the default')})"
        for name in sorted(ledger.options.keys() | options.keys())
        if ledger.options.get(name) != options.get(name)
    ]
    if differing:
        raise InputError(
            f"The checkpoint {path} was made with other options: {listed(differing)}. "
            "Give the same ones, or another name for a new checkpoint."
        )
    return ledger


def other_data(path: Path | None, reason: str) -> InputError:
    if path is None:
        return InputError(f"The data changed while it was followed: {reason}. Start again.")
    return InputError(f"The checkpoint {path} is of other data: {reason}. {_WAY_OUT}")


def restore(path: Path, accumulator: Accumulator) -> None:
    """Fill a new accumulator from a checkpoint of the same grid."""
    layout = accumulator.layout
    with _opened(path) as (header, stored):
        arrays = dict(stored)
    places = {axis: arrays[key] for axis in "xyz" if (key := f"coordinate_{axis}") in arrays}
    if header["grid"] != _grid_of(layout) or not same_places(layout.coordinates, places):
        raise other_data(path, "its grid or its variables differ")
    accumulator.count, accumulator.summed_count, length = header["counts"]
    accumulator.skipped = tuple(header.get("skipped", ()))  # since version 2
    accumulator.ring = np.zeros((length, layout.row_count), arrays["ring"].dtype)
    accumulator.ring[: accumulator.count] = arrays["ring"]
    accumulator.times = arrays["times"].tolist() if "times" in arrays else None
    accumulator.points, accumulator.metric = arrays.get("points"), arrays.get("metric")
    if "room" in arrays:
        marker = accumulator.settings["missing_value"]
        sums = accumulator.sums = RunningSums(arrays["offset"], arrays["key_rows"], 0, marker)
        for key, name in _OF_SUMS.items():
            setattr(sums, name, arrays[key])
        sums.settled, sums.largest = arrays["vectors"], float(arrays["largest"])
        accumulator.readings = [arrays["readings"]]
    if "sample" in arrays:
        reservoir = accumulator.reservoir = RowReservoir(layout)
        reservoir.rows, reservoir.factors = arrays["sampled_rows"], arrays["sample_factors"]
        reservoir.blocks = [arrays["sample"]]
