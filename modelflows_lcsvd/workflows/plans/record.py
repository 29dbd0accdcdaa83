"""A run that makes a plan leaves this record."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeVar

from ...algorithms.estimation.testing import HeldOut
from ...snapshots import Array
from ...text import counted
from ..steps.outputs import RunRecord
from ..steps.request import RunRequest
from .cautions import cautions
from .plan import Plan

SomePlanRecord = TypeVar("SomePlanRecord", bound="PlanRecord")


@dataclass(frozen=True, eq=False)
class PlanRecord(RunRecord):
    plan: Plan
    is_optimised: bool  # the sensors were sought for this flow

    @staticmethod
    def of(request: RunRequest, plan: Plan, is_optimised: bool) -> PlanRecord:
        """Record the plan. From here on, a change of its data is refused."""
        plan.seal_data()
        data, tolerance = plan.problem.data, request.settings["tolerance"]
        error, _ = plan.accuracy.rrmse_percent, plan.shortfall_percent  # while the rows are at hand
        warnings = (
            *data.source.warnings,
            *plan.decomposition.warnings,
            *cautions(plan, request.settings, not request.is_for_field),
        )
        is_met = None if tolerance is None else error <= tolerance
        return PlanRecord(
            request, data.layout, warnings, data.source.notes, is_met, plan, is_optimised
        )

    def warned(self: SomePlanRecord, warning: str) -> SomePlanRecord:
        return replace(self, warnings=(*self.warnings, warning))

    def missing_the_tolerance(self, advice: str) -> PlanRecord:
        """Add the warning that the modes miss the tolerance."""
        return self.warned(
            f"The tolerance of {self.request.settings['tolerance']:g} % is not met: the RRMSE is "
            f"{self.plan.accuracy.rrmse_percent:.4g} % with "
            f"{counted(self.plan.mode_count, 'mode')}. {advice}"
        )

    @property
    def is_tested(self) -> bool:
        """Tell whether the sensors get a held-out test. A plain lcSVD is spared its cost."""
        return self.is_optimised or self.request.is_for_field

    @property
    def held_out(self) -> HeldOut | None:
        return self.plan.held_out if self.is_tested else None

    @property
    def assumed_noise(self) -> Array | None:
        if self.plan.sensors is None or not self.is_tested:
            return None
        return self.plan.trainer.training.assumed_noise(self.plan.sensors.points)

    @property
    def reference_velocity(self) -> float:
        return self.request.settings["reference_velocity"] or self.plan.accuracy.typical_speed
