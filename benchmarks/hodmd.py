"""Measure lcHODMD beside ModelFLOWs-app's HODMD.

python benchmarks/hodmd.py FOLDER

The variable MODELFLOWS_APP names a checkout of the host.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import os
import sys
import types
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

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
    for speed in (70, 115, 160):
        path = folder / "square" / f"Re{speed}.npz"
        yield f"square {speed}", np.asarray(load(path, variables="u,v"), float)


def forecasts(folder: Path) -> None:
    table("data", "exact: `lchodmd`, host", "5 % noise: `lchodmd`, host", "true / printed")
    for name, clean in wakes(folder):
        split, size = int(0.7 * clean.shape[-1]), np.sqrt(clean.var(axis=-1).mean())
        later, cells, ratios = np.arange(split, clean.shape[-1]), [], []
        for share in (0, 0.05):
            flow = clean + share * size * np.random.default_rng(1).standard_normal(clean.shape)
            known, truth = flow[..., :split], flow[..., split:]
            moving = truth - known.mean(axis=-1, keepdims=True)
            tail = 1.5 * share * size / np.sqrt(np.square(flow).mean()) or 1e-3
            modes, _, eigenvalues = host_hodmd(known, split // 4, tail)
            ours = lchodmd(known)
            futures = [ours.forecast(len(later)), (modes @ eigenvalues[:, None] ** later).real]
            errors = [percent(one.reshape(truth.shape) - truth, moving) for one in futures]
            printed = ours.summary["forecast_rrmse_percent"]
            ratios.append(f"{percent(futures[0] - truth, truth) / printed:.2f}")
            cells.append("{:.2g}, {:.2g}".format(*errors))
        row(name, *cells, ", ".join(ratios))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    if "MODELFLOWS_APP" not in os.environ:
        parser.error("Set MODELFLOWS_APP to a checkout of ModelFLOWs-app.")
    sys.path.append(str(next(Path(os.environ["MODELFLOWS_APP"]).rglob("DMDd.py")).parent))
    if not find_spec("numba"):  # the host imports it, but its HODMD does not use it
        sys.modules["numba"] = types.ModuleType("numba")
    warnings.simplefilter("ignore")
    forecasts(parser.parse_args().folder)


if __name__ == "__main__":
    main()
