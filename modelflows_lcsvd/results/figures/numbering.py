"""Place numbers beside markers so that none covers another. Lengths are in points."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...snapshots import Array

_FONT = 7
_DIGIT, _HEIGHT, _MARGIN = 4.6, 8.0, 4.0  # a number's room: 8 beside 0 must not read as 80
_MARKER = 3.0  # its radius
_RINGS, _RING_STEP = 18, 5.0
_ANGLES = np.radians(45 + 22.5 * np.arange(16))
# What a place costs, beside its distance from the marker.
_OUTSIDE, _ON_A_MARKER, _ON_A_LEADER, _AMBIGUOUS = 150, 300, 12, 7


def _overlaps(centres: Array, half: Array, others: Array, halves: Array | float) -> Array:
    reach = np.broadcast_to(half + halves, others.shape)
    across, up = (np.abs(centres[:, [n]] - others[:, n]) < reach[:, n] for n in (0, 1))
    return np.asarray((across & up).any(axis=1))


def _place_numbers(
    markers: Array, names: list[str], room: Array, bare: Array
) -> tuple[Array, list[Array]]:
    """Return each number's centre, and a leader line to any that could seem another marker's.

    The ``bare`` markers get no number, but must stay in sight too.
    """
    all_markers = np.concatenate([markers, bare])
    directions = np.tile(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (_RINGS, 1))
    gaps = np.repeat(np.arange(_RINGS) * _RING_STEP, len(_ANGLES))
    halves = np.array([(_DIGIT * len(name) + _MARGIN, _HEIGHT) for name in names]) / 2
    crowding = (np.linalg.norm(markers[:, None] - markers, axis=2) < 20).sum(axis=1)
    centres, leader_points = np.full(markers.shape, np.inf), np.zeros((0, 2))
    leaders = []
    for number in np.argsort(-crowding, kind="stable"):
        marker, half = markers[number], halves[number]
        with np.errstate(divide="ignore"):
            clear = ((half + _MARKER + 0.1) / np.abs(directions)).min(axis=1)
        candidates = marker + directions * (clear + gaps)[:, None]
        other_markers = all_markers[np.abs(all_markers - marker).max(axis=1) > 1]
        is_unclear = _overlaps(candidates, half, other_markers, _MARKER + 3)
        cost = (
            gaps
            + 0.1 * clear
            + _AMBIGUOUS * is_unclear
            + _ON_A_LEADER * _overlaps(candidates, half, leader_points, 0.5)
            + _OUTSIDE * ((candidates - half < room[0]) | (candidates + half > room[1])).any(axis=1)
            + _ON_A_MARKER * _overlaps(candidates, half, all_markers, _MARKER)
        )
        best = np.where(_overlaps(candidates, half, centres, halves), np.inf, cost).argmin()
        centres[number] = candidates[best]
        if gaps[best] or is_unclear[best]:
            leaders.append(np.array([marker, candidates[best]]))
            leader_points = np.concatenate(
                [leader_points, np.linspace(marker, candidates[best], 8)]
            )
    return centres, leaders


def number_markers(axes: Any, places: Array, numbers: Array, is_numbered: Array) -> None:
    """Number some of the markers at ``places``, which is (markers, 2) in the data's coordinates."""
    from matplotlib.collections import LineCollection

    if not is_numbered.any():
        return
    names = [str(number) for number in numbers[is_numbered]]
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())  # settle the scales before measuring
    axes.apply_aspect()
    scale, back = 72 / axes.figure.dpi, axes.transData.inverted().transform
    markers = axes.transData.transform(places) * scale
    room = axes.bbox.get_points() * scale
    centres, leaders = _place_numbers(markers[is_numbered], names, room, markers[~is_numbered])
    lines = [back(leader / scale) for leader in leaders]
    axes.add_collection(
        LineCollection(lines, colors="0.1", linewidths=0.5, zorder=2.5, clip_on=False), False
    )
    plate = {"facecolor": "w", "linewidth": 0, "alpha": 0.85, "pad": 0.4}
    for name, place in zip(names, back(centres / scale)):
        axes.text(*place, name, size=_FONT, ha="center", va="center", bbox=plate, zorder=4)
