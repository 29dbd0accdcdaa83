"""Compare plans under a budget with PySensors' cost-constrained QR, at the same total cost.

python benchmarks/budget.py FOLDER

Both are placed on the first 70 % of a flow, and the same estimator rebuilds the rest from noisy
readings. The errors are in percent of the fluctuations. CCQR has a price and no budget, so it is
run at several prices, and what it spends at each is our budget, with its count as our limit.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from accuracy import halves, percent, row, table
from flows import Array
from pysensors.optimizers import CCQR

from modelflows_lcsvd import Result, lcsvd, load, os_lcsvd, reconstruct

FLOWS = {
    "cylinder": ("cylinder", None),
    "square, Re 130": ("square/Re130.npz", "u,v"),
    "jet": ("jet/jet.npy", None),
    "waves": ("waves", None),
    "sst": ("ocean/sst_ndjfm_anom.nc", None),
}
COUNTS = (4, 10)
PRICES = (0.03, 0.3, 3.0)  # of the dearest point, over the largest norm of a row of the basis
NOISE = 0.05  # of the fluctuations' RMS
DRAWS = 3


def cost_maps(known: Array) -> dict[str, Array]:
    """Return costs from 1 to 10 that grow with the fluctuations, or along the points' order."""
    activity = np.sqrt(known.var(axis=-1).sum(axis=0))
    return {
        "dear where it moves": 1 + 9 * activity / np.nanmax(activity),
        "a ramp": np.linspace(1, 10, len(activity)),
    }


def by_ccqr(known: Array, costs: Array, count: int) -> list[Array]:
    """Return CCQR's distinct sets at each price, from as many POD modes as it has readings."""
    valid = np.flatnonzero(np.isfinite(known).all(axis=(0, 2)))
    matrix = known[:, valid].reshape(-1, known.shape[-1]).astype(float)
    matrix -= matrix.mean(axis=1, keepdims=True)
    basis = np.linalg.svd(matrix, full_matrices=False)[0][:, : count * len(known)]
    scaled = np.tile(costs[valid], len(known)) * np.linalg.norm(basis, axis=1).max() / 10
    sets = {}
    for price in PRICES:
        rows = CCQR(sensor_costs=price * scaled).fit(basis).get_sensors()
        points = list(dict.fromkeys(valid[rows % len(valid)]))[:count]
        sets[frozenset(points)] = np.array(points)
    return list(sets.values())


def unseen_error(plan: Result, known: Array, unseen: Array, noise: float) -> float:
    readings = np.tile(unseen[:, plan.sensors], DRAWS)
    readings = readings + np.random.default_rng(0).normal(0, noise, readings.shape)
    truth = np.tile(unseen, DRAWS)
    field = np.asarray(reconstruct(plan, readings).reconstruction()).reshape(truth.shape)
    return percent(field - truth, truth - known.mean(axis=-1, keepdims=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--flows", nargs="+", choices=FLOWS, default=list(FLOWS))
    arguments = parser.parse_args()
    table("data", "distinct cases", "our error over CCQR's: best", "typical", "worst")
    for name in arguments.flows:
        path, variables = FLOWS[name]
        _, data, known, unseen = next(
            halves({name: load(arguments.folder / path, variables=variables)})
        )
        noise = NOISE * float(np.sqrt(np.nanmean(known.var(axis=-1))))
        ratios = []
        for costs in cost_maps(known).values():
            for count in COUNTS:
                for points in by_ccqr(known, costs, count):
                    budget = float(costs[points].sum())
                    theirs = lcsvd(data, positions=points, sensor_noise=noise)
                    ours = os_lcsvd(
                        data, sensors=count, costs=costs, budget=budget, sensor_noise=noise
                    )
                    errors = [unseen_error(plan, known, unseen, noise) for plan in (theirs, ours)]
                    ratios.append(errors[1] / errors[0])
        row(
            name,
            str(len(ratios)),
            *(f"{ratio:.2f}" for ratio in np.percentile(ratios, [0, 50, 100])),
        )


if __name__ == "__main__":
    main()
