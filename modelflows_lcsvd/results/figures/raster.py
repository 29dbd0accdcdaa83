"""Render figures as pixels with no layout engine, which would cost several drawings of each.

Each panel is drawn once, alone in the middle of a roomy canvas. It is cut out where its ink ends
and pasted beside the others, so no label is clipped or runs into the next panel.
"""

from __future__ import annotations

import gc
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...snapshots import Array
from .panels import Figure, Frame, Hover, Panel, Plot

DPI = 150
# These are in pixels.
_CANVAS = (1350, 1000)
_PADDING = 9
_CLEAR_EDGE = 30  # wider than any gap within or between labels: ink in it may go on outside
_BAR_ROOM = 175  # the least on the right of a field, so that all modes come out equally wide
_LARGEST_CANVAS = 5000

_WHITE = 0xFFFFFFFF  # a pixel is one number here, which is faster to compare and copy than four


class Spot(NamedTuple):
    left: float  # shares of the picture's width and height
    top: float
    text: str


class _PanelImage(NamedTuple):
    """This holds a drawn panel, cropped to its ink. Places are (row, column) in its pixels."""

    pixels: Array
    corner: Array  # the top left one of its axes
    markers: list[tuple[Array, str]]


class PanelCanvas:
    """One canvas draws all panels. It keeps the last frame, with its ticks and labels drawn."""

    def __init__(self) -> None:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure as Sheet

        self._sheet: Any = Sheet(dpi=DPI)
        self._canvas: Any = FigureCanvasAgg(self._sheet)
        self._frame: Frame | None = None
        self._plot: Plot | None = None
        self._background: Any = None

    def picture(self, figure: Figure) -> tuple[Array, list[Spot]]:
        """Return the figure as (rows, columns, 4) bytes, and where its markers lie."""
        return _join_panels(
            [self._render_panel(panel) for panel in figure.panels()], figure.in_a_row
        )

    def _render_panel(self, panel: Panel) -> _PanelImage:
        size, box = np.array(_CANVAS), np.ceil(np.multiply(panel.box, DPI)).astype(int)
        while True:
            hover = self._draw(panel, size, box)
            pixels = np.asarray(self._canvas.buffer_rgba()).view(np.uint32)[..., 0]
            ink = pixels != _WHITE
            rows, columns = (np.flatnonzero(ink.any(axis=axis)) for axis in (1, 0))
            first, last = np.array([rows[0], columns[0]]), np.array([rows[-1], columns[-1]]) + 1
            is_whole = min(*first, *(pixels.shape - last)) >= _CLEAR_EDGE
            if is_whole or size.max() > _LARGEST_CANVAS:
                break
            size *= 2
        left, bottom = (size - box) // 2
        if panel.frame:
            last[1] = max(last[1], left + box[0] + _BAR_ROOM)
        first, last = np.maximum(first - _PADDING, 0), last + _PADDING
        markers = []
        if hover:
            x, y = hover.artist.axes.transData.transform(hover.artist.get_offsets()).T
            markers = list(zip(np.column_stack([size[1] - y, x]) - first, hover.texts))
        corner = np.array([size[1] - bottom - box[1], left]) - first
        return _PanelImage(pixels[first[0] : last[0], first[1] : last[1]].copy(), corner, markers)

    def _draw(self, panel: Panel, size: Array, box: Array) -> Hover | None:
        if panel.frame is None:
            hover = panel.draw(self._new_axes(size, box))
            self._canvas.draw()
            return hover
        frame = panel.frame._replace(key=(panel.frame.key, *size, *box))
        if self._plot is None or self._frame is None or self._frame.key != frame.key:
            self._plot, self._frame = frame.build(self._new_axes(size, box)), frame
            self._background = self._background_without(self._plot.changing())
        hover = panel.draw(self._plot)
        self._canvas.restore_region(self._background)
        for artist in self._plot.changing():
            self._sheet.draw_artist(artist)
        return hover

    def _new_axes(self, size: Array, box: Array) -> Any:
        was_large = self._frame is not None and self._frame.is_large
        self._frame = self._plot = self._background = None
        if self._sheet.axes:
            self._sheet.delaxes(self._sheet.axes[0])  # clear() would build all its ticks anew
        if was_large:
            gc.collect()  # artists refer to each other, so their arrays would pile up
        self._sheet.set_size_inches(size / DPI)
        return self._sheet.add_axes([*((size - box) // 2 / size), *(box / size)])

    def _background_without(self, artists: Sequence[Any]) -> Any:
        for artist in artists:
            artist.set_visible(False)
        self._canvas.draw()
        for artist in artists:
            artist.set_visible(True)
        return self._canvas.copy_from_bbox(self._sheet.bbox)


def _join_panels(images: Sequence[_PanelImage], in_a_row: bool) -> tuple[Array, list[Spot]]:
    """Paste the panels one after another, with their axes in line."""
    along = int(in_a_row)
    shapes = np.array([image.pixels.shape for image in images])
    corners = np.array([image.corner for image in images])
    starts = corners.max(axis=0) - corners
    starts[:, along] = np.cumsum(shapes[:, along]) - shapes[:, along]
    whole = np.full((starts + shapes).max(axis=0), _WHITE, np.uint32)
    spots = []
    for image, start, end in zip(images, starts, starts + shapes):
        whole[start[0] : end[0], start[1] : end[1]] = image.pixels
        for place, text in image.markers:
            top, left = ((start + place) / whole.shape).tolist()
            spots.append(Spot(left, top, text))
    return whole[..., None].view(np.uint8), spots
