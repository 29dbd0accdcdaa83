"""Time each way to the modes, with its error, beside the rivals in one run.

python benchmarks/speed.py DATA
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from timeit import repeat
from typing import Any, Callable

import numpy as np
from accuracy import row, table
from flows import CASES, Array, made_flow, turbulent_flows, with_body
from pysensors import SSPOR
from pysensors.basis import SVD
from sklearn.utils.extmath import randomized_svd

from modelflows_lcsvd import lcsvd, os_lcsvd


def method_of_snapshots(matrix: Array, modes: int) -> Array:
    """Return X V, (rows, modes), where V holds the leading eigenvectors of XᵀX."""
    return matrix @ np.linalg.eigh(matrix.T @ matrix)[1][:, -modes:]


def flows(folder: Path) -> Iterator[tuple[str, Array, int]]:
    for case in CASES:
        flow = made_flow(case.shape, case.spectrum)
        yield f"made, {case.name}", with_body(flow, 0, case.sensors), case.sensors
    for name, flow in turbulent_flows(folder).items():
        if name != "building":
            yield name, np.nan_to_num(flow[:, None]), 40


def measure(name: str, flow: Array, sensors: int) -> None:
    modes, matrix = sensors // 5, flow.reshape(-1, flow.shape[-1])
    exact = partial(lcsvd, flow, sensors="all", modes=modes)
    truth = exact().singular_values

    def seconds(call: Callable[[], Any]) -> str:
        first = repeat(call, number=1, repeat=1)
        return f"{min(first + repeat(call, number=1, repeat=3 * (first[0] < 3))):.2g}"

    def with_error(call: Callable[[], Any]) -> str:
        error = np.abs((call().singular_values / truth) ** 2 - 1).max()
        return f"{seconds(call)} ({round(100 * error, 2):.2g} %)"

    full = partial(np.linalg.svd, matrix, full_matrices=False)
    row(
        name,
        f"{len(matrix):,} × {matrix.shape[1]:,}",
        with_error(partial(lcsvd, flow, sensors=sensors)),
        with_error(partial(lcsvd, flow, modes=modes, accuracy=1)),
        seconds(exact),
        seconds(partial(method_of_snapshots, matrix, modes)),
        seconds(partial(randomized_svd, matrix, modes)),
        seconds(full) if flow.nbytes < 5e8 else "",
        seconds(partial(os_lcsvd, flow, sensors=sensors)),
        seconds(partial(SSPOR(SVD(sensors, random_state=0), n_sensors=sensors).fit, matrix.T)),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    ours = "`lcsvd`", "`accuracy=1`", "all sensors"
    theirs = "method of snapshots", "`randomized_svd`", "full SVD"
    table("data", "rows × snapshots", *ours, *theirs, "`os-lcsvd`", "PySensors")
    for case in flows(parser.parse_args().data):
        measure(*case)


if __name__ == "__main__":
    main()
