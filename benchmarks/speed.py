"""Measure ratios of speed and memory, with the rivals side by side in one run.

python benchmarks/speed.py [--quick] [--data FOLDER] [--only NAME]

The full run takes about 20 minutes and 16 GB of memory. --quick uses two shapes, leaves out
the Fortran-order and float32 rivals, and makes the file a tenth as large.
"""

from __future__ import annotations

import argparse
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, Callable

import h5py
import numpy as np
from accuracy import row, table
from felt import method_of_snapshots
from files import whole_command
from flows import CASES, Array, Case, made_flow, real_flows, with_body
from pysensors import SSPOR
from pysensors.basis import SVD
from sklearn.utils.extmath import randomized_svd
from timing import best_times

from modelflows_lcsvd import Result, lcsvd, os_lcsvd, reconstruct, sensor_count

# Each column's heading, and whether its worst case is the largest.
COLUMNS = {
    "time of `lcsvd` over the bare product": True,
    "speed-up of `lcsvd` on `n_iter=0`": False,
    "speed-up of `refine` on `n_iter=1`": False,
    "error of `refine` over `n_iter=1`": True,
    "speed-up of `os-lcsvd` on PySensors": False,
    "error of `os-lcsvd` over the optimum": True,
    "memory of `lcsvd` in %": True,
    "of `refine`": True,
    "of `os-lcsvd`": True,
}


def memory_percent(call: Callable[[], Any], flow: Array) -> float:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return 100 * peak / flow.nbytes


def variants(flow: Array, quick: bool) -> Iterator[tuple[str, Array]]:
    yield f"{flow.dtype} C", flow
    if not quick:
        yield f"{flow.dtype} F", np.asfortranarray(flow)
        if flow.dtype != np.float32:
            yield "float32 C", flow.astype(np.float32)
            yield "float32 F", flow.astype(np.float32, order="F")


def time_once(call: Callable[[], Any]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def rivals(case: Case, flow: Array, exact: Result) -> str:
    """Return a table row of each method's seconds, and the largest error of a mode's energy."""
    modes, matrix = len(exact.singular_values), flow.reshape(-1, flow.shape[-1])
    plain = partial(lcsvd, flow, sensors=case.sensors)
    ours = plain, partial(plain, refine=True), partial(lcsvd, flow, sensors="all", modes=modes)
    theirs = partial(method_of_snapshots, matrix, modes), partial(randomized_svd, matrix, modes)
    seconds = [
        min(time_once(call) for _ in range(3 if flow.nbytes < 5e8 else 1))
        for call in (*ours, *theirs)
    ]
    errors = [
        np.abs((call().singular_values / exact.singular_values) ** 2 - 1).max() for call in ours[:2]
    ]
    cells = [f"{duration:.2g}" for duration in seconds]
    for number, error in enumerate(errors):
        cells[number] += f" ({round(100 * error, 2):.2g} %)"
    is_quick = flow.nbytes < 3e8
    cells.append(
        f"{time_once(partial(np.linalg.svd, matrix, full_matrices=False)):.2g}" if is_quick else ""
    )
    return f"| {case.name} | {len(matrix):,} × {matrix.shape[1]:,} | " + " | ".join(cells) + " |"


def measure(case: Case, flow: Array, quick: bool) -> str:
    """Print the worst over types and orders, and return the row of the table of rivals."""
    modes, instants, by_variant = round(0.2 * case.sensors), flow.shape[-1], []
    exact, energy = lcsvd(flow, sensors="all", modes=modes), np.square(flow, dtype=float).sum()
    for _, data in variants(flow, quick):
        matrix = data.reshape(-1, instants, order="A")
        temporal = np.linalg.qr(matrix[:modes].T)[0].astype(data.dtype)
        plain = partial(lcsvd, data, sensors=case.sensors)
        refined = partial(plain, refine=True)
        placed = partial(os_lcsvd, data, sensors=case.sensors)
        sketch = partial(randomized_svd, matrix, modes, random_state=0)
        sspor = SSPOR(SVD(case.sensors, random_state=0), n_sensors=case.sensors)

        ours, product, rough = best_times(
            plain, partial(np.matmul, matrix, temporal), partial(sketch, n_iter=0), seconds=4
        )
        better, iterated = best_times(refined, partial(sketch, n_iter=1))
        search, fit = (
            min(time_once(placed) for _ in range(3)),
            time_once(partial(sspor.fit, matrix.T)),
        )
        their_error = 100 * np.sqrt(1 - np.square(sketch(n_iter=1)[1], dtype=float).sum() / energy)
        ratios = (
            ours / product,
            rough / ours,
            iterated / better,
            refined().rrmse_percent / their_error,
        )
        memory = [memory_percent(call, data) for call in (plain, refined, placed)]
        by_variant.append(
            [
                *ratios,
                fit / search,
                placed().rrmse_percent / exact.rrmse_percent,
                *memory,
            ]
        )
    worst = [
        (max if is_largest else min)(column)
        for column, is_largest in zip(zip(*by_variant), COLUMNS.values())
    ]
    digits = 2, 1, 1, 3, 1, 3, 0, 0, 0
    row(case.name, *(f"{figure:.{n}f}" for figure, n in zip(worst, digits)))
    return rivals(case, flow, exact)


def planning(flows: dict[str, Array]) -> None:
    print("\n| data | sensor-count / os-lcsvd | one instant / matrix-vector product |")
    print("|---|---|---|")
    for name, flow in flows.items():
        sweep, single = best_times(partial(sensor_count, flow), partial(os_lcsvd, flow))
        with tempfile.TemporaryDirectory() as scratch:
            result = os_lcsvd(flow, figures=False, save_reconstruction=False, output=scratch)
            with h5py.File(Path(scratch, "sensor_model.h5")) as file:
                basis = file["basis"][()].reshape(len(file["basis"]), -1)
            instant, product = best_times(
                lambda plan=result: reconstruct(scratch, plan.readings[..., 0]).reconstruction(),
                partial(np.matmul, np.ones(len(basis), basis.dtype), basis),
            )
        cells = f"{sweep / single:.1f} | {1000 * instant:.1f} ms / {1000 * product:.1f} ms"
        print(f"| {name} | {cells} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--data", type=Path, help="the reference data, for the real flows")
    parser.add_argument("--only", help="one row's name, 'real', 'rivals', 'planning' or 'file'")
    arguments = parser.parse_args()

    table("data", *COLUMNS)
    rival_rows = []
    for case in (CASES[0], CASES[3]) if arguments.quick else CASES:
        if arguments.only in (None, "rivals", case.name):
            flow = with_body(made_flow(case.shape, case.spectrum), 0, case.sensors)
            rival_rows.append(measure(case, flow, arguments.quick))
    if arguments.data and arguments.only in (None, "rivals", "real"):
        square = np.load(arguments.data / "square" / "Re130.npz")
        for case, flow in (
            (Case("jet (real)", (), 40, "real PIV"), np.load(arguments.data / "jet" / "jet.npy")),
            (
                Case("square (real)", (), 35, "real wake"),
                np.array([square["u"], square["v"]])[:, None],
            ),
        ):
            rival_rows.append(measure(case, flow, arguments.quick))
    table(
        "data",
        "rows × snapshots",
        "`lcsvd`",
        "`refine`",
        "all sensors",
        "method of snapshots",
        "`randomized_svd`",
        "full SVD",
    )
    print("\n".join(rival_rows))
    if arguments.only in (None, "planning"):
        planning({"Re 100": made_flow(CASES[0].shape, "wake"), **real_flows(arguments.data)})
    if arguments.only in (None, "file"):
        whole_command(400 if arguments.quick else 4000)


if __name__ == "__main__":
    main()
