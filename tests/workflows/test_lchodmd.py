"""lcHODMD, against made signals, the published algorithm written out, and the host's values."""

import subprocess

import numpy as np
import pytest
import scipy.io
from support import COMMAND, ROOT, files_in, matrix, rrmse, saved, summary_of, wake

from modelflows_lcsvd import InputError, lchodmd, run

EXPONENTS = np.array([0.002 + 0.31j, -0.01 + 0.83j, 1.37j, -0.004 + 2.2j])
TIGHT = {"tail_tolerance": 1e-10, "amplitude_tolerance": 1e-8}
SAMPLE = f"{ROOT}/sample_data/cylinder_wake.mat"


def signal(rows, instants, exponents=EXPONENTS):
    rng = np.random.default_rng(0)
    shapes = rng.standard_normal((rows, len(exponents), 2)) @ [1, 1j]
    return 2 + (shapes @ np.exp(np.outer(exponents, np.arange(instants)))).real


def written_out(values, delays, tolerance):
    """Follow Le Clainche and Vega's six steps with dense matrices."""

    def cut(values):
        left, sigma, right = np.linalg.svd(values, full_matrices=False)
        n = sum(
            np.linalg.norm(sigma[j:]) > tolerance * np.linalg.norm(sigma) for j in range(len(sigma))
        )
        return left[:, :n], sigma[:n, None] * right[:n]

    reduced, count = cut(values)[1], values.shape[1]
    left, states = cut(np.vstack([reduced[:, j : count - delays + 1 + j] for j in range(delays)]))
    eigenvalues, vectors = np.linalg.eig(states[:, 1:] @ np.linalg.pinv(states[:, :-1]))
    last = (left @ vectors)[-len(reduced) :]
    last /= np.linalg.norm(last, axis=0)
    system = np.vstack([last * eigenvalues**k for k in range(count)])
    weights = np.linalg.lstsq(system, reduced.T.ravel(), rcond=None)[0]
    amplitudes = np.sort(np.abs(weights))[::-1] / np.sqrt(len(values))
    return amplitudes[amplitudes > tolerance * amplitudes[0]]


@pytest.mark.parametrize("rows, delays, sensors", [(3, 20, "all"), (3, 20, 3), (80, 1, 20)])
def test_known_frequencies_and_growth_rates_are_right_to_rounding(rows, delays, sensors):
    flow = signal(rows, 140)
    result = lchodmd(
        flow[:, :100], axes="pt", sensors=sensors, delays=delays, time_step=0.5, **TIGHT
    )
    exponents = 0.5 * (result.growth_rates + 2j * np.pi * result.frequencies)
    expected = np.array([0, *EXPONENTS, *EXPONENTS.conj()])
    np.testing.assert_allclose(
        exponents[exponents.imag.argsort()], expected[expected.imag.argsort()], atol=1e-11
    )
    np.testing.assert_allclose(result.forecast(40), flow[:, 100:], atol=1e-8)
    total = result.modes * result.amplitudes @ np.exp(np.outer(exponents, np.arange(100)))
    np.testing.assert_allclose(total, flow[:, :100], atol=1e-8)
    np.testing.assert_allclose(np.mean(np.abs(result.modes) ** 2, axis=0), 1)
    assert all(result.summary["is_robust"]) and result.frequencies[1] == -result.frequencies[2] > 0


@pytest.mark.parametrize("delays, tolerance", [(12, 0.05), (25, 0.02), (3, 1e-3)])
def test_all_sensors_give_the_published_algorithm(delays, tolerance):
    flow = wake((2, 9, 14), 60, noise=0.02)
    tolerances = dict.fromkeys(TIGHT, tolerance)
    result = lchodmd(flow, sensors="all", delays=delays, **tolerances)
    np.testing.assert_allclose(
        result.amplitudes, written_out(matrix(flow), delays, tolerance), 1e-6
    )
    assert result.rrmse_percent == pytest.approx(rrmse(flow, result.reconstruction()), rel=1e-6)


def test_the_hosts_values_on_the_sample():
    result = lchodmd(SAMPLE, sensors="all", delays=30, **dict.fromkeys(TIGHT, 1e-3))
    assert len(result.frequencies) == 13 and result.rrmse_percent == pytest.approx(0.104, abs=1e-3)
    assert 2 * np.pi * result.frequencies[1] * 0.2 == pytest.approx(0.21612, abs=1e-5)


@pytest.mark.parametrize("options", [{}, {"weights": np.linspace(1, 3, 300)}])
def test_an_untuned_forecast_is_near_the_noise_and_as_wrong_as_it_says(options):
    flow = signal(300, 130) + 0.05 * np.random.default_rng(1).standard_normal((300, 130))
    flow[7] = np.nan
    result = lchodmd(flow[:, :100], **options)
    summary, future = result.summary, result.forecast(30)
    error = rrmse(np.nan_to_num(flow[:, 100:]), np.nan_to_num(future))
    assert np.isnan(future[7]).all() and error < 1.5 * 100 * 0.05 / np.sqrt(np.nanmean(flow**2))
    assert 0.5 < error / summary["forecast_rrmse_percent"] < 2 and sum(summary["is_robust"]) == 9
    again = lchodmd(flow[:, :100], **options, **{name: summary[name] for name in summary["chosen"]})
    np.testing.assert_allclose(again.forecast(30), future, atol=1e-6)


def test_noise_cannot_be_forecast_and_few_sensors_see_too_little():
    result = lchodmd(np.random.default_rng(0).standard_normal((400, 50)), axes="pt", sensors=5)
    text = " ".join(result.warnings)
    assert "no better than the mean" in text and "see too little" in text


def test_a_growing_mode_warns_and_permanent_leaves_it_out():
    flow = signal(40, 400, np.array([0.02 + 0.4j, -0.05 + 1j, 0.7j]))
    result = lchodmd(flow[:, :80], axes="pt", delays=10, **TIGHT)
    assert any("Growing modes" in warning for warning in result.warnings)
    with pytest.warns(RuntimeWarning, match="Growing modes"):
        result.forecast(200)
    steady = lchodmd(flow[:, :80], axes="pt", delays=10, permanent=True, **TIGHT)
    np.testing.assert_allclose(2 * np.pi * steady.frequencies, [0, 0.7, -0.7], atol=1e-9)
    assert not steady.growth_rates.any() and np.abs(steady.forecast(5000)).max() < 10


@pytest.mark.parametrize(
    "data, options, words",
    [
        ({"V": signal(30, 40), "t": np.arange(40.0) ** 1.5}, {}, "uneven"),
        (signal(30, 6), {"axes": "pt"}, "at least 10"),
        (signal(30, 40), {"delays": 39}, "too few for 39 delays"),
        (signal(30, 40) * (np.arange(40) > 30), {"axes": "pt"}, "does not change"),
        ([signal(30, 40)] * 2, {"conditions": True}, "conditions"),
        (signal(30, 40), {"forecast": 10**14, "output": "out"}, "free|space"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(data, options, words):
    with pytest.raises(InputError, match=words):
        lchodmd(data, sensors=10, **options)


def test_the_folder_has_the_hosts_files_and_repeats_from_its_config():
    flow = signal(60, 90).reshape(6, 10, 90)
    scipy.io.savemat("flow.mat", {"V": flow[..., :70]})
    flags = (
        "lchodmd flow.mat --sensors 15 --delays 9 --tail-tolerance 1e-6 --forecast 20 --output out"
    )
    subprocess.run([*COMMAND, *flags.split()], check=True, capture_output=True)
    figures = {"GrFreq.png", "FrAmp.png", "OrigReconst.png", "forecast_error.png"}
    assert figures | {"modes.csv"} <= set(files_in("out"))
    assert "DMDmodeComp_1_ModeNum_2.png" in files_in("out/DMDmodes")
    np.testing.assert_allclose(saved("out/Reconst.mat"), flow[..., :70], atol=1e-6)
    np.testing.assert_allclose(saved("out/Forecast.mat"), flow[..., 70:], atol=1e-6)
    growth, omega, amplitudes = saved("out/GRFreqAmp.mat").T
    first = saved("out/DMDmodes.mat") @ (amplitudes * np.exp(3 * (growth + 1j * omega)))
    np.testing.assert_allclose(first, flow[..., 3], atol=1e-6)
    again = run("out/config.toml", output="again", format="npy", figures=False)
    assert again.summary["frequencies"] == summary_of("out")["frequencies"]
    np.testing.assert_allclose(np.load("again/DMDmodes.npy"), again.modes)
