"""Energies, frequencies, the held-out test's picture, and each sensor's worth."""

import itertools

import numpy as np
import pandas
import pytest
from support import SAMPLE, matrix, readings_of, rrmse, split, wake, with_noise

from modelflows_lcsvd import compare, lcsvd, os_lcsvd, reconstruct

X = np.linspace(0, 2 * np.pi, 60, endpoint=False)[:, None]


@pytest.mark.parametrize(
    "subtract_mean, scaling", list(itertools.product([False, True], [[1, 1], [1, 5]]))
)
def test_energies_are_shares_of_what_was_decomposed(flow, subtract_mean, scaling):
    weights = np.random.default_rng(0).uniform(0.5, 2, (9, 14))
    options = {"subtract_mean": subtract_mean, "scaling": scaling, "weights": weights}
    decomposed = (flow - subtract_mean * flow.mean(-1, keepdims=True)) * np.sqrt(weights)[..., None]
    energies = np.linalg.svd(matrix(decomposed / np.reshape(scaling, (2, 1, 1, 1))))[1] ** 2
    result = lcsvd(flow, sensors="all", modes=5, **options)
    np.testing.assert_allclose(result.energy_percent, 100 * energies[:5] / energies.sum())


@pytest.mark.parametrize("seed", range(8))
def test_a_frequency_is_found_between_the_bins(seed):
    frequency, times = np.random.default_rng(seed).uniform(0.15, 1.5), 0.25 * np.arange(120)
    flow = 3 + np.sin(2 * X - 2 * np.pi * frequency * times) + 0.2 * np.cos(5 * X) * np.sin(times)
    result = lcsvd(flow, sensors="all", modes=4, time_step=0.25)
    assert np.isnan(result.frequencies[0])
    np.testing.assert_allclose(result.frequencies[1:3], frequency, atol=0.03 / 30)  # of a bin
    assert result.summary["travelling_pairs"] == [[2, 3]]  # the fourth mode stands still
    assert result.summary["frequency_is_distinct"] == [False, True, True, True]
    per_snapshot = lcsvd(flow, sensors="all", modes=4).frequencies
    np.testing.assert_allclose(per_snapshot, 0.25 * result.frequencies)


def test_noise_has_no_distinct_peak_and_uneven_times_no_frequency(flow):
    noise = lcsvd(np.random.default_rng(0).standard_normal((50, 300)), sensors="all", modes=8)
    assert not any(noise.summary["frequency_is_distinct"]) and not noise.summary["travelling_pairs"]
    assert np.isnan(lcsvd({"V": flow, "t": np.arange(40) ** 1.5}).frequencies).all()


@pytest.mark.parametrize(
    "reynolds, strouhal", {70: 0.140, 100: 0.152, 115: 0.155, 130: 0.157, 160: 0.157}.items()
)
def test_the_strouhal_numbers_of_the_square(real_data, reynolds, strouhal):
    result = lcsvd(real_data / "square" / f"Re{reynolds}.npz", variables="u,v")
    np.testing.assert_allclose(result.frequencies[1:3], strouhal, atol=0.002)


@pytest.mark.parametrize("history", ["none", "all"])
def test_a_sensors_worth_is_the_error_without_it(history):
    flow = wake(instants=150)
    plan = os_lcsvd(
        flow, sensors=3, sensor_noise=0.05, history=history, output="out", figures=False
    )
    known, unseen = split(flow)
    early = lcsvd(known, positions=plan.sensors, sensor_noise=0.05, history=history)
    for sensor, said in enumerate(
        pandas.read_csv("out/sensor_worth.csv").held_out_rrmse_percent_without
    ):
        tries = [with_noise(readings_of(unseen, plan.sensors), 0.05, seed) for seed in range(30)]
        for readings in tries:
            readings[:, sensor] = np.nan
        squares = [
            rrmse(unseen, reconstruct(early, noisy).reconstruction()) ** 2 for noisy in tries
        ]
        assert said == pytest.approx(
            np.sqrt(np.mean(squares)), rel=0.05 if history == "none" else 0.4
        )


@pytest.mark.parametrize("gaps", ["drop", "fill"])
def test_the_held_out_picture_is_that_of_the_test(gaps):
    flow = wake(instants=60)
    flow[:, 0, 0, 3] = np.nan
    plan = os_lcsvd(flow, sensors=3, sensor_noise=0, gaps=gaps)
    known, unseen = split(flow)
    early = lcsvd(known, positions=plan.sensors, sensor_noise=0, gaps=gaps)
    field = reconstruct(early, readings_of(unseen, plan.sensors)).reconstruction()
    instant, *pictured = plan._record.held_out.picture
    expected = (
        flow[..., instant],
        field[..., instant - 42],
        np.sqrt(np.square(field - unseen).mean(-1)),
    )
    for ours, theirs in zip(pictured, expected):
        np.testing.assert_allclose(ours.reshape(2, 9, 14)[:, 1:], theirs[:, 1:], atol=1e-4)


def test_a_component_of_rounding_is_named_once_and_gets_no_figures(flow):
    data = {"u": flow[0], "v": flow[1], "spanwise": 0 * flow[0], "w": 1e-18 * flow[0] ** 2}
    for third in ("spanwise", "w"):
        result = lcsvd(data, variables=["u", "v", third], sensors=5, modes=1, output=third)
        assert result.summary["rounding_components"] == [third]
        assert not (result.folder / "svd_modes" / "SVDmodeComp_3_ModeNum_1.png").exists()
    page = (result.folder.parent / "spanwise" / "report.html").read_text(encoding="utf-8")
    assert page.partition("How the data was read")[0].count("spanwise") == 1


def test_a_notebook_shows_the_headline_and_figures(flow):
    plan = os_lcsvd(SAMPLE, sensors=15)
    page = plan._repr_html_()
    assert "travelling wave at 0.1" in page and f"{plan.rrmse_percent:.4g} %" in page
    for result in (plan, reconstruct(plan, plan.readings), compare(flow, sensor_counts=[5])):
        assert result._repr_html_().count("<img") >= 3


def test_a_pair_of_modes_that_is_cut_is_pointed_out(cli, flow_file):
    for modes in (1, 2):
        text = cli("lcsvd", flow_file, "--subtract-mean", "--modes", modes, "--no-figures")[1]
        assert ("set modes to 2" in text) == (modes == 1), text
