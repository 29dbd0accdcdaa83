"""Innovations against leaving each reading out, and the noise floor against white noise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import given_the_rest, linear_flow, with_holes, with_noise

from modelflows_lcsvd.algorithms.estimation.folds import all_folds
from modelflows_lcsvd.algorithms.estimation.innovations import (
    CHANCE,
    MEMORY,
    Calibration,
    Innovations,
    ReadingsModel,
    running_mean,
    running_sum,
)
from modelflows_lcsvd.algorithms.estimation.noise import noise_floors

READINGS = linear_flow(100, 6, 5)[1]
TRAINING, NEW = READINGS[:80] - READINGS[:80].mean(axis=0), READINGS[80:]
RIDGE, NOISE = np.linspace(0.01, 0.05, 5), np.linspace(0.1, 0.02, 5)
COVARIANCE = np.cov(TRAINING.T, bias=True) + np.diag(RIDGE)


def predicted(covariance, values, reading):
    others = np.where(np.arange(len(values)) == reading, np.nan, values)
    mean, spread = given_the_rest(covariance, others)
    at = np.isnan(others[:reading]).sum()
    return mean[at], spread[at, at]


@pytest.mark.parametrize("empty, left_out", [(0, 0), (0.3, 0), (0, 0.3), (0.3, 0.3)])
def test_an_innovation_is_a_reading_less_what_the_others_predict(empty, left_out):
    model, readings = (
        ReadingsModel.validated(TRAINING, RIDGE, NOISE, [np.arange(len(RIDGE))]),
        with_holes(NEW, empty),
    )
    left_out = np.isnan(with_holes(NEW, left_out, seed=5))
    innovations = model.innovations(readings, left_out if left_out.any() else None)
    for (instant, reading), value in np.ndenumerate(readings):
        used = np.where(left_out, np.nan, readings)[instant]
        mean, variance = predicted(COVARIANCE, used, reading)
        assert_allclose(innovations.values[instant, reading], value - mean, atol=1e-10)
        usual = model.usual[reading] * variance / predicted(COVARIANCE, NEW[0], reading)[1]
        most = max(COVARIANCE[reading, reading], model.usual[reading])
        assert innovations.usual[instant, reading] == pytest.approx(min(usual, most))


def test_their_usual_size_is_measured_on_unseen_instants():
    squares = np.empty((len(all_folds(80)), 5))
    for number, fold in enumerate(all_folds(80)):
        known = TRAINING[fold.known_instants]
        covariance = np.cov(known.T, bias=True) + np.diag(RIDGE)
        for reading, unit in enumerate(np.eye(5)):
            row = unit - [predicted(covariance, each, reading)[0] for each in np.eye(5)]
            misses = (TRAINING[fold.unseen_instants] - known.mean(axis=0)) @ row
            squares[number, reading] = np.mean(misses**2) + row**2 @ NOISE**2
    model, usual = (
        ReadingsModel.validated(TRAINING, RIDGE, NOISE, [np.arange(len(RIDGE))]),
        np.exp(np.log(squares).mean(0)),
    )
    assert_allclose(model.usual, usual)
    assert model.worst_fold == pytest.approx((squares / usual).mean(axis=1).max())


@pytest.mark.parametrize("size, hardness", [(0.3, 1), (1, 1), (3, 9)])
def test_draws_from_the_law_have_the_size_that_it_says(size, hardness):
    model = ReadingsModel.unvalidated(COVARIANCE - np.diag(RIDGE), RIDGE, RIDGE)
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(5), COVARIANCE, 2000)
    innovations = model.innovations(with_holes(size * draws))
    assert np.nanmean(innovations.squared_scores) == pytest.approx(size**2, rel=0.1)
    assert model.hardness(innovations).mean() == pytest.approx(hardness, rel=0.15)


@pytest.mark.parametrize("is_causal", [True, False])
def test_running_sums_and_means(is_causal):
    series = with_holes(READINGS, 0.1)
    stops = np.arange(100) + 1 + (0 if is_causal else MEMORY // 2)
    windows = [series[max(stop - MEMORY, 0) : stop] for stop in stops]
    sums = np.array([np.nansum(window, axis=0) for window in windows])
    counts = np.array([np.isfinite(window).sum(axis=0) for window in windows])
    assert_allclose(running_sum(series, is_causal), sums, atol=1e-12)
    assert_allclose(running_mean(series, is_causal), sums / np.maximum(counts, 1), atol=1e-12)


@pytest.mark.parametrize("ratio", [1, 4, 25])
def test_the_error_grows_with_the_innovations_and_then_by_what_is_new(ratio):
    calibration = Calibration(np.full(2, 3.0), 0.1, 1.5)
    values = np.full((MEMORY, 2), np.sqrt(0.5 * ratio))
    values[:, 1] = np.nan
    novelty = calibration.novelty_in(Innovations(values, np.full(values.shape, 0.5), 6.0))
    growth = max(min(ratio, 6) / (CHANCE * (1 + np.sqrt(2 / MEMORY))) - 1, 0)
    share = max(ratio - 6, 0) * 0.5 / 3
    assert_allclose(np.array(novelty)[:, MEMORY // 2 - 1], [growth, share, ratio * 0.5 / 3])
    assert calibration.added_error(growth, share) == pytest.approx(0.1 * growth + 1.5 * share)


@pytest.mark.parametrize("readings", [1, 4, 30, 200])
@pytest.mark.parametrize("signal", [0, 1])
def test_the_floor_is_the_white_noise(readings, signal):
    waves = 3 + signal * np.sin(0.4 * np.arange(900)[:, None] + np.arange(readings))
    floors = noise_floors(with_noise(waves, 0.02), 96)
    assert len(floors) == 10 and np.median(floors) == pytest.approx(0.02, rel=0.08)
    assert max(noise_floors(waves, 96)) < 1e-10


def test_too_little_has_no_floor():
    assert noise_floors(READINGS[:3], 96) == noise_floors(READINGS[:, :0], 96) == [0]
