"""Measure a local estimate with thousands of sensors, as the points grow.

python benchmarks/many_sensors.py [--sides 250 500 1000]

Each size runs in a process of its own, on a file, so that its peak memory is its own.
"""

from __future__ import annotations

import argparse
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from accuracy import row, table
from scipy.ndimage import gaussian_filter, zoom

from modelflows_lcsvd import lcsvd, reconstruct

SENSORS_ALONG, KNOWN, UNSEEN = 71, 60, 10


def make(folder: Path, side: int) -> None:
    """Write independent smooth fields of u and v, whose eddies span two or three sensors."""
    rng, shape = np.random.default_rng(0), (2, side, side)
    for name, count in (("known", KNOWN), ("unseen", UNSEEN)):
        flow = np.lib.format.open_memmap(folder / f"{name}.npy", "w+", "f4", (*shape, count))
        for instant in range(count):
            eddies = gaussian_filter(rng.standard_normal((2, 250, 250)), (0, 2.5, 2.5))
            flow[..., instant] = zoom(eddies, (1, side / 250, side / 250), order=2)


def measure(folder: Path, side: int) -> list[float]:
    along = ((np.arange(SENSORS_ALONG) + 0.5) * side / SENSORS_ALONG).astype(int)
    points, unseen = np.add.outer(side * along, along).ravel(), np.load(folder / "unseen.npy")
    started = time.perf_counter()
    lcsvd(
        folder / "known.npy",
        axes="cyxt",
        positions=points,
        modes=2,
        sensor_noise=0,
        memory_limit="1GB",
        output=folder / "plan",
        figures=False,
        save_reconstruction=False,
    )
    trained = time.perf_counter()
    result = reconstruct(folder / "plan", unseen.reshape(2, side**2, -1)[:, points])
    error = np.linalg.norm(result.reconstruction() - unseen)
    ended, peak = time.perf_counter(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    stated = np.linalg.norm(result.expected_error) * UNSEEN**0.5
    percent = 100 * error / np.linalg.norm(unseen)
    return [trained - started, ended - trained, peak / 1e6, float(percent), float(error / stated)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sides", type=int, nargs="+", default=[250, 500, 1000])
    table("points", "training, s", "ten fields, s", "peak, GB", "error, %", "true / stated")
    for side in parser.parse_args().sides:
        with tempfile.TemporaryDirectory() as folder:
            for job in (make, measure):
                with ProcessPoolExecutor(1) as pool:
                    figures = pool.submit(job, Path(folder), side).result()
        row(f"{side**2:,}", *(f"{figure:.3g}" for figure in figures or ()))


if __name__ == "__main__":
    main()
