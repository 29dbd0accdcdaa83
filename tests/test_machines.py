"""Other people's machines: Windows' names, batch jobs' limits, and clusters that cannot work."""

from pathlib import Path

import numpy as np
import pytest

from modelflows_lcsvd import InputError, lcsvd, load, machine
from modelflows_lcsvd.results import folder


def test_runs_in_one_second_are_numbered_in_turn():
    names = [
        folder.write_folder(Path("run").absolute(), lambda own: (own / "a").touch()).name
        for _ in range(3)
    ]
    assert names == ["run", "run_2", "run_3"]


@pytest.mark.parametrize("name", ["run 12:30", "what?/run", "aux", "NUL.txt", "a.|b"])
def test_a_name_that_windows_forbids_is_refused_before_the_work(name, monkeypatch):
    monkeypatch.setattr(folder, "_IS_WINDOWS", True)
    with pytest.raises(InputError, match="Windows forbids"):
        folder.check_output(Path(name))


def test_a_name_that_is_too_long_is_refused_before_the_work():
    with pytest.raises(InputError, match="cannot be written"):
        folder.check_output(Path("new", 300 * "a").absolute())


@pytest.mark.parametrize(
    "line, place, limit, usage, cache",
    [
        ("0::/slurm/job/step", "slurm/job", "max", "current", "inactive_file"),
        (
            "4:memory:/slurm/job/step",
            "memory/slurm/job",
            "limit_in_bytes",
            "usage_in_bytes",
            "total_inactive_file",
        ),
    ],
)
def test_a_jobs_limit_counts_less_what_it_uses(line, place, limit, usage, cache):
    job = Path("root", place)
    (job / "step").mkdir(parents=True)
    (job / f"memory.{limit}").write_text("4000\n")
    (job / f"memory.{usage}").write_text("3000\n")
    (job / "memory.stat").write_text(f"anon 1\n{cache} 500\n")
    Path("cgroup").write_text(f"7:cpu,cpuacct:/other\n{line}\n")
    assert list(machine._control_group_room(Path("root"), Path("cgroup"))) == [1500]


def test_unknown_chunk_sizes_are_named(flow):
    array = pytest.importorskip("dask.array").from_array(flow[0, 0], chunks=7)
    with pytest.raises(InputError, match="compute_chunk_sizes"):
        load(array[array[:, 0] > 0])


def test_a_cluster_that_cannot_work_is_named(flow, monkeypatch):
    distributed = pytest.importorskip("distributed")
    from modelflows_lcsvd.snapshots import cluster

    monkeypatch.setattr(cluster, "_WORKER_SECONDS", 0.3)
    np.save("flow.npy", flow)
    with distributed.LocalCluster(
        n_workers=0, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as local:
        address = local.scheduler_address
        with pytest.raises(InputError, match="no workers"):
            lcsvd("flow.npy", sensors=5, scheduler=address)
        monkeypatch.setattr(cluster, "_WORKER_SECONDS", 60)
        local.scale(1)
        client = cluster.connect(address)
        client.wait_for_workers(1)
        client.run(exec, "import sys; sys.modules['modelflows_lcsvd'] = None")
        with pytest.raises(InputError, match="workers cannot import"):
            lcsvd("flow.npy", sensors=5, scheduler=address)
        client.close()


def test_a_glob_on_a_missing_drive_is_named():
    with pytest.raises(InputError, match="Check the|does not exist"):
        load("Q:/no/such/*.dat")
