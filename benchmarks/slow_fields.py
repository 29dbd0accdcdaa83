"""Measure the field between slow snapshots, from a fast log of probes.

python benchmarks/slow_fields.py FOLDER

The errors are in percent of the fluctuations, at every instant of a later log.
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from accuracy import percent, row, table
from flows import Array

from modelflows_lcsvd import lcsvd, os_lcsvd, reconstruct

DRAWS = 3  # of the noise


def report(name: str, flow: Array, probes: Array, noise: float, split: int, every: int) -> None:
    """Train on every so many fields before ``split``. ``flow`` is (components, points, time)."""
    times, figures = np.arange(flow.shape[-1], dtype=float), []
    mean = flow[..., :split].mean(axis=-1, keepdims=True)
    for seed in range(DRAWS):
        noisy = probes + noise * np.random.default_rng(seed).standard_normal(probes.shape)

        def log(span: slice, noisy: Array = noisy) -> dict[str, Any]:
            return {"t": times[span], **{f"probe{n}": one[span] for n, one in enumerate(noisy)}}

        fields = {"V": flow[..., :split:every], "t": times[:split:every]}
        plan = lcsvd(fields, axes="cpt", probe_log=log(slice(split)), history="all")
        errors = []
        for history in ("none", "past", "all"):
            field = reconstruct(plan, log(slice(split, None)), history=history)
            residual = field.reconstruction() - flow[..., split:]
            errors.append(percent(residual, flow[..., split:] - mean))
        expected = field.summary["expected_rrmse_percent"]
        figures.append([*errors, percent(residual, flow[..., split:]) / expected])
    cells = (f"{value:.3g}" for value in np.sqrt(np.square(figures).mean(axis=0)))
    row(name, str(len(fields["t"])), *cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    table(
        "data",
        "training fields",
        "error in % with `none`",
        "`past`",
        "`all`",
        "true over printed error, `all`",
    )
    for speed in (70, 100, 115, 130, 160):
        path = folder / "square" / f"Re{speed}.npz"
        wall = {"measures": "p", "allowed_mask": folder / "square" / "wall.npy"}
        taps = os_lcsvd(path, variables="u,v", sensors=2, sensor_noise=0.01, **wall).readings[0]
        with np.load(path) as file:
            report(f"square, Re {speed}", np.array([file["u"], file["v"]]), taps, 0.01, 110, 5)
    jet = np.load(folder / "jet" / "jet.npy")[:, ::2, ::2]
    noise = 0.05 * float(np.sqrt(jet.var(axis=-1).mean()))
    wires = os_lcsvd(jet[..., :350], sensors=10, sensor_noise=noise).sensors
    jet = jet.reshape(2, -1, jet.shape[-1])
    report("jet", jet, jet[:, wires].reshape(20, -1), noise, 318, 3)


if __name__ == "__main__":
    main()
