"""Provide the benchmarks' data: real flows, and synthetic ones of the paper's shapes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from modelflows_lcsvd import Snapshots, lcsvd, load
from modelflows_lcsvd.snapshots import Array

SAMPLE = Path(__file__).parents[1] / "sample_data" / "cylinder_wake.mat"


class Case(NamedTuple):
    name: str
    shape: tuple[int, ...]
    sensors: int
    spectrum: str


CASES = (
    Case("2-D wake", (2, 199, 449, 151), 35, "wake"),
    Case("3-D wake", (3, 40, 100, 64, 299), 45, "wake"),
    Case("turbulence", (2, 111, 301, 4000), 40, "turbulent"),
)


_REFERENCE = (
    ("cylinder", "cylinder", None),
    *((f"square {re}", f"square/Re{re}.npz", "u,v") for re in (70, 100, 115, 130, 160)),
    ("jet", "jet/jet.npy", None),
    ("vortex", "vortex", None),
    ("openpiv", "openpiv/test.mat", "uf,vf"),
    ("paraview", "paraview", "U"),
    ("fenics", "fenics", None),
    ("waves", "waves", None),
    ("ostia", "ocean/ostia_monthly.nc", None),
    ("sst", "ocean/sst_ndjfm_anom.nc", None),
    ("arctic", "ocean/Arctic20_1to5Feb_2016.nc", "u,v"),
)


def time_last(data: Snapshots) -> Array:
    """Return (components, points, instants) values, with NaN at any point that is ever missing."""
    values = np.moveaxis(np.asarray(data), data.axes.index("t"), -1)
    values = values.reshape(len(data.components), -1, values.shape[-1])
    return np.where((np.abs(values) < 9e9).all(axis=(0, 2), keepdims=True), values, np.nan)


def all_real_flows(folder: Path | None) -> dict[str, Snapshots]:
    """Load every real set that changes in time."""
    sets = {"sample": (SAMPLE, None)}
    if folder is not None:
        sets.update({name: (folder / path, variables) for name, path, variables in _REFERENCE})
    flows = {}
    for name, (path, variables) in sets.items():
        flows[name] = load(path, variables=variables)
    return flows


def made_rows(shape: tuple[int, ...], spectrum: str) -> Iterator[Array]:
    """Yield the snapshot matrix of a mean flow with travelling waves, 4,096 rows at a time.

    A wake has 12 harmonics that each halve in amplitude and more. Turbulence has 150 waves whose
    energies fall as the -5/3 power, and 1 % of noise.
    """
    rng = np.random.default_rng(0)
    space, instants = shape[:-1], shape[-1]
    order = np.arange(1, 13 if spectrum == "wake" else 151)
    amplitudes = 0.35 * 0.4 ** (order - 1) if spectrum == "wake" else 0.25 * order ** (-5 / 6)
    frequencies = (
        0.21 * order if spectrum == "wake" else rng.uniform(0.01, 0.3, len(order)) * order**0.4
    )
    phases = np.outer(frequencies, np.arange(instants))
    temporal = np.vstack([np.cos(phases), np.sin(phases)])
    wave_numbers = rng.normal(size=(len(space), len(order))) * 8 * np.sqrt(order)
    centres = rng.uniform(0.3, 0.7, len(order))
    across = 1 if len(space) > 2 else 0
    for start in range(0, math.prod(space), 4096):
        rows = np.arange(start, min(start + 4096, math.prod(space)))
        places = np.column_stack(np.unravel_index(rows, space)) / space
        envelope = amplitudes * np.exp(-(((places[:, [across]] - centres) / 0.25) ** 2))
        angles = places @ wave_numbers
        block = np.hstack([envelope * np.cos(angles), envelope * np.sin(angles)]) @ temporal
        block += 1 - 0.6 * np.exp(-(((places[:, [across]] - 0.5) / 0.15) ** 2))
        if spectrum != "wake":
            block += 0.035 * (rng.random(block.shape, np.float32) - 0.5)
        yield block


def made_flow(shape: tuple[int, ...], spectrum: str) -> Array:
    flow, start = np.empty((math.prod(shape[:-1]), shape[-1])), 0
    for block in made_rows(shape, spectrum):
        flow[start : start + len(block)] = block
        start += len(block)
    return flow.reshape(shape)


def with_body(flow: Array, value: float, sensors: int = 35) -> Array:
    """Copy a flow, with a round solid on 3 % of the grid where an equidistant sensor would sit."""
    grid = flow.shape[-4:-1] if flow.ndim == 5 else flow.shape[-3:-1]
    first, second = np.ogrid[: grid[0], : grid[1]]
    sensor = np.unravel_index(lcsvd(flow, sensors=sensors).sensors[sensors // 2], grid)
    solid = flow.copy(order="K")
    inside = np.hypot(first - sensor[0], second - sensor[1]) < 0.1 * math.sqrt(grid[0] * grid[1])
    solid[(slice(None),) * (flow.ndim > 3) + (inside,)] = value
    return solid


def turbulent_flows(folder: Path) -> dict[str, Array]:
    """Return the turbulent records as (components, points, instants), and any channel."""
    flows = {
        "airfoil": load(folder / "airfoil" / "piv.npz", variables="u,v"),
        "jet": load(folder / "jet" / "jet.npy"),
        "building": load(folder / "building" / "taps.npz", variables="p"),
    }
    if (folder / "channel").exists():
        flows["channel"] = load(folder / "channel", variables="U", snapshot_range="-200:")
    return {name: time_last(data) for name, data in flows.items()}


def chaotic_flow(grid: tuple[int, int], instants: int) -> Array:
    """Return u and v of random eddies that a stream carries along, (2, *grid, instants).

    Their stream function has a power-law spectrum, and forgets itself in about 20 instants.
    """
    rng = np.random.default_rng(0)
    across, along = np.meshgrid(np.fft.fftfreq(grid[0]), np.fft.rfftfreq(grid[1]), indexing="ij")
    sizes, flow = (across**2 + along**2 + 0.012**2) ** (-7 / 6), np.empty((instants, 2, *grid))
    state = rng.standard_normal((*sizes.shape, 2)) @ [1, 1j]
    for snapshot in flow:
        kick = rng.standard_normal((*sizes.shape, 2)) @ [1, 1j]
        state = 0.95 * np.exp(-4j * np.pi * along) * state + np.sqrt(1 - 0.95**2) * kick
        snapshot[:] = np.fft.irfft2(1j * sizes * state * np.array([across, -along]), grid)
    flow *= 0.3 * np.exp(-np.square(np.linspace(-2, 2, grid[0])))[:, None] / flow.std()
    flow[:, 0] += 1
    return np.ascontiguousarray(np.moveaxis(flow, 0, -1))
