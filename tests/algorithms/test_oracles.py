"""Placement and HODMD's permanent modes, against brute force."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import wake

from modelflows_lcsvd import load
from modelflows_lcsvd.algorithms.decomposition.weighting import weigh
from modelflows_lcsvd.algorithms.dynamics.hodmd import Expansion
from modelflows_lcsvd.algorithms.placement import budget
from modelflows_lcsvd.algorithms.placement.constraints import Constraints
from modelflows_lcsvd.algorithms.placement.scores import AOptimality, EnergyLoss, Perturbation
from modelflows_lcsvd.algorithms.placement.search import Search
from modelflows_lcsvd.snapshots.stored import StoredMatrix


@pytest.mark.parametrize("joins", [True, False])
def test_a_move_predicts_the_gains_of_the_set_that_it_leads_to(joins):
    rng, energies = np.random.default_rng(0), 0.6 ** np.arange(8)
    rows = rng.standard_normal((1, 400, 8)) * np.sqrt(energies)
    sketch = SimpleNamespace(
        energies=energies, coefficients=rows, unexplained=np.zeros((1, 400)), remainder=0
    )
    loss, start = EnergyLoss(sketch, 2), list(range(200))
    moved = [*start, *range(200, 210)] if joins else start[10:]

    def changes(sensors):
        costs = [loss.eigenproblem([*sensors, n]).cost for n in range(300, 400)]
        return np.array(costs) - loss.eigenproblem(sensors).cost

    perturbation = Perturbation(loss, loss.eigenproblem(start), 0)
    before = perturbation.changes()[300:]
    for sensor in set(moved) ^ set(start):
        perturbation.move(sensor, joins)
    predicted = perturbation.changes()[300:] - before
    assert np.corrcoef(predicted, changes(moved) - changes(start))[0, 1] > 0.8


def test_the_greedy_starts_under_a_budget_come_near_the_best_of_all_sets(monkeypatch):
    monkeypatch.setattr(budget, "swap_for_field", lambda *_: None)
    excess = []
    for seed in range(12):
        data = StoredMatrix.of(load(wake((3, 4), 60, 0.01, seed)))
        costs = np.random.default_rng(seed).choice([1.0, 1, 2, 4], 12)
        limits = Constraints(costs=costs, budget=4.0)
        sketch = Search.prepare(data, 4, 2, limits, weigh(data), np.array([0.1]), 0).sketch
        error = AOptimality(sketch, expects_drift=False).log_error
        sets = (each for n in (1, 2, 3, 4) for each in itertools.combinations(range(12), n))
        best = min(error(list(each)) for each in sets if costs[list(each)].sum() <= 4)
        points, _ = budget.best_within_budget(sketch, 4, 1, data.layout, limits)
        assert costs[points].sum() <= 4
        excess.append(error(points.tolist()) - best)
    assert min(excess) > -1e-9 and np.mean(excess) < 0.03


def test_a_permanent_mode_keeps_the_size_of_the_last_instant():
    slow = Expansion(np.array([0.004 + 0.3j, -0.5]), np.array([[1 + 2j, 3]]), np.array([2.0, 1]))
    last = np.array([19])
    assert_allclose(slow.permanent(20).at(last), slow.of_modes([0]).at(last))
