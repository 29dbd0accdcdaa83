"""What the report's player shows, for a plan and for a field from readings."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Callable, NamedTuple

import numpy as np

from ...algorithms.products import picking
from ...results.figures.planes.player import pixel_points
from ...results.figures.planes.views import colours_for
from ...results.report.player import MOST_FRAMES, MOST_POINTS, Film, Player
from ...snapshots import Array, Layout, LowRank

if TYPE_CHECKING:
    from ..result_types import FieldResult, Result

_FRAMES_PER_PERIOD = 12  # with fewer, a wave would jump or seem to run backward


class _Screen(NamedTuple):
    pixels: Array
    rows: Array
    caption: str

    @classmethod
    def of(cls, layout: Layout, activity: Array) -> _Screen:
        """The velocity component that moves most, through the point where it does."""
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


def _moments(instants: Array, times: Array | None) -> list[str]:
    digits = 12 if times is not None and np.abs(times).max() > 1000 * np.ptp(times) else 6
    return [f"snapshot {n}" if times is None else f"t = {times[n]:.{digits}g}" for n in instants]


def _values(field: LowRank, instants: Array, rows: Array) -> Array:
    """(instants, rows), with no more of the field multiplied out than that."""
    values, slot = np.empty((len(instants), len(rows))), np.full(field.layout.row_count, -1)
    slot[rows] = np.arange(len(rows))
    for own, band in field.bands():
        is_shown = slot[own] >= 0
        values[:, slot[own][is_shown]] = field.temporal[instants] @ band[:, is_shown]
    return values if field.offset is None else values + field.offset[rows]


def _sizes(title: str, frames: Array) -> Film:
    top = np.nanquantile(frames, 0.998) if np.isfinite(frames).any() else 1
    return Film(title, frames, {"cmap": "magma", "vmin": 0, "vmax": top})


def of_a_plan(result: Result) -> Callable[[], Player]:
    """Its snapshots ride on the next pass, so call this first and the outcome last."""
    plan, layout = result._plan, result._layout
    data, screen = plan.problem.data, _Screen.of(layout, plan.accuracy.fluctuations)
    stride, fast = (
        max(layout.snapshot_count // MOST_FRAMES, 1),
        result.frequencies[result.frequencies > 0],
    )
    period = 1 / (fast[0] * (plan.spectra.step or 1)) if len(fast) else 0
    stride = max(min(stride, int(period / _FRAMES_PER_PERIOD)), 1)
    instants = np.arange(layout.snapshot_count)[::stride][:MOST_FRAMES]
    job = picking(data, screen.rows, instants)
    data.queue_for_next_pass(job)
    return partial(_played, result, screen, instants, partial(data.finish, job))


def _played(result: Result, screen: _Screen, instants: Array, read: Callable[[], Array]) -> Player:
    rebuilt = _values(result._plan.reconstruction, instants, screen.rows)
    original = np.where(np.isnan(rebuilt), np.nan, read())
    shared = colours_for(original, rebuilt)
    films = [
        Film("Original", original, shared),
        Film("Reconstruction from the modes", rebuilt, shared),
        _sizes("Absolute error", np.abs(original - rebuilt)),
    ]
    return Player(screen.pixels, films, _moments(instants, result._layout.times), screen.caption)


def of_a_field(result: FieldResult) -> Callable[[], Player]:
    def played() -> Player:
        field, error = result._field, result._error_by_row
        instants = np.arange(len(field.temporal))[:: result._used.rate][:MOST_FRAMES]
        first = field.matrix(field.temporal[instants[:: -(-len(instants) // 3)]])
        screen = _Screen.of(
            result._layout, np.square(first - result._model.mean[:, None]).sum(axis=1)
        )
        frames = _values(field, instants, screen.rows)
        moving = frames - result._model.mean[screen.rows]
        films = [
            Film("Field from the readings", frames, colours_for(frames)),
            Film("The same, less the mean", moving, colours_for(moving, signed=True)),
            _sizes("Expected error", error[None, screen.rows]),
        ]
        return Player(screen.pixels, films, _moments(instants, result._used.times), screen.caption)

    return played
