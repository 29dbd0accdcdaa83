"""The error of estimates on snapshots that their model has not seen."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...snapshots import Array, Block, Snapshots, Sums, Task
from ...snapshots.jobs import Consumer, Job
from ..decomposition.accuracy import percent_of
from ..products import multiply, residuals

_INDEPENDENT = 1e-11  # of unit vectors: a weaker direction is not worth a column of the pass


class Prediction(NamedTuple):
    """``V[:, unseen] ≈ V @ temporal @ weights``, where ``temporal`` is zero at those instants."""

    unseen: Array
    temporal: Array  # (instants, rank)
    weights: Array  # (rank, unseen instants)
    jitter: Array  # (rank, any): a root of the covariance that noise adds to each instant's weights

    def terms(self) -> tuple[Array, Array]:
        """``a, b``, such that the squared error is ``‖V[:, unseen]‖² − ‖V a‖² + ‖V b‖²``."""
        span, triangle = np.linalg.qr(self.weights.T)
        inside = np.zeros((len(self.temporal), span.shape[1]))
        inside[self.unseen] = span
        noise = self.temporal @ self.jitter * np.sqrt(len(self.unseen))
        return inside, np.hstack([inside - self.temporal @ triangle.T, noise])


class Score(NamedTuple):
    error: float  # sums of squares over the unseen snapshots
    energy: float

    @property
    def percent(self) -> float:
        return percent_of(self.error, self.energy)


def _products(block: Block, offset: Array, right: Array, unseen: Array) -> Sums:
    values, members = np.subtract(block.values, offset[:, None], dtype=float), unseen[block.times]
    product, sums = right[block.times].T @ values.T, members.T @ values.T
    return product, sums, members.T @ np.square(values, out=values).T


def scoring(mean: Array, predictions: Sequence[Prediction]) -> Job[list[Score]]:
    """All in one pass, about the rows' ``mean`` so that no offset cancels the error."""
    terms = [prediction.terms() for prediction in predictions]
    columns = np.hstack([part for pair in terms for part in pair])
    right, values, _ = np.linalg.svd(columns / (np.linalg.norm(columns, axis=0) + 1e-300), False)
    right = right[:, values > _INDEPENDENT]
    unseen = np.zeros((len(right), len(predictions)))
    for number, prediction in enumerate(predictions):
        unseen[prediction.unseen, number] = 1

    def consume() -> Consumer[list[Score]]:
        products, (spreads, energies) = (
            np.zeros((right.shape[1],) * 2),
            np.zeros((2, len(predictions))),
        )
        while band := (yield):
            (product, sums, squares), offset = band.sums, mean[band.rows]
            products += product @ product.T
            spreads += squares.sum(axis=1)
            energies += (
                squares.sum(axis=1) + 2 * sums @ offset + unseen.sum(axis=0) * (offset @ offset)
            )

        def square(vectors: Array) -> float:
            return float(np.vdot(right.T @ vectors, products @ (right.T @ vectors)))

        return [
            Score(max(spread - square(inside), 0) + square(wrong), energy)
            for (inside, wrong), spread, energy in zip(terms, spreads, energies)
        ]

    task = Task(partial(_products, right=right, unseen=unseen), (mean,), None, True, right.shape[1])
    return Job("Testing on unseen snapshots", task, consume)


def score_on_measured_values(data: Snapshots, prediction: Prediction) -> Score:
    basis = multiply(data, prediction.temporal, "Testing on unseen snapshots")[0]
    found = residuals(data.during(prediction.unseen), basis.T, prediction.weights.T, None)
    assert found.measured is not None and found.counts is not None
    noise = np.square(prediction.jitter.T @ basis).sum(axis=0) @ found.counts
    return Score(found.squares.sum() + noise, found.measured.squares.sum())


def sampled_score(sample: Array, truth: Array, prediction: Prediction) -> float:
    """The squared error on a sample of rows. ``truth`` has NaN where ``sample`` was filled."""
    basis, truth = sample @ prediction.temporal, truth[:, prediction.unseen]
    noise = np.square(basis @ prediction.jitter).sum(axis=1) @ np.isfinite(truth).sum(axis=1)
    return float(np.nansum(np.square(truth - basis @ prediction.weights)) + noise)
