"""List the parts of a data set that may still be growing, so that each can be opened alone."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Callable, NamedTuple

import numpy as np

from ...errors import CannotFollow
from ...snapshots.description import Snapshots
from ..assembly import ReadingOptions, assemble
from ..contents import Instant
from ..formats.detection import named_faults
from ..formats.meshes.foam_regions import (
    case_and_region,
    collated_folders,
    is_foam_case,
    written_times,
)
from ..log_columns import read_choosing
from ..selection import Source
from .listing import list_files
from .numbering import names_of

FileStates = list[tuple[str, int, int]]
WHOLE_RECORD = "the data"


class Arrival(NamedTuple):
    """An arrival is a time of a case, a file of a series, or else the whole record."""

    name: str
    open: Callable[[], Snapshots]
    paths: Sequence[Path]
    time: float | None = None
    shows_if_cut: bool = False  # its reader notices any file that is half written

    @property
    def number(self) -> float | None:
        """Return its time, or else the last number in its name."""
        digits = re.findall(r"\d+(?:\.\d+)?", re.sub(r"\.[a-z]+\d?$", "", self.name))
        return float(digits[-1]) if self.time is None and digits else self.time

    def stamp(self) -> FileStates:
        """Return the sizes and dates of its files, which is nothing once they are purged."""
        try:
            files = [at for path in self.paths for at in (path, *path.glob("*")) if at.is_file()]
            return sorted((str(at), at.stat().st_size, at.stat().st_mtime_ns) for at in files)
        except FileNotFoundError:
            return []


def list_arrivals(reading: ReadingOptions) -> list[Arrival]:
    """Return what the data holds now, the earliest first."""
    entries = [reading.data] if isinstance(reading.data, Path) else reading.data
    whole = partial(_open_whole, reading)
    if not (isinstance(entries, list) and entries and isinstance(entries[0], Path)):
        return [Arrival(WHOLE_RECORD, whole, ())]
    read = partial(read_choosing, reading.columns, reading.variables)
    listing = list_files(entries)
    series, path = listing.series, next(iter(listing.files), entries[0])
    if not series and len(listing.files) == 1:
        if path.suffix == ".foam" or (path.is_dir() and is_foam_case(path)):
            return _times_of_case(path, reading)
        if path not in entries and re.search(r"\d", path.stem):  # the first of a series
            series = [[path]]
        elif instants := read(path).instants:
            return [
                Arrival(one.name, partial(_open_part, [one], reading), [path], one.time)
                for one in instants
            ]
    if not series:
        return [Arrival(WHOLE_RECORD, whole, listing.files)]
    arrivals = []
    names = names_of(series[0]) if len(series[0]) > 1 else [series[0][0].name]
    for name, paths in zip(names, zip(*series)):
        parts = [Instant(part.name, partial(read, part, True)) for part in paths]
        arrivals.append(Arrival(name, partial(_open_part, parts, reading), paths))
    return arrivals


def _times_of_case(path: Path, reading: ReadingOptions) -> list[Arrival]:
    case, region = case_and_region(path)
    holders = [case, *case.glob("processor[0-9]*")]
    times = {**written_times(case, region), **written_times(case / "processor0", region)}
    if len(times) < 2 and collated_folders(case) and not (case / "processor0").is_dir():
        raise CannotFollow(
            "The OpenFOAM case is collated, and such files are not read. Decompose and run it "
            "with -fileHandler uncollated."
        )
    instants: dict[float | None, Instant] = {}

    def open_time(time: float) -> Snapshots:
        if not instants:  # the mesh is read only when there is something new
            index = read_choosing(reading.columns, reading.variables, path)
            instants.update({instant.time: instant for instant in index.instants})
        if time not in instants:
            raise FileNotFoundError(f"Time {times[time]} of {case} cannot be found.")
        return _open_part([instants[time]], reading)

    return [
        Arrival(
            f"time {name}",
            partial(open_time, time),
            [holder / name / region for holder in holders],
            time,
            True,
        )
        for time, name in sorted(times.items())
    ]


def _open_whole(reading: ReadingOptions) -> Snapshots:
    return assemble(reading.look_into(), reading)


def _open_part(components: list[Instant], reading: ReadingOptions) -> Snapshots:
    with named_faults(components[0].name):
        source = Source(components[0].read(), [[instant] for instant in components])
    data = assemble(source, reading._replace(time_range=None, time_step=None), is_block=True)
    time = source.contents.time if components[0].time is None else components[0].time
    if time is None or data.layout.snapshot_count > 1:
        return data
    # The assembly takes an axis of length one to have no coordinate.
    labels = {"t": "t", **data.layout.labels}
    return replace(data, layout=replace(data.layout, times=np.array([time]), labels=labels))
