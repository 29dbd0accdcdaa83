"""Measure the true and the printed error on another flow than the plan's.

python benchmarks/mismatch.py FOLDER

The errors are RRMSEs in percent, of the whole field, over one draw of the noise.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from accuracy import extremes, halves, percent, row, table
from flows import Array, all_real_flows, time_last
from history import HISTORIES

from modelflows_lcsvd import Result, os_lcsvd, reconstruct

NOISE = 0.01
COUNTS = (5, 10, 35)


def report(name: str, plans: list[Result], truth: Array, noise: float) -> None:
    true, ratios, warned, rng = [], [], [], np.random.default_rng(0)
    for plan in plans:
        readings = truth[:, plan.sensors]
        readings = readings + noise * rng.standard_normal(readings.shape)
        for history in HISTORIES:
            field = reconstruct(plan, readings, history=history)
            values = np.moveaxis(field.reconstruction(), field.summary["axes"].index("t"), -1)
            true.append(percent(values.reshape(truth.shape) - truth, truth))
            ratios.append(true[-1] / field.summary["expected_rrmse_percent"])
            warned.append(bool(field.warnings))
    errors = f"{min(true):.3g} to {max(true):.3g}"
    row(name, errors, extremes(ratios), f"{sum(warned)} of {len(warned)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    flows = all_real_flows(parser.parse_args().folder)
    table("used on", "RRMSE in %", "true / printed", "runs that warn")
    plans = [os_lcsvd(flows["square 130"], sensors=n, sensor_noise=NOISE) for n in COUNTS]
    for reynolds in (70, 100, 115, 160):
        report(f"square, Re {reynolds}", plans, time_last(flows[f"square {reynolds}"]), NOISE)
    for name, early, known, unseen in halves({name: flows[name] for name in ("waves", "fenics")}):
        noise = 0.05 * float(np.sqrt(np.nanmean(known.var(axis=-1))))
        plans = [os_lcsvd(early, sensors=count, sensor_noise=noise) for count in COUNTS]
        report(f"{name}, its later part", plans, unseen, noise)


if __name__ == "__main__":
    main()
