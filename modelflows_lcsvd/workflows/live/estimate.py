"""A step of the live estimator returns this result."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...algorithms.estimation.faults import WILD
from ...algorithms.estimation.live import TrackedInstant, Tracker
from ...algorithms.estimation.sensor_model import SensorModel
from ...errors import InputError, listed
from ...snapshots import Array
from ..reconstruct.record import by_quantity


class Rig(NamedTuple):
    """All the estimates of one live estimator share this."""

    model: SensorModel
    tracker: Tracker
    names: Array  # (readings,)
    validated: tuple[float, float]  # a snapshot's squared error: static, and filtered
    relies_on_filter: bool  # it more than halves the squared error


class LiveEstimate:
    """The field at one instant, which later steps do not change."""

    def __init__(
        self, rig: Rig, step: TrackedInstant, is_stuck: Array, remarks: tuple[str, ...]
    ) -> None:
        self._rig, self._step, self._is_stuck, self._remarks = rig, step, is_stuck, remarks
        error = rig.validated[step.is_filtered] + rig.model.variance * (
            step.novelty + step.gap_loss
        )
        self.expected_rrmse_percent = 100 * math.sqrt(max(error, 0) / (rig.model.energy or 1))

    @cached_property
    def _weights(self) -> Array:
        return self._rig.tracker.weights(self._step)

    @cached_property
    def field(self) -> Array:
        """Whole field, (*space,), which is multiplied out only now."""
        return self._rig.model.field(self._weights[:, None]).snapshots(0)

    @cached_property
    def _quantities(self) -> dict[str, tuple[Array, Array]]:
        return by_quantity(self._rig.model, self._rig.tracker.quantities(self._step))

    @cached_property
    def quantities(self) -> dict[str, float]:
        """Each of the plan's quantities by name."""
        return {name: float(values[0]) for name, (values, _) in self._quantities.items()}

    @cached_property
    def quantity_errors(self) -> dict[str, float]:
        """Standard deviation of each quantity's error."""
        return {name: float(errors[0]) for name, (_, errors) in self._quantities.items()}

    def at(self, points: Any) -> Array:
        """Return (components, points) at flat indices into the grid, such as a plan's sensors."""
        model, weights = self._rig.model, self._weights
        layout, chosen = model.layout, np.atleast_1d(points)
        is_flat = chosen.ndim == 1 and chosen.dtype.kind in "iu" and chosen.size
        if not is_flat or chosen.min() < 0 or chosen.max() >= layout.point_count:
            raise InputError(
                f"points must be a list of whole numbers from 0 to {layout.point_count - 1}: flat "
                "indices into the grid. numpy.ravel_multi_index makes them from subscripts."
            )
        rows, field = layout.rows_of(chosen), model.field(weights[:, None])
        basis = field.spatial
        index: Any = np.unravel_index(rows.ravel(), layout.row_shape)
        if isinstance(basis, np.ndarray):
            columns = basis[(slice(None), *index)]
        else:  # a file is read only by slices
            cells = ([slice(at, at + 1) for at in cell] for cell in zip(*index))
            columns = np.column_stack(
                [np.ravel(basis[(slice(0, basis.shape[0]), *cell)]) for cell in cells]
            )
        values = field.product(weights[None], columns.astype(float), rows.ravel())
        return values.reshape(rows.shape) + model.mean[rows]

    @cached_property
    def warnings(self) -> list[str]:
        """What is wrong at this instant. The first step adds the estimator's warnings."""
        return [*self._remarks, *self._about_the_probes(), *self._about_the_flow()]

    def _about_the_probes(self) -> Iterator[str]:
        step, names = self._step, self._rig.names
        is_unused = np.isnan(step.readings)
        for marked, words in (
            (self._is_stuck, "Frozen or clipped at one value"),
            (step.is_faulty, "Far from what the other readings predict"),
            (is_unused > (self._is_stuck | step.is_faulty), "Empty"),
        ):
            if np.count_nonzero(marked):
                yield f"{words}, so worked round: {listed(names[marked].tolist())}."
        if is_unused.all() and (not step.is_filtered or step.gap_loss > 0.5):
            yield "There are no readings, so the field is about the mean."

    def _about_the_flow(self) -> Iterator[str]:
        step, rig = self._step, self._rig
        used = step.readings[step.readings == step.readings]
        if used.dot(used) > WILD**2 * len(used):
            yield "The readings are far from the training data. Check their units and their order."
        elif step.novelty * rig.model.variance > rig.validated[step.is_filtered]:
            yield (
                "The latest readings do not fit the training flow, and the expected error allows "
                "for that. Check sensor_noise, the probes and the flow's condition."
            )
        if step.is_unlike and rig.relies_on_filter:
            outcome = "the forecast is doubtful" if step.is_filtered else "the static map is used"
            yield (
                f"The readings do not move as the training flow did, so {outcome}. "
                "Check the rate of the steps, sensor_noise and the flow's condition."
            )
