"""Sensors, and what they read."""

from __future__ import annotations

from typing import NamedTuple

from ..snapshots import Array, Snapshots


class Sensors(NamedTuple):
    points: Array  # (P,)
    readings: Array  # (components, P, instants)

    @classmethod
    def at(cls, data: Snapshots, points: Array) -> Sensors:
        return cls(points, data.gather(data.layout.rows_of(points)))

    @property
    def never_change(self) -> Array:
        return (self.readings == self.readings[..., :1]).all(axis=(0, 2))
