"""A plan's player shows the data beside what the modes rebuild."""

from __future__ import annotations

import numpy as np

from ...results.figures.planes.views import colours_for
from ...results.report.player import MOST_FRAMES, Film, Player
from ...snapshots import Array
from ..steps.playing import Screen, error_film, frame_names
from ..steps.sharing import read_with_the_error_pass
from .plan import Plan

_FRAMES_PER_PERIOD = 12  # with fewer, a wave would jump or seem to run backward


def _spread_over_the_record(plan: Plan) -> Array:
    count, frequencies = plan.problem.data.layout.snapshot_count, plan.spectra.frequencies
    oscillating = frequencies[frequencies > 0]
    period = 1 / (oscillating[0] * (plan.spectra.step or 1)) if len(oscillating) else 0
    stride = max(min(count // MOST_FRAMES, int(period / _FRAMES_PER_PERIOD)), 1)
    return np.arange(count)[::stride][:MOST_FRAMES]


def modes_player(plan: Plan) -> Player:
    layout, instants = plan.problem.data.layout, _spread_over_the_record(plan)
    screen = Screen.of(layout, plan.accuracy.fluctuations)
    rebuilt = screen.frames(plan.reconstruction, instants)
    original = read_with_the_error_pass(plan.accuracy, screen.rows, instants)
    original = np.where(np.isnan(rebuilt), np.nan, original)
    shared = colours_for(original, rebuilt)
    films = [
        Film("Original", original, shared),
        Film("Reconstruction from the modes", rebuilt, shared),
        error_film("Absolute error", np.abs(original - rebuilt)),
    ]
    return Player(screen.pixels, films, frame_names(instants, layout.times), screen.caption)
