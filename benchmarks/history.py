"""Measure the errors with history, a nonlinear map, other sensors and several conditions.

python benchmarks/history.py FOLDER [--only brief|square]

The errors are in percent of the fluctuations.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from accuracy import halves, percent, row, table
from flows import Array, all_real_flows

from modelflows_lcsvd import Result, Snapshots, load, os_lcsvd, reconstruct

HISTORIES = ("none", "past", "all")
DRAWS = 5  # of the noise


def errors(
    plan: Result,
    readings: Array,
    noise: float,
    truth: Array,
    mean: Array,
    history: str,
    nonlinear: bool = False,
) -> tuple[float, float]:
    """Return the RMS error over draws of the noise, and its ratio to the expected error."""
    squared_errors = []
    for seed in range(DRAWS if noise else 1):
        noisy = readings + noise * np.random.default_rng(seed).standard_normal(readings.shape)
        field = reconstruct(plan, noisy, history=history, nonlinear=nonlinear)
        values = np.moveaxis(field.reconstruction(), field.summary["axes"].index("t"), -1)
        residual = values.reshape(truth.shape) - truth
        expected = np.nansum(field.expected_error**2) * truth.shape[-1]
        squared_errors.append(
            [
                percent(residual, truth - mean) ** 2,
                np.nansum(residual**2) / expected,
            ]
        )
    error, ratio = np.sqrt(np.mean(squared_errors, axis=0))
    return float(error), float(ratio)


def usual_noise(name: str, known: Array) -> float:
    """Return 5 % of the fluctuations' RMS, or of the whole field's for the cylinder's two wakes."""
    mean = 0 if name in ("sample", "cylinder") else known.mean(axis=-1, keepdims=True)
    return 0.05 * float(np.sqrt(np.nanmean((known - mean) ** 2)))


def in_brief(flows: dict[str, Snapshots]) -> None:
    """Print the errors on wakes and in turbulence, with the worst of the five squares."""
    table("data", *(f"{count} sensors: `none`, `past`, `all`, `nonlinear`" for count in (3, 10)))
    worst: dict[str, Array] = {}
    for name, early, known, unseen in halves(flows):
        if not name.startswith(("sample", "cylinder", "square", "jet", "building")):
            continue
        mean, noise, by_count = known.mean(axis=-1, keepdims=True), usual_noise(name, known), []
        for count in (3, 10):
            plan = os_lcsvd(early, sensors=count, sensor_noise=noise)
            arguments = plan, unseen[:, plan.sensors], noise, unseen, mean
            by_count.append([errors(*arguments, history)[0] for history in HISTORIES])
            by_count[-1].append(errors(*arguments, "none", nonlinear=True)[0])
        label = "square, the worst of five Re" if name.startswith("square") else name
        worst[label] = np.maximum(worst.get(label, 0), by_count)
    for label, figures in worst.items():
        row(label, *(", ".join(f"{e:.{1 if e >= 10 else 2}f}" for e in cell) for cell in figures))


def on_the_square(folder: Path) -> None:
    table("case", "`none`", "`past`", "`all`", "true / printed")
    files = {re: folder / f"Re{re}.npz" for re in (70, 100, 115, 130, 160)}
    fields = {re: np.array([np.load(path)[name] for name in "uvp"]) for re, path in files.items()}

    def report(name: str, plan: Result, read: slice, known: Array, unseen: Array) -> None:
        arguments = (
            plan,
            unseen[read, plan.sensors],
            0.01,
            unseen[:2],
            known[:2].mean(-1, keepdims=True),
        )
        by_history = [errors(*arguments, history) for history in HISTORIES]
        row(
            name,
            *(f"{error:.3g}" for error, _ in by_history),
            ", ".join(f"{ratio:.2f}" for _, ratio in by_history),
        )

    shared = {"variables": "u,v", "sensor_noise": 0.01}
    for re in (70, 160):
        for name, read, options in (
            (
                "2 wall taps",
                slice(2, 3),
                {"sensors": 2, "measures": "p", "allowed_mask": folder / "wall.npy"},
            ),
            ("4 single wires", slice(0, 1), {"sensors": 4, "measures": "u"}),
        ):
            plan = os_lcsvd(files[re], snapshot_range=":140", **shared, **options)
            report(f"Re {re}, {name}", plan, read, fields[re][..., :140], fields[re][..., 140:])
    for new in (100, 130):
        others = [re for re in files if re != new]
        plan = os_lcsvd([files[re] for re in others], conditions=True, sensors=10, **shared)
        known = np.concatenate([fields[re] for re in others], axis=-1)
        report(f"the other four to Re {new}, 10 sensors", plan, slice(0, 2), known, fields[new])


def main() -> None:
    parts = {
        "brief": lambda: in_brief(
            {
                **all_real_flows(folder),
                "building": load(folder / "building" / "taps.npz", variables="p"),
            }
        ),
        "square": lambda: on_the_square(folder / "square"),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    folder = arguments.folder
    for name, part in parts.items():
        if arguments.only in (None, name):
            part()


if __name__ == "__main__":
    main()
