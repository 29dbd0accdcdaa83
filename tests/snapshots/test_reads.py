"""How often the data is read, and that sharing reads and learning masks in them changes nothing."""

import gc
import itertools
import os
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import Counted, matrix, optimum, papers_steps, saved, summary_of, wake

from modelflows_lcsvd import lchodmd, lcsvd, load, os_lcsvd, reconstruct, sensor_count
from modelflows_lcsvd.algorithms.decomposition import exact
from modelflows_lcsvd.readers import log_columns

CLEAN = wake((2, 30, 41), 120, noise=0.02)
BARE = {"output": "out", "figures": False, "save_reconstruction": False}


def flow_with(fault):
    flow = CLEAN.copy()
    if fault in ("body", "mask"):
        flow[:, 8:20, 10:25] = 0 if fault == "body" else np.nan
    if fault == "gaps":  # one is on a sensor, and none is in the last snapshots
        flow.reshape(2, -1, 120)[:, [*lcsvd(CLEAN).sensors[:1], 77], [5, 60]] = 9.99e9
    return flow


def reads_of(workflow, flow, on_dask=False, **options):
    counted = Counted(flow)
    data = load(counted.values, axes="tcyx", missing_value=options.get("missing_value"))
    array = counted
    if on_dask:
        dask_array = pytest.importorskip("dask.array")
        array = dask_array.from_array(counted, counted.chunks, name=False, meta=counted.values[:0])
    result = workflow(replace(data, array=array), memory_limit="4MB", **options)
    return result, sum(counted.snapshots) / flow.shape[-1]


@pytest.mark.parametrize(
    "workflow, options, reads",
    [
        (lcsvd, {}, 1),
        (lcsvd, BARE, 2),  # the sensor model needs vectors that only a whole read can tell
        (lcsvd, {**BARE, "refine": True}, 2),
        (lcsvd, {"min_spacing": 2, "weights": np.ones((30, 41)), "missing_value": -9}, 1),
        (lcsvd, {**BARE, "snapshot_stride": 2}, 3),
        (lcsvd, {"scaling": "std"}, 2),
        (lcsvd, {**BARE, "sensors": "all", "modes": 4}, 2),
        (os_lcsvd, {}, 2),
        (os_lcsvd, BARE, 3),
        (lchodmd, {**BARE, "delays": 20, "tail_tolerance": 0.05}, 1),
        (sensor_count, {**BARE, "max_sensors": 20}, 4),
    ],
)
@pytest.mark.parametrize("fault", ["none", "body", "mask"])
def test_the_number_of_reads(workflow, options, reads, fault):
    # A few snapshots are read apart, for a glimpse of the mask.
    assert reads <= reads_of(workflow, flow_with(fault), **options)[1] <= reads + 0.05


@pytest.mark.parametrize("workflow, reads", [(lcsvd, 1), (os_lcsvd, 2)])
def test_the_number_of_reads_on_dask(workflow, reads):
    assert reads_of(workflow, flow_with("mask"), True)[1] <= reads + 0.05


def test_figures_and_the_reconstruction_take_one_more_read():
    assert reads_of(os_lcsvd, flow_with("mask"), sensors=10, output="out")[1] <= 3.1


@pytest.mark.parametrize(
    "fault, workflow", list(itertools.product(["body", "mask", "gaps"], [lcsvd, os_lcsvd]))
)
def test_shared_reads_give_what_separate_ones_give(fault, workflow):
    flow = flow_with(fault)
    result, reads = reads_of(workflow, flow, format="npy", **BARE)
    expected = workflow(flow)
    assert reads < (2.1 if workflow is lcsvd else 3.1)
    assert np.array_equal(result.sensors, expected.sensors) and result.warnings == expected.warnings
    valid = (np.abs(flow) < 1e9).all(axis=(0, -1), keepdims=True)
    assert valid.ravel()[result.sensors].all() and result.readings.std(axis=-1).all()
    plain = papers_steps(np.where(valid, flow, 0), result.sensors, 7)
    np.testing.assert_allclose(expected.reconstruction(), np.where(valid, plain, np.nan), atol=1e-8)
    np.testing.assert_allclose(saved("out/singular_values.npy"), expected.singular_values)
    for key in ("valid_points", "held_out_rrmse_percent", "rrmse_percent"):
        assert (summary_of("out")[key] or 0) == pytest.approx(expected.summary[key] or 0, rel=1e-6)
    for history in ("none", "past"):  # no cache may change a fit
        stored, held = (
            reconstruct(plan, result.readings, sensor_noise=0.1, history=history)
            for plan in ("out", expected)
        )
        np.testing.assert_allclose(stored.expected_error, held.expected_error, rtol=1e-6)
        time_last = np.moveaxis(stored.reconstruction(), 0, -1)
        np.testing.assert_allclose(time_last, held.reconstruction(), atol=1e-7)


@pytest.mark.parametrize("options", [{}, {"refine": True}, {"sensors": "all", "modes": 5}])
@pytest.mark.parametrize("workflow", [lcsvd, os_lcsvd])
def test_a_gap_in_one_component_takes_the_whole_point(workflow, options):
    if workflow is os_lcsvd and "sensors" in options:
        options = {"search": "restarts", "max_attempts": 2}
    flow = CLEAN.copy()
    flow[0, 3, 4] *= 1000
    flow[1, 3, 4, 50] = np.nan
    result = workflow(flow, **options)
    flow[:, 3, 4] = 0
    assert 1 - 1e-9 <= result.rrmse_percent / optimum(flow, len(result.singular_values)) < 1.3
    assert np.isnan(result.modes[:, 3, 4]).all() and "Dropped 1 point" in result.warnings[0]


def test_a_text_series_that_stays_on_disk_is_parsed_once(monkeypatch, tmp_path):
    Path("run").mkdir(), Path("scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    x, y = (grid.ravel() for grid in np.meshgrid(np.arange(41), np.arange(30)))
    for instant in range(30):
        columns = np.column_stack([x, y, *CLEAN[..., instant].reshape(2, -1)])
        np.savetxt(f"run/{instant}.txt", columns, header="x y u v", comments="")
    parsed, read = [], log_columns.read_file
    monkeypatch.setattr(
        log_columns, "read_file", lambda path, *a: parsed.append(path) or read(path, *a)
    )
    result = os_lcsvd("run", sensors=10, memory_limit="200kB", **BARE)
    assert len(parsed) <= 30 + 2 and os.listdir("scratch")
    assert result.rrmse_percent == pytest.approx(
        os_lcsvd(CLEAN[..., :30], sensors=10).rrmse_percent
    )
    del result
    gc.collect()
    assert not os.listdir("scratch")


@pytest.mark.parametrize("dtype, tolerance", [("f8", 1e-6), ("f4", 1e-4)])
@pytest.mark.parametrize(
    "options", [{}, {"subtract_mean": True}, {"scaling": [1, 3]}, {"snapshot_stride": 2}]
)
@pytest.mark.parametrize("noise", [0.3, 1e-7])
def test_exact_modes_of_a_long_record_equal_the_full_svd(
    dtype, tolerance, options, noise, monkeypatch
):
    flow = wake((2, 9, 20), 900, noise).astype(dtype)
    flow[:, 2, 3] = np.nan
    monkeypatch.setattr(exact, "_KRYLOV_COST", 1)
    result = lcsvd(flow, sensors="all", modes=9, **options)
    values = np.nan_to_num(flow.astype(float)) / np.reshape(
        options.get("scaling", [1, 1]), (2, 1, 1, 1)
    )
    values = matrix(values - values.mean(-1, keepdims=True) * options.get("subtract_mean", 0))
    modes = np.linalg.svd(values[:, :: options.get("snapshot_stride", 1)], full_matrices=False)[0][
        :, :9
    ]
    _, expected, temporal = np.linalg.svd(modes.T @ values, full_matrices=False)
    np.testing.assert_allclose(result.singular_values, expected, rtol=tolerance)
    assert (
        np.linalg.svd(temporal[:8] @ result.temporal_coefficients, compute_uv=False)[-1]
        > 1 - tolerance
    )
