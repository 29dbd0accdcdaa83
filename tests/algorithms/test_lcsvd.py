"""lcSVD against the method's steps and a full SVD."""

import numpy as np
import pytest
from support import (
    SAMPLE,
    low_rank,
    matrix,
    optimum,
    papers_steps,
    plain_decomposition,
    rrmse,
    sensor_rows,
    wake,
)

from modelflows_lcsvd import InputError, lcsvd, load, os_lcsvd

SHAPES = [(120,), (9, 14), (2, 9, 14), (3, 5, 6, 4)]
METHODS = {
    "equidistant": lambda data, **options: lcsvd(data, **options),
    "random": lambda data, **options: lcsvd(data, placement="random", **options),
    "refined": lambda data, **options: lcsvd(data, refine=True, **options),
    "strided": lambda data, **options: lcsvd(data, snapshot_stride=2, **options),
    "both": lambda data, **options: lcsvd(data, snapshot_stride=2, refine=True, **options),
    "all": lambda data, sensors, **options: lcsvd(data, sensors="all", **options),
    "exchange": lambda data, **options: os_lcsvd(data, **options),
    "restarts": lambda data, **options: os_lcsvd(
        data, search="restarts", max_attempts=3, **options
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("stride", [1, 3])
@pytest.mark.parametrize(
    "where",
    [
        {"sensors": 12},
        {"sensors": 12, "placement": "random"},
        {"positions": [3, 50, 17, 99, 64, 8]},
        {"sensors": "all"},
    ],
)
def test_equals_the_steps_written_out(shape, stride, where):
    flow = wake(shape)
    result = lcsvd(flow, modes=5, snapshot_stride=stride, **where)
    expected = papers_steps(flow, result.sensors, 5, stride)
    np.testing.assert_allclose(result.reconstruction(), expected, atol=1e-10)
    assert result.rrmse_percent == pytest.approx(rrmse(flow, expected), rel=1e-8)


@pytest.mark.parametrize("instants", [40, 400])  # the wide product is repeated, or held
def test_refinement_is_the_svd_of_the_product_with_all_temporal_vectors(instants):
    flow = wake(instants=instants)
    result = lcsvd(flow, sensors=8, modes=3, refine=True)
    vectors = np.linalg.svd(matrix(flow)[sensor_rows(flow, result.sensors)], full_matrices=False)[2]
    w, s, t = np.linalg.svd(matrix(flow) @ vectors.T, full_matrices=False)
    np.testing.assert_allclose(
        matrix(result.reconstruction()), w[:, :3] * s[:3] @ t[:3] @ vectors, atol=1e-10
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(6))
def test_properties(method, seed):
    rng = np.random.default_rng(seed)
    shape, rank = SHAPES[seed % 4], int(rng.integers(1, 6))
    exact = low_rank(shape, int(rng.integers(14, 50)), rank, seed)
    options = {"sensors": int(rng.integers(6, 25)), "modes": rank}
    assert METHODS[method](exact, **options).rrmse_percent < 1e-10

    flow = exact + 0.1 * rng.standard_normal(exact.shape)
    untouched = flow.copy()
    result = METHODS[method](flow, **options)
    np.testing.assert_array_equal(flow, untouched)
    assert result.modes.shape == (*shape, rank)
    for factor in (matrix(result.modes), result.temporal_coefficients):
        np.testing.assert_allclose(factor.T @ factor, np.eye(rank), atol=1e-12)
    product = (result.modes * result.singular_values) @ result.temporal_coefficients.T
    assert result.rrmse_percent == pytest.approx(rrmse(flow, product), rel=1e-9)
    assert result.rrmse_percent >= optimum(flow, rank) * (1 - 1e-9)

    for other in (
        METHODS[method](np.asfortranarray(flow), **options),
        METHODS[method](flow, memory_limit="20kB", **options),
    ):
        np.testing.assert_array_equal(other.sensors, result.sensors)
        np.testing.assert_allclose(other.modes, result.modes, atol=1e-9)


@pytest.mark.parametrize("axes", ["tcyx", "yxtc", "xtcy"])
def test_any_order_of_axes(flow, axes):
    order = ["cyxt".index(axis) for axis in axes]
    data = np.ascontiguousarray(flow.transpose(order))
    result = lcsvd(data, axes=axes, sensors="all", modes=4, memory_limit="30kB")
    np.testing.assert_allclose(
        result.reconstruction(), papers_steps(flow, None, 4).transpose(order), atol=1e-10
    )


@pytest.mark.parametrize(
    ("dtype", "noise"),
    [("f8", 1e-4), ("f8", 1e-8), ("f8", 1e-12), ("f4", 1e-2), ("f4", 1e-3), ("f4", 1e-5)],
)
def test_small_errors_do_not_cancel(dtype, noise):
    flow = low_rank((2, 30, 40), 60, 3) + 5
    flow = (flow + 5 * noise * np.random.default_rng(1).standard_normal(flow.shape)).astype(dtype)
    result = lcsvd(flow, sensors=20, modes=4)
    assert result.modes.dtype == result.reconstruction().dtype == dtype
    assert result.rrmse_percent == pytest.approx(rrmse(flow, result.reconstruction()), rel=2e-3)


@pytest.mark.parametrize("dtype", ["i2", "u1", ">f8", "f2"])
def test_other_types_equal_their_floats(flow, dtype):
    data = (100 * flow).astype(dtype)
    assert lcsvd(data).rrmse_percent == pytest.approx(
        lcsvd(data.astype(float)).rrmse_percent, rel=1e-3
    )


@pytest.mark.parametrize("scale", [1e-25, 1e15, 1e25])
@pytest.mark.parametrize("method", ["equidistant", "refined", "all", "exchange"])
def test_float32_in_extreme_units(flow, scale, method):
    result = METHODS[method]((flow * scale).astype("f4"), sensors=20, modes=3)
    assert optimum(flow, 3) * 0.999 < result.rrmse_percent < optimum(flow, 3) * 1.2


@pytest.mark.parametrize(
    ("sensors", "fraction", "modes"),
    [(35, 0.2, 7), (25, "10%", 3), (15, 10, 2), (2, "20 %", 1), (50, 0.29, 15), (6, 1, 6)],
)
def test_mode_fraction_rounds_halves_up(flow, sensors, fraction, modes):
    assert len(lcsvd(flow, sensors=sensors, mode_fraction=fraction).singular_values) == modes


def test_svd_tolerance_cuts_at_the_sensors_spectrum(flow):
    result = lcsvd(flow, sensors=10, svd_tolerance=0.01)
    values = np.linalg.svd(matrix(flow)[sensor_rows(flow, result.sensors)], compute_uv=False)
    assert len(result.singular_values) == (values > 0.01 * values[0]).sum() > 2
    assert len(lcsvd(flow, sensors=10, modes=2, svd_tolerance=0.01).singular_values) == 2


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_modes_at_rounding_level_are_dropped_and_reported(dtype):
    result = lcsvd(low_rank((10, 12), 30, 3).astype(dtype), sensors=20, modes=8)
    assert len(result.singular_values) == 3
    assert "Kept 3 modes of the 8" in result.warnings[0]


@pytest.mark.parametrize("shape", [(50,), (5, 10), (1, 50), (1, 2, 5, 5), (1, 25, 1, 2)])
def test_equidistant_gives_exactly_the_count(shape):
    flow = low_rank(shape, 3, 2)
    for count in range(1, 51):
        assert len(set(lcsvd(flow, sensors=count, modes=1).sensors)) == count


def test_equidistant_is_a_lattice():
    y, x = np.divmod(lcsvd(wake((50, 70)), sensors=35).sensors, 70)
    assert (sorted(set(y)), sorted(set(x))) == (list(range(5, 50, 10)), list(range(5, 70, 10)))


def test_some_snapshots_of_the_reconstruction(flow):
    result = lcsvd(flow)
    for chosen in (3, -1, [5, 2], slice(4, 9)):
        np.testing.assert_allclose(
            result.reconstruction(chosen), result.reconstruction()[..., chosen]
        )
    with pytest.raises(InputError, match="from 0 to 39"):
        result.reconstruction(40)


@pytest.mark.parametrize("options", [{}, {"subtract_mean": True}, {"snapshot_stride": 2}])
def test_errors_by_component(flow, options):
    result = lcsvd(flow, sensors=15, reference_velocity=2, **options)
    errors, summary = flow - result.reconstruction(), result.summary
    for reported, error, truth in zip(summary["errors_by_component"], errors, flow):
        assert reported["bias"] == pytest.approx(error.mean() / 2, abs=1e-12)
        assert reported["uncertainty"] == pytest.approx(error.std() / 2)
        assert reported["rrmse_percent"] == pytest.approx(rrmse(truth, truth - error))
    fluctuations = np.linalg.norm(flow - flow.mean(axis=-1, keepdims=True))
    assert summary["fluctuation_rrmse_percent"] == pytest.approx(
        100 * np.linalg.norm(errors) / fluctuations
    )


def test_the_reference_velocity_of_a_wake_is_its_free_stream():
    assert lcsvd(SAMPLE).summary["reference_velocity"] == pytest.approx(1, rel=0.05)


def test_refinement_on_the_real_cylinder(real_data):
    flow = np.asarray(load(real_data / "cylinder"))
    assert lcsvd(flow, sensors=35, refine=True).rrmse_percent <= 1.005 * optimum(flow, 7)


@pytest.mark.parametrize("method", [lcsvd, os_lcsvd])
@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (np.zeros_like, {}, "zero everywhere"),
        (lambda flow: np.where(flow == flow.max(), np.inf, flow), {}, "infinities at 1 point"),
        (lambda flow: flow * np.nan, {}, "No point is valid"),
        (lambda flow: flow * 1j, {}, "complex"),
        (lambda flow: flow[..., :1], {}, "one snapshot"),
        (np.ones_like, {}, "never changes"),
        (np.ravel, {}, "space axes"),
        (np.copy, {"sensors": 127}, "126 points"),
        (np.copy, {"modes": 41}, "40 snapshots"),
        (np.copy, {"sensors": 3, "modes": 7}, "more than 3 sensors"),
        (np.copy, {"modes": 3, "mode_fraction": 0.5}, "not both"),
        (np.copy, {"sensor": 3}, "Did you mean 'sensors'"),
        (np.copy, {"axes": "yxt"}, "4 axes"),
    ],
)
def test_bad_input_is_named(flow, method, change, options, message):
    with pytest.raises(InputError, match=message):
        method(change(flow), **options)


def test_the_library_is_silent_and_restores_blas(flow, capfd):
    from threadpoolctl import threadpool_info

    os_lcsvd(flow)
    before = threadpool_info()
    os_lcsvd(flow, memory_limit="50kB", output="out", figures=False)
    assert capfd.readouterr() == ("", "")
    assert threadpool_info() == before


@pytest.mark.parametrize("sensors", [9, "all"])
@pytest.mark.parametrize("stride", [1, 3])
@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("subtract_mean", [False, True])
@pytest.mark.parametrize("meaning", ["plain", "scaling", "weights"])
def test_every_combination_of_options(sensors, stride, refine, subtract_mean, meaning):
    rng = np.random.default_rng([stride, refine, subtract_mean])
    flow, weights = (
        wake(instants=int(rng.choice([70, 400])), noise=0.02),
        rng.uniform(1, 9, (9, 14)),
    )
    options, metric = {
        "plain": ({}, 1),
        "scaling": ({"scaling": [1, 4]}, np.reshape([1, 0.25], (2, 1, 1, 1))),
        "weights": ({"weights": weights}, np.sqrt(weights)[..., None]),
    }[meaning]
    options.update(snapshot_stride=stride, refine=refine, subtract_mean=subtract_mean)
    result = lcsvd(flow, sensors=sensors, modes=4, **options)
    expected = plain_decomposition(flow, result.sensors, 4, stride, refine, subtract_mean, metric)
    np.testing.assert_allclose(result.reconstruction(), expected, atol=1e-8)
    assert result.rrmse_percent == pytest.approx(rrmse(flow, expected))


def test_refinement_with_a_stride_keeps_its_modes():
    result = lcsvd(SAMPLE, modes=2, snapshot_stride=3, refine=True, subtract_mean=True)
    assert result.rrmse_percent == pytest.approx(5.74, abs=0.005)


@pytest.mark.parametrize("stride", [3, 7, 10])
def test_refinement_with_a_stride_helps_the_jet(real_data, stride):
    plain, refined = (
        lcsvd(real_data / "jet" / "jet.npy", snapshot_stride=stride, refine=refine).rrmse_percent
        for refine in (False, True)
    )
    assert refined < 0.96 * plain
