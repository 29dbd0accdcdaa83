"""Snapshots that are seen once, against lcSVD of the whole record and the full SVD."""

import itertools
import pickle

import numpy as np
import pytest
from support import files_in, matrix, optimum, rrmse, summary_of, wake

from modelflows_lcsvd import IncrementalLcSVD, InputError, lcsvd, reconstruct

FLOW = wake((2, 20, 31), 230, noise=0.02)
WEIGHTS = np.random.default_rng(0).uniform(0.5, 2, (20, 31))


def streamed(flow, length=50, **options):
    stream = IncrementalLcSVD(**options)
    for start in range(0, flow.shape[-1], length):
        assert stream.partial_fit(flow[..., start : start + length]) is stream
    return stream


def flow_with(fault):
    flow = FLOW.copy()
    if fault in ("body", "mask"):
        flow[:, 5:12, 8:17] = 0 if fault == "body" else np.nan
    if fault == "late gap":
        flow[1, 0, 1, 200] = 9.99e9
    return flow + 1e6 if fault == "large mean" else flow


CASES = itertools.product(
    ["none", "body", "mask", "late gap", "large mean"],
    [{}, {"subtract_mean": True}],
    [{}, {"refine": True, "weights": WEIGHTS}, {"scaling": "std"}],
)


@pytest.mark.parametrize("number, case", list(enumerate(CASES)))
def test_it_equals_lcsvd_of_the_whole_record(number, case):
    flow, options = flow_with(case[0]), {"sensors": 12, "modes": 5, **case[1], **case[2]}
    result, whole = (
        streamed(flow, [1, 7, 230, 100][number % 4], **options).result(),
        lcsvd(flow, **options),
    )
    assert np.array_equal(result.sensors, whole.sensors)
    np.testing.assert_allclose(result.singular_values, whole.singular_values, rtol=1e-7)
    np.testing.assert_allclose(
        result.reconstruction(), whole.reconstruction(), rtol=1e-12, atol=1e-7
    )
    assert result.rrmse_percent == pytest.approx(whole.rrmse_percent, rel=1e-6)
    assert set(result.warnings) == set(whole.warnings)


def test_modes_down_to_a_hundred_millionth_of_the_first():
    rng, values = np.random.default_rng(0), 10.0 ** -np.arange(9)
    left, right = (np.linalg.qr(rng.standard_normal((n, 9)))[0] for n in (500, 300))
    result = streamed(left * values @ right.T, 13, sensors=30, modes=9).result()
    np.testing.assert_allclose(result.singular_values, values, rtol=1e-6)


def test_float32_with_a_large_mean_keeps_its_error():
    flow = (FLOW + 300).astype("f4")
    result = streamed(flow, sensors=12, modes=5, subtract_mean=True).result()
    assert result.modes.dtype == np.float32
    true = rrmse(flow.astype(float), result.reconstruction().astype(float))
    assert result.rrmse_percent == pytest.approx(true, rel=1e-3)


@pytest.mark.parametrize("centred", [False, True])
def test_all_sensors_come_near_the_optimum_and_say_that_they_are_not_exact(centred):
    flow = wake((2, 20, 31), 400, noise=0.3)
    result = streamed(flow, sensors="all", modes=7, subtract_mean=centred).result()
    decomposed = flow - centred * flow.mean(axis=-1, keepdims=True)
    best = optimum(decomposed, 7) * np.linalg.norm(decomposed) / np.linalg.norm(flow)
    assert result.rrmse_percent == pytest.approx(rrmse(flow, result.reconstruction()))
    assert best <= result.rrmse_percent < 1.001 * best and "not exact" in result.warnings[0]


def test_a_result_and_a_pickle_leave_the_stream_as_it_was():
    stream = streamed(FLOW[..., :30], sensors=8)
    early = stream.result()
    before = early.reconstruction()
    buffer = np.empty(FLOW.shape[:-1])
    for instant in range(30, 230):
        buffer[:] = FLOW[..., instant]
        stream.partial_fit(buffer)
        stream = pickle.loads(pickle.dumps(stream)) if instant == 120 else stream
    assert np.array_equal(stream.result().modes, streamed(FLOW, sensors=8).result().modes)
    assert np.array_equal(early.reconstruction(), before)


@pytest.mark.parametrize("history", ["none", "all"])
def test_its_folder_has_a_sensor_model_as_good_as_that_of_the_whole_record(history):
    options = {"sensors": 4, "modes": 3, "history": history, "sensor_noise": 0.05}
    result, whole = streamed(FLOW[..., :170], **options).result(), lcsvd(FLOW[..., :170], **options)
    result.save("out", figures=history == "none")
    assert {"sensor_model.h5", "Reconstruction.mat", "report.html"} <= set(files_in("out"))
    assert any("seen once" in note for note in summary_of("out")["notes"])
    assert (result.held_out_rrmse_percent or 0) == pytest.approx(
        whole.held_out_rrmse_percent or 0, rel=0.1
    )
    later = FLOW[..., 170:]
    readings = later.reshape(2, -1, 60)[:, result.sensors]
    fields = [reconstruct(plan, readings) for plan in ("out", whole)]
    errors = [rrmse(later, field.reconstruction()) for field in fields]
    assert errors[0] == pytest.approx(errors[1], rel=1e-6 if history == "none" else 0.05)
    expected = [field.summary["expected_rrmse_percent"] for field in fields]
    assert expected[0] == pytest.approx(expected[1], rel=0.1)


def test_a_sensor_that_meets_a_late_gap_is_left_out():
    flow, points = FLOW.copy(), lcsvd(FLOW, sensors=8).sensors
    flow.reshape(2, -1, 230)[0, points[2], 150] = np.nan
    result = streamed(flow, sensors=8, modes=4).result()
    whole = lcsvd(flow, positions=np.delete(points, 2), modes=4)
    np.testing.assert_allclose(result.reconstruction(), whole.reconstruction(), atol=1e-9)
    assert any("Left out 1 sensor" in warning for warning in result.warnings)


def test_a_long_record_adds_little_to_what_is_held():
    flow = wake((2, 60, 100), 250, noise=0.02)
    stream = streamed(flow)
    short = len(pickle.dumps(stream))
    for _ in range(9):
        stream.partial_fit(flow)
    assert len(pickle.dumps(stream)) < 1.25 * short


@pytest.mark.parametrize(
    "options",
    [
        {"snapshot_stride": 2},
        {"gaps": "fill"},
        {"conditions": True},
        {"measures": "c1"},
        {"output": "out"},
        {"scaling": "std", "sensors": "all", "modes": 3},
    ],
)
def test_what_one_read_cannot_do_is_refused_by_name(options):
    with pytest.raises(InputError, match=next(iter(options))):
        IncrementalLcSVD(**options)


def test_a_refused_block_does_not_count():
    stream, diverged = streamed(FLOW[..., :40], sensors=8), FLOW.copy()
    diverged[0, 3, 3, -1] = np.inf
    for block, words in ((diverged, "infinities"), (FLOW[:, 1:], "same shape")):
        with pytest.raises(InputError, match=words):
            stream.partial_fit(block)
    assert len(stream.result().temporal_coefficients) == 40
    with pytest.raises(InputError, match="two snapshots"):
        IncrementalLcSVD().partial_fit(FLOW[..., :1]).result()


@pytest.mark.parametrize(
    "options", [{}, {"subtract_mean": True, "weights": WEIGHTS, "scaling": [1, 2]}]
)
def test_projection_is_least_squares_on_the_modes(options):
    flow = flow_with("mask")
    result = lcsvd(flow[..., :150], sensors="all", modes=4, **options)
    np.testing.assert_allclose(
        result.project(flow[..., :150]), result.temporal_coefficients, atol=1e-9
    )
    root = np.sqrt(options.get("weights", 1)) / np.reshape(
        options.get("scaling", [1, 1]), (2, 1, 1)
    )
    later = flow[..., 150:] - (0 if result.mean is None else result.mean[..., None])
    basis, values = (np.nan_to_num(matrix(root[..., None] * v)) for v in (result.modes, later))
    expected = np.linalg.lstsq(basis * result.singular_values, values, rcond=None)[0].T
    np.testing.assert_allclose(
        result.project(np.asfortranarray(flow[..., 150:])), expected, atol=1e-9
    )
    np.testing.assert_allclose(result.project(flow[..., 150]), expected[:1], atol=1e-9)
    flow[0, 0, 0, 160] = np.nan
    with pytest.raises(InputError, match="gaps at 1 point"):
        result.project(flow[..., 150:])
