"""Measure the errors with history, a nonlinear map, other sensors and several conditions.

python benchmarks/history.py FOLDER [--cube CASE] [--only PART]

The errors are in percent of the fluctuations.
"""

from __future__ import annotations

import argparse
from itertools import product
from pathlib import Path

import numpy as np
from accuracy import halves, percent, row, table
from flows import Array, all_real_flows, further_flows, starting_wake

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
    skip: int = 0,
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
                percent(residual[..., skip:], (truth - mean)[..., skip:]) ** 2,
                np.nansum(residual**2) / expected,
            ]
        )
    error, ratio = np.sqrt(np.mean(squared_errors, axis=0))
    return float(error), float(ratio)


def usual_noise(name: str, known: Array) -> float:
    """Return 5 % of the fluctuations' RMS, or of the whole field's for the cylinder's two wakes."""
    mean = 0 if name in ("sample", "cylinder") else known.mean(axis=-1, keepdims=True)
    return 0.05 * float(np.sqrt(np.nanmean((known - mean) ** 2)))


def on_every_flow(
    flows: dict[str, Snapshots],
    counts: tuple[int, ...] = (1, 3, 10, 35),
    noises: dict[str, float] | None = None,
) -> None:
    table("data", "noise", "sensors", "static %", "past %", "all %", "true / expected: past, all")
    for name, early, known, unseen in halves(flows):
        mean = known.mean(axis=-1, keepdims=True)
        levels = noises or {"none": 0.0, "5 %": usual_noise(name, known)}
        for (label, noise), count in product(levels.items(), counts):
            plan = os_lcsvd(early, sensors=count, sensor_noise=noise)
            arguments = plan, unseen[:, plan.sensors], noise, unseen, mean
            by_history = [errors(*arguments, history) for history in HISTORIES]
            cells = [f"{error:.3g}" for error, _ in by_history]
            if name == "sample":
                cells[1] += f" ({errors(*arguments, 'past', 15)[0]:.3g} after 15)"
            row(name, label, str(count), *cells, f"{by_history[1][1]:.2f}, {by_history[2][1]:.2f}")


def in_brief(flows: dict[str, Snapshots]) -> None:
    """Print the errors on the wakes and the jet, with the worst of the square's five records."""
    table("data", *(f"{count} sensors: error in % with `none`, `past`, `all`" for count in (3, 10)))
    worst: dict[str, Array] = {}
    for name, early, known, unseen in halves(flows):
        if not name.startswith(("sample", "cylinder", "square", "jet")):
            continue
        mean, noise, by_count = known.mean(axis=-1, keepdims=True), usual_noise(name, known), []
        for count in (3, 10):
            plan = os_lcsvd(early, sensors=count, sensor_noise=noise)
            arguments = plan, unseen[:, plan.sensors], noise, unseen, mean
            by_count.append([errors(*arguments, history)[0] for history in HISTORIES])
        label = "square, the worst of five Re" if name.startswith("square") else name
        worst[label] = np.maximum(worst.get(label, 0), by_count)
    for label, figures in worst.items():
        row(label, *(", ".join(f"{e:.{1 if e >= 10 else 2}f}" for e in cell) for cell in figures))


def with_a_nonlinear_map(flows: dict[str, Snapshots]) -> None:
    table(
        "data", "sensors", "linear %", "nonlinear %", "ratio", "true / expected: linear, nonlinear"
    )
    for name, early, known, unseen in halves(flows):
        mean, noise = known.mean(axis=-1, keepdims=True), usual_noise(name, known)
        for count in (3, 10):
            plan = os_lcsvd(early, sensors=count, sensor_noise=noise)
            arguments = plan, unseen[:, plan.sensors], noise, unseen, mean, "none"
            linear, linear_ratio = errors(*arguments)
            curved, curved_ratio = errors(*arguments, nonlinear=True)
            cells = f"{linear:.3g}", f"{curved:.3g}", f"{curved / linear:.2f}"
            row(name, str(count), *cells, f"{linear_ratio:.2f}, {curved_ratio:.2f}")


def on_hard_records(folder: Path) -> None:
    """Try history where it gains little, and where the training record starts with a transient."""
    thinned = load(np.load(folder / "jet" / "jet.npy")[:, ::2, ::2])
    on_every_flow({"jet, every second point": thinned}, (10,), {"0.027": 0.027})
    on_every_flow({"wake from rest": starting_wake(folder)}, (3, 10, 35))


def on_further_flows(flows: dict[str, Snapshots]) -> None:
    on_every_flow(flows, (3, 10, 35))
    with_a_nonlinear_map(flows)
    if "cube" in flows:
        plan = os_lcsvd(flows["cube"], sensors=45, weights="volume")
        signals = (plan.readings.std(axis=-1) / plan.assumed_noise[:, None]).max(axis=0)
        table("data", "sensors", "signal / assumed noise: least, median")
        row("cube", "45", f"{signals.min():.2f}, {np.median(signals):.0f}")


def on_the_square(folder: Path) -> None:
    table("case", "static %", "past %", "all %", "true / expected")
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
    for re in (130, 70, 100, 160):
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
    for new in (115, 100, 130):
        others = [re for re in files if re != new]
        plan = os_lcsvd([files[re] for re in others], conditions=True, sensors=10, **shared)
        known = np.concatenate([fields[re] for re in others], axis=-1)
        report(f"the other four to Re {new}, 10 sensors", plan, slice(0, 2), known, fields[new])


def main() -> None:
    parts = {
        "brief": lambda: in_brief(all_real_flows(folder)),
        "square": lambda: on_the_square(folder / "square"),
        "flows": lambda: on_every_flow(all_real_flows(folder)),
        "nonlinear": lambda: with_a_nonlinear_map(all_real_flows(folder)),
        "hard": lambda: on_hard_records(folder),
        "further": lambda: on_further_flows(further_flows(folder, arguments.cube)),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cube", type=Path, help="an OpenFOAM case of a cube's wake")
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    folder = arguments.folder
    for name, part in parts.items():
        if arguments.only in (None, name):
            part()


if __name__ == "__main__":
    main()
