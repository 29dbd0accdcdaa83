"""The folds, and the rule that chooses a filter on them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import linear_flow

from modelflows_lcsvd.algorithms.estimation import choice, folds
from modelflows_lcsvd.algorithms.estimation.choice import Method, Selection, sure_gain
from modelflows_lcsvd.algorithms.estimation.innovations import Calibration, Novelty
from modelflows_lcsvd.algorithms.estimation.series import TrainingSeries
from modelflows_lcsvd.algorithms.estimation.switching import better_of


def spans_of(lengths):
    return folds.spans_of(np.cumsum([0, *lengths[:-1]]), sum(lengths))


@pytest.mark.parametrize("lengths", [[24], [101], [30, 47], [25, 30, 26], [24] * 4, [24] * 7])
def test_no_fold_has_seen_what_it_tests(lengths):
    records = spans_of(lengths)
    in_time, held_out = folds.folds_in_time(records), folds.held_out_folds(records)
    assert 2 <= len(in_time) <= 3 and len(held_out) == len(records)
    for fold in in_time + held_out + folds.all_folds(sum(lengths)):
        both = [*fold.known_instants, *fold.unseen_instants]
        assert len(set(both)) == len(both) and set(both) <= set(range(sum(lengths)))
        assert all(fold.known) and all(fold.unseen)
    for fold in in_time:
        for span in fold.known + fold.unseen:
            assert any(span[0] in record and span[-1] in record for record in records)
    for fold in folds.forward_folds(records):
        for record, known, unseen in zip(records, fold.known, fold.unseen):
            assert (
                record.start
                == known.start
                < known.stop
                == unseen.start
                < unseen.stop
                <= record.stop
            )


@pytest.mark.parametrize("count", [2, 3, 7, 100])
def test_the_blocks_test_each_snapshot_once(count):
    blocks = folds.all_folds(count)[: min(count, 5)]
    assert [n for fold in blocks for n in fold.unseen_instants] == list(range(count))


def test_the_held_out_test_is_the_last_30_percent():
    assert folds.held_out_folds([range(100)]) == [([range(70)], [range(70, 100)])]


@pytest.mark.parametrize(
    "count, middle", [(3, [1, 2]), (4, [1, 2]), (5, [1, 2, 3]), (7, [2, 3, 4])]
)
def test_of_many_conditions_the_middle_ones_are_left_out(count, middle):
    records = spans_of([30] * count)
    assert [fold.unseen for fold in folds.folds_in_time(records)] == [[records[n]] for n in middle]


def test_a_sure_gain_is_the_mean_less_one_standard_error():
    static = np.array([1.0, 50, 0.2])
    assert sure_gain(static, static / np.exp([1, 2, 3])) == pytest.approx(2 - 3**-0.5)
    assert sure_gain(static, static / np.exp([-1, -1, 5])) == pytest.approx(-1)
    assert folds.typical(static) == pytest.approx(10 ** (1 / 3))


def selection(history="all", drifts=False):
    states, readings = ((part - part.mean(axis=0)).T for part in linear_flow(100, 4, 2))
    record = TrainingSeries(
        states, readings, np.ones(2), np.array([0]), 0.01, np.eye(4), drifts, 1, np.empty((2, 0))
    )
    return Selection(record, np.array([0.2, 0.3]), Method(history), 2)


@pytest.mark.parametrize(
    "drifts, gain, helps",
    [(False, -0.1, False), (False, 0.1, True), (True, 0.9, False), (True, 1.1, True)],
)
def test_a_drifting_flow_needs_a_margin(drifts, gain, helps, monkeypatch):
    monkeypatch.setattr(choice, "sure_gain", lambda static, errors: gain - 1e-6 * errors.mean())
    assert selection(drifts=drifts).choice().helps == helps


@pytest.mark.parametrize("history, cold", [("all", 0), ("past", 1)])
def test_validation_measures_a_filter_on_noisy_unseen_readings(history, cold, monkeypatch):
    monkeypatch.setattr(choice, "DRAWS", 300)
    trial, rng = selection(history), np.random.default_rng(9)
    candidate = trial._candidate(trial._families()[0][0])
    validated, errors, residuals = trial.validated(candidate), [], []
    for fold in folds.forward_folds([range(100)]):
        (run,), skip = trial.series.during(fold.unseen), cold * min(len(fold.unseen[0]) // 3, 10)
        noisy = run.readings[:, None] + trial.noise * rng.standard_normal((len(run.states), 300, 2))
        mean = candidate.fit(trial.series.during(fold.known)).run(noisy).mean
        errors.append(np.square(mean - run.states[:, None])[skip:].sum(axis=2).mean())
        residuals.append(
            np.square(noisy - mean @ trial.series.observation_matrix.T)[skip:].mean((0, 1))
        )
    assert_allclose(validated.fold_errors, np.add(errors, 0.01), rtol=0.04)
    assert_allclose(validated.residual_variance, folds.typical(np.array(residuals)), rtol=0.04)
    assert np.square(validated.state_errors).sum() == pytest.approx(
        folds.typical(np.array(errors)), rel=0.04
    )


def test_the_surest_candidate_wins_and_leads_by_its_share_of_the_variance(monkeypatch):
    tried = []

    def noted(static, errors):
        tried.append((sure_gain(static, errors), folds.typical(static), folds.typical(errors)))
        return tried[-1][0]

    monkeypatch.setattr(choice, "sure_gain", noted)
    chosen, (_, static, error) = selection().choice(), max(tried)
    assert chosen.validation.error == error < static
    assert chosen.lead == pytest.approx((static - error) / selection().series.variance)


@pytest.mark.parametrize("history", ["past", "all"])
def test_each_candidate_is_fitted_for_the_noise_and_the_history(history):
    trial = selection(history)
    runs, is_causal = trial.series.during([range(100)]), history == "past"
    kalman, delays, analogues = (
        trial._candidate(family[0]).fit(runs) for family in trial._families()
    )
    assert kalman.is_causal == delays.is_causal == analogues.is_causal == is_causal
    assert_allclose(kalman.observation_variance, [0.04, 0.09], atol=1e-5)
    assert_allclose(delays.features.noise_variance[2:4], [0.04, 0.09])
    assert list(delays.features.window.lags) == ([-1, 0] if is_causal else [-1, 0, 1])


@pytest.mark.parametrize(
    "lead, room, losses, expected",
    [
        (0.1, 1, (0, 0.5), (True, False, 0.5, 0.8)),  # an offset, which harms the static map too
        (0.1, 0.01, (0, 0), (False, True, 0, 0.03)),  # a wrong rate, which does not
        (0, 1, (0, 0), (False, False, 0, 0)),
        (0, 1, (0.5, 0.1), (True, False, 0.1, 0)),  # a gap, which the filter bridges
        (0, 1, (0.1, 0.5), (False, False, 0.1, 0)),
    ],
)
def test_each_instant_gets_the_estimate_that_errs_less(lead, room, losses, expected):
    chosen = choice.Choice(
        None, None, None, Calibration(None, 0.01, 2), lead, False, False, (), None
    )
    static, filtered = Novelty(*np.array([0, 0, room])), Novelty(*np.array([0, 0.4, 0.5]))
    verdict = better_of(chosen, Calibration(None, 0.1, 3), static, filtered, *np.array(losses))
    assert_allclose(np.array(verdict, float), expected)
