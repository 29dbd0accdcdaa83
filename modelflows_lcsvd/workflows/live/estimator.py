"""The live estimator checks its options as reconstruct does, and then takes single readings."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...algorithms.decomposition.weighting import for_each_component
from ...algorithms.estimation.live import Tracker
from ...algorithms.estimation.live_faults import StuckWatch
from ...options import COMMANDS
from ...snapshots import Array
from ...text import by_name
from ..plans.result import Result
from ..reconstruct.cautions import about_the_forecast
from ..reconstruct.run import looking_ahead, method_of, model_of
from ..steps.stored_model import names_of
from .estimate import LiveEstimate, Rig
from .reading import ReadingFormat


class LiveEstimator:
    """The field from one reading at a time, with a memory of the earlier ones.

    All fitting is done here, and none in a step. ``warnings`` says what had to be assumed.

    Parameters
    ----------
    results
        A results folder, or a result in memory.
    sensor_noise, history, nonlinear, ahead
        As for ``reconstruct``; by default, as planned.

    Examples
    --------
    >>> wave = np.sin(np.arange(50)[:, None] / 8 - np.arange(60) / 3)  # (points, instants)
    >>> plan = os_lcsvd(wave[:, :40], sensors=3, sensor_noise=0)
    >>> estimate = LiveEstimator(plan).step(wave[plan.sensors, 50])
    >>> np.allclose(estimate.field, wave[:, 50], atol=1e-4)
    True
    """

    def __init__(
        self,
        results: str | os.PathLike[str] | Result,
        sensor_noise: float | str | Sequence[float] | Array | None = None,
        history: str | None = None,
        nonlinear: bool | None = None,
        ahead: int | None = 0,
    ) -> None:
        options = {"sensor_noise": sensor_noise, "history": history, "nonlinear": nonlinear}
        settings = COMMANDS["reconstruct"].settings(
            {"results": results, "readings": np.zeros(1), "ahead": ahead, **options}
        )
        model = model_of(settings["results"])
        method, self.warnings = method_of(model, settings)
        method = looking_ahead(model, method, settings["ahead"], model.filtering.rate)
        if method.history == "all":
            method = method._replace(history="past")
            self.warnings.append(
                "A live estimate has no later readings, so it runs with history past, not all."
            )
        noise = model.noise
        if settings["sensor_noise"] is not None:
            noise = for_each_component(settings["sensor_noise"], model.measures, "sensor_noise")
        if noise is None:
            noise = model.assumed_noise
            self.warnings.append(
                f"The readings' noise is not known, so {by_name(model.measures, noise)} is "
                "assumed. Give sensor_noise, or 0 for exact readings."
            )
        noise = model.beyond_training(noise)

        self._remarks: tuple[str, ...] = ()
        self._tracker = Tracker(model.estimator, noise, method, model.filtering.rate)
        self._format = ReadingFormat(names_of(model))
        choice = self._tracker.choice
        self.warnings += about_the_forecast(choice)
        static = model.validated_variance(noise, None)
        filtered = model.validated_variance(noise, choice) if choice else static
        self._rig = Rig(
            model,
            self._tracker,
            np.array(self._format.names),
            (float(static.sum()), float(filtered.sum())),
            choice is not None and choice.is_relied_on,
        )
        self.reset()
        self.step({})  # the model's sums over the grid are cached now, and not in the first step
        self.reset()

    def step(self, reading: Any) -> LiveEstimate:
        """Take the next instant, as (measured variables, sensors) or by column name.

        NaN stands for no value. With history, the steps must come at the plan's time step, or
        at the rate of its probe log.
        """
        given = self._format.values_of(reading)
        values, is_stuck = self._rig.model.estimator.standardised(given), self._stuck.marked(given)
        values[is_stuck] = np.nan
        remarks, self._remarks = self._remarks, ()
        return LiveEstimate(self._rig, self._tracker.step(values), is_stuck, remarks)

    def reset(self) -> None:
        """Forget all readings, as before a new run of the rig."""
        self._tracker.reset()
        self._stuck = StuckWatch(self._rig.model.estimator.may_stick)
        self._remarks = tuple(self.warnings)
