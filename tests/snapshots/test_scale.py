"""Data that stays on disk, and data on a cluster."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import h5py
import hdf5storage
import numpy as np
import pytest
from support import saved, summary_of, wake
from threadpoolctl import threadpool_info

from modelflows_lcsvd import InputError, lcsvd, load, os_lcsvd, progress, reconstruct, sensor_count
from modelflows_lcsvd.snapshots.sources import in_memory

FLOW = wake((2, 18, 21), instants=50)


def on_disk(kind):
    if kind in "CF":
        np.save("a.npy", np.asarray(FLOW, order=kind))
        return "a.npy", {}
    if kind == "mat":
        hdf5storage.savemat("a.mat", {"V": FLOW})
        return "a.mat", {}
    if kind == "series":
        os.mkdir("run")
        for instant in range(50):
            np.save(f"run/{instant}.npy", FLOW[..., instant])
        return "run", {}
    with h5py.File("a.h5", "w") as file:
        for name, part in zip("uv", FLOW):
            file.create_dataset(name, data=part, chunks=(5, 8, 16) if kind == "chunked" else None)
    return "a.h5", {"variables": "u,v"}


@pytest.mark.parametrize("kind", ["C", "F", "mat", "series", "chunked", "contiguous"])
def test_streamed_results_equal_those_in_memory(kind):
    path, options = on_disk(kind)
    data = load(path, memory_limit="100kB", **options)
    assert not in_memory(data.array)
    suffix = "npy" if kind in ("F", "chunked") else "mat"
    expected = os_lcsvd(FLOW, sensors=10)
    result = os_lcsvd(data, sensors=10, output="out", format=suffix, figures=kind == "mat")
    np.testing.assert_array_equal(result.sensors, expected.sensors)
    np.testing.assert_allclose(
        saved(f"out/Reconstruction.{suffix}"), expected.reconstruction(), atol=1e-10
    )
    assert summary_of("out")["held_out_rrmse_percent"] == pytest.approx(
        expected.held_out_rrmse_percent, rel=1e-4
    )
    field = reconstruct("out", "out/readings.csv").reconstruction()
    np.testing.assert_allclose(
        field, reconstruct(expected, expected.readings).reconstruction(), atol=1e-7
    )
    assert sensor_count(data, max_sensors=15).table["rrmse_percent"] == pytest.approx(
        sensor_count(FLOW, max_sensors=15).table["rrmse_percent"]
    )


def test_dask_and_xarray_arrays():
    array = pytest.importorskip("dask.array").from_array(FLOW, chunks=(1, 7, (20, 1), 16))
    labelled = pytest.importorskip("xarray").DataArray(array, dims=("component", "y", "x", "time"))
    for data in (array, labelled):
        np.testing.assert_allclose(
            os_lcsvd(data, sensors=10).modes, os_lcsvd(FLOW, sensors=10).modes, atol=1e-10
        )


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 3,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster:
        yield cluster


def test_a_cluster_gives_the_same_result_even_if_a_worker_is_lost(cluster):
    path, _ = on_disk("F")
    expected, lost = os_lcsvd(FLOW, sensors=10), []

    def lose_a_worker(label, done, total):
        if label == "Sketching the flow" and done == 1 and not lost:
            lost.append(next(iter(cluster.workers.values())).pid)
            os.kill(lost[0], getattr(signal, "SIGKILL", signal.SIGTERM))

    options = {"sensors": 10, "scheduler": cluster.scheduler_address, "memory_limit": "20kB"}
    with progress.listening(lose_a_worker):
        result = os_lcsvd(path, output="out", figures=False, **options)
    assert lost
    np.testing.assert_array_equal(result.sensors, expected.sensors)
    np.testing.assert_allclose(
        saved("out/Reconstruction.mat"), expected.reconstruction(), atol=1e-10
    )
    series = lcsvd(on_disk("series")[0], **options)
    assert series.rrmse_percent == pytest.approx(lcsvd(FLOW, sensors=10).rrmse_percent)


def test_a_scheduler_that_ends_during_a_run_is_named(cluster):
    def end_it(label, done, total):
        if label == "Sketching the flow" and done == 1:
            cluster.close()

    with progress.listening(end_it), pytest.raises(InputError, match="scheduler"):
        os_lcsvd(on_disk("F")[0], scheduler=cluster.scheduler_address, memory_limit="20kB")


def test_a_scheduler_that_cannot_be_reached_is_named():
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="No Dask scheduler answers"):
        lcsvd(FLOW, scheduler="nonsense://127.0.0.1")


def test_a_masked_dask_array_keeps_its_mask():
    dask_array = pytest.importorskip("dask.array")
    masked = dask_array.ma.masked_equal(dask_array.from_array(FLOW, chunks=20), FLOW[0, 0, 0, 0])
    assert lcsvd(masked).summary["valid_points"] == 18 * 21 - 1


def test_runs_on_several_threads_leave_blas_as_it_was():
    before = threadpool_info()
    with ThreadPoolExecutor(3) as pool:
        errors = pool.map(lambda _: lcsvd(FLOW, memory_limit="1MB").rrmse_percent, range(30))
    assert list(errors) == pytest.approx([lcsvd(FLOW).rrmse_percent] * 30)
    assert threadpool_info() == before
