"""The held-out scores, against fields that are multiplied out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import matrix, wake, with_holes

from modelflows_lcsvd import lcsvd, load
from modelflows_lcsvd.algorithms.estimation.held_out import (
    Basis,
    Prediction,
    comparing,
    sampled_score,
    scoring,
)
from modelflows_lcsvd.snapshots import RowSample
from modelflows_lcsvd.snapshots.stored import StoredMatrix

FLOW = wake(instants=30, noise=0.05)
ROWS = matrix(FLOW)


def made(unseen, rank):
    rng = np.random.default_rng(rank)
    temporal = rng.standard_normal((30, rank)) / 30
    temporal[unseen] = 0
    return Prediction(
        unseen, Basis(temporal), rng.standard_normal((rank, len(unseen))), rng.random((rank, 2))
    )


def squares(prediction, truth=ROWS, filled=ROWS):
    basis = filled @ prediction.temporal
    noise = np.square(basis @ prediction.jitter).sum(axis=1, keepdims=True)
    return np.square(truth[:, prediction.unseen] - basis @ prediction.weights) + noise


PREDICTIONS = [made(np.arange(21, 30), 3), made(np.arange(5, 9), 6), made(np.arange(21, 30), 1)]


@pytest.mark.parametrize("shown", [0, 1])
def test_scores_in_one_pass(shown):
    data, mean = StoredMatrix.of(load(FLOW)), ROWS.mean(axis=1)
    # The first temporal vector takes the mean of the known snapshots, as in any sensor model.
    predictions = []
    for unseen, (temporal, *_), weights, jitter in PREDICTIONS:
        known = ~np.isin(np.arange(30), unseen)[:, None]
        temporal = np.hstack(
            [known / known.sum(), temporal - known * temporal.sum(0) / known.sum()]
        )
        weights, jitter = (
            np.vstack([np.ones(len(unseen)), weights]),
            np.pad(jitter, ((1, 0), (0, 0))),
        )
        predictions.append(Prediction(unseen, Basis(temporal), weights, jitter))
    scores, picture = data.compute(scoring(mean, predictions, shown))
    for score, prediction in zip(scores, predictions):
        error, energy = squares(prediction).sum(), np.square(ROWS[:, prediction.unseen]).sum()
        assert_allclose([*score, score.percent], [error, energy, 100 * np.sqrt(error / energy)])
    prediction = predictions[shown]
    assert picture.instant == prediction.unseen[len(prediction.unseen) // 2]
    assert_allclose(picture.truth, ROWS[:, picture.instant])
    assert_allclose(picture.error, np.sqrt(squares(prediction).mean(axis=1)))


def test_filled_gaps_are_not_scored():
    gappy, prediction = with_holes(FLOW, 0.02), PREDICTIONS[0]
    data = lcsvd(gappy, sensors=5, gaps="fill")._record.plan.problem.data
    truth = matrix(gappy)
    expected = squares(prediction, truth, data.rows(np.arange(len(truth))))
    (score,), picture = data.compute(comparing(data.layout.by_row(data.valid_points), [prediction]))
    assert_allclose(score, [np.nansum(expected), np.nansum(truth[:, prediction.unseen] ** 2)])
    assert_allclose(picture.error, np.sqrt(np.nanmean(expected, axis=1)))


@pytest.mark.parametrize("prediction", PREDICTIONS)
def test_a_sampled_score_skips_gaps(prediction):
    truth = with_holes(ROWS)
    assert sampled_score(
        ROWS, RowSample(np.arange(len(ROWS)), np.ones(len(ROWS))), truth, prediction
    ) == pytest.approx(np.nansum(squares(prediction, truth)))
