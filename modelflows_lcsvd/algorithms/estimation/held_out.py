"""Scores of the estimates of unseen snapshots, against the whole field."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Callable, NamedTuple

import numpy as np

from ...snapshots import Array, Block, Finish, Matrix, Request, Rows, Sums
from ..decomposition.accuracy import percent_of

# It turns the patterns at some rows of the field, (rank, rows), into the basis there.
Shaping = Callable[[Array, Rows], Array]


class Basis(NamedTuple):
    """A spatial basis: the patterns ``V @ temporal``, as they are or shaped row by row."""

    temporal: Array  # (instants, rank)
    shaping: Shaping | None = None

    def at(self, patterns: Array, rows: Rows = slice(None)) -> Array:
        return patterns if self.shaping is None else self.shaping(patterns, rows)

    def leading(self, count: int) -> Basis:
        return self._replace(temporal=self.temporal[:, :count])

    def with_mean(self, known: Array, unseen: Array) -> Basis:
        """Put the mean of the ``known`` instants first, and zeros at the ``unseen`` ones."""
        temporal = np.zeros((len(known) + len(unseen), 1 + self.temporal.shape[1]))
        temporal[known] = np.column_stack([np.full(len(known), 1 / len(known)), self.temporal])

        def shaped(patterns: Array, rows: Rows) -> Array:
            mean, rest = patterns[:1], patterns[1:]
            return np.vstack([mean, self.at(rest, rows)]) if len(rest) else mean

        return Basis(temporal, self.shaping and shaped)


class Prediction(NamedTuple):
    """The estimate of ``V[:, unseen]`` as a basis, which has not seen them, times weights."""

    unseen: Array
    basis: Basis
    weights: Array  # (rank, unseen instants)
    jitter: Array  # (rank, any): a root of the covariance that noise adds to each instant's weights

    @property
    def temporal(self) -> Array:
        return self.basis.temporal

    def terms(self) -> tuple[Array, Array]:
        """Return a and b, for which the squared error is ``‖V[:, unseen]‖² − ‖V a‖² + ‖V b‖²``."""
        span, sizes, rotation = np.linalg.svd(self.weights.T, full_matrices=False)
        is_kept = sizes > 1e-12 * sizes[0]  # other directions are arbitrary
        span, triangle = span[:, is_kept], (sizes[:, None] * rotation)[is_kept]
        inside = np.zeros((len(self.temporal), span.shape[1]))
        inside[self.unseen] = span
        noise = self.temporal @ self.jitter * np.sqrt(len(self.unseen))
        return inside, np.hstack([inside - self.temporal @ triangle.T, noise])

    def drawn(self, instants: slice) -> Array:
        """Return the weights of some unseen instants, each with a draw of the noise."""
        weights = self.weights[:, instants]
        draws = np.random.default_rng(0).standard_normal((self.jitter.shape[1], weights.shape[1]))
        return weights + self.jitter @ draws


class Score(NamedTuple):
    error: float  # sums of squares over the unseen snapshots
    energy: float

    @property
    def percent(self) -> float:
        return percent_of(self.error, self.energy)


class HeldOutFields(NamedTuple):
    """The fields that show the test, each (rows,)."""

    instant: int
    truth: Array
    estimate: Array  # with one draw of the noise
    error: Array  # the root mean square over the unseen snapshots


def _middle(prediction: Prediction) -> tuple[int, Array]:
    """Return the middle unseen instant, and the weights of its estimate."""
    at = len(prediction.unseen) // 2
    return int(prediction.unseen[at]), prediction.drawn(slice(at, at + 1))[:, 0]


def _products(block: Block, offset: Array, right: Array, unseen: Array) -> Sums:
    values, members = np.subtract(block.values, offset[:, None], dtype=float), unseen[block.times]
    product, sums = right[block.times].T @ values.T, members.T @ values.T
    return product, sums, members.T @ np.square(values, out=values).T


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
) -> Request[tuple[list[Score], HeldOutFields]]:
    """Score all in one pass, about the rows' ``mean`` so that no offset cancels the error.

    Their bases are plain patterns. The picture is of the prediction numbered ``shown``.
    """
    (instant, weights), temporal = _middle(predictions[shown]), predictions[shown].temporal
    pictured = np.column_stack([np.arange(len(temporal)) == instant, temporal @ weights])
    right = _span(pictured, predictions)
    unseen = np.zeros((len(right), len(predictions)))
    for number, prediction in enumerate(predictions):
        unseen[prediction.unseen, number] = 1

    by_row = [vectors.T @ right for vectors in (pictured, *predictions[shown].terms())]

    def finish() -> Finish[tuple[list[Score], HeldOutFields]]:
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

    on_block, label = partial(_products, right=right, unseen=unseen), "Testing on unseen snapshots"
    return Request(label, on_block, finish, (mean,), is_row_wise=True, width=right.shape[1])


def score_alone(data: Matrix, prediction: Prediction) -> tuple[Score, HeldOutFields]:
    """Score any basis on the measured values, in passes of its own."""
    basis = prediction.basis.at(data.times(prediction.temporal, "Testing on unseen snapshots")[0])
    unseen = data.during(prediction.unseen)
    errors = unseen.residuals(basis.T, prediction.weights.T, None)
    counts = len(prediction.unseen) if errors.counts is None else errors.counts
    squares = errors.squares + np.square(prediction.jitter.T @ basis).sum(axis=0) * counts
    (instant, weights), error = _middle(prediction), np.sqrt(squares / np.maximum(counts, 1))
    picture = HeldOutFields(instant, data.column(instant), weights @ basis, error)
    return Score(squares.sum(), (errors.measured or unseen.moments()).squares.sum()), picture


def sampled_score(sample: Array, rows: Array, truth: Array, prediction: Prediction) -> float:
    """Return the squared error on some rows. ``truth`` has NaN where ``sample`` was filled."""
    basis = prediction.basis.at((sample @ prediction.temporal).T, rows).T
    truth = truth[:, prediction.unseen]
    noise = np.square(basis @ prediction.jitter).sum(axis=1) @ np.isfinite(truth).sum(axis=1)
    return float(np.nansum(np.square(truth - basis @ prediction.weights)) + noise)
