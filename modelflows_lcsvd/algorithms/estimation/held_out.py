"""Estimates of unseen snapshots are scored against the whole field, in one pass."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...snapshots import Array, Block, Snapshots, Sums, Task
from ...snapshots.jobs import Consumer, Job
from ...snapshots.summed import Shortcut, Summed
from ..decomposition.accuracy import percent_of
from ..products import multiply, residuals


class Prediction(NamedTuple):
    """This says that ``V[:, unseen] ≈ V @ temporal @ weights``; ``temporal`` is zero there."""

    unseen: Array
    temporal: Array  # (instants, rank)
    weights: Array  # (rank, unseen instants)
    jitter: Array  # (rank, any): a root of the covariance that noise adds to each instant's weights

    def terms(self) -> tuple[Array, Array]:
        """Return a and b, for which the squared error is ``‖V[:, unseen]‖² − ‖V a‖² + ‖V b‖²``."""
        span, sizes, rotation = np.linalg.svd(self.weights.T, full_matrices=False)
        is_kept = sizes > 1e-12 * sizes[0]  # other directions are arbitrary
        span, triangle = span[:, is_kept], (sizes[:, None] * rotation)[is_kept]
        inside = np.zeros((len(self.temporal), span.shape[1]))
        inside[self.unseen] = span
        noise = self.temporal @ self.jitter * np.sqrt(len(self.unseen))
        return inside, np.hstack([inside - self.temporal @ triangle.T, noise])

    def series(self) -> Array:
        """Return the weights as (instants, rank), with zeros at the known instants."""
        series = np.zeros(self.temporal.shape)
        series[self.unseen] = self.weights.T
        return series

    def drawn(self, count: int) -> Array:
        """Return the temporal vectors of the first estimates, each with a draw of the noise."""
        weights = self.weights[:, :count]
        draws = np.random.default_rng(0).standard_normal((self.jitter.shape[1], weights.shape[1]))
        return self.temporal @ (weights + self.jitter @ draws)


class Score(NamedTuple):
    error: float  # sums of squares over the unseen snapshots
    energy: float

    @property
    def percent(self) -> float:
        return percent_of(self.error, self.energy)


class HeldOutFields(NamedTuple):
    """These fields show the test, and are all (rows,)."""

    instant: int
    truth: Array
    estimate: Array  # with one draw of the noise
    error: Array  # the root mean square over the unseen snapshots


def _middle(prediction: Prediction) -> tuple[int, Array]:
    """Return the middle unseen instant, and the temporal vectors of its truth and estimate."""
    at = len(prediction.unseen) // 2
    draw = np.random.default_rng(0).standard_normal(prediction.jitter.shape[1])
    vectors = np.zeros((len(prediction.temporal), 2))
    vectors[prediction.unseen[at], 0] = 1
    vectors[:, 1] = prediction.temporal @ (prediction.weights[:, at] + prediction.jitter @ draw)
    return int(prediction.unseen[at]), vectors


def _products(block: Block, offset: Array, right: Array, unseen: Array) -> Sums:
    values, members = np.subtract(block.values, offset[:, None], dtype=float), unseen[block.times]
    product, sums = right[block.times].T @ values.T, members.T @ values.T
    return product, sums, members.T @ np.square(values, out=values).T


def _products_from_sums(summed: Summed, offset: Array, right: Array, unseen: Array) -> Sums:
    squares = np.tile(summed.squares(offset)[-1], (unseen.shape[1], 1))
    return summed.times(right, offset), summed.times(unseen, offset), squares


def _lie_in_the_sums(
    summed: Summed, unseen: Array, pictured: Array, predictions: Sequence[Prediction]
) -> bool:
    """Tell whether the unseen instants were summed apart, with all that their scores need."""
    is_late = np.arange(len(unseen)) >= summed.stretches[-1].instants.start
    if not (unseen == is_late[:, None]).all():
        return False
    return (
        summed.spans(pictured)
        and all(summed.spans(one.temporal) for one in predictions)
        and all(summed.spans(one.series()) for one in predictions)
    )


def _span(pictured: Array, predictions: Sequence[Prediction]) -> Array:
    """Return an orthonormal basis of all the temporal vectors that the scores need."""
    basis = np.empty((len(pictured), 0))
    for prediction in predictions:  # one at a time, since many conditions have very many vectors
        columns = np.hstack([pictured, *prediction.terms()])
        columns /= np.linalg.norm(columns, axis=0) + 1e-300
        for _ in range(2):  # once leaves the rounding of what was taken away
            columns -= basis @ (basis.T @ columns)
        vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
        vectors = vectors[:, values > 1e-11][:, : len(basis) - basis.shape[1]]
        basis = np.hstack([basis, np.linalg.qr(vectors - basis @ (basis.T @ vectors))[0]])
        if basis.shape[1] == len(basis):
            break
    return basis


def scoring(
    mean: Array, predictions: Sequence[Prediction], shown: int
) -> Job[tuple[list[Score], HeldOutFields]]:
    """Score all in one pass, about the rows' ``mean`` so that no offset cancels the error.

    The picture is of the prediction numbered ``shown``.
    """
    instant, pictured = _middle(predictions[shown])
    right = _span(pictured, predictions)
    unseen = np.zeros((len(right), len(predictions)))
    for number, prediction in enumerate(predictions):
        unseen[prediction.unseen, number] = 1

    by_row = [vectors.T @ right for vectors in (pictured, *predictions[shown].terms())]

    def consume() -> Consumer[tuple[list[Score], HeldOutFields]]:
        picture = np.empty((3, len(mean)))
        products, (spreads, energies) = (
            np.zeros((right.shape[1],) * 2),
            np.zeros((2, len(predictions))),
        )
        while band := (yield):
            (product, sums, squares), offset = band.sums, mean[band.rows]
            products += product @ product.T
            fields, inside, wrong = (factor @ product for factor in by_row)
            outside = np.maximum(squares[shown] - np.square(inside).sum(axis=0), 0)
            picture[:2, band.rows] = fields + offset
            picture[2, band.rows] = (outside + np.square(wrong).sum(axis=0)) / unseen[
                :, shown
            ].sum()
            spreads += squares.sum(axis=1)
            energies += (
                squares.sum(axis=1) + 2 * sums @ offset + unseen.sum(axis=0) * (offset @ offset)
            )

        def square(vectors: Array) -> float:
            return float(np.vdot(right.T @ vectors, products @ (right.T @ vectors)))

        terms = (prediction.terms() for prediction in predictions)
        return [
            Score(max(spread - square(inside), 0) + square(wrong), energy)
            for (inside, wrong), spread, energy in zip(terms, spreads, energies)
        ], HeldOutFields(instant, picture[0], picture[1], np.sqrt(picture[2]))

    shortcut = Shortcut(
        partial(_lie_in_the_sums, unseen=unseen, pictured=pictured, predictions=predictions),
        partial(_products_from_sums, right=right, unseen=unseen),
    )
    function = partial(_products, right=right, unseen=unseen)
    task = Task(function, (mean,), None, True, right.shape[1], shortcut)
    return Job("Testing on unseen snapshots", task, consume)


def score_on_measured_values(
    data: Snapshots, prediction: Prediction
) -> tuple[Score, HeldOutFields]:
    basis = multiply(data, prediction.temporal, "Testing on unseen snapshots")[0]
    errors = residuals(data.during(prediction.unseen), basis.T, prediction.weights.T, None)
    assert errors.measured is not None and errors.counts is not None
    squares = errors.squares + np.square(prediction.jitter.T @ basis).sum(axis=0) * errors.counts
    instant, vectors = _middle(prediction)
    weights = np.linalg.lstsq(prediction.temporal, vectors[:, 1], rcond=None)[0]
    error = np.sqrt(squares / np.maximum(errors.counts, 1))
    picture = HeldOutFields(instant, data.snapshot(instant), weights @ basis, error)
    return Score(squares.sum(), errors.measured.squares.sum()), picture


def sampled_score(sample: Array, truth: Array, prediction: Prediction) -> float:
    """Return the squared error on some rows. ``truth`` has NaN where ``sample`` was filled."""
    basis, truth = sample @ prediction.temporal, truth[:, prediction.unseen]
    noise = np.square(basis @ prediction.jitter).sum(axis=1) @ np.isfinite(truth).sum(axis=1)
    return float(np.nansum(np.square(truth - basis @ prediction.weights)) + noise)
