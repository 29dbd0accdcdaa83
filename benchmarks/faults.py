"""Give one probe a fault, and compare the field with that after deleting the probe.

python benchmarks/faults.py DATA [--seed N] [--cases N] [--each]
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from accuracy import row, table
from flows import SAMPLE, Array, time_last

from modelflows_lcsvd import load, os_lcsvd, reconstruct

FAULTS = ("no fault", "offset", "drift", "step", "low gain", "high gain", "sign", "noise")


class Rig(NamedTuple):
    field: Array  # (components, points, instants)
    sensed: Array
    counts: tuple[int, ...]
    noise: float
    options: dict[str, Any]


def rigs(folder: Path) -> Iterator[tuple[str, Rig]]:
    walls = {"allowed_mask": np.load(folder / "square" / "wall.npy")}
    for reynolds in (100, 160):
        u, v, p = time_last(load(folder / "square" / f"Re{reynolds}.npz", variables="u,v,p"))
        yield f"square {reynolds}, taps", Rig(np.array([u, v]), p[None], (2, 3, 4, 8), 0.005, walls)
    wake = time_last(load(SAMPLE))
    yield "sample", Rig(wake, wake, (3, 5, 10), 0.01, {})
    taps = time_last(load(folder / "building" / "taps.npz", variables="p"))[..., :1500]
    yield "building", Rig(taps, taps, (4, 8, 16), 0.05 * taps.std(axis=-1).mean(), {})
    jet = time_last(load(folder / "jet" / "jet.npy"))[:, ::5]
    yield "jet", Rig(jet, jet, (5, 20), 0.05 * jet.std(axis=-1).mean(), {})


def faulty(series: Array, fault: str, size: float, rng: np.random.Generator) -> Array:
    """Return the series with a fault of ``size`` standard deviations, where it has a size."""
    amount, along = size * series.std() * rng.choice([-1, 1]), np.linspace(0, 1, len(series))
    added = {"offset": 1, "drift": along, "step": along > 0.5, "noise": rng.normal(size=len(along))}
    gain = {"low gain": 0.5, "high gain": 1.5, "sign": -1}
    return gain.get(fault, 1) * series + amount * added.get(fault, 0)


def cases(
    rig: Rig, count: int, rng: np.random.Generator
) -> Iterator[tuple[str, bool, float, float]]:
    """Yield a case's words, whether a probe is named, and the error over deleting and printed."""
    known = round(0.7 * rig.field.shape[-1])
    truth, names = rig.field[..., known:], "uv"[: len(rig.field)]
    data = dict(zip(names, rig.field[..., :known]))
    measures = {} if rig.sensed is rig.field else {"measures": "p"}
    data["p"] = rig.sensed[0, :, :known]

    def errors(plan: Any, readings: Array, history: str) -> tuple[float, float, list[str]]:
        field = reconstruct(plan, readings, history=history)
        true = np.linalg.norm(field.reconstruction().reshape(truth.shape) - truth)
        stated = np.linalg.norm(field.expected_error) * truth.shape[-1] ** 0.5
        return float(true), float(stated), field.summary["faulty_readings"]

    for sensors in rig.counts:
        options = {"sensors": sensors, "sensor_noise": rig.noise, **measures, **rig.options}
        plan = os_lcsvd(data, variables=list(names), axes="pt", **options)
        for _ in range(count):
            fault, history = rng.choice(FAULTS), rng.choice(["none", "past", "all"])
            size, tap = rng.choice([0.3, 1, 3]), rng.integers(sensors)
            readings = rig.sensed[:, plan.sensors, known:]
            readings = readings + rig.noise * rng.standard_normal(readings.shape)
            readings[0, tap] = faulty(readings[0, tap], fault, size, rng)
            true, stated, named = errors(plan, readings, history)
            readings[0, tap] = np.nan
            deleted, stated_deleted, _ = errors(plan, readings, history)
            words = f"{sensors} sensors, {history}, {fault} {size} in {tap}: named {named}"
            words += f"; deleted, true / printed is {deleted / stated_deleted:.2f}"
            yield words, bool(named), true / deleted, true / stated


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cases", type=int, default=30, help="for each count of sensors")
    parser.add_argument("--each", action="store_true", help="list the cases that miss")
    arguments = parser.parse_args()
    named_heading = "named: error over deleting, median and worst"
    table(
        "flow",
        "cases",
        "named",
        named_heading,
        "true / printed",
        "outside 0.5 to 2",
        "sound, but named",
    )
    for name, rig in rigs(arguments.data):
        outcomes = cases(rig, arguments.cases, np.random.default_rng(arguments.seed))
        everything = list(outcomes)
        for title, is_live in ((name, False), (f"{name}, live", True)):
            chosen = [case for case in everything if ("past" in case[0]) == is_live]
            words, is_named, over, honesty = map(np.array, zip(*chosen))
            is_sound, is_off = np.char.find(words, "no fault") >= 0, np.abs(np.log2(honesty)) > 1
            named = over[is_named] if is_named.any() else np.ones(1)
            row(
                title,
                *(str(count) for count in (len(over), is_named.sum())),
                f"{np.median(named):.2f}, {named.max():.2f}",
                f"{honesty.min():.2f} to {honesty.max():.2f}",
                str(is_off.sum()),
                f"{(is_sound & is_named).sum()} of {is_sound.sum()}",
            )
            for n in np.flatnonzero(is_off | (is_named & (is_sound | (over > 1.1)))):
                if arguments.each:
                    print(f"  over {over[n]:.2f}, true / printed {honesty[n]:.2f}: {words[n]}")


if __name__ == "__main__":
    main()
