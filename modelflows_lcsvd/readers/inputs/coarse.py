"""Read a coarse data set, whose points are the sensors and whose snapshots are their readings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, listed
from ...snapshots import Array, Layout
from ...snapshots.cleaning import missing
from ...snapshots.description import Snapshots
from ...snapshots.geometry import all_locations
from ...text import counted
from ..assembly import ReadingOptions, assemble
from ..units import in_unit_of

_LEAST_SPAN = 0.05  # of the fine data's extent: a smaller coarse set is taken for other units


class CoarseData(NamedTuple):
    places: Array  # (points, d), in the fine data's units
    values: Array  # (components, points, instants), with NaN where there is none
    components: tuple[str, ...]
    times: Array | None


def open_coarse(given: Any, fine: Layout, variables: Sequence[str]) -> CoarseData | None:
    """Return the data set, or None if ``given`` is none or has no coordinates."""
    data = given if isinstance(given, Snapshots) else None
    for names in (
        (list(variables), None) if data is None and not isinstance(given, np.ndarray) else ()
    ):
        reading = ReadingOptions(given, names)
        try:
            data = assemble(reading.look_into(), reading, is_block=True)
            break
        except InputError:
            continue
    if data is None or not (data.coordinates or isinstance(given, Snapshots)):
        return None
    layout, directions = data.layout, sorted(fine.coordinates)
    if not directions or not layout.coordinates.keys() >= set(directions):
        raise InputError(
            "Coarse and fine data need the same coordinates, but the coarse has "
            f"{listed(sorted(layout.coordinates)) or 'none'} and the fine "
            f"{listed(directions) or 'none'}. Save them beside the arrays, as x and y."
        )
    known = layout.coordinates_of(np.arange(layout.point_count))
    places = np.column_stack(
        [
            in_unit_of(fine.labels[n], known[n].astype(float), layout.labels[n], "coarse data")
            for n in directions
        ]
    )
    order = [data.axes.index(axis) for axis in f"c{layout.grid_axes}t" if axis in data.axes]
    values = (
        np.asarray(data, float)
        .transpose(order)
        .reshape(len(data.components), layout.point_count, -1)
    )
    values = np.where(missing(values, data.marker), np.nan, values)
    return CoarseData(places, values, data.components, layout.times)


def _extent(places: Array, layout: Layout) -> str:
    ends = zip(sorted(layout.coordinates), places.min(axis=0), places.max(axis=0))
    return ", ".join(f"{axis} {low:.4g} to {high:.4g}" for axis, low, high in ends)


def on_the_fine_grid(coarse: CoarseData, fine: Layout, is_valid: Array) -> tuple[Array, Array, str]:
    """Return the nearest point of each usable coarse one, their places, and any warning."""
    from scipy.spatial import KDTree

    grid, places = all_locations(fine), coarse.places[np.isfinite(coarse.values).any(axis=(0, 2))]
    tree = KDTree(grid)
    distances, points = tree.query(places)
    cells = tree.query(grid[points], [min(2 * grid.shape[1] + 1, len(grid))])[0][:, 0]
    slack = np.median(cells) / 2
    is_inside = ((places > grid.min(axis=0) - slack) & (places < grid.max(axis=0) + slack)).all(
        axis=1
    )
    is_small = np.ptp(places, axis=0).max() < _LEAST_SPAN * np.ptp(grid, axis=0).max()
    if is_inside.mean() < 0.25 or is_small:
        raise InputError(
            f"The coarse data ({_extent(places, fine)}) hardly overlaps the fine data "
            f"({_extent(grid, fine)}), so it seems to be in other units. Convert its coordinates."
        )
    is_usable = is_inside & is_valid[points] & (distances <= 2 * cells)
    order = np.flatnonzero(is_usable)[np.argsort(distances[is_usable], kind="stable")]
    kept = np.sort(order[np.unique(points[order], return_index=True)[1]])
    if not len(kept):
        raise InputError("No coarse point lies where the fine data is valid. Check the masks.")
    reasons = {
        "lie outside the fine data, so check the units and the origin": (~is_inside).sum(),
        "lie where it is masked or has gaps": (is_inside & ~is_usable).sum(),
        "share a fine point with another": len(order) - len(kept),
    }
    parts = [f"{count} {reason}" for reason, count in reasons.items() if count]
    warning = f"Left out {counted(len(places) - len(kept), 'coarse point')}: {'; '.join(parts)}."
    return points[kept], places[kept], warning * bool(parts)


def readings_in(coarse: CoarseData, places: Array, measures: Sequence[str], fine: Layout) -> Array:
    """Return (measures, sensors, instants), with NaN for a sensor that the data lacks."""
    from scipy.spatial import KDTree

    distances, points = KDTree(coarse.places).query(places)
    spacing = np.median(KDTree(places).query(places, [2])[0]) if len(places) > 1 else 0
    is_matched = distances <= 0.02 * spacing
    if is_matched.mean() < 0.5:
        raise InputError(
            f"The coarse data ({_extent(coarse.places, fine)}) has points at only "
            f"{is_matched.sum()} of the plan's {len(places)} sensors ({_extent(places, fine)}). "
            "Check its units, or plan again with this data as positions."
        )
    names, wanted = (
        [name.lower() for name in coarse.components],
        [name.lower() for name in measures],
    )
    order = [names.index(name) for name in wanted] if set(wanted) <= set(names) else slice(None)
    if len(values := coarse.values[order]) != len(measures):
        raise InputError(
            f"The coarse data holds {listed(coarse.components)}, but the sensors read "
            f"{listed(measures)}. Give those, under the same names."
        )
    return np.where(is_matched[:, None], values[:, points], np.nan)
