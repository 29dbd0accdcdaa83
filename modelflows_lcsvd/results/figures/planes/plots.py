"""Draw the axes and colour bar of a plane, which show one field after another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ....snapshots import Array
from ..panels import wrapped
from .pixels import centres
from .surfaces import grid_surface, pixel_surface

_NO_DATA = "0.72"  # darker than the middle of any colour map
_BODY = "0.55"  # its outline on a grid, which must show on black and on white
_BAR_INCHES = 0.16
_NARROW_INCHES = 4  # a title may be wider than this


def outline(axes: Any, inside: Array, places: Sequence[Array], **style: Any) -> Any:
    """Draw a line around the cells where ``inside`` holds. ``places`` are their x and y."""
    from contourpy import contour_generator
    from matplotlib.collections import LineCollection

    x, y = places
    lines: Any = contour_generator(x, y, inside.astype(float)).lines(0.5)
    walls: Any = LineCollection(lines, **{"colors": "0.15", "linewidths": 0.7, **style})
    return axes.add_collection(walls, autolim=False)


class PlaneAxes(NamedTuple):
    """This describes the size, extent and labels of a plane, whichever field it shows."""

    box: tuple[float, float]  # of the axes without their labels and colour bar, in inches
    bounds: Array  # (2, 2): the lower left corner, and the upper right one
    places: list[Array]  # the (rows, columns) x and y of a grid; empty for a mesh or a cloud
    holes: Array | None  # (rows, columns): the empty pixels of a mesh or a cloud; None for a grid
    bodies: Array | None  # (rows, columns): the cells of a grid that lie in a body, if any do
    labels: tuple[str, str]  # of the horizontal axis, and of the vertical one
    is_to_scale: bool
    runs_downward: bool  # the vertical axis is a depth


class FieldPlot:
    def __init__(self, plane: PlaneAxes, axes: Any) -> None:
        self.axes, self._box = axes, plane.box
        self._walls = []
        if plane.holes is not None:
            self._surface = pixel_surface(axes, plane.bounds.T.ravel().tolist())
            self._walls = [outline(axes, plane.holes, centres(plane.bounds, plane.holes.shape))]
        else:
            self._surface = grid_surface(axes, plane.places)
        if plane.bodies is not None:
            self._walls = [outline(axes, plane.bodies, plane.places, colors=_BODY, linewidths=1.1)]
        # A bar's pointed ends are fixed when it is made, so there is one for each kind.
        self._bars: dict[str, Any] = {}
        axes.set_facecolor(_NO_DATA)
        axes.set_xlabel(plane.labels[0])
        axes.set_ylabel(plane.labels[1] + "\n(not to scale)" * (not plane.is_to_scale))
        axes.set_aspect("equal" if plane.is_to_scale else "auto")
        if plane.runs_downward:
            axes.yaxis.set_inverted(True)
        ticks = axes.yaxis.get_major_formatter()
        ticks.set_locs(axes.get_yticks())
        # A title must clear the powers of ten above the axis and the bar.
        self._title_pad = 17 if ticks.get_offset() or plane.box[0] < _NARROW_INCHES else 8

    def changing(self) -> list[Any]:
        bars = [bar.ax for bar in self._bars.values()]
        lines = [*self._walls, *self.axes.spines.values()]
        return [self._surface, *lines, self.axes.title, *bars]

    def show(self, values: Array, title: str, quantity: str, colours: dict[str, Any]) -> None:
        """Colour the plane with ``values``, one for each of its grid places or pixels."""
        low, high = colours["vmin"], colours.get("vmax")
        if high is None:
            high = float(np.max(values, where=np.isfinite(values), initial=low))
        bar = self._bar(
            ("neither", "min", "max", "both")[(values < low).any() + 2 * (values > high).any()]
        )
        with bar.mappable.callbacks.blocked():  # or each change would rebuild the bar
            bar.mappable.set_cmap(colours["cmap"])
            bar.mappable.set_clim(low, high)
            bar.update_normal(bar.mappable)
        bar.ax.yaxis.set_offset_position("left")  # so that a long one runs away from the title
        bar.set_label(wrapped(quantity, self._box[1]))
        picture = self._surface
        picture.set_array(np.ma.masked_invalid(values))
        picture.set_cmap(colours["cmap"])
        picture.set_clim(bar.mappable.get_clim())  # the bar moves equal limits apart
        picture.colorbar = bar
        self.axes.set_title(wrapped(title, self._box[0] - 0.5), pad=self._title_pad)

    def _bar(self, extend: Any) -> Any:
        from matplotlib.cm import ScalarMappable
        from matplotlib.colorbar import Colorbar

        if extend not in self._bars:
            width = _BAR_INCHES / self._box[0]
            axes = self.axes.inset_axes([1 + 0.7 * width, 0, width, 1])
            self._bars[extend] = Colorbar(axes, ScalarMappable(), extend=extend)
            axes.xaxis.set_visible(False)
        for kind, bar in self._bars.items():
            bar.ax.set_visible(kind == extend)
        return self._bars[extend]
