"""The splits of the snapshots, for every validation and test of the sensor model.

A flow is correlated in time, so snapshots are left out in blocks, and never one by one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...snapshots import Array

# Shares of a series that are tested from their past alone. The middle one is the held-out test.
# Earlier starts would test on more, and train on less.
_FORWARD = ((0.55, 0.85), (0.7, 1.0), (0.85, 1.0))
_BLOCKS = 5  # more train on more of the condition, and take longer


class Fold(NamedTuple):
    """Spans of instants to which a model is fitted, and those on which it is tested."""

    known: list[range]
    unseen: list[range]

    @property
    def known_instants(self) -> Array:
        return np.concatenate([np.arange(span.start, span.stop) for span in self.known])

    @property
    def unseen_instants(self) -> Array:
        return np.concatenate([np.arange(span.start, span.stop) for span in self.unseen])


def spans_of(starts: Array, count: int) -> list[range]:
    return [range(start, stop) for start, stop in zip(starts, [*starts[1:], count])]


def _each_left_out(spans: list[range]) -> list[Fold]:
    return [Fold(spans[:n] + spans[n + 1 :], [span]) for n, span in enumerate(spans)]


def forward_folds(conditions: list[range]) -> list[Fold]:
    """Test the later parts of every condition on its earlier ones, as new readings will."""
    folds = []
    for shares in _FORWARD:
        ends = [[round(share * len(condition)) for share in shares] for condition in conditions]
        if all(2 <= start < stop for start, stop in ends):
            known = [condition[:start] for condition, (start, _) in zip(conditions, ends)]
            folds.append(
                Fold(known, [condition[a:b] for condition, (a, b) in zip(conditions, ends)])
            )
    return folds


def block_folds(count: int) -> list[Fold]:
    edges = np.linspace(0, count, min(_BLOCKS, count) + 1).astype(int)
    return _each_left_out(spans_of(edges[:-1], count))


def all_folds(count: int) -> list[Fold]:
    """Leave out each block of the snapshots, and then the future."""
    return block_folds(count) + forward_folds([range(count)])


def folds_in_time(conditions: list[range]) -> list[Fold]:
    """Return a few folds that keep conditions in one piece, for methods that follow the flow.

    Of many conditions the middle ones are left out, since new readings will come from between.
    """
    if len(conditions) < 3:
        return forward_folds(conditions)
    count = min(max(len(conditions) - 2, 2), len(_FORWARD))
    first = (len(conditions) - count + 1) // 2
    return _each_left_out(conditions)[first : first + count]


def held_out_folds(conditions: list[range]) -> list[Fold]:
    """Leave out the last 30 % of one condition, or each of several conditions in turn."""
    return _each_left_out(conditions) if len(conditions) > 1 else forward_folds(conditions)[1:2]


def typical(errors: Array) -> Array:
    """Average squared errors over the folds, the first axis, by their geometric mean.

    They differ by decades in a flow that drifts, where the worst fold would rule a plain mean.
    """
    return np.exp(np.log(np.maximum(errors, 1e-300)).mean(axis=0))
