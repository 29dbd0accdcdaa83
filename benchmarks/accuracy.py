"""Measure errors on real flows: against the full SVD, and from readings against PySensors.

python benchmarks/accuracy.py [FOLDER]

FOLDER holds the reference data (see docs/benchmarks.md). Without it only the sample is used.
"""

from __future__ import annotations

import argparse
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from flows import Array, all_real_flows, time_last

from modelflows_lcsvd import Result, Snapshots, lcsvd, load, os_lcsvd, reconstruct

EQUAL_BELOW_PERCENT = 0.05
COUNTS = (5, 10, 20, 35)
FRACTIONS = (0.1, 0.2, 0.5, 1.0)


def percent(error: Array, truth: Array) -> float:
    """Return 100 ||error|| / ||truth||, in the Frobenius norm and skipping NaN."""
    return float(
        100
        * np.sqrt(
            np.nansum(np.square(error, dtype=float)) / np.nansum(np.square(truth, dtype=float))
        )
    )


def family(name: str) -> str:
    """Return a flow's row in a table. The square's five Reynolds numbers share one."""
    return "square, five Re" if name.startswith("square") else name


def spreads(flows: list[list[list[float]]]) -> list[str]:
    """Return each column's middle median and its largest value, given each flow's rows."""
    typical = np.median([np.median(rows, axis=0) for rows in flows], axis=0)
    return [f"{a:.2f}, {b:.2f}" for a, b in zip(typical, np.vstack(flows).max(axis=0))]


def extremes(values: list[float]) -> str:
    return f"{min(values):.2f} to {max(values):.2f}"


def table(*header: str) -> None:
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")


def row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def against_the_optimum(flows: dict[str, Snapshots]) -> None:
    methods = "`lcsvd`", "with `refine`", "`os-lcsvd`"
    table(
        "data",
        *(f"{name}: typical, worst" for name in methods),
        "least energy kept by each of the three",
    )
    by_family, energies = defaultdict(list), defaultdict(list)
    all_ratios: dict[float, list[list[float]]] = {fraction: [] for fraction in FRACTIONS}
    for name, data in flows.items():
        flow = time_last(data)
        matrix = flow.reshape(-1, flow.shape[-1]).astype(float)
        values = np.linalg.svd(matrix[np.isfinite(matrix[:, 0])], compute_uv=False)
        ratios = []
        for count, fraction in ((count, fraction) for count in COUNTS for fraction in FRACTIONS):
            modes = max(int(fraction * count + 0.5), 1)
            optimum = percent(values[modes:], values)
            if modes >= len(values) - 1 or optimum < 1e-3:  # what is left is rounding
                continue
            runs = [
                lcsvd(data, sensors=count, modes=modes, refine=refine) for refine in (False, True)
            ]
            runs.append(os_lcsvd(data, sensors=count, modes=modes))
            ratios.append([run.rrmse_percent / optimum for run in runs])
            all_ratios[fraction].append(ratios[-1])
            if (count, fraction) == (35, 0.2):
                energies[family(name)].append(
                    [min(run.singular_values / values[:modes]) ** 2 for run in runs]
                )
        by_family[family(name)].append(ratios)
    for name, members in by_family.items():
        shares = (f"{100 * min(column):.0f} %" for column in zip(*energies[name]))
        row(name, *spreads(members), ", ".join(shares))
    for fraction, ratios in {**all_ratios, 0: sum(all_ratios.values(), [])}.items():
        label = f"all, {100 * fraction:g} % modes" if fraction else "**all**"
        row(label, *spreads([ratios]), "")


def pysensors_errors(known: Array, unseen: Array, noise: Array, level: float) -> Array:
    """Return the (counts, 2) errors of PySensors in percent, each at its best in hindsight.

    The first column is its least squares, and the second its regularised estimate. That one gets
    the mean removed, the modes' sizes as its prior, and the best of several noise levels, the true
    one among them.
    """
    from pysensors import SSPOR
    from pysensors.basis import Custom

    valid = np.isfinite(known[0, :, 0])
    train, truth, noise = (
        field[:, valid].reshape(-1, field.shape[-1]).astype(float)
        for field in (known, unseen, noise)
    )
    points, best = valid.sum(), np.full((len(COUNTS), 2), np.inf)
    for column, mean in enumerate((0, train.mean(axis=1, keepdims=True))):
        modes, values, _ = np.linalg.svd(train - mean, full_matrices=False)
        most = min(2 * len(known) * max(COUNTS), int((values > 1e-9 * values[0]).sum()))
        sizes, inside = values / np.sqrt(train.shape[1]), modes.T @ (truth - mean)
        outside = np.square(truth - mean - modes @ inside).sum()
        for rank in sorted(
            {*range(1, min(most, 20)), *np.linspace(1, most, 25).astype(int).tolist()}
        ):
            model = SSPOR(Custom(modes[:, :rank], rank).fit(train.T))
            model.fit((train - mean).T, seed=0, prefit_basis=True, quiet=True)
            ranked = np.array(list(dict.fromkeys(model.ranked_sensors_ % points)))
            for number, count in enumerate(COUNTS):
                rows = (points * np.arange(len(known))[:, None] + ranked[:count]).ravel()
                model.ranked_sensors_, model.n_sensors = rows, len(rows)
                readings = (truth - mean + noise)[rows]
                if column:
                    model.basis_matrix_ = np.vstack([modes[rows, :rank], np.eye(rank)])
                    model.ranked_sensors_ = np.arange(len(rows))  # to get the weights alone
                    levels = [
                        *filter(None, [level]),
                        *(sizes[0] / np.sqrt(len(train)) * 10.0 ** np.arange(-5, 1.1, 0.5)),
                    ]
                    tries = [
                        model.predict(readings.T, prior=sizes[:rank], noise=sigma).T[len(rows) :]
                        for sigma in levels
                    ]
                else:
                    tries = [np.linalg.lstsq(modes[rows, :rank], readings, rcond=None)[0]]
                for weights in tries:
                    error = (
                        np.square(inside[:rank] - weights).sum() + np.square(inside[rank:]).sum()
                    )
                    best[number, column] = min(best[number, column], error + outside)
    return 100 * np.sqrt(best / np.square(truth).sum())


def halves(flows: dict[str, Snapshots]) -> Iterator[tuple[str, Snapshots, Array, Array]]:
    """Yield each long enough set: its first 70 %, loaded and as an array, and the rest."""
    for name, data in flows.items():
        flow = time_last(data)
        if flow.shape[-1] >= 50:
            known, unseen = np.split(flow, [round(0.7 * flow.shape[-1])], axis=-1)
            yield name, data.during(np.arange(known.shape[-1])), known, unseen


def field_error(
    plan: Result, readings: Array, truth: Array, **options: object
) -> tuple[float, float]:
    """Return the true error of the field from readings, and the printed one, in percent."""
    field = reconstruct(plan, readings[:, plan.sensors], **options)
    values = np.moveaxis(field.reconstruction(), field.summary["axes"].index("t"), -1)
    return percent(values.reshape(truth.shape) - truth, truth), field.summary[
        "expected_rrmse_percent"
    ]


def from_readings(flows: dict[str, Snapshots]) -> None:
    table(
        "data",
        "our error over least squares: typical, worst",
        "our error over regularised: typical, worst",
        "true over printed error",
        "values inside the error band",
    )
    by_family, true_over_printed, coverage = (defaultdict(list) for _ in range(3))
    for name, early, known, unseen in halves(flows):
        ratios = []
        for level in (0, 0.05 * float(np.sqrt(np.nanmean(known.astype(float).var(axis=-1))))):
            noise = level * np.random.default_rng(1).standard_normal(unseen.shape)
            for count, rivals in zip(COUNTS, pysensors_errors(known, unseen, noise, level)):
                plan = os_lcsvd(early, sensors=count, sensor_noise=level)
                ours, printed = field_error(plan, unseen + noise, unseen)
                ratios.append(
                    [
                        1 if max(ours, rival) < EQUAL_BELOW_PERCENT else ours / rival
                        for rival in rivals
                    ]
                )
                true_over_printed[family(name)].append(ours / printed)
        field = reconstruct(plan, (unseen + noise)[:, plan.sensors])
        values = np.moveaxis(field.reconstruction(), early.axes.index("t"), -1)
        errors = np.abs(values - unseen.reshape(values.shape))
        covered = (errors <= 2 * field.expected_error[..., None])[np.isfinite(errors)].mean()
        by_family[family(name)].append(ratios)
        coverage[family(name)].append(round(100 * covered))
    for name, members in by_family.items():
        shares = " to ".join(map(str, sorted({min(coverage[name]), max(coverage[name])})))
        row(name, *spreads(members), extremes(true_over_printed[name]), f"{shares} %")
    row("**all**", *spreads([sum(sum(by_family.values(), []), [])]), "", "")


def main() -> None:
    parts = {"modes": against_the_optimum, "field": from_readings}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    flows = all_real_flows(arguments.folder)
    if arguments.folder is not None:
        flows["airfoil"] = load(arguments.folder / "airfoil" / "piv.npz", variables="u,v")
        flows["building"] = load(arguments.folder / "building" / "taps.npz", variables="p")
    for name, part in parts.items():
        if arguments.only in (None, name):
            part(flows)


if __name__ == "__main__":
    main()
