"""Measure lcHODMD beside ModelFLOWs-app's HODMD and PyDMD.

python benchmarks/hodmd.py FOLDER HOST

HOST is the folder that holds the host's DMDd.py. PyDMD is compared if it is installed.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import sys
import time
import types
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from accuracy import percent, row, table
from flows import Array

from modelflows_lcsvd import lchodmd, load

SAMPLE = Path(__file__).parents[1] / "sample_data" / "cylinder_wake.mat"


def host_hodmd(flow: Array, delays: int, tail: float) -> tuple[Array, Array, Array]:
    """Return the host's modes with their amplitudes, the amplitudes, and the eigenvalues."""
    import DMDd

    with contextlib.redirect_stdout(io.StringIO()):
        matrix = flow.reshape(-1, flow.shape[-1])
        return DMDd.hodmd(matrix, delays, np.arange(2.0), tail, 1e-3)[:3]


def wakes(folder: Path) -> Iterator[tuple[str, Array]]:
    yield "sample", np.asarray(load(SAMPLE), float)
    yield "cylinder", np.asarray(load(folder / "cylinder"), float)
    for speed in (70, 100, 115, 130, 160):
        path = folder / "square" / f"Re{speed}.npz"
        yield f"square {speed}", np.asarray(load(path, variables="u,v"), float)


def agreement(folder: Path) -> None:
    table("data", "frequencies: largest difference", "amplitudes: largest relative difference")
    for name, flow in wakes(folder):
        delays = flow.shape[-1] // 4
        _, amplitudes, eigenvalues = host_hodmd(flow, delays, 1e-3)
        ours = lchodmd(flow, delays=delays, tail_tolerance=1e-3, amplitude_tolerance=1e-3)
        gap = np.abs(2 * np.pi * ours.frequencies[:5]) - np.abs(np.angle(eigenvalues[:5]))
        ratios = ours.amplitudes[:5] / amplitudes[:5]
        row(name, f"{np.abs(gap).max():.1e}", f"{np.abs(ratios - 1).max():.1e}")


def bopdmd(known: Array, rank: int, later: Array) -> Array:
    from pydmd import BOPDMD

    fitted = BOPDMD(svd_rank=rank).fit(known.reshape(-1, known.shape[-1]), np.arange(later[0]))
    return fitted.forecast(later).real


def forecasts(folder: Path) -> None:
    table("data", "noise", "lcHODMD", "host", "ratio", "BOPDMD", "true / printed")
    for name, clean in wakes(folder):
        split, size = int(0.7 * clean.shape[-1]), np.sqrt(clean.var(axis=-1).mean())
        later = np.arange(split, clean.shape[-1])
        for share in (0, 0.05):
            flow = clean + share * size * np.random.default_rng(1).standard_normal(clean.shape)
            known, truth = flow[..., :split], flow[..., split:]
            moving = truth - known.mean(axis=-1, keepdims=True)
            tail = 1.5 * share * size / np.sqrt(np.square(flow).mean()) or 1e-3
            modes, _, eigenvalues = host_hodmd(known, split // 4, tail)
            ours = lchodmd(known)
            futures = [ours.forecast(len(later)), (modes @ eigenvalues[:, None] ** later).real]
            if find_spec("pydmd"):
                futures.append(bopdmd(known, len(eigenvalues), later))
            errors = [percent(one.reshape(truth.shape) - truth, moving) for one in futures]
            honesty = percent(futures[0] - truth, truth) / ours.summary["forecast_rrmse_percent"]
            figures = [*errors[:2], errors[0] / errors[1], (errors[2:] or [np.nan])[0], honesty]
            row(name, f"{100 * share:g} %", *(f"{figure:.3g}" for figure in figures))


def honesty(folder: Path) -> None:
    table("data", "true", "printed", "mean flow", "useful steps", "warnings")
    inputs: dict[str, Any] = {
        "jet": "jet/jet.npy",
        "waves": "waves",
        "fenics": "fenics",
        "ostia": "ocean/ostia_monthly.nc",
    }
    for name, path in inputs.items():
        data = load(folder / path)
        flow, axes = np.moveaxis(np.asarray(data, float), data.axes.index("t"), -1), data.axes
        flow[np.abs(flow) > 1e9] = np.nan
        split = int(0.7 * flow.shape[-1])
        result = lchodmd(flow[..., :split], axes=axes.replace("t", "") + "t")
        truth, summary = flow[..., split:], result.summary
        error = np.nan_to_num(result.forecast(truth.shape[-1]) - truth)
        printed = (summary[f"{kind}_rrmse_percent"] for kind in ("forecast", "mean_only"))
        figures = (f"{value:.3g}" for value in (percent(error, np.nan_to_num(truth)), *printed))
        starts = "; ".join(" ".join(warning.split()[:7]) for warning in result.warnings)
        row(name, *figures, str(summary["useful_steps"]), starts)


def speed(folder: Path) -> None:
    """Time a wake of 216 MB, made by tiling the square's."""
    flow = np.asarray(load(folder / "square" / "Re130.npz", variables="u,v"), float)[..., :151]
    flow = np.concatenate([flow * (1 + copy / 50) for copy in range(22)], axis=1)[:, :89_351].copy()
    runs = {
        "lcHODMD": lambda: (
            lchodmd(flow, delays=37, tail_tolerance=1e-3, amplitude_tolerance=1e-3).modes
        ),
        "host": lambda: host_hodmd(flow, 37, 1e-3),
    }
    if find_spec("pydmd"):
        from pydmd import HODMD

        rival = HODMD(svd_rank=1 - 1e-6, svd_rank_extra=1 - 1e-6, d=37, opt=True)
        runs["PyDMD's HODMD"] = lambda: rival.fit(flow.reshape(-1, 151))
    table("method", "seconds", "seconds of the processor")
    runs["lcHODMD"]()
    for name, run in runs.items():
        started = time.perf_counter(), time.process_time()
        run()
        row(
            name,
            f"{time.perf_counter() - started[0]:.2f}",
            f"{time.process_time() - started[1]:.2f}",
        )


def main() -> None:
    parts = {part.__name__: part for part in (agreement, forecasts, honesty, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("host", type=Path)
    parser.add_argument("--only", choices=parts, nargs="+", default=list(parts))
    arguments = parser.parse_args()
    sys.path.append(str(arguments.host))
    if not find_spec("numba"):  # the host imports it, but its HODMD does not use it
        sys.modules["numba"] = types.ModuleType("numba")
    warnings.simplefilter("ignore")
    for name in arguments.only:
        parts[name](arguments.folder)


if __name__ == "__main__":
    main()
