"""Each filter against another implementation, and all of them against their interface."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from sklearn.linear_model import LinearRegression, Ridge
from support import given_the_rest, linear_flow, with_holes, with_noise

from modelflows_lcsvd.algorithms.estimation.estimators import base
from modelflows_lcsvd.algorithms.estimation.estimators.analogues import Analogues
from modelflows_lcsvd.algorithms.estimation.estimators.kalman import KalmanFilter
from modelflows_lcsvd.algorithms.estimation.estimators.windows import LagWindow, NormalEquations
from modelflows_lcsvd.algorithms.estimation.series import Trajectory

STATES, READINGS = linear_flow(400)
RUNS = [Trajectory(STATES[span], READINGS[span]) for span in (slice(50), slice(60, 100))]
VARIANCE, NEW = np.array([0.01, 0.04, 0.02]), with_noise(READINGS[100:], 0.1)
GAPPY = with_holes(NEW)
GAPPY[5] = np.nan
both_ways = pytest.mark.parametrize("is_causal", [True, False])


def regression(is_causal, reach=2, width=0, variance=VARIANCE):
    return NormalEquations.of(RUNS, variance, LagWindow.reaching(reach, is_causal), width)


FILTERS = {
    "kalman": lambda is_causal: KalmanFilter.fit(RUNS, VARIANCE, is_causal, 3),
    "delays": lambda is_causal: regression(is_causal).solved(0.01),
    "nonlinear": lambda is_causal: regression(is_causal, 0, 0.4).solved(0.01),
    "analogues": lambda is_causal: Analogues.fit(RUNS, VARIANCE, is_causal, 2),
}


def test_the_kalman_model_is_fitted_by_least_squares():
    model = FILTERS["kalman"](True)
    states, readings = (np.vstack(series) for series in zip(*RUNS))
    scaled = (states - states.mean(axis=0)) @ np.linalg.pinv(model.modes)
    assert_allclose(model.state_mean, states.mean(axis=0))
    assert_allclose(np.cov(scaled.T, bias=True), np.eye(3), atol=1e-6)
    assert_allclose(
        np.square(model.modes).sum(1),
        np.linalg.eigvalsh(np.cov(states.T, bias=True))[:0:-1],
        rtol=1e-6,
    )
    steps = np.delete(np.arange(89), 49)  # none across the join
    step = LinearRegression().fit(scaled[steps], scaled[steps + 1])
    misses = scaled[steps + 1] - step.predict(scaled[steps])
    sensing = LinearRegression().fit(scaled, readings)
    unresolved = np.square(readings - sensing.predict(scaled)).sum(axis=0)
    for ours, theirs in [
        (model.transition_matrix, step.coef_),
        (model.transition_offset, step.intercept_),
        (model.transition_covariance, misses.T @ misses * 88 / (88 - 4) ** 2),
        (model.observation_matrix, sensing.coef_),
        (model.observation_offset, sensing.intercept_),
        (model.observation_variance, VARIANCE + unresolved * 90 / (90 - 4) ** 2),
    ]:
        assert_allclose(ours, theirs, atol=1e-5)


def check_posterior(model, readings, means, covariances):
    mean, variance = model.run(readings[:, None])
    assert_allclose(mean[:, 0], model.state_mean + means @ model.modes, atol=1e-9)
    assert_allclose(
        variance, [np.trace(model.modes.T @ each @ model.modes) for each in covariances]
    )


@both_ways
def test_the_kalman_filter_is_that_of_pykalman(is_causal):
    pykalman, model = pytest.importorskip("pykalman"), FILTERS["kalman"](is_causal)
    theirs = pykalman.KalmanFilter(
        model.transition_matrix,
        model.observation_matrix,
        model.transition_covariance,
        np.diag(model.observation_variance),
        model.transition_offset,
        model.observation_offset,
        np.zeros(3),
        np.eye(3),
    )
    readings = NEW[:30].copy()
    readings[[0, 7, 8, 29]] = np.nan  # pykalman can only skip whole instants
    run = theirs.filter if is_causal else theirs.smooth
    check_posterior(model, readings, *run(np.ma.masked_invalid(readings)))


@both_ways
def test_the_kalman_filter_is_the_joint_gaussian(is_causal):
    model, count = FILTERS["kalman"](is_causal), 10
    spread = np.linalg.inv(np.eye(30) - np.kron(np.eye(count, k=-1), model.transition_matrix))
    prior = spread @ np.r_[np.zeros(3), np.tile(model.transition_offset, count - 1)]
    both = np.vstack([spread, np.kron(np.eye(count), model.observation_matrix) @ spread])
    joint = both @ block_diag(np.eye(3), *[model.transition_covariance] * (count - 1)) @ both.T
    joint[30:, 30:] += np.diag(np.tile(model.observation_variance, count))
    expected = prior.reshape(count, 3) @ model.observation_matrix.T + model.observation_offset
    means, covariances = [], []
    for instant in range(count):
        seen = GAPPY[:count] - expected
        seen[instant + 1 if is_causal else count :] = np.nan
        mean, covariance = given_the_rest(joint, np.r_[np.full(30, np.nan), seen.ravel()])
        block = slice(3 * instant, 3 * instant + 3)
        means.append(prior[block] + mean[block])
        covariances.append(covariance[block, block])
    check_posterior(model, GAPPY[:count], np.array(means), covariances)


def lagged(series, is_causal):
    """The readings from two instants before to none or two after, with NaN beyond the ends."""
    padded = np.pad(series, ((2, 2), (0, 0)), constant_values=np.nan)
    return np.hstack([padded[lag : lag + len(series)] for lag in range(3 if is_causal else 5)])


def examples(runs, is_causal):
    inputs = np.vstack([lagged(run.readings, is_causal) for run in runs])
    is_whole = np.isfinite(inputs).all(axis=1)
    return inputs[is_whole], np.vstack([run.states for run in runs])[is_whole]


@both_ways
def test_delays_are_ridge_regression_on_lagged_columns(is_causal):
    inputs, states = examples(RUNS, is_causal)
    fading = np.repeat(0.5 ** (np.abs(np.arange(-2, 3)) / 2), 3)[: inputs.shape[1]]
    noise = np.resize(VARIANCE, len(fading))
    penalty = noise + 0.01 / fading**2
    ridge = Ridge(len(inputs)).fit(inputs / np.sqrt(penalty), states)
    gain, covariance = (
        ridge.coef_ / np.sqrt(penalty),
        np.cov(inputs.T, bias=True) + np.diag(penalty),
    )
    mean, variance = FILTERS["delays"](is_causal).run(GAPPY[:30, None])
    for instant, window in enumerate(lagged(GAPPY[:30], is_causal)):
        empty = np.isnan(window)
        fill, spread = given_the_rest(covariance, window - inputs.mean(axis=0))
        window[empty] = fill + inputs.mean(axis=0)[empty]
        assert_allclose(mean[instant, 0], gain @ window + ridge.intercept_, atol=1e-9)
        assert variance[instant] == pytest.approx(
            np.trace(gain[:, empty] @ spread @ gain[:, empty].T)
        )

    unseen = [Trajectory(STATES[100:], READINGS[100:])]
    inputs, states = examples(unseen, is_causal)
    error = np.square(inputs @ gain.T + ridge.intercept_ - states).sum(axis=1).mean()
    errors = regression(is_causal).errors_on(unseen, np.array([0.01]))
    assert errors[0] == pytest.approx(error + np.sum(gain**2 * noise))


@pytest.mark.parametrize(
    "variance, tolerance", [(0 * VARIANCE, 1e-8), (VARIANCE, 0.03), (VARIANCE * [1, 1, 0], 0.03)]
)
def test_the_nonlinear_map_is_ridge_regression_on_normalised_bumps(variance, tolerance):
    states, centres = (np.vstack(series) for series in zip(*RUNS))
    energy = centres.var(axis=0).sum() + variance.sum()

    def features(readings):
        distances = np.square(readings[:, None] - centres).sum(axis=2)
        bumps = np.exp(-distances / (2 * 0.4**2 * energy))
        return np.hstack([readings, np.sqrt(90 * energy) * bumps / bumps.sum(axis=1)[:, None]])

    noisy = with_noise(np.tile(centres, (100, 1)), np.sqrt(variance))
    ridge = Ridge(0.01 * len(noisy)).fit(features(noisy), np.tile(states, (100, 1)))
    ours = regression(True, 0, 0.4, variance).solved(0.01).run(NEW[:, None]).mean[:, 0]
    assert np.sqrt(np.square(ours - ridge.predict(features(NEW))).mean()) < tolerance


@both_ways
def test_the_analogues_are_a_plain_loop(is_causal):
    model, readings = Analogues.fit(RUNS, VARIANCE, is_causal, 4), GAPPY[:9]
    mean, variance = model.run(readings[:, None])
    for instant in range(9):
        costs, cells = np.zeros(len(model.states)), 0
        for other in range(instant + 1 if is_causal else 9):
            moments = np.arange(len(costs))
            for _ in range(abs(other - instant)):
                moments = (model.before if other < instant else model.after)[moments]
            squares = np.square(readings[other] - model.readings[moments]) * model.precision
            costs += 0.75 ** abs(other - instant) * np.nansum(squares, axis=1)
            cells += 0.75 ** abs(other - instant) * np.isfinite(readings[other]).sum()
        weights = np.exp(-(costs - costs.min()) / (2 * max(costs.min() / max(cells, 1), 1)))
        expected = np.average(model.states, 0, weights)
        assert_allclose(mean[instant, 0], expected, atol=1e-8)
        spread = np.average(np.square(model.states - expected).sum(axis=1), 0, weights)
        assert variance[instant] == pytest.approx(spread, abs=1e-8)


def test_the_moments_of_a_cycle_are_linked_a_step_apart_even_past_its_ends():
    turns = [size * np.exp(0.5j * np.arange(40)) for size in (1, 2)]
    runs = [Trajectory(*[np.column_stack([turn.real, turn.imag])] * 2) for turn in turns]
    model = Analogues.fit(runs, np.array([0.5, 0.25]), True, 5)
    moments = model.states @ [1, 1j]
    assert_allclose(model.readings, model.states)
    assert np.abs(moments[model.before] / moments - np.exp(-0.5j)).max() < 0.03
    assert np.abs(moments[model.after] / moments - np.exp(0.5j)).max() < 0.03
    spacing = np.square(np.diff(model.readings, axis=0)).mean(axis=0)
    assert_allclose(1 / model.precision, [0.5, 0.25] + spacing / 12, rtol=1e-6)


@pytest.mark.parametrize("name", FILTERS)
def test_one_reading_at_a_time_equals_a_run(name):
    model, readings = FILTERS[name](True), np.stack([GAPPY[:25], 0.5 * GAPPY[:25]], axis=1)
    state, whole = model.initial_state(), model.run(readings)
    for instant, reading in enumerate(readings):
        state, (mean, variance) = model.update(state, reading[None])
        assert_allclose(mean[0], whole.mean[instant], atol=1e-8)
        assert variance[0] == pytest.approx(whole.variance[instant], abs=1e-8)
    assert_allclose(model.run(readings[:, 1:]).mean, whole.mean[:, 1:], atol=1e-8)


@both_ways
@pytest.mark.parametrize("name", FILTERS)
def test_a_run_in_pieces_equals_one_piece(name, is_causal, monkeypatch):
    model, readings = FILTERS[name](is_causal), np.tile(GAPPY, (2, 1))[:, None]
    whole = model.run(readings)
    monkeypatch.setattr(base, "_PIECE", 256)
    for ours, expected in zip(model.run(readings), whole):
        assert_allclose(ours, expected, atol=1e-5)
