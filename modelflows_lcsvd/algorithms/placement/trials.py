"""The errors of the sets of sensors that were tried for each count."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...snapshots import Array, Matrix
from ..decomposition.accuracy import Accuracy
from ..decomposition.lcsvd import lcsvd
from ..decomposition.modes import ModeOptions
from ..decomposition.truncation import Truncation, modes_for
from ..decomposition.weighting import Weighting
from ..sensors import Sensors
from .counts import PAPER_FRACTIONS, RESOLUTION_PERCENT, ErrorCurve, error_curves


@dataclass(frozen=True, eq=False)
class Trial:
    """The outcome for one sensor count.

    With restarts the errors are means, and the sensors are the best set that was tried.
    """

    sensors: Sensors
    modes: int
    best_rrmse: float
    rrmse: dict[float, float]  # by mode fraction
    bias: Array  # (components,), in the data's units
    uncertainty: Array


def sensors_at(data: Matrix, groups: list[list[Array]]) -> list[list[Sensors]]:
    """Return the sensors at each set of points, whose rows are asked for together."""
    everywhere = np.unique(np.concatenate([points for group in groups for points in group]))
    gathered = Sensors.at(data, everywhere).readings
    slot = {point: n for n, point in enumerate(everywhere)}
    return [
        [Sensors(points, gathered[:, [slot[point] for point in points]]) for points in group]
        for group in groups
    ]


def evaluate(
    data: Matrix,
    groups: list[list[Sensors]],
    fraction: float,
    weighting: Weighting,
) -> list[Trial]:
    """Return a trial for each of ``groups``, which hold the sets tried at each sensor count."""
    measured = [sensors for group in groups for sensors in group]
    sets_with_curves = iter(zip(measured, error_curves(data, measured, weighting)))

    def errors(sensors: Sensors, curve: ErrorCurve, share: float) -> tuple[float, Array, Array]:
        modes = modes_for(len(sensors.points), share)
        quick = curve.at(modes)
        # The shared pass cannot leave gaps out, nor resolve errors at rounding level.
        if data.fill is None and (share != fraction or quick[0] > 10 * RESOLUTION_PERCENT):
            return quick
        exact = Accuracy(
            data, lcsvd(data, sensors, ModeOptions(Truncation(modes)), weighting), True
        )
        parts = exact.by_component(1.0)
        bias, uncertainty = (np.array([p[key] for p in parts]) for key in ("bias", "uncertainty"))
        return exact.rrmse_percent, bias, uncertainty

    trials = []
    for group in groups:
        attempts = [next(sets_with_curves) for _ in group]
        by_share = {
            share: [errors(sensors, curve, share) for sensors, curve in attempts]
            for share in sorted({fraction, *PAPER_FRACTIONS})
        }
        rrmse, bias, uncertainty = (np.array(part) for part in zip(*by_share[fraction]))
        best = attempts[rrmse.argmin()][0]
        means = {
            share: float(np.mean([run[0] for run in runs])) for share, runs in by_share.items()
        }
        modes = modes_for(len(best.points), fraction)
        trials.append(
            Trial(best, modes, rrmse.min(), means, bias.mean(axis=0), uncertainty.mean(axis=0))
        )
    return trials
