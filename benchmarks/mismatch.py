"""Measure the true and the printed error on another flow than the plan's, and with faulty probes.

python benchmarks/mismatch.py FOLDER

The errors are RRMSEs in percent, of the whole field, over one draw of the noise.
"""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from accuracy import halves, percent, row, table
from flows import Array, all_real_flows, time_last
from history import HISTORIES
from scipy.interpolate import make_interp_spline

from modelflows_lcsvd import Result, Snapshots, os_lcsvd, reconstruct

NOISE = 0.01
COUNTS = (5, 10, 35)
TAP_TRAINING = 100  # snapshots, of the square's 200
_VERDICTS = ("too few to tell", "another flow", "noisier", "far from the training data")
_CELLS = tuple(f"{history}: true / printed" for history in HISTORIES)


class Outcome(NamedTuple):
    true: float
    printed: float
    warnings: list[str]

    def __str__(self) -> str:
        return f"{self.true:.3g} / {self.printed:.3g} = {self.true / self.printed:.2f}"

    @property
    def named_probes(self) -> str:
        numbers = sorted(set(re.findall(r"sensor_(\d+)", " ".join(self.warnings))))
        return " and ".join(numbers) or "none"

    @property
    def verdict(self) -> str:
        """Return what the warnings make of the flow as a whole."""
        text = " ".join(self.warnings)
        return next((words for words in _VERDICTS if words in text), "none")


def by_history(plan: Result, readings: Array | dict[str, Array], truth: Array) -> list[Outcome]:
    outcomes = []
    for history in HISTORIES:
        field = reconstruct(plan, readings, history=history)
        values = np.moveaxis(field.reconstruction(), field.summary["axes"].index("t"), -1)
        true = percent(values.reshape(truth.shape) - truth, truth)
        printed = field.summary["expected_rrmse_percent"]
        outcomes.append(Outcome(true, printed, list(field.warnings)))
    return outcomes


def with_noise(readings: Array, noise: float) -> Array:
    return readings + noise * np.random.default_rng(0).standard_normal(readings.shape)


def row_of_outcomes(labels: tuple[str, ...], outcomes: list[Outcome]) -> None:
    """Print the errors, then what the warnings say for each history in turn."""
    row(
        *labels,
        *map(str, outcomes),
        ", ".join(outcome.named_probes for outcome in outcomes),
        ", ".join(outcome.verdict for outcome in outcomes),
    )


def on_other_flows(flows: dict[str, Snapshots]) -> None:
    table("used on", "sensors", *_CELLS, "probes named", "verdict")
    for count in COUNTS:
        plan = os_lcsvd(flows["square 130"], sensors=count, sensor_noise=NOISE)
        for reynolds in (70, 100, 115, 160):
            truth = time_last(flows[f"square {reynolds}"])
            outcomes = by_history(plan, with_noise(truth[:, plan.sensors], NOISE), truth)
            row_of_outcomes((f"Re {reynolds}", str(count)), outcomes)
    for name, early, known, unseen in halves({name: flows[name] for name in ("waves", "fenics")}):
        for share in (0, 0.05):
            noise = share * float(np.sqrt(np.nanmean(known.var(axis=-1))))
            for count in COUNTS:
                plan = os_lcsvd(early, sensors=count, sensor_noise=noise)
                outcomes = by_history(plan, with_noise(unseen[:, plan.sensors], noise), unseen)
                row_of_outcomes((f"{name}, noise {share:.0%}", str(count)), outcomes)


def faulty_copies(sound: Array) -> Iterator[tuple[str, Array]]:
    """Yield the (2, instants) readings with each fault. All but the last are in tap 0 alone."""
    tap, instants = sound[0], np.arange(sound.shape[1])
    for name, faulty in {
        "none": tap,
        "offset of 0.5 σ": tap + 0.5 * tap.std(),
        "gain of 1.1": 1.1 * tap,
        "gain of 1.3 about the mean": tap + 0.3 * (tap - tap.mean()),
        "drift from 0 to 1 σ": tap + tap.std() * instants / instants[-1],
        "one cell of 9999": np.where(instants == 7, 9999, tap),
        "top fifth clipped": np.minimum(tap, tap.max() - 0.2 * np.ptp(tap)),
    }.items():
        yield name, np.array([faulty, sound[1]])
    frozen = sound.copy()
    frozen[:, 20:80] = sound[:, 20:21]
    yield "both frozen for 60 instants", frozen


def with_faulty_taps(folder: Path, reynolds: int) -> None:
    path = folder / f"Re{reynolds}.npz"
    plan = os_lcsvd(
        path,
        variables="u,v",
        snapshot_range=f":{TAP_TRAINING}",
        sensors=2,
        measures="p",
        allowed_mask=folder / "wall.npy",
        sensor_noise=NOISE,
        history="all",
    )
    with np.load(path) as file:
        times, taps = file["t"].ravel(), file["p"][plan.sensors].astype(float)
        velocity = np.array([file["u"], file["v"]], float)
    for name, readings in faulty_copies(with_noise(taps[:, TAP_TRAINING:], NOISE)):
        outcomes = by_history(plan, readings[None], velocity[..., TAP_TRAINING:])
        row_of_outcomes((str(reynolds), name), outcomes)

    fast_times = np.linspace(times[TAP_TRAINING], times[-1], 3 * len(times[TAP_TRAINING:]) - 2)
    truth, fast_taps = (
        make_interp_spline(times, values, k=5, axis=-1)(fast_times) for values in (velocity, taps)
    )
    for first in range(3):
        readings = with_noise(fast_taps, NOISE)
        readings[:, first::3] = np.nan
        log = {"time": fast_times, "sensor_0_p": readings[0], "sensor_1_p": readings[1]}
        name = f"three times the rate, every third row empty from row {first}"
        row_of_outcomes((str(reynolds), name), by_history(plan, log, truth))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    on_other_flows(all_real_flows(folder))
    table("Re", "fault", *_CELLS, "probes named", "verdict")
    for reynolds in (130, 100, 70, 160):
        with_faulty_taps(folder / "square", reynolds)


if __name__ == "__main__":
    main()
