"""Time the whole command, with its peak memory, as the data grows.

python benchmarks/files.py large|growth DATA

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
from pathlib import Path

import numpy as np
import psutil
from accuracy import row, table
from flows import made_flow, made_rows

SPACE = (2, 111, 301)
RESIDENT_CAP = 4e9
COMMAND = [sys.executable, "-m", "lcsvd_menus"]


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


def large_files() -> None:
    table("file in GB", "`lcsvd`: seconds, peak memory in MB", "`os-lcsvd`: the same")
    for width in (352, 1408):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "flow.npy")
            write_npy(path, (2, 111, width, 4000))
            size = path.stat().st_size / 1e9
            flags = ("--sensors", "40", "--memory-limit", "500MB")
            runs = [run_workflow(path, workflow, *flags) for workflow in ("lcsvd", "os-lcsvd")]
            row(f"{size:.2g}", *(f"{seconds:.0f}, {peak:.0f}" for seconds, peak in runs))


def growth(data: Path) -> None:
    table("run", "small: seconds, peak MB", "ten times as large")
    lean = "--memory-limit", "100MB", "--no-figures"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "flow.npy")

        def cell(flow: np.ndarray, workflow: str, *flags: str) -> str:
            np.save(path, flow)
            return "{:.1f}, {:.0f}".format(*run_workflow(path, workflow, *flags))

        taps = np.load(data / "building" / "taps.npz")["p"]
        flags = *lean, "--axes", "pt", "--sensors", "all"
        cells = [cell(taps[:, :count], "lchodmd", *flags) for count in (341, 3412)]
        row("`lchodmd` on the building's taps: 341 and 3,412 snapshots", *cells)
        made = (made_flow((2, 20, 25, count), "wake").astype("f4") for count in (10_000, 100_000))
        cells = [cell(flow, "lcsvd", *lean) for flow in made]
        row("`lcsvd` on 1,000 made rows: 10,000 and 100,000 snapshots", *cells)
        jet = np.load(data / "jet" / "jet.npy")
        cells = [cell(jet, "os-lcsvd", "--no-figures", "--sensors", n) for n in ("100", "1000")]
        row("`os-lcsvd` on the jet: 100 and 1,000 sensors", *cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("large", "growth"))
    parser.add_argument("data", type=Path)
    arguments = parser.parse_args()
    large_files() if arguments.what == "large" else growth(arguments.data)


if __name__ == "__main__":
    main()
