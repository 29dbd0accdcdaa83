"""Intervals, verdicts and tones, on made processes whose truth is known."""

import numpy as np
import pytest
import scipy.io
from scipy.signal import lfilter
from support import wake

from modelflows_lcsvd import lcsvd, load

EXACT = {"axes": "pt", "sensors": "all", "subtract_mean": True}


def process(energies, instants, memory, seed):
    rng = np.random.default_rng(seed)
    modes = np.linalg.qr(rng.standard_normal((30, len(energies))))[0]
    kicks = rng.standard_normal((len(energies), instants + 100))
    series = lfilter([np.sqrt(1 - memory**2)], [1, -memory], kicks)[:, 100:]
    return modes * np.sqrt(energies) @ series, modes


@pytest.mark.parametrize("instants, memory", [(200, 0), (1000, 0.9)])
@pytest.mark.parametrize("energies", [0.5 ** np.arange(7), np.repeat([1, 0.4, 0.1], 2)])
def test_intervals_hold_the_truth_and_trusted_modes_are_true(energies, instants, memory):
    truth, hits, agreements = 100 * energies[:4] / energies.sum(), [], []
    for seed in range(60):
        flow, modes = process(energies, instants, memory, seed)
        result = lcsvd(flow, modes=4, **EXACT)
        low, high = result.energy_intervals.T
        hits.append((low <= truth) & (truth <= high))
        groups = {n: group for group in result.summary["converged_groups"] for n in group}
        for n in np.flatnonzero(result.converged):
            group = np.subtract(groups.get(n + 1, [n + 1]), 1)
            agreements.append(np.linalg.norm(result.modes[:, n] @ modes[:, group]))
    assert 0.88 <= np.mean(hits) <= 0.99
    assert len(agreements) > 120 and np.quantile(agreements, 0.1) > 0.9


@pytest.mark.parametrize("shape", [(12, 600), (500, 25), (3000, 200)])
def test_white_noise_has_no_converged_mode_and_no_tone(shape):
    result = lcsvd(np.random.default_rng(0).standard_normal(shape), modes=3, **EXACT)
    assert not result.converged.any() and not any(result.summary["frequency_is_distinct"])
    assert "more modes will not help" in result._outputs.story(result.summary).advice


def test_a_periodic_flow_is_not_taken_for_a_random_one():
    short, long = (
        lcsvd(wake(instants=n), sensors="all", modes=6, subtract_mean=True) for n in (110, 3000)
    )
    low, high = short.energy_intervals.T
    assert short.converged.all()
    assert (low < long.energy_percent).all() and (long.energy_percent < high).all()
    assert (high - low < 0.4 * short.energy_percent).all()  # at random it would be over a half


def test_a_drift_is_named():
    flow, _ = process([1, 0.3], 300, 0, 0)
    flow += np.outer(np.ones(30), np.exp(-np.arange(300) / 80))
    summary = lcsvd(flow, modes=2, **EXACT).summary
    assert summary["drifting_modes"] == [2] or summary["drifting_modes"] == [1]
    assert not summary["converged"][summary["drifting_modes"][0] - 1]


def test_a_short_record_gets_no_verdict():
    result = lcsvd(wake(instants=12), modes=3)
    assert np.isnan(result.energy_intervals).all() and not result.converged.any()


@pytest.mark.parametrize("seed", range(5))
def test_a_tone_8_db_above_turbulence_is_distinct(seed):
    broadband = lfilter([1], [1, -0.7], np.random.default_rng(seed).standard_normal(4000))
    density = 2 / abs(1 - 0.7 * np.exp(-2j * np.pi * 0.113)) ** 2
    amplitude = np.sqrt(2 * density * (10**0.8 - 1) * 1.5 / 256)  # in Hann windows of 256
    tone = amplitude * np.sin(2 * np.pi * 0.113 * np.arange(4000))
    with_tone, without = (
        lcsvd(np.outer(np.arange(1.0, 9), series), modes=1, **EXACT).summary
        for series in (broadband + tone, broadband)
    )
    assert with_tone["frequency_is_distinct"] == [True] != without["frequency_is_distinct"]
    assert with_tone["frequencies"][0] == pytest.approx(0.113, abs=2e-4)


@pytest.mark.parametrize("scalar, step", [({"dt": 0.02}, "0.02"), ({"Fs": 500}, "0.002")])
def test_a_step_beside_the_data_is_suggested_and_not_taken(flow, scalar, step):
    scipy.io.savemat("flow.mat", {"V": flow, **scalar})
    assert f"set time_step to {step}." in load("flow.mat").warnings[0]
    assert lcsvd("flow.mat").summary["frequency_unit"] == "per snapshot"
    assert not load("flow.mat", time_step=1).warnings
