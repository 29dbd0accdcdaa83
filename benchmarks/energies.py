"""Measure the energies' errors, and the speed of ``accuracy`` beside its peers.

python benchmarks/energies.py DATA [--only errors|speed]

The peers get the fluctuations ready made. librla takes part if it is installed.
"""

from __future__ import annotations

import argparse
import itertools
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Callable

import numpy as np
from accuracy import row, table
from flows import Array, chaotic_flow, made_flow, turbulent_flows
from sklearn.utils.extmath import randomized_svd
from timing import best_times

from modelflows_lcsvd import lcsvd

MODES = 8


def fluctuations(flow: Array) -> Array:
    matrix = np.nan_to_num(flow.reshape(-1, flow.shape[-1]))
    return matrix - matrix.mean(axis=1, keepdims=True)


def true_energies(flow: Array) -> Array:
    matrix = fluctuations(flow.astype(float))
    gram = matrix.T @ matrix if len(matrix) > matrix.shape[1] else matrix @ matrix.T
    return np.linalg.eigvalsh(gram)[::-1][:MODES]


def shortfall(values: Array, truth: Array) -> Array:
    return 100 * np.abs(1 - np.square(values, dtype=float) / truth)


def errors(flows: dict[str, Array]) -> None:
    table("data", "true shortfall", "stated over true", "`accuracy=5`", "`accuracy=0.5`")
    for name, flow in flows.items():
        run, truth = (
            partial(lcsvd, flow, axes="cpt", modes=MODES, subtract_mean=True),
            true_energies(flow),
        )
        plain = run()
        true = shortfall(plain.singular_values, truth)
        ratios = (plain.energy_shortfall_percent / true)[true > 5]
        worst = (shortfall(run(accuracy=a).singular_values, truth).max() for a in (5, 0.5))
        stated = f"{ratios.min():.2f} to {ratios.max():.2f}" if len(ratios) else ""
        row(name, f"{true.min():.0f} to {true.max():.0f}", stated, *(f"{e:.3f}" for e in worst))


def peers(matrix: Array) -> Iterator[tuple[str, Callable[[], Any]]]:
    for steps, more in itertools.product((1, 2, 3), (4, 12, 30)):
        options = {"n_iter": steps, "n_oversamples": more, "random_state": 0}
        yield f"scikit-learn, power {steps}", partial(randomized_svd, matrix, MODES, **options)
        with suppress(ImportError):
            from librla import svd_sketch

            options = {"power_iter": steps, "extra_samples": more}
            yield f"librla, power {steps}", partial(svd_sketch, matrix, MODES, **options)


def speed(flows: dict[str, Array]) -> None:
    table("data", "`accuracy`", "error in %", "seconds", "quickest peer within it", "speed-up")
    for name, flow in flows.items():
        truth, matrix, tried = true_energies(flow), fluctuations(flow), []
        for peer, call in peers(matrix):
            tried.append(
                (shortfall(call()[1], truth).max(), *best_times(call, seconds=0), peer, call)
            )
        for accuracy in (5, 0.5):
            ours = partial(
                lcsvd, flow, axes="cpt", modes=MODES, subtract_mean=True, accuracy=accuracy
            )
            *_, peer, call = min((t for t in tried if t[0] <= accuracy), key=lambda t: t[1])
            seconds, theirs = best_times(ours, call, seconds=6)
            error = shortfall(ours().singular_values, truth).max()
            row(
                name,
                f"{accuracy:g}",
                f"{error:.2g}",
                f"{seconds:.2f}",
                peer,
                f"{theirs / seconds:.1f}",
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only")
    arguments = parser.parse_args()
    flows = turbulent_flows(arguments.data)
    if arguments.only in (None, "errors"):
        errors(flows)
    if arguments.only in (None, "speed"):
        large = {name: flow for name, flow in flows.items() if flow.nbytes > 2e8}
        large["made waves, float32"] = made_flow((2, 111, 301, 4000), "turbulent").astype("f4")
        large["made eddies"] = chaotic_flow((120, 200), 1500)
        speed(
            {
                name: np.ascontiguousarray(f.reshape(len(f), -1, f.shape[-1]))
                for name, f in large.items()
            }
        )


if __name__ == "__main__":
    main()
