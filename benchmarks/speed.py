"""Speed and memory ratios, each measured side by side in one run.

python benchmarks/speed.py [--quick] [--data FOLDER] [--only NAME]

The full run takes about 30 minutes and 16 GB of memory. --quick uses two shapes, leaves out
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
from files import whole_command
from flows import CASES, Array, Case, made_flow, real_flows
from pysensors import SSPOR
from pysensors.basis import SVD
from sklearn.utils.extmath import randomized_svd
from timing import best_times

from modelflows_lcsvd import lcsvd, os_lcsvd, reconstruct, sensor_count

HEADER = (
    "data", "type", "lcsvd ms", "/ product ≤ 1.5", "randomized, 0 / lcsvd ≥ 3", "SVD / lcsvd",
    "randomized, 1 / refine ≥ 2", "error / its ≤ 1.03", "SSPOR / os-lcsvd ≥ 3",
    "error / optimum ≤ 1.02", "memory % < 15: lcsvd, refine, os",
)  # fmt: skip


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


def measure(case: Case, flow: Array, quick: bool) -> None:
    modes, instants = round(0.2 * case.sensors), flow.shape[-1]
    started = time.perf_counter()
    values = np.linalg.svd(flow.reshape(-1, instants), full_matrices=False)[1].astype(float)
    full_svd = time.perf_counter() - started
    optimum = 100 * np.linalg.norm(values[modes:]) / np.linalg.norm(values)

    for number, (label, data) in enumerate(variants(flow, quick)):
        matrix = data.reshape(-1, instants, order="A")
        temporal = np.linalg.qr(matrix[:modes].T)[0].astype(data.dtype)
        plain = partial(lcsvd, data, sensors=case.sensors)
        refined = partial(plain, refine=True)
        placed = partial(os_lcsvd, data, sensors=case.sensors)
        sketch = partial(randomized_svd, matrix, modes, random_state=0)
        sspor = SSPOR(SVD(case.sensors, random_state=0), n_sensors=case.sensors)

        ours, product, rough = best_times(
            plain, partial(np.matmul, matrix, temporal), partial(sketch, n_iter=0), seconds=5
        )
        better, iterated = best_times(refined, partial(sketch, n_iter=1))
        search, fit = best_times(placed, partial(sspor.fit, matrix.T))
        captured = np.square(sketch(n_iter=1)[1], dtype=float).sum()
        their_error = 100 * np.sqrt(1 - captured / (values**2).sum())
        memory = ", ".join(f"{memory_percent(call, data):.0f}" for call in (plain, refined, placed))
        cells = (
            f"{case.name} ({case.spectrum})" if not number else "",
            label,
            f"{1000 * ours:.0f}",
            f"{ours / product:.2f}",
            f"{rough / ours:.1f}",
            f"{full_svd / ours:.0f} (paper {case.papers_speed_up:g})" if not number else "",
            f"{iterated / better:.1f}",
            f"{refined().rrmse_percent / their_error:.3f}",
            f"{fit / search:.1f}",
            f"{placed().rrmse_percent / optimum:.3f}",
            memory,
        )
        print("| " + " | ".join(cells).replace(" (paper nan)", "") + " |", flush=True)


def planning(flows: dict[str, Array]) -> None:
    print("\n| data | sensor-count / os-lcsvd ≤ 10 | one instant / matrix-vector product |")
    print("|---|---|---|")
    for name, flow in flows.items():
        sweep, single = best_times(partial(sensor_count, flow), partial(os_lcsvd, flow))
        with tempfile.TemporaryDirectory() as scratch:
            result = os_lcsvd(flow, figures=False, save_reconstruction=False, output=scratch)
            with h5py.File(Path(scratch, "sensor_model.h5")) as file:
                basis = file["basis"][()].reshape(len(file["basis"]), -1)
            instant, product = best_times(
                lambda own=result: reconstruct(scratch, own.readings[..., 0]).reconstruction(),
                partial(np.matmul, np.ones(len(basis), basis.dtype), basis),
            )
        cells = f"{sweep / single:.1f} | {1000 * instant:.1f} ms / {1000 * product:.1f} ms"
        print(f"| {name} | {cells} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--data", type=Path, help="the reference data, for the real jet")
    parser.add_argument("--only", help="one row's name, 'planning' or 'file'")
    arguments = parser.parse_args()

    print("| " + " | ".join(HEADER) + " |\n" + "|---" * len(HEADER) + "|")
    for case in (CASES[0], CASES[3]) if arguments.quick else CASES:
        if arguments.only in (None, case.name):
            measure(case, made_flow(case.shape, case.spectrum), arguments.quick)
    if arguments.data and arguments.only in (None, "jet"):
        jet = np.load(arguments.data / "jet" / "jet.npy")
        measure(Case("jet", jet.shape, 40, "real PIV", np.nan), jet, arguments.quick)
    if arguments.only in (None, "planning"):
        planning({"Re 100": made_flow(CASES[0].shape, "wake"), **real_flows(arguments.data)})
    if arguments.only in (None, "file"):
        whole_command(400 if arguments.quick else 4000)


if __name__ == "__main__":
    main()
