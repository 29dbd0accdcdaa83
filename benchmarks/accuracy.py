"""Errors on real flows: against the full SVD, and from readings alone against PySensors.

python benchmarks/accuracy.py [FOLDER]

FOLDER holds the reference data (see docs/benchmarks.md). Without it only the sample is used.
"""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path

import numpy as np
from flows import Array, real_flows

from modelflows_lcsvd import lcsvd, os_lcsvd, reconstruct

EQUAL_BELOW_PERCENT = 0.05


def percent(error: Array, truth: Array) -> float:
    return float(100 * np.linalg.norm(error) / np.linalg.norm(truth))


def against_the_optimum(flows: dict[str, Array]) -> None:
    print("| data | P, N | optimum % | lcsvd | refine | os-lcsvd | worst of 10 seeds |")
    print("|---|---|---|---|---|---|---|")
    for name, flow in flows.items():
        sensors, modes = (40, 8) if name == "jet" else (35, 7)
        values = np.linalg.svd(flow.reshape(-1, flow.shape[-1]).astype(float), compute_uv=False)
        optimum = percent(values[modes:], values)
        plain = [lcsvd(flow, sensors=sensors, refine=refine) for refine in (False, True)]
        placed = [os_lcsvd(flow, sensors=sensors, seed=seed).rrmse_percent for seed in range(10)]
        errors = [*(result.rrmse_percent for result in plain), placed[0], max(placed)]
        ratios = " | ".join(f"{error / optimum:.4f}" for error in errors)
        print(f"| {name} | {sensors}, {modes} | {optimum:.4g} | {ratios} |", flush=True)


def pysensors_errors(known: Array, unseen: Array, noises: list[Array], counts: list[int]) -> Array:
    """(counts, noises): least squares at PySensors' best rank, chosen in hindsight from all."""
    from pysensors.optimizers import QR

    components = known.shape[0] if known.ndim > 2 else 1
    train, truth = (flow.reshape(-1, flow.shape[-1]).astype(float) for flow in (known, unseen))
    points = len(train) // components
    modes = np.linalg.svd(train, full_matrices=False)[0]
    best = np.full((len(counts), len(noises)), np.inf)
    for rank in range(1, components * max(counts) + 1):
        basis = modes[:, :rank]
        ranking = QR().fit(basis, mode="economic").get_sensors()
        ranking[rank:] = np.random.default_rng(0).permutation(ranking[rank:])  # as SSPOR does
        ranked = np.array(list(dict.fromkeys(ranking % points)))
        for row, count in enumerate(counts):
            rows = (points * np.arange(components)[:, None] + ranked[:count]).ravel()
            for column, noise in enumerate(noises if rank <= len(rows) else []):
                readings = truth[rows] + noise.reshape(truth.shape)[rows]
                weights = np.linalg.lstsq(basis[rows], readings, rcond=None)[0]
                error = percent(truth - basis @ weights, truth)
                best[row, column] = min(best[row, column], error)
    return best


def from_readings(flows: dict[str, Array], seed: int) -> None:
    print("\n| data | P | noise | PySensors % | ours % | ratio |\n|---|---|---|---|---|---|")
    counts, ratios = [5, 10, 35], {}
    for name, flow in flows.items():
        known, unseen = np.split(flow, [round(0.7 * flow.shape[-1])], axis=-1)
        levels = [0, 0.05 * float(np.sqrt(np.mean(np.square(flow, dtype=float))))]
        noises = [
            level * np.random.default_rng(1).standard_normal(unseen.shape) for level in levels
        ]
        theirs = pysensors_errors(known, unseen, noises, counts)
        for count, row in zip(counts, theirs):
            for level, noise, rival in zip(levels, noises, row):
                result = os_lcsvd(known, sensors=count, sensor_noise=level, seed=seed)
                noisy = (unseen + noise).reshape(len(result.readings), -1, unseen.shape[-1])
                field = reconstruct(result, noisy[:, result.sensors]).reconstruction()
                ours = percent(field - unseen, unseen)
                ratio = 1 if max(ours, rival) < EQUAL_BELOW_PERCENT else ours / rival
                ratios.setdefault(name, []).append(ratio)
                cells = f"{name} | {count} | {'5 %' if level else 'no'} | {rival:.3g} | {ours:.3g}"
                print(f"| {cells} | {ratio:.2f} |", flush=True)
    steady = np.concatenate([own for name, own in ratios.items() if name != "waves"])
    print(
        f"\nWithout the waves: geometric mean {np.exp(np.log(steady).mean()):.2f}, worst "
        f"{steady.max():.2f}"
    )


def held_out_honesty(jet: Array) -> None:
    known, further = np.split(jet, [round(0.7 * jet.shape[-1])], axis=-1)
    result = os_lcsvd(known, sensors=40)
    readings = further.reshape(2, -1, further.shape[-1])[:, result.sensors]
    actual = percent(reconstruct(result, readings).reconstruction() - further, further)
    print(
        f"Jet, 40 sensors: held-out error {result.held_out_rrmse_percent:.1f} %, on further "
        f"snapshots {actual:.1f} %"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    flows = real_flows(arguments.folder)
    against_the_optimum(flows)
    from_readings(flows, arguments.seed)
    if "jet" in flows:
        held_out_honesty(flows["jet"])


if __name__ == "__main__":
    main()
