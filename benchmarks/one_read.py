"""Measure what one read saves: on a file with a snapshot in each chunk, and on a stream.

python benchmarks/one_read.py [command] [stream] [optimum] [memory] [--data FOLDER]

"command" needs 2 GB in the temporary folder, and times its file from the system's file cache.
"""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any, Callable

import h5py
import numpy as np
from accuracy import row, table
from flows import Array, all_real_flows, made_flow, time_last, with_body
from sklearn.decomposition import IncrementalPCA

from modelflows_lcsvd import IncrementalLcSVD, lcsvd

SPACE, INSTANTS = (2, 199, 449), 700
BARE_SCRIPT = """
import sys, h5py, numpy as np
data = h5py.File(sys.argv[1])["velocity"]
rows = np.linspace(0, data[0].size - 1, 70).astype(int)
products, squares, readings = 0, 0, []
for start in range(0, len(data), 100):
    block = data[start : start + 100].reshape(-1, data[0].size)
    readings.append(block[:, rows])
    products += readings[-1].T @ block
    squares += np.einsum("ij,ij->j", block, block)
left = np.linalg.svd(np.vstack(readings).T, full_matrices=False)[0]
np.linalg.qr(products.T @ left[:, :7])
"""


def seconds(call: Callable[[], Any]) -> Array:
    """Return the wall time and the processor time of a call, with those of its children."""
    before = np.array([time.perf_counter(), sum(os.times()[:4])])
    call()
    return np.array([time.perf_counter(), sum(os.times()[:4])]) - before


def compare(name: str, ours: Array, rival: str, theirs: Array) -> None:
    cells = (f"{wall:.2f}, {processor:.2f}" for wall, processor in (ours, theirs, ours / theirs))
    row(name, next(cells), rival, *cells)


def wake(instants: int) -> Array:
    return np.moveaxis(with_body(made_flow((*SPACE, instants), "wake"), 0), -1, 0).copy()


def commands() -> None:
    table("case", "s: wall, processor", "against", "s", "ratio")
    run = partial(subprocess.run, stdout=subprocess.DEVNULL, check=True)
    with tempfile.TemporaryDirectory() as folder:
        path, output, period = Path(folder, "wake.h5"), Path(folder, "results"), wake(100)
        with h5py.File(path, "w") as file:
            stored = file.create_dataset("velocity", (INSTANTS, *SPACE), "f8", chunks=(1, *SPACE))
            for start in range(0, INSTANTS, len(period)):
                stored[start : start + len(period)] = period

        def command(workflow: str, *flags: str) -> Array:
            words = [workflow, str(path), "--axes", "tcyx", "--output", str(output), *flags]
            taken = seconds(partial(run, [sys.executable, "-m", "lcsvd_menus", *words]))
            shutil.rmtree(output)
            return taken

        bare = seconds(partial(run, [sys.executable, "-c", BARE_SCRIPT, str(path)]))
        plain = command("lcsvd", "--no-figures", "--no-save-reconstruction")
        compare("`lcsvd`, no figures or reconstruction", plain, "the bare script", bare)
        copy = seconds(partial(shutil.copyfile, path, path.with_name("copy")))
        path.with_name("copy").unlink()
        for workflow in ("lcsvd", "os-lcsvd"):
            compare(f"`{workflow}` with both", command(workflow), "a plain copy", copy)


def streamed(snapshots: Iterable[Array], **options: Any) -> Any:
    stream = IncrementalLcSVD(**options)
    for snapshot in snapshots:
        stream.partial_fit(snapshot)
    return stream.result()


def against_incremental_pca() -> None:
    table("case", "s: wall, processor", "against", "s", "ratio")
    flow = wake(300)
    streamed(flow[:20, :, ::9, ::9], axes="tcyx")  # so that imports are not timed
    rival = seconds(partial(IncrementalPCA(7, batch_size=50).fit, flow.reshape(len(flow), -1)))
    ours = seconds(partial(streamed, flow, axes="tcyx"))
    compare("single snapshots, with `result()`", ours, "`IncrementalPCA`", rival)


def against_the_optimum(folder: Path | None) -> None:
    table("data", "error / optimum at 3, 7 and 20 modes")
    for name, data in all_real_flows(folder).items():
        flow = time_last(data)
        if flow.shape[-1] < 50:  # so few snapshots are all held at once
            continue
        ratios = []
        for modes in (3, 7, 20):
            options = {"sensors": "all", "modes": modes, "axes": "cpt"}
            ours = streamed(np.moveaxis(flow, -1, 0), **options)
            ratios.append(ours.rrmse_percent / lcsvd(flow, **options).rrmse_percent)
        row(name, ", ".join(f"{ratio:.4f}" for ratio in ratios))


def memory() -> None:
    table("snapshots", "data MB", "traced peak MB")
    period = np.moveaxis(made_flow((2, 111, 301, 100), "turbulent"), -1, 0).copy()
    for count in (300, 3000):
        tracemalloc.start()
        streamed((period[instant % len(period)] for instant in range(count)), axes="tcyx")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        row(str(count), f"{count * period[0].nbytes / 1e6:.0f}", f"{peak / 1e6:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--data", type=Path)
    arguments = parser.parse_args()
    parts = {
        "command": commands,
        "stream": against_incremental_pca,
        "optimum": partial(against_the_optimum, arguments.data),
        "memory": memory,
    }
    for name in arguments.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
