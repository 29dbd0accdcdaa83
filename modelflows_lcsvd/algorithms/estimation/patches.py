"""Many readings are judged patch by patch, so that the work grows only with their number."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Callable, NamedTuple

import numpy as np

from ...snapshots import Array
from .gaussian import Conditional, Gaussian

PATCH_READINGS = 1000  # more loses less at the edges, and each patch's work grows with their cube


def readings_of(sensors: Array, sensor_count: int, variables: int) -> Array:
    """Return the numbers of those sensors' readings, which run over the sensors first."""
    return np.add.outer(sensor_count * np.arange(variables), sensors).ravel()


def patches_of(places: Array, variables: int) -> list[Array]:
    """Halve the sensors across their longest extent, until each part has few enough readings."""

    def halved(sensors: Array) -> list[Array]:
        if len(sensors) * variables <= PATCH_READINGS or len(sensors) == 1:
            return [np.sort(sensors)]
        along = places[sensors, np.ptp(places[sensors], axis=0).argmax()]
        halves = np.array_split(sensors[np.argsort(along, kind="stable")], 2)
        return [part for half in halves for part in halved(half)]

    return halved(np.arange(len(places)))


class Patchwork(NamedTuple):
    """A Gaussian law of the readings in which different patches are independent."""

    members: Sequence[Array]  # the readings of each patch, ascending
    laws: Sequence[Gaussian]

    @property
    def patches(self) -> Iterator[tuple[Array, Gaussian]]:
        return zip(self.members, self.laws)

    def by_reading(self, of_patch: Callable[[Array, Gaussian], Array]) -> Array:
        """Put together (..., readings) from each patch's part."""
        parts = np.concatenate([of_patch(*patch) for patch in self.patches], axis=-1)
        return parts[..., np.argsort(np.concatenate(self.members))]

    def conditionals(self, values: Array) -> Iterator[Conditional]:
        for members, law in self.patches:
            for part in law.conditionals(values[..., members]):
                yield part._replace(empty=members[part.empty])

    def completed(self, values: Array, cost: Array | None = None) -> tuple[Array, Array]:
        """Do as :meth:`Gaussian.completed`, in each patch."""
        if len(self.laws) == 1:
            return self.laws[0].completed(values, cost)
        filled, loss = values.copy(), np.zeros(len(values))
        for members, law in self.patches:
            part = law.completed(values[..., members], None if cost is None else cost[:, members])
            filled[..., members], loss = part[0], loss + part[1]
        return filled, loss
