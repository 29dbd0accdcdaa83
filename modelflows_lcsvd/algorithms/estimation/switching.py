"""The choice at each instant of the filter's estimate or the static one, by expected error.

All errors here are squared, and shares of the field's variance.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...snapshots import Array
from .choice import Choice
from .innovations import Calibration, Innovations, Novelty


class Filtered(NamedTuple):
    states: Array  # (instants, rank)
    residuals: Innovations  # y − H â: in a Gaussian model, each innovation times a fixed factor
    gap_losses: Array  # (instants, 1 + quantities): what missing values and a cold start add

    @classmethod
    def of(
        cls, choice: Choice, logged: Array, used: Array, states: Array, variance: Array
    ) -> Filtered:
        """The residuals are those of all ``logged`` readings, though fewer may have been used."""
        losses, validated = choice.gap_losses(used, variance), choice.validation
        residuals = logged - states.dot(choice.series.observation_matrix.T)
        usual = validated.residual_variance + losses[:, :1]
        return cls(states, Innovations(residuals, usual, validated.worst_fold), losses)


class Verdict(NamedTuple):
    is_filtered: Array
    is_unlike: Array  # the filter would be better, but the readings do not move as in training
    gap_loss: Array
    novelty: Array


def better_of(
    choice: Choice,
    calibration: Calibration,
    static: Novelty,
    filtered: Novelty,
    static_loss: Array,
    filtered_loss: Array,
) -> Verdict:
    """Compare the two expected errors, with the new share s of the flow that either has seen.

    What only the filter sees harms the static estimate too, as far as the static innovations leave
    room for it. So a few probes with an offset keep their filter, and a wrong sampling rate, which
    leaves each instant sound, loses it.
    """
    share = np.maximum(static.share, filtered.share * choice.helps)
    static_novelty = calibration.added_error(static.growth, np.minimum(share, static.most_share))
    filtered_novelty = choice.calibration.added_error(filtered.growth, share)
    # Where no value is missing, validation has said which is better, with the cold start.
    lead = choice.lead + (static_loss - filtered_loss) * (static_loss > 0)
    is_filtered = np.logical_and(lead > 0, lead + static_novelty > filtered_novelty)
    if choice.knows_only_its_conditions:
        is_filtered &= (filtered.share + filtered.growth <= 0) | (static_loss > 0)
    is_unlike, is_filtered = (lead > 0) & ~is_filtered, is_filtered | choice.looks_ahead
    return Verdict(
        is_filtered,
        is_unlike,
        np.where(is_filtered, filtered_loss, static_loss),
        np.where(is_filtered, filtered_novelty, static_novelty),
    )
