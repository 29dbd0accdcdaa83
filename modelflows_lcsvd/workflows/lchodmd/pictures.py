"""These are the figures of lcHODMD, and its player, which runs on into the forecast."""

from __future__ import annotations

import numpy as np

from ...results.figures import dynamics
from ...results.figures.drawing import Figure
from ...results.figures.planes.views import colours_for
from ...results.report.player import MOST_FRAMES, Film, Player
from ...snapshots import Array
from ..steps.outputs import Pictures
from ..steps.playing import Screen, frame_names
from .record import DynamicsRecord
from .story import PICTURED_MODES


def _history_figure(record: DynamicsRecord, motion: Array) -> Figure:
    """Show the data beside the modes' sum, at the sensor or the point that moves most."""
    plan, layout, count = record.plan, record.layout, record.reduced.instants
    if plan.sensors is None:
        row = int(motion.argmax())
        original = plan.problem.data.rows(np.array([row]))[0]
    else:
        readings = plan.sensors.readings.reshape(-1, count)
        liveliest = int(readings.var(axis=1).argmax())
        row, original = layout.rows_of(plan.sensors.points).ravel()[liveliest], readings[liveliest]
    instants = np.arange(count + min(record.request.settings["forecast"] or 0, 3 * count))
    rebuilt = plan.decomposition.modes[:, row] @ record.expansion.at(instants)
    component = int(layout.by_row(np.arange(len(layout.components))[:, None])[row])
    clock = "time" if layout.time_step else "snapshot"
    return dynamics.history_figure(
        record.times_of(instants), original, rebuilt, clock, layout.label_of(component)
    )


def _player(record: DynamicsRecord, motion: Array) -> Player:
    count, wanted = record.reduced.instants, record.request.settings["forecast"]
    ahead = min(wanted or MOST_FRAMES // 2, 3 * MOST_FRAMES // 4)
    instants = np.arange(count + ahead)[-MOST_FRAMES:]
    screen = Screen.of(record.layout, motion)
    frames = screen.frames(record.field_at(instants), np.arange(len(instants)))
    mean = record.plan.decomposition.moments.sums[screen.rows] / count
    known = frames[: len(frames) - ahead]  # a forecast that blows up must not wash these out
    films = [
        Film("The sum of the modes", frames, colours_for(known)),
        Film("The same, less the mean", frames - mean, colours_for(known - mean, signed=True)),
    ]
    times = record.times_of(np.arange(count + ahead)) if record.layout.time_step else None
    names = frame_names(instants, times, record.layout.labels.get("t", ""))
    names = [name + ", forecast" * int(at >= count) for name, at in zip(names, instants)]
    return Player(screen.pixels, films, names, screen.caption)


def pictures(record: DynamicsRecord, with_player: bool) -> Pictures:
    plan, layout, reduced = record.plan, record.layout, record.reduced
    sums, squares, _ = plan.decomposition.moments
    motion = np.maximum(squares - sums**2 / reduced.instants, 0)
    unit = "unit of time" if layout.time_step else "snapshot"
    spectrum = record.frequencies, record.is_robust, unit
    figures = [
        dynamics.amplitude_figure(record.expansion.amplitudes, *spectrum),
        dynamics.growth_figure(record.growth_rates, *spectrum),
        _history_figure(record, motion),
    ]
    if (tested := record.forecasts) is not None:
        curves = ([record.percent(error) for error in errors] for errors in tested[:2])
        figures.append(dynamics.horizon_figure(*curves))
    real, imaginary = record.mode_parts()
    rms = np.sqrt(layout.by_component(plan.masked(motion)).sum(axis=0))
    for number in np.flatnonzero(record.frequencies >= 0)[:PICTURED_MODES].tolist():
        parts = real.matrix(np.array([real.temporal[number], imaginary.temporal[number]]))
        figures += dynamics.mode_figures(
            layout,
            number + 1,
            record.frequencies[number],
            parts,
            rms,
            record.request.settings["planes"],
        )
    return Pictures(figures, _player(record, motion) if with_player else None)
