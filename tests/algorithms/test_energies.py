"""The energies' stated errors, accuracy and energy, against a full SVD."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import Counted, matrix, rrmse, wake

from modelflows_lcsvd import IncrementalLcSVD, InputError, lcsvd, load, os_lcsvd, run


def spectrum(seed, rows=2400, instants=500):
    """A flat, falling or clustered spectrum, one with a cliff, or modes in a few rows."""
    rng, kind, order = np.random.default_rng(seed), seed % 5, np.arange(1.0, instants + 1)
    values = [
        order ** -rng.uniform(0.02, 0.2),
        order ** -rng.uniform(0.25, 1),
        np.ceil(order / rng.integers(2, 12)) ** -rng.uniform(0.2, 0.8),
        np.where(order <= rng.integers(2, 40), 1, rng.uniform(0.05, 0.8)) * order**-0.05,
        order ** -rng.uniform(0.2, 0.6),
    ][kind]
    temporal = np.linalg.qr(rng.standard_normal((instants, instants)))[0]
    flow, modes = rng.standard_normal((rows, instants)) * values @ temporal, rng.integers(1, 11)
    for _ in range(2 * (kind == 4)):
        spot = np.outer(rng.standard_normal(rng.integers(1, 8)), rng.standard_normal(instants))
        size = values[rng.integers(modes)] * rows**0.5
        flow[rng.integers(rows - 8) + np.arange(len(spot))] += size * spot / np.linalg.norm(spot)
    return flow, int(modes)


def energies(flow, centre=True):
    values = np.nan_to_num(matrix(flow))
    values = values - centre * values.mean(axis=1, keepdims=True)
    return np.linalg.eigvalsh(values.T @ values)[::-1]


def shortfall(result, truth):
    values = result.singular_values.astype(float)
    return 100 * (1 - values**2 / truth[: len(values)])


_DRAWS = np.random.default_rng(0).standard_normal((2900, 500))
TURBULENT = _DRAWS[500:] * np.arange(1, 501) ** -0.5 @ np.linalg.qr(_DRAWS[:500])[0]
TURBULENT = 20 + TURBULENT.reshape(2, 30, 40, -1)


@pytest.mark.parametrize("seed", range(15))
def test_no_error_passes_the_accuracy(seed):
    flow, modes = spectrum(seed)
    truth = energies(flow)
    for accuracy in (5, 0.5):
        result = lcsvd(flow, axes="pt", modes=modes, accuracy=accuracy, subtract_mean=True)
        assert np.abs(shortfall(result, truth)).max() <= accuracy
        assert 0 < result.energy_shortfall_percent.max() <= accuracy


@pytest.mark.parametrize("storage", ["memory", "by snapshots", "dask", "conditions", "little room"])
@pytest.mark.parametrize("seed", range(4))
def test_accuracy_with_any_options_and_storage(storage, seed):
    rng, centre = np.random.default_rng([seed, len(storage)]), bool(seed % 2)
    flow = TURBULENT.astype("f4" if seed > 1 else "f8")
    flow[:, 5:9, 7:11], flow[0, 20, 3, 77] = np.nan, np.nan
    options = {"modes": 5, "accuracy": 1, "subtract_mean": centre}
    metric = np.ones((2, 30, 40, 1))
    if rng.random() < 0.6:
        options.update(weights=rng.uniform(0.5, 2, (30, 40)), scaling=[1, 2])
        metric *= np.sqrt(options["weights"])[..., None] / np.reshape([1, 2], (2, 1, 1, 1))
    data, counted = load(flow), Counted(flow)
    if storage == "by snapshots":
        data = replace(load(counted.values, axes="tcyx"), array=counted)
    elif storage == "dask":
        data = pytest.importorskip("dask.array").from_array(flow, (1, 10, 40, 500))
    elif storage == "conditions":
        data, options["conditions"] = np.split(flow, 2, axis=-1), True
    elif storage == "little room":
        options["memory_limit"] = "400kB"
    result = lcsvd(data, **options)

    flow = np.where(np.isnan(flow).any(axis=(0, -1), keepdims=True), 0, flow).astype(float)
    assert np.abs(shortfall(result, energies(flow * metric, centre))).max() <= 1
    modes = matrix(np.nan_to_num(result.modes) * metric)
    assert_allclose(modes.T @ modes, np.eye(5), atol=1e-4)
    rebuilt = np.nan_to_num(result.reconstruction())
    rebuilt = np.moveaxis(rebuilt, 0, -1) if storage == "by snapshots" else rebuilt
    digits = 5e-3 if seed > 1 else 1e-6  # in float32 the error is 2e-5 of the energy
    assert result.rrmse_percent == pytest.approx(rrmse(flow, rebuilt), rel=digits)
    for part, *both in zip(result.summary["errors_by_component"], flow, rebuilt):
        assert part["rrmse_percent"] == pytest.approx(rrmse(*both), rel=digits)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("centre", [True, False])
@pytest.mark.parametrize("accuracy, reads", [(5, 2), (0.5, 3)])
def test_the_reads_of_a_file_that_is_stored_by_snapshots(accuracy, reads, centre, dtype):
    counted = Counted((TURBULENT - 19).astype(dtype))
    data = replace(load(counted.values, axes="tcyx"), array=counted)
    lcsvd(data, modes=5, accuracy=accuracy, subtract_mean=centre)
    assert sum(counted.snapshots) / 500 < reads + 0.05


@pytest.mark.parametrize("options", [{}, {"subtract_mean": True}, {"snapshot_stride": 2}])
def test_a_plain_run_states_its_shortfall_and_warns(options):
    result = lcsvd(TURBULENT, **options)
    true = shortfall(result, energies(TURBULENT, options.get("subtract_mean", False)))
    ratios = (result.energy_shortfall_percent / true)[true > 5]
    assert len(ratios) > 2 and ratios.min() > 0.5 and ratios.max() < 2
    assert any("set accuracy" in warning for warning in result.warnings)
    assert not result.converged[result.energy_shortfall_percent > 10].any()


def test_the_shortfall_on_real_turbulence(real_data):
    data = load(real_data / "airfoil" / "piv.npz", variables="u,v")
    flow = np.asarray(data)
    truth = energies(np.where(np.isnan(flow).any(axis=(0, -1), keepdims=True), 0, flow))
    result = lcsvd(data, subtract_mean=True)
    assert_allclose(result.energy_shortfall_percent, shortfall(result, truth), rtol=0.4)


def test_a_laminar_flow_gets_no_warning_and_exact_modes_no_shortfall(flow):
    assert not lcsvd(flow).warnings
    assert not lcsvd(flow, sensors="all", modes=4).energy_shortfall_percent.any()


@pytest.mark.parametrize("centre", [True, False])
@pytest.mark.parametrize(
    "workflow, options",
    [
        (lcsvd, {}),
        (lcsvd, {"refine": True}),
        (lcsvd, {"sensors": "all"}),
        (lcsvd, {"accuracy": 1}),
        (os_lcsvd, {}),
    ],
)
def test_energy_keeps_the_fewest_modes_that_hold_the_share(workflow, options, centre):
    result = workflow(TURBULENT, energy="45 %", subtract_mean=centre, **options)
    moving, mean = energies(TURBULENT).sum(), 0 if result.mean is None else result.mean[..., None]
    held = [
        1 - np.square(TURBULENT - mean - rebuilt).sum() / moving
        for n in (-1, None)
        for rebuilt in [
            (result.modes * result.singular_values)[..., :n] @ result.temporal_coefficients.T[:n]
        ]
    ]
    assert held[0] < 0.45 <= held[1]


def test_a_share_that_the_sensors_cannot_reach_is_named():
    result = lcsvd(TURBULENT, sensors=5, energy=0.99, subtract_mean=True)
    reached = np.floor(10 * result.energy_percent.sum()) / 10
    assert any(f"hold {reached:g} %" in text and "accuracy" in text for text in result.warnings)


def test_a_stream_takes_energy_and_refuses_accuracy():
    flow = wake(instants=150, noise=0.05)
    streamed, whole = IncrementalLcSVD(energy=95).partial_fit(flow).result(), lcsvd(flow, energy=95)
    assert_allclose(streamed.singular_values, whole.singular_values)
    assert_allclose(streamed.energy_shortfall_percent, whole.energy_shortfall_percent, atol=1e-3)
    with pytest.raises(InputError, match="accuracy"):
        IncrementalLcSVD(accuracy=1)


@pytest.mark.parametrize(
    "options", [{"sensors": 5}, {"snapshot_stride": 2}, {"modes": 3, "energy": 90}]
)
def test_options_that_contradict_accuracy_are_named(flow, options):
    with pytest.raises(InputError, match=next(iter(options))):
        lcsvd(flow, accuracy=1, **options)


def test_a_config_takes_accuracy_in_place_of_its_sensors(flow_file):
    lcsvd(flow_file, sensors=10, output="plain", figures=False)
    exact = run("plain/config.toml", accuracy=1, energy=90, output="exact")
    assert exact.sensors is None
    assert_allclose(run("exact/config.toml").singular_values, exact.singular_values)
