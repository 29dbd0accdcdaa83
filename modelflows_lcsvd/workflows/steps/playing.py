"""The report's player shows one component on one plane. These steps choose them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...results.figures.dates import date_names
from ...results.figures.planes.player import pixel_points
from ...results.figures.planes.views import colours_for
from ...results.report.player import MOST_POINTS, Film
from ...snapshots import Array, Layout, LowRank


class Screen(NamedTuple):
    """A screen says which row of the snapshot matrix each pixel shows."""

    pixels: Array  # indices into rows, and -1 where there is no data
    rows: Array
    caption: str

    @classmethod
    def of(cls, layout: Layout, activity: Array) -> Screen:
        """Show the velocity component that moves most, through the point where it does."""
        by_component = np.nan_to_num(layout.by_component(activity))
        component = max(
            layout.directions or range(len(by_component)), key=lambda n: by_component[n].sum()
        )
        pixels, where = pixel_points(layout, int(by_component[component].argmax()), MOST_POINTS)
        points = np.unique(pixels[pixels >= 0])
        pixels = np.where(pixels >= 0, np.searchsorted(points, pixels), -1)
        return cls(
            pixels, layout.rows_of(points)[component], f"{layout.label_of(component)}; {where}."
        )

    def frames(self, field: LowRank, instants: Array) -> Array:
        """Return (instants, rows), with no more of the field multiplied out than that."""
        values, slot = (
            np.empty((len(instants), len(self.rows))),
            np.full(field.layout.row_count, -1),
        )
        slot[self.rows] = np.arange(len(self.rows))
        for band_rows, band in field.bands():
            is_shown = slot[band_rows] >= 0
            if len(shown := slot[band_rows][is_shown]):
                temporal = field.temporal[instants]
                values[:, shown] = field.product(temporal, band[:, is_shown], self.rows[shown])
        return values if field.offset is None else values + field.offset[self.rows]


def frame_names(instants: Array, times: Array | None, label: str = "") -> list[str]:
    """Name each instant by its date, time or number. ``label`` holds the units of the times."""
    if times is not None and (dates := date_names(times, label, instants)):
        return dates
    digits = 12 if times is not None and np.abs(times).max() > 1000 * np.ptp(times) else 6
    return [f"snapshot {n}" if times is None else f"t = {times[n]:.{digits}g}" for n in instants]


def error_film(title: str, frames: Array) -> Film:
    """Colour errors from zero up, so that a few outliers do not wash out the rest."""
    top = np.nanquantile(frames, 0.998) if np.isfinite(frames).any() else 1
    return Film(title, frames, {"cmap": "magma", "vmin": 0, "vmax": top})


def comparison_films(titles: tuple[str, str], truth: Array, estimate: Array) -> list[Film]:
    """Return a truth and its estimate in one scale of colours, and their difference."""
    shared = colours_for(truth, estimate)
    return [
        Film(titles[0], truth, shared),
        Film(titles[1], estimate, shared),
        error_film("Absolute error", np.abs(truth - estimate)),
    ]
