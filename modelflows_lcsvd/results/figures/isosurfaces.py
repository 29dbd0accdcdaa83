"""Draw a 3-D mode's positive and negative isosurfaces, with no screen and no OpenGL.

VTK finds the triangles. Matplotlib paints them from back to front.
"""

from __future__ import annotations

import itertools
from functools import cached_property
from importlib.util import find_spec
from typing import Any

import numpy as np

from ...snapshots import Array, Layout
from ..paraview import bare_mesh, require_pyvista
from .panels import Panel, literal
from .planes.views import directions

_COLOURS = np.array([(0.84, 0.24, 0.2), (0.22, 0.47, 0.78), (0.62, 0.62, 0.62)])  # +, −, bodies
_MOST_TRIANGLES = 80_000  # of a surface: more are smaller than a pixel
_TURN, _TILT = np.radians([-32, 24])
_WIDTH = 6.4  # inches


def has_isosurfaces(layout: Layout) -> bool:
    """Tell whether the points fill cells in 3-D, and VTK is there to cut them."""
    mesh = layout.mesh
    is_solid = layout.grid_axes != "p" or (mesh is not None and not mesh.IsA("vtkPolyData"))
    return is_solid and len(directions(layout)) == 3 and find_spec("pyvista") is not None


def level_of(values: Array) -> float:
    """Return the size above which lies half of the sum of squares."""
    sizes = np.sort(np.abs(values[np.isfinite(values)]), kind="stable").astype(float)
    energy = np.cumsum(np.square(sizes))
    return float(sizes[np.searchsorted(energy, energy[-1] / 2)])


def _triangles(surface: Any) -> Array:
    if surface.n_cells > _MOST_TRIANGLES:
        surface = surface.triangulate().decimate(1 - _MOST_TRIANGLES / surface.n_cells)
    if not surface.n_cells:
        return np.empty((0, 3, 3))
    surface = surface.triangulate()
    return np.array(surface.points, float)[surface.faces.reshape(-1, 4)[:, 1:]]


class Scene:
    """The mesh and the camera that all modes share."""

    def __init__(self, layout: Layout, valid: Array) -> None:
        self._layout, self._valid = layout, valid

    @cached_property
    def _mesh(self) -> tuple[Any, Array]:
        return bare_mesh(self._layout)

    @cached_property
    def _box(self) -> Array:
        """Return the least and the greatest place of the data, or of its region, (2, 3)."""
        if self._layout.region is None:
            return np.reshape(self._mesh[0].bounds, (3, 2)).T
        places = self._layout.locations(np.flatnonzero(self._layout.region))
        return np.array([places.min(axis=0), places.max(axis=0)])

    @cached_property
    def _camera(self) -> Array:
        """Return the directions to the right, upward and toward the eye, as rows."""
        _, height, depth = np.ptp(self._box, axis=0)
        up, back = np.eye(3)[[1, 2]] if height <= depth else np.array([[0, 0, 1], [0, -1, 0]])
        right = np.cos(_TURN) * np.eye(3)[0] - np.sin(_TURN) * back
        front = np.cross(right, up)
        cos, sin = np.cos(_TILT), np.sin(_TILT)
        return np.array([right, cos * up - sin * front, cos * front + sin * up])

    def surfaces(self, values: Array, level: float) -> list[Array]:
        """Return the triangles, (any, 3, 3), at +level and at −level."""
        mesh, order = self._mesh
        mesh = mesh.copy(deep=False)
        arrays = mesh.cell_data if self._layout.on_cells else mesh.point_data
        arrays["mode"] = np.nan_to_num(values)[order]
        mesh = mesh.cell_data_to_point_data() if self._layout.on_cells else mesh
        return [_triangles(mesh.contour([sign * level], "mode")) for sign in (1, -1)]

    @cached_property
    def _bodies(self) -> Array:
        """Return a mesh's walls that lie well within its box, or the edge of a grid's mask."""
        if self._layout.mesh is None or self._layout.grid_axes != "p":
            is_masked = ~self._valid & (self._layout.region is None)
            return self.surfaces(is_masked * 1.0, 0.5)[0]
        from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter

        outside = vtkGeometryFilter()  # PyVista's own call differs between its releases
        outside.SetInputData(self._mesh[0])
        outside.Update()
        walls = _triangles(require_pyvista().wrap(outside.GetOutput()))
        reach = np.abs(walls.mean(axis=1) - self._box.mean(axis=0)) / np.ptp(self._box, axis=0)
        inner = walls[(reach < 0.499).all(axis=1)]
        return inner if 2 * len(inner) < len(walls) else inner[:0]  # a pipe's would hide its flow

    def panel(self, values: Array, title: str) -> Panel:
        corners = np.array(list(itertools.product(*self._box.T)))
        width, height = np.ptp(corners @ self._camera[:2].T, axis=0)
        scale = min(_WIDTH / width, 4.4 / height)

        def draw(axes: Any) -> None:
            level = level_of(values)
            self._paint(axes, [*self.surfaces(values, level), self._bodies])
            self._frame(axes, corners)
            axes.set_title(f"{literal(title)}: red at +{level:.2g}, blue at \u2212{level:.2g}")

        return Panel((max(scale * width, 3), max(scale * height, 1.5)), draw)

    def _paint(self, axes: Any, parts: list[Array]) -> None:
        from matplotlib.collections import PolyCollection

        seen = np.concatenate(parts) @ self._camera.T
        normals = np.cross(seen[:, 1] - seen[:, 0], seen[:, 2] - seen[:, 0])
        light = np.abs(normals @ [-0.3, 0.6, 0.74]) / (np.linalg.norm(normals, axis=1) + 1e-300)
        colours = np.repeat(_COLOURS, list(map(len, parts)), 0) * (0.45 + 0.65 * light[:, None])
        order = np.argsort(seen[..., 2].mean(axis=1))
        shades = np.clip(colours[order], 0, 1)
        painted = PolyCollection(seen[order, :, :2], facecolors=shades, edgecolors=shades)
        painted.set(linewidth=0.3, antialiased=False, rasterized=True, zorder=2)
        axes.add_collection(painted)

    def _frame(self, axes: Any, corners: Array) -> None:
        """Draw the box, and name each direction with its range beside an outer edge."""
        seen, layout = corners @ self._camera.T, self._layout
        middle = seen.mean(axis=0)[:2]
        for direction, name in enumerate("xyz"):
            bit = 4 >> direction
            edges = [seen[[at, at + bit]] for at in range(8) if not at & bit]
            for edge in edges:
                is_front = edge[:, 2].max() == seen[:, 2].max()
                axes.plot(*edge[:, :2].T, color="0.45", linewidth=0.6, zorder=3 if is_front else 1)
            along = np.diff(edges[0][:, :2], axis=0)[0]
            along = along * np.sign(along[0] if abs(along[0]) > 1e-9 * abs(along[1]) else along[1])
            outward = np.array([along[1], -along[0]]) / np.hypot(*along)
            place = max((edge[:, :2].mean(axis=0) for edge in edges), key=lambda at: at @ outward)
            label = layout.labels.get(name, name) if name in layout.coordinates else f"{name} index"
            low, high = np.round(self._box[:, direction], 9) + 0.0
            axes.annotate(
                f"{literal(label)}, {low:.3g} to {high:.3g}",
                place,
                10 * outward,
                textcoords="offset points",
                rotation=np.degrees(np.arctan2(along[1], along[0])),
                ha="center",
                va="center",
            )
        reach = 0.54 * np.ptp(seen[:, :2], axis=0)
        (left, bottom), (right, top) = middle - reach, middle + reach
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
        axes.set_axis_off()
