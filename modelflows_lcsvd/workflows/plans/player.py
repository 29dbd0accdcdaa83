"""A plan's player shows the data beside what the modes rebuild, or what the readings give."""

from __future__ import annotations

import numpy as np

from ...algorithms.estimation.held_out import Prediction
from ...results.report.player import MOST_FRAMES, Player
from ...snapshots import Array, Matrix, Request
from ...snapshots.products import combining, picking
from ..steps.playing import Screen, comparison_films, frame_names
from .plan import Plan

_FRAMES_PER_PERIOD = 12  # with fewer, a wave would jump or seem to run backward


def _spread_over_the_record(plan: Plan) -> Array:
    count, frequencies = plan.accuracy.at_hand.data.layout.snapshot_count, plan.spectra.frequencies
    oscillating = frequencies[frequencies > 0]
    period = 1 / (oscillating[0] * (plan.spectra.step or 1)) if len(oscillating) else 0
    stride = max(min(count // MOST_FRAMES, int(period / _FRAMES_PER_PERIOD)), 1)
    return np.arange(count)[::stride][:MOST_FRAMES]


def _frames(plan: Plan, request: Request[Array]) -> Array:
    """Answer the request in the pass that the error maps need."""
    data = plan.accuracy.at_hand.data
    data.expect(request)
    _ = plan.accuracy.close_look
    return data.compute(request)


def modes_player(plan: Plan) -> Player:
    data, at_hand = plan.accuracy.at_hand.data, _spread_over_the_record(plan)
    instants = at_hand + plan.accuracy.first_at_hand
    screen = Screen.of(data.layout, plan.accuracy.fluctuations)
    rebuilt = screen.frames(plan.reconstruction, instants)
    original = _frames(plan, picking(screen.rows, data.layout.row_count, at_hand)).T
    original = np.where(np.isnan(rebuilt), np.nan, original)
    films = comparison_films(("Original", "Reconstruction from the modes"), original, rebuilt)
    return Player(screen.pixels, films, _names(plan, instants), screen.caption)


def held_out_player(plan: Plan, training_data: Matrix, prediction: Prediction) -> Player:
    """Show unseen snapshots beside their estimates from noisy readings."""
    data, instants = plan.problem.data, prediction.unseen[:MOST_FRAMES]
    screen = Screen.of(data.layout, plan.accuracy.fluctuations)
    estimating = combining(screen.rows, data.layout.row_count, prediction.temporal)
    training_data.expect(estimating)
    truth = _frames(plan, picking(screen.rows, data.layout.row_count, instants)).T
    weights, patterns = prediction.drawn(slice(MOST_FRAMES)).T, training_data.compute(estimating).T
    estimate = prediction.basis.combined(weights, patterns, screen.rows)
    mask = plan.masked(np.zeros(data.layout.row_count))[screen.rows]
    films = comparison_films(("Truth", "From the readings"), truth + mask, estimate + mask)
    caption = f"{screen.caption} The sensor model was trained without these snapshots."
    return Player(screen.pixels, films, _names(plan, instants), caption)


def _names(plan: Plan, instants: Array) -> list[str]:
    layout = plan.problem.data.layout
    # The times of later conditions were shifted, so they are no dates.
    return frame_names(
        instants, layout.times, "" if layout.conditions else layout.labels.get("t", "")
    )
