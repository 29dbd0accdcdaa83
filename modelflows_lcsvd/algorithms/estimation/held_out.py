"""Scores of the estimates of unseen snapshots, against the whole field."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...snapshots import Array, Block, Finish, Request, Rows, RowSample, Sums
from ..decomposition.accuracy import percent_of
from .taper import Taper

_MOST_COMPARED = 256  # unseen instants that are compared value by value: more holds more


def random_signs(rows: int) -> Array:
    """Return a matrix Z of 64 columns, for which Z Zᵀ is I on average."""
    return np.random.default_rng(0).choice([-0.125, 0.125], (rows, 64))


def few_columns(root: Array) -> Array:
    """Return a root of about the same covariance, with few enough columns to multiply out."""
    return root if root.shape[1] <= 64 else root @ random_signs(root.shape[1])


class Basis(NamedTuple):
    """A spatial basis: the patterns ``V @ temporal``, behind the local part of any taper."""

    temporal: Array  # (instants, rank)
    taper: Taper | None = None
    has_mean: bool = False  # as its first pattern, which stays in front

    def at(self, patterns: Array, rows: Rows, factors: Array | float = 1.0) -> Array:
        """Return it at a few rows, whose patterns may come multiplied by ``factors``."""
        if self.taper is None:
            return patterns
        first = int(self.has_mean)
        return np.vstack(
            [patterns[:first], self.taper.basis(patterns[first:] / factors, rows) * factors]
        )

    def combined(self, weights: Array, patterns: Array, rows: Rows) -> Array:
        """Return ``weights @ at(patterns, rows)``, at any number of rows."""
        if self.taper is None:
            return weights @ patterns
        first = int(self.has_mean)
        local = self.taper.combined(weights[:, first:], patterns[first:], rows)
        return weights[:, :first] @ patterns[:first] + local

    def leading(self, count: int) -> Basis:
        """Return the part that has the first ``count`` weights."""
        if self.taper is None or count <= self.has_mean:
            return Basis(self.temporal[:, :count])
        return self._replace(temporal=self.temporal[:, : count - self.taper.reading_count])

    def with_mean(self, known: Array, unseen: Array) -> Basis:
        """Put the mean of the ``known`` instants first, and zeros at the ``unseen`` ones."""
        temporal = np.zeros((len(known) + len(unseen), 1 + self.temporal.shape[1]))
        temporal[known] = np.column_stack([np.full(len(known), 1 / len(known)), self.temporal])
        return Basis(temporal, self.taper, True)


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


def _beside_the_truth(block: Block, right: Array, instants: Array) -> Sums:
    is_here = (instants >= block.times.start) & (instants < block.times.stop)
    truth, columns = (
        np.zeros((len(instants), len(block.values))),
        instants[is_here] - block.times.start,
    )
    gaps = False if block.gaps is None else block.gaps[:, columns]
    truth[is_here] = np.where(gaps, np.nan, block.values[:, columns]).T
    return right[block.times].T @ block.values.T, truth


def comparing(
    is_valid: Array, predictions: Sequence[Prediction]
) -> Request[tuple[list[Score], HeldOutFields]]:
    """Score predictions of the same instants value by value, with any basis and not in gaps.

    Their patterns are the leading ones of the widest. The picture is of the last.
    """
    unseen, (instant, pictured) = predictions[0].unseen, _middle(predictions[-1])
    step, middle = -(-len(unseen) // _MOST_COMPARED), len(unseen) // 2
    chosen = slice(middle % step, None, step)
    right = max((one.temporal for one in predictions), key=lambda vectors: vectors.shape[1])
    count, weights = len(unseen[chosen]), []
    for one in predictions:
        jitter = one.jitter if one.basis.taper is None else few_columns(one.jitter)
        weights.append(np.hstack([one.weights[:, chosen], jitter]).T)
    weights[-1] = np.vstack([weights[-1], pictured])

    def finish() -> Finish[tuple[list[Score], HeldOutFields]]:
        picture, errors, energy = np.empty((3, len(is_valid))), np.zeros(len(predictions)), 0.0
        while band := (yield):
            (patterns, truth), rows = band.sums, band.rows
            counts, energy = np.isfinite(truth).sum(axis=0), energy + np.nansum(np.square(truth))
            for n, one in enumerate(predictions):
                fields = one.basis.combined(weights[n], patterns[: one.temporal.shape[1]], rows)
                noise = fields[count : -1 if n == len(predictions) - 1 else None]
                squares = np.nansum(np.square(truth - fields[:count]), axis=0)
                squares = (squares + np.square(noise).sum(axis=0) * counts) * is_valid[rows]
                errors[n] += squares.sum()
            picture[:, rows] = (
                truth[middle // step],
                fields[-1],
                np.sqrt(squares / np.maximum(counts, 1)),
            )
        share = len(unseen) / count
        return [Score(share * e, share * energy) for e in errors], HeldOutFields(instant, *picture)

    on_block = partial(_beside_the_truth, right=right, instants=unseen[chosen])
    return Request("Testing on unseen snapshots", on_block, finish, width=right.shape[1] + count)


def sampled_score(sample: Array, rows: RowSample, truth: Array, prediction: Prediction) -> float:
    """Return the squared error on some rows. ``truth`` has NaN where ``sample`` was filled."""
    basis = prediction.basis.at((sample @ prediction.temporal).T, *rows).T
    truth = truth[:, prediction.unseen]
    noise = np.square(basis @ prediction.jitter).sum(axis=1) @ np.isfinite(truth).sum(axis=1)
    return float(np.nansum(np.square(truth - basis @ prediction.weights)) + noise)
