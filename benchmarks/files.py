"""Time the whole command on large files, and the reading of a series of PIV text files.

python benchmarks/files.py command|large|series

The files are made in the temporary folder and removed; "large" needs 22 GB there. They are
timed just after being written, so mostly from the system's file cache.
"""

from __future__ import annotations

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas
import psutil
from accuracy import row, table
from flows import made_flow, made_rows
from timing import best_times

from modelflows_lcsvd import load

SPACE = (2, 111, 301)
RESIDENT_CAP = 1e9
COMMAND = [sys.executable, "-m", "lcsvd_menus"]
LOADERS = {
    ".npy": "import sys, numpy; numpy.load(sys.argv[1])",
    ".mat": "import sys, h5py; h5py.File(sys.argv[1])['velocity'][()]",
}


def timed(command: list[str], cap: float = np.inf) -> tuple[float, float]:
    """Run a command, and return its seconds and its peak resident memory in MB.

    The memory is sampled every 10 ms, and the command is ended above ``cap`` bytes.
    """
    started, peak = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        if peak > cap:
            process.kill()
        time.sleep(0.01)
    if process.returncode:
        raise SystemExit(f"Exit code {process.returncode}: {' '.join(command)}")
    return time.perf_counter() - started, peak / 1e6


def run_workflow(path: Path, workflow: str, *flags: str) -> tuple[float, float]:
    output = path.with_name("results")
    try:
        return timed([*COMMAND, workflow, str(path), "--output", str(output), *flags], RESIDENT_CAP)
    finally:
        shutil.rmtree(output, ignore_errors=True)


def write_npy(path: Path, shape: tuple[int, ...]) -> None:
    with open(path, "wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        for block in made_rows(shape, "turbulent"):
            block.tofile(file)


def write_mat(path: Path, shape: tuple[int, ...]) -> None:
    import hdf5storage

    options = hdf5storage.Options(compress=False, store_python_metadata=False)
    hdf5storage.writes(
        {"velocity": made_flow(shape, "turbulent")}, filename=str(path), options=options
    )


def whole_command(instants: int) -> None:
    table("file", "seconds to load", "seconds of `lcsvd`", "ratio", "peak memory in MB")
    for suffix, write in ((".npy", write_npy), (".mat", write_mat)):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "flow" + suffix)
            write(path, (*SPACE, instants))
            flags = ("--sensors", "40", "--no-figures", "--no-save-reconstruction")
            loader = [sys.executable, "-c", LOADERS[suffix], str(path)]
            runs = [(timed(loader)[0], *run_workflow(path, "lcsvd", *flags)) for _ in range(4)]
            (loading, ours, _), peak = np.min(runs, axis=0), np.max(runs, axis=0)[2]
            cells = f"{path.stat().st_size / 1e9:.2f} GB {suffix} | {loading:.2f} | {ours:.2f}"
            print(f"| {cells} | {ours / loading:.1f} | {peak:.0f} |", flush=True)


def large_files() -> None:
    table("file in GB", "`lcsvd`: seconds, peak memory in MB", "`os-lcsvd`: the same")
    for width in (352, 704, 1408):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "flow.npy")
            write_npy(path, (2, 111, width, 4000))
            size = path.stat().st_size / 1e9
            flags = ("--sensors", "40", "--memory-limit", "500MB")
            runs = [run_workflow(path, workflow, *flags) for workflow in ("lcsvd", "os-lcsvd")]
            row(f"{size:.2g}", *(f"{seconds:.0f}, {peak:.0f}" for seconds, peak in runs))


def bare_loop(paths: list[Path]) -> None:
    for path in paths:
        pandas.read_csv(path, sep="\t")


def series() -> None:
    x, y = (grid.ravel() for grid in np.mgrid[:100, :70] / 3)
    table("files", "seconds of a pandas loop", "seconds of `load`", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        texts = []
        for u, v in np.random.default_rng(0).normal(size=(20, 2, len(x))):
            rows = (f"{a:.5g}\t{b:.5g}\t{c:.5g}\t{d:.5g}\n" for a, b, c, d in zip(x, y, u, v))
            texts.append("x[mm]\ty[mm]\tU[m/s]\tV[m/s]\n" + "".join(rows))
        for count in (500, 1000, 2000):
            paths = [Path(folder, f"Res{number:05}.dat") for number in range(count)]
            for number, path in enumerate(paths):
                path.write_text(texts[number % len(texts)])
            theirs, ours = best_times(partial(bare_loop, paths), partial(load, folder), seconds=20)
            print(f"| {count} | {theirs:.2f} | {ours:.2f} | {ours / theirs:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("what", choices=("command", "large", "series"))
    {"command": lambda: whole_command(4000), "large": large_files, "series": series}[
        parser.parse_args().what
    ]()


if __name__ == "__main__":
    main()
