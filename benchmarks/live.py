"""Time the steps of the live estimator, and compare them with reconstruct.

python benchmarks/live.py FOLDER [--steps COUNT]

The times are in microseconds, as the median and the 99th percentile.
"""

from __future__ import annotations

import argparse
import gc
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from accuracy import table
from flows import SAMPLE, Array, made_flow, time_last

from modelflows_lcsvd import LiveEstimator, Result, load, os_lcsvd, reconstruct

EMPTY = 0.05  # of the cells


def flows(folder: Path) -> Iterator[tuple[str, Array, int, dict[str, object]]]:
    sample, jet = time_last(load(SAMPLE)), time_last(load(folder / "jet" / "jet.npy"))[:, ::4]
    square = time_last(load(folder / "square" / "Re130.npz", variables="u,v"))
    yield "sample", sample, 20, {}
    yield "sample", sample, 3, {"nonlinear": True}
    for name, flow in (("sample", sample), ("square", square), ("jet", jet)):
        for sensors in (3, 20):
            yield name, flow, sensors, {"history": "past"}
    large = made_flow((2, 400, 400, 100), "wake").reshape(2, -1, 100)
    yield "made, 160,000 points", large, 20, {"history": "past"}


def planned(flow: Array, sensors: int, options: dict[str, object]) -> tuple[Result, Array, float]:
    """Plan on the first 70 %, and return the plan, the later readings and their noise."""
    known, unseen = np.split(flow, [round(0.7 * flow.shape[-1])], axis=-1)
    noise = 0.05 * float(np.sqrt(np.nanmean(known.var(axis=-1))))
    plan = os_lcsvd(known, axes="cpt", sensors=sensors, sensor_noise=noise, **options)
    return plan, unseen[:, plan.sensors], noise


def logged(exact: Array, noise: float, empty: float, rng: np.random.Generator) -> Array:
    noisy = exact + noise * rng.standard_normal(exact.shape)
    return np.where(rng.random(exact.shape) < empty, np.nan, noisy)


def timed(live: LiveEstimator, readings: Array) -> Array:
    """Return the wall time and the thread's processor time of each step, (instants, 2)."""
    times = []
    for reading in np.moveaxis(readings, -1, 0):
        wall, processor = time.perf_counter(), time.thread_time()
        live.step(reading)
        times.append((time.perf_counter() - wall, time.thread_time() - processor))
    return 1e6 * np.array(times)


def percentiles(times: Array) -> str:
    return " | ".join("{:.0f} / {:.0f}".format(*np.percentile(each, [50, 99])) for each in times.T)


def compare_flows(folder: Path) -> None:
    table(
        "data",
        "sensors",
        "method",
        "µs",
        "with gaps",
    )
    rng = np.random.default_rng(0)
    for name, flow, sensors, options in flows(folder):
        plan, exact, noise = planned(flow, sensors, options)
        live, cells = LiveEstimator(plan), []
        for empty in (0, EMPTY):
            runs = []
            for _ in range(1000 // exact.shape[-1]):
                live.reset()
                runs.append(timed(live, logged(exact, noise, empty, rng)))
            cells.append(percentiles(np.vstack(runs)[:, :1]))
        readings = logged(exact, noise, EMPTY, rng)
        whole = reconstruct(plan, readings)
        live.reset()
        fields = np.stack([live.step(each).field for each in np.moveaxis(readings, -1, 0)], -1)
        gap = np.nanmax(np.abs(fields - whole.reconstruction())) / np.nanmax(np.abs(fields))
        method = whole.summary["history_method"] or "static"
        print(f"| {name} | {sensors} | {method} | {' | '.join(cells)} |", flush=True)
        print(f"The steps differ from reconstruct by {gap:.0e}.", file=sys.stderr)


def run_for_long(steps: int) -> None:
    """Follow a periodic flow with no reset, and report each tenth of the run."""
    phases = 2 * np.pi * np.arange(1000) / 31.25
    harmonics = np.array([f(n * phases) / n**2 for n in range(1, 7) for f in (np.sin, np.cos)])
    rng = np.random.default_rng(0)
    flow = rng.standard_normal((2, 500, len(harmonics))) @ harmonics
    plan = os_lcsvd(flow[..., :200], axes="cpt", sensors=20, sensor_noise=0.05, history="past")
    live = LiveEstimator(plan)
    table("steps", "µs on the clock", "µs of the processor", "Python's blocks of memory")
    for tenth in range(1, 11):
        records = (logged(flow[:, plan.sensors], 0.05, EMPTY, rng) for _ in range(steps // 10_000))
        times = percentiles(np.vstack([timed(live, readings) for readings in records]))
        gc.collect()  # Python keeps spare tuples, which would look like growth
        print(f"| {tenth * steps // 10:,} | {times} | {sys.getallocatedblocks():,} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--steps", type=int, default=1_000_000)
    arguments = parser.parse_args()
    compare_flows(arguments.folder)
    if arguments.steps:
        run_for_long(arguments.steps)
