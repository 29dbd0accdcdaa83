"""A run of lcHODMD leaves this record."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...algorithms.decomposition.accuracy import percent_of
from ...algorithms.dynamics.hodmd import Expansion, Reduced, Tuning
from ...algorithms.dynamics.validation import HorizonErrors
from ...errors import InputError
from ...snapshots import Array, LowRank
from ...text import counted
from ..plans.plan import Plan
from ..steps.outputs import RunRecord

_BLOWN_UP = 2  # times the record's largest departure from its mean


@dataclass(frozen=True, eq=False)
class DynamicsRecord(RunRecord):
    plan: Plan
    reduced: Reduced
    tuning: Tuning
    expansion: Expansion
    forecasts: HorizonErrors | None
    is_robust: Array  # (M,)

    @property
    def step(self) -> float:
        return self.layout.time_step or 1.0

    @property
    def growth_rates(self) -> Array:
        return self.expansion.exponents.real / self.step

    @property
    def angular_frequencies(self) -> Array:
        return self.expansion.exponents.imag / self.step

    @property
    def frequencies(self) -> Array:
        return self.angular_frequencies / (2 * np.pi)

    def percent(self, squared_error: float) -> float:
        """Return a snapshot's squared error as an RRMSE."""
        energy = np.square(self.reduced.coefficients).sum(axis=0).mean() + self.reduced.outside
        return percent_of(squared_error, energy)

    @cached_property
    def variance(self) -> float:
        """Return a snapshot's mean energy about the mean."""
        return float(self.reduced.coefficients.var(axis=1).sum() + self.reduced.outside)

    @cached_property
    def squared_error(self) -> float:
        rebuilt = self.expansion.at(np.arange(self.reduced.instants))
        return float(self.reduced.squared_errors(rebuilt, 0).mean())

    def times_of(self, instants: Array) -> Array:
        return self.step * instants + (0 if self.layout.times is None else self.layout.times[0])

    def field_at(self, instants: Array) -> LowRank:
        coefficients = self.expansion.at(instants)
        if not np.abs(coefficients).max(initial=0) < 1e30:
            raise InputError(
                "A growing mode makes this forecast overflow. Ask for fewer snapshots, or set "
                "permanent."
            )
        return self.plan.combined(coefficients.T, None)

    def mode_parts(self) -> tuple[LowRank, LowRank]:
        """Return the real and the imaginary part of the modes, which have unit RMS."""
        shapes = (self.expansion.shapes / self.expansion.amplitudes).T
        return self.plan.combined(shapes.real, None), self.plan.combined(shapes.imag, None)

    def blow_up_warning(self, count: int) -> str:
        """Return a warning if a forecast of ``count`` snapshots leaves the record's range."""
        coefficients = self.reduced.coefficients
        mean = coefficients.mean(axis=1, keepdims=True)
        steps = np.unique(np.linspace(1, count, 2000).astype(int))
        with np.errstate(over="ignore", invalid="ignore"):
            sizes = np.linalg.norm(
                self.expansion.at(self.reduced.instants - 1 + steps) - mean, axis=0
            )
        largest = np.linalg.norm(coefficients - mean, axis=0).max() + 1e-6 * np.linalg.norm(mean)
        is_sound = sizes <= _BLOWN_UP * largest
        if is_sound.all():
            return ""
        cause = "Growing modes take" if self.growth_rates.max() > 0 else "The modes take"
        return (
            f"{cause} the forecast to twice the record's largest fluctuation after "
            f"{counted(int(steps[is_sound.argmin()]), 'step')}. Do not trust it that far, or set "
            "permanent."
        )
