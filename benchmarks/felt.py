"""Time what a user waits for: flows with bodies and masks, exact modes, and the whole command.

python benchmarks/felt.py [--long]

--long adds the 2 GB record, and takes a few minutes more.
"""

from __future__ import annotations

import argparse
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from accuracy import row, table
from flows import CASES, SAMPLE, Array, made_flow, with_body
from sklearn.utils.extmath import randomized_svd
from timing import best_times

from modelflows_lcsvd import lcsvd, os_lcsvd


def method_of_snapshots(matrix: Array, modes: int) -> Array:
    """Return X V, (rows, modes), where V holds the leading eigenvectors of XᵀX."""
    return matrix @ np.linalg.eigh(matrix.T @ matrix)[1][:, -modes:]


def time_against_rival(name: str, ours: object, rival: str, theirs: object) -> None:
    our_seconds, their_seconds = best_times(ours, theirs, seconds=5)
    row(
        name,
        f"{our_seconds:.3g}",
        rival,
        f"{their_seconds:.3g}",
        f"{our_seconds / their_seconds:.2f}",
    )


def readme_command() -> None:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "wake")
        flags = "--sensors", "35", "--tolerance", "1.5", "--output", str(output)
        subprocess.run(
            [sys.executable, "-m", "lcsvd_menus", "os-lcsvd", SAMPLE, *flags],
            capture_output=True,
            check=True,
        )
        shutil.rmtree(output)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--long", action="store_true")
    is_long = parser.parse_args().long
    table("case", "s", "against", "s", "ratio")
    clean = made_flow(CASES[0].shape, "wake")
    matrix = clean.reshape(-1, clean.shape[-1])
    product = partial(np.matmul, matrix, np.linalg.qr(matrix[:7].T)[0])
    snapshots, name = partial(method_of_snapshots, matrix, 7), "method of snapshots"
    for label, flow in (
        ("no body", clean),
        ("a body", with_body(clean, 0)),
        ("a NaN mask", with_body(clean, np.nan)),
    ):
        time_against_rival(
            f"`lcsvd`, 216 MB wake with {label}",
            partial(lcsvd, flow),
            "the bare product",
            product,
        )
    flow = with_body(clean, 0)
    time_against_rival(
        "`os_lcsvd`, that wake with a body", partial(os_lcsvd, flow), name, snapshots
    )
    time_against_rival(
        "all sensors, 178,702 × 151",
        partial(lcsvd, flow, sensors="all", modes=7),
        name,
        snapshots,
    )
    for dtype in ("float64", "float32"):
        flow = made_flow((2, 60, 114, 1500), "turbulent").astype(dtype)
        exact, rival = (
            partial(lcsvd, flow, sensors="all", modes=8),
            partial(method_of_snapshots, flow.reshape(-1, 1500), 8),
        )
        time_against_rival(f"all sensors, 13,680 × 1,500, {dtype}", exact, name, rival)
    if is_long:
        flow = made_flow(CASES[4].shape, "turbulent")
        exact, rival = (
            partial(lcsvd, flow, sensors="all", modes=8),
            partial(randomized_svd, flow.reshape(-1, 4000), 8),
        )
        time_against_rival("all sensors, 66,822 × 4,000", exact, "`randomized_svd`", rival)
    imports = partial(subprocess.run, [sys.executable, "-c", "import pysensors, matplotlib.pyplot"])
    time_against_rival(
        "the README's command", readme_command, "importing PySensors and pyplot", imports
    )


if __name__ == "__main__":
    main()
