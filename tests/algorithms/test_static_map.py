"""The static map, its validation and a sensor's worth, against refits by brute force."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from support import linear_flow, matrix, wake, with_holes, with_noise

from modelflows_lcsvd import lcsvd, reconstruct
from modelflows_lcsvd.algorithms.estimation.choice import Method
from modelflows_lcsvd.algorithms.estimation.field_estimator import FieldEstimator
from modelflows_lcsvd.algorithms.estimation.folds import Fold, all_folds
from modelflows_lcsvd.algorithms.estimation.ridge import ridge_errors
from modelflows_lcsvd.algorithms.estimation.series import reduce_to_series, standard_units
from modelflows_lcsvd.algorithms.estimation.static_fit import fit_static, validate
from modelflows_lcsvd.algorithms.estimation.training_set import TrainingSet

STATES, READINGS = linear_flow(120, 8, 6)
FIELD = with_noise(np.random.default_rng(3).standard_normal((15, 8)) @ STATES.T, 0.05)
READINGS = READINGS.T * np.repeat([1, 4], 3)[:, None]
X, Y = (part[:, :90] - part[:, :90].mean(axis=1, keepdims=True) for part in (FIELD, READINGS))
NEW_X = FIELD[:, 90:] - FIELD[:, :90].mean(axis=1, keepdims=True)
NEW_Y = READINGS[:, 90:] - READINGS[:, :90].mean(axis=1, keepdims=True)
RIDGES = np.array([1e-3, 0.5, 40])


def examples(readings, sample, scales=(1.0, 1.0)):
    noise = np.zeros(len(readings))
    return TrainingSet(readings, np.array(scales), noise, sample, sample, [0], *[None] * 6)


def fitted(scales=(1.0, 1.0)):
    fit = fit_static(examples(READINGS[:, :90].reshape(2, 3, -1), X, scales))
    assert fit.is_plain
    return fit.covariances, fit.temporal


def textbook_gain(diagonal, rows=slice(None)):
    return X @ Y[rows].T / 90 @ np.linalg.inv(Y[rows] @ Y[rows].T / 90 + np.diag(diagonal[rows]))


@pytest.mark.parametrize("scales", [(1, 1), (0.5, 3)])
@pytest.mark.parametrize("noise", [(0, 0), (0.1, 0.9), (0.4, 0.1)])
def test_the_map_is_linear_stochastic_estimation(noise, scales):
    (static, temporal), noise = fitted(scales), np.array(noise, float)
    solved, scale, levels = static.for_noise(noise), np.repeat(scales, 3), np.repeat(noise, 3)
    # The validated ridge stands in for the noise that all readings share.
    ridge = static.ridges[static.best_ridge(noise)] / 90 - (levels / scale).min() ** 2
    diagonal = levels**2 + ridge * scale**2
    assert_allclose(static.ridge_variances(noise), diagonal, atol=1e-12)
    assert_allclose(X @ temporal @ solved.gain, textbook_gain(diagonal), atol=1e-8)
    for reading in with_holes(NEW_Y.T)[:8]:
        rows = ~np.isnan(reading)
        expected = textbook_gain(diagonal, rows) @ reading[rows]
        assert_allclose(X @ temporal @ solved.weights(reading[None])[:, 0], expected, atol=1e-8)


def test_the_map_and_its_validated_errors_are_those_of_scikit_learn():
    (static, temporal), noise = fitted(), np.array([0.3, 0.3])
    best = static.best_ridge(noise)
    ridge = Ridge(static.ridges[best])
    assert_allclose(
        X @ temporal @ static.for_noise(noise).gain, ridge.fit(Y.T, X.T).coef_, atol=1e-9
    )
    errors, gains = [], []
    for fold in all_folds(90):
        ridge.fit(Y.T[fold.known_instants], X.T[fold.known_instants])
        wrong = (ridge.predict(Y.T) - X.T)[fold.unseen_instants]
        errors.append(np.square(wrong).sum(axis=1).mean())
        gains.append(np.square(ridge.coef_).reshape(15, 2, 3).sum(axis=(0, 2)))
    assert static.validation_error[best] == pytest.approx(np.exp(np.log(errors).mean()))
    assert_allclose(static.noise_gain[best], np.mean(gains, axis=0))
    assert best > static.best_ridge(0 * noise)


def test_the_errors_of_all_ridges_at_once():
    noises = np.random.default_rng(0).random((2, 6))
    errors, added = ridge_errors(Y @ Y.T, X @ Y.T, NEW_Y, NEW_X, RIDGES, noises)
    for number, ridge in enumerate(RIDGES):
        gain = textbook_gain(np.full(6, ridge / 90))
        assert errors[number] == pytest.approx(np.square(NEW_X - gain @ NEW_Y).sum() / 30)
        assert_allclose(added[number], [np.trace(gain * noise @ gain.T) for noise in noises])


@pytest.mark.parametrize("level", [0, 2, 5])
def test_validation_of_a_flattened_prior(level):
    fold = Fold([range(30), range(50, 120)], [range(30, 50)])
    errors, added = validate(READINGS, FIELD, FIELD, fold, [level, 6], RIDGES, np.ones((1, 6)))
    known, unseen = np.r_[:30, 50:120], np.r_[30:50]
    x, y = (part - part[:, known].mean(axis=1, keepdims=True) for part in (FIELD, READINGS))
    _, values, vectors = np.linalg.svd(x[:, known])
    squared = vectors.T * np.r_[values[level] / values[:level], np.ones(100 - level)] ** 2 @ vectors
    for number, ridge in enumerate(RIDGES):
        products = y[:, known] @ squared @ y[:, known].T + ridge * np.eye(6)
        gain = x[:, known] @ squared @ y[:, known].T @ np.linalg.inv(products)
        assert errors[0, number] == pytest.approx(np.square(x - gain @ y)[:, unseen].sum() / 20)
        assert added[0, number, 0] == pytest.approx(np.square(gain).sum())


def estimator_and_basis():
    (static, temporal), readings = fitted(), READINGS[:, :90]
    record, extra = reduce_to_series(examples(readings.reshape(2, 3, -1), X), temporal, 9, False)
    basis = X @ np.hstack([temporal, extra])
    return FieldEstimator(
        static, record, readings, 2, lambda: basis[:, :6].T, lambda: 0.01, len(readings) // 2
    ), basis


def test_the_record_holds_the_field_and_the_readings():
    estimator, basis = estimator_and_basis()
    record = estimator.series
    left = X - basis @ record.to_weights @ record.states
    assert record.outside == pytest.approx(np.square(left).sum() / 90, abs=1e-10)
    assert record.variance == pytest.approx(np.square(X).sum() / 90)
    assert_allclose(record.readings * record.scale[:, None], Y, atol=1e-12)
    assert_allclose(np.square(record.readings).reshape(2, -1).mean(axis=1), 1)


KEPT = [np.arange(6) % 3 != sensor for sensor in range(4)]


def errors_without_each(fitted, estimator, basis, truth, noise):
    readings, groups = fitted.standardised(READINGS[:, 90:]), [np.flatnonzero(~k) for k in KEPT]
    levels = np.repeat(noise, 3) / fitted.scale
    return estimator.errors_without(groups, readings[:, None], levels, basis, truth)


def test_worth_is_the_error_of_a_refit_without_the_sensor():
    (estimator, basis), noise, truth = (
        estimator_and_basis(),
        np.array([0.1, 0.5]),
        with_holes(NEW_X),
    )
    errors = errors_without_each(estimator, estimator.static_map(noise), basis[:, :6], truth, noise)
    for error, rows in zip(errors, KEPT):
        gain = textbook_gain(estimator.static.ridge_variances(noise), rows)
        of_noise = gain**2 @ np.repeat(noise, 3)[rows] ** 2
        squares = np.square(truth - gain @ NEW_Y[rows]) + of_noise[:, None]
        assert error == pytest.approx(np.nansum(squares))


def test_worth_with_a_filter_is_the_mean_error_without_the_sensor():
    (estimator, basis), noise = estimator_and_basis(), np.array([0.3, 1.0])
    choice = estimator.choice(noise, Method("all"))
    to_field = basis @ estimator.series.to_weights
    errors = errors_without_each(estimator, choice.estimator, to_field, NEW_X, noise)
    noisy = with_noise(np.repeat(NEW_Y.T[:, None], 100, axis=1), np.repeat(noise, 3))
    for error, rows in zip(errors, KEPT):
        states = choice.estimator.run(np.where(rows, noisy / estimator.scale, np.nan)).mean
        wrong = states @ (basis @ estimator.series.to_weights).T - NEW_X.T[:, None]
        assert error == pytest.approx(np.square(wrong).sum() / 100, rel=0.1)


def test_a_steady_variable_takes_the_units_of_the_largest():
    assert_allclose(standard_units(np.array([1, 7, 0, 0, 25, 25.0]), 3), [2, 2, 5, 5, 5, 5])


@pytest.mark.parametrize("cycles", [2, 4])
def test_a_flow_of_under_three_cycles_drifts(cycles):
    wave = np.cos(np.linspace(0, 2 * np.pi * cycles, 80, endpoint=False) + 0.1)
    record, _ = reduce_to_series(examples(wave[None, None], wave[None]), wave[:, None], 0, False)
    assert record.drifts == (cycles < 3)


def test_the_error_map_is_the_training_residual_grown_to_the_validated_error():
    flow = wake(instants=60, noise=0.02)
    plan = lcsvd(flow, sensors=3, sensor_noise=0)
    model = plan._record.plan.sensor_model
    residual = np.square(matrix(reconstruct(plan, plan.readings).reconstruction() - flow)).mean(1)
    variance, validated = matrix(flow).var(axis=1), model.static.validation_error.min()
    new = np.sqrt((residual + 1e-4 * variance) * variance)
    assert validated > residual.sum()
    expected = residual + new / new.sum() * (validated - residual.sum())
    assert_allclose(model.error_variance, expected, rtol=1e-6)
