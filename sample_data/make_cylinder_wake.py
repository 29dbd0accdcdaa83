"""Compute the two sample files: the vortex street behind a cylinder at Re = 100.

A D2Q9 lattice Boltzmann solver with two relaxation times. It takes a few minutes::

    python sample_data/make_cylinder_wake.py NEW_FILE.mat NEW_FILE_WITH_PRESSURE.mat
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
import scipy.io
from numpy.typing import NDArray

Field = NDArray[np.float32]

REYNOLDS = 100.0
DIAMETER = 16  # lattice cells
SPEED = 0.1  # free stream, in cells per step
HEIGHT, LENGTH = 12 * DIAMETER, 24 * DIAMETER
CENTRE_X, CENTRE_Y = 6 * DIAMETER, HEIGHT // 2
WARM_UP_STEPS = 32_000
SNAPSHOTS, STEPS_BETWEEN = 151, 32

STEP_X = np.array([0, 1, 0, -1, 0, 1, -1, -1, 1])
STEP_Y = np.array([0, 0, 1, 0, -1, 1, 1, -1, -1])
OPPOSITE = np.array([0, 3, 4, 1, 2, 7, 8, 5, 6])
WEIGHTS = np.array([4 / 9] + [1 / 9] * 4 + [1 / 36] * 4, dtype=np.float32)[:, None, None]
DIRECTIONS = np.stack([STEP_X, STEP_Y], axis=1).astype(np.float32)


def equilibrium(density: Field, velocity: Field) -> Field:
    along = np.tensordot(3 * DIRECTIONS, velocity, axes=1)
    populations = along * (1 + 0.5 * along)
    populations += 1 - 1.5 * (velocity**2).sum(axis=0)
    return populations * WEIGHTS * density


def moments(populations: Field) -> tuple[Field, Field]:
    density = populations.sum(axis=0)
    return density, np.tensordot(DIRECTIONS.T, populations, axes=1) / density


def simulate() -> Field:
    """u, v and p in units of the free stream, (3, HEIGHT, LENGTH, SNAPSHOTS)."""
    y, x = np.mgrid[:HEIGHT, :LENGTH]
    solid = np.hypot(x - CENTRE_X, y - CENTRE_Y) <= DIAMETER / 2
    viscous_time = 3 * SPEED * DIAMETER / REYNOLDS + 0.5
    even_rate = 1 / viscous_time
    odd_rate = 1 / (0.5 + (1 / 100) / (viscous_time - 0.5))

    density = np.ones((HEIGHT, LENGTH), np.float32)
    velocity = np.zeros((2, HEIGHT, LENGTH), np.float32)
    velocity[0] = SPEED
    free_stream = equilibrium(density, velocity)
    # A push behind the body starts the shedding without a long symmetric phase.
    distance = np.hypot(x - CENTRE_X - 1.5 * DIAMETER, y - CENTRE_Y) / DIAMETER
    velocity[1] = 0.5 * SPEED * np.exp(-(distance**2))
    populations = equilibrium(density, velocity)
    # Sound would ring between inlet and outlet; a sponge before the outlet absorbs it.
    sponge = slice(LENGTH - 4 * DIAMETER, None)
    damping = (0.05 * np.linspace(0, 1, 4 * DIAMETER) ** 2).astype(np.float32)

    snapshots = []
    for step in range(WARM_UP_STEPS + SNAPSHOTS * STEPS_BETWEEN):
        density, velocity = moments(populations)
        if step >= WARM_UP_STEPS and step % STEPS_BETWEEN == 0:
            pressure = (density - 1) / (3 * SPEED**2)
            snapshots.append(np.where(solid, 0, [*velocity / SPEED, pressure]))
        excess = populations - equilibrium(density, velocity)
        bounced = populations[:, solid][OPPOSITE]
        populations -= 0.5 * (even_rate + odd_rate) * excess
        populations -= 0.5 * (even_rate - odd_rate) * excess[OPPOSITE]
        populations[:, solid] = bounced
        populations[..., sponge] += damping * (free_stream[..., sponge] - populations[..., sponge])
        for direction, shift in enumerate(zip(STEP_Y, STEP_X)):
            populations[direction] = np.roll(populations[direction], shift, axis=(0, 1))
        populations[..., 0] = free_stream[..., 0]
    return np.stack(snapshots, axis=-1).astype(np.float32)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    parser.add_argument("with_pressure", type=Path)
    output, with_pressure = vars(parser.parse_args()).values()
    for path in (output, with_pressure):
        if path.exists():
            parser.error(f"{path} exists; name a new file")

    rows = np.arange(CENTRE_Y - 44, CENTRE_Y + 45, 2)
    columns = np.arange(CENTRE_X - 24, CENTRE_X + 168, 2)
    variables = {
        "x": (columns - CENTRE_X) / DIAMETER,
        "y": (rows - CENTRE_Y) / DIAMETER,
        "t": np.arange(SNAPSHOTS) * STEPS_BETWEEN * SPEED / DIAMETER,
    }
    fields = simulate()[:, rows][:, :, columns]
    # Last, because ModelFLOWs-app reads only the last variable of a file.
    scipy.io.savemat(output, {**variables, "velocity": fields[:2]}, do_compression=True)
    scipy.io.savemat(with_pressure, {**variables, **dict(zip("uvp", fields))}, do_compression=True)


if __name__ == "__main__":
    main()
