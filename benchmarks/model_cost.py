"""Measure the time that history adds to a plan, and the memory of many conditions.

python benchmarks/model_cost.py FOLDER
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from accuracy import row, table
from flows import SAMPLE
from timing import best_times

from modelflows_lcsvd import os_lcsvd

CONDITIONS = 30


def whole_command(sensors: int, history: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "lcsvd_menus", "os-lcsvd", str(SAMPLE)]
        options = ["--sensors", str(sensors), "--history", history, "--output", "plan"]
        subprocess.run(command + options, cwd=folder, check=True, capture_output=True)


def time_of_history() -> None:
    table("sensors", "seconds without history", "seconds with `--history all`", "ratio")
    for sensors in (35, 350):
        plain, with_history = best_times(
            *(partial(whole_command, sensors, history) for history in ("none", "all"))
        )
        row(str(sensors), f"{plain:.1f}", f"{with_history:.1f}", f"{with_history / plain:.1f}")


def memory_of_conditions(folder: Path) -> None:
    """Trace a plan for overlapping stretches of one wake, each scaled to another speed."""
    with np.load(folder / "square" / "Re130.npz") as file:
        wake = np.array([file["u"], file["v"]])
    records = [(1 + 0.02 * n) * wake[..., 5 * n : 5 * n + 26] for n in range(CONDITIONS)]
    os_lcsvd(records[:2], conditions=True, axes="cpt")  # so that imports are not traced
    with tempfile.TemporaryDirectory() as output:
        tracemalloc.start()
        os_lcsvd(records, conditions=True, axes="cpt", figures=False, output=output)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    size = sum(record.nbytes for record in records)
    table("conditions", "data MB", "traced peak MB")
    row(str(CONDITIONS), f"{size / 1e6:.0f}", f"{peak / 1e6:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=("memory", "time"))
    arguments = parser.parse_args()
    if arguments.only != "time":
        memory_of_conditions(arguments.folder)
    if arguments.only != "memory":
        time_of_history()


if __name__ == "__main__":
    main()
