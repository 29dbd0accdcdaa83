"""The signs are weighed: they settle a layout, cast doubt on it, or leave it unconfirmed."""

from __future__ import annotations

import warnings
from collections import Counter
from typing import NamedTuple

from . import in_names, in_values
from .evidence import Doubt, Evidence


class LayoutVerdict(NamedTuple):
    doubts: list[Doubt]
    is_time_confirmed: bool

    @property
    def settled_axes(self) -> str:
        """Return other axes that one sign proves, or that two signs of different kinds agree on."""
        votes: Counter[str] = Counter()
        for doubt in self.doubts:
            votes[doubt.likelier_axes] += 1 + doubt.settles
        return next((axes for axes, count in votes.items() if axes and count > 1), "")


def check_layout(evidence: Evidence) -> LayoutVerdict:
    layout = evidence.layout
    is_bare_list = layout.grid_axes == "p" and not layout.coordinates
    is_settled = set(layout.axes) <= evidence.stated and (
        evidence.are_points_chosen or not is_bare_list
    )
    sample = None if is_settled else evidence.sample
    doubts = [
        *in_names.odd_shape(evidence),
        *in_names.runs_on_an_axis(evidence),
        *in_names.cases_as_instants(evidence),
        *in_names.misfitting_coordinates(evidence),
        *in_names.mixed_quantities(evidence),
        *in_names.several_runs(evidence),
    ]
    is_confirmed = evidence.is_time_known or set(layout.grid_axes) <= evidence.stated
    is_confirmed |= len(evidence.fitted) > 1 or max(evidence.fitted.values(), default=0) > 1
    is_confirmed &= not evidence.time_ties
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of means over masked points
        doubts += in_values.square_grid(evidence, sample)
        if sample is not None:
            doubts += in_values.labels_among_values(evidence, sample)
            doubts += in_values.coordinates_among_columns(evidence, sample)
        if sample is not None and not is_confirmed:
            outcome = in_values.time_axis_verdict(evidence, sample)
            doubts += [outcome] if isinstance(outcome, Doubt) else []
            is_confirmed = outcome is True
    if not is_confirmed:
        doubts += in_names.rests_on_one_length(evidence)
    return LayoutVerdict(doubts, is_confirmed)
