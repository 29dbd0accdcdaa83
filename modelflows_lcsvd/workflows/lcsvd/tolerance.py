"""With all sensors, a tolerance alone chooses the number of modes."""

from __future__ import annotations

from ...algorithms.decomposition.modes import ModeOptions
from ...algorithms.decomposition.truncation import Truncation
from ...options import Settings
from ..plans.plan import Plan
from ..steps.problem import Problem

_ROUNDS = 6


def chooses_by_tolerance(settings: Settings) -> bool:
    others = (settings[name] for name in ("modes", "energy", "svd_tolerance"))
    return settings["tolerance"] is not None and all(value is None for value in others)


def within_tolerance(problem: Problem, options: ModeOptions, tolerance: float) -> Plan:
    """Keep the fewest modes whose RRMSE meets the tolerance, in percent.

    The RRMSE counts every value alike. Weighted modes do not, so they may need another round.
    """
    data, energy, count = problem.data, problem.weighting.energy, 0
    moments = data.moments()
    allowed = (tolerance / 100) ** 2 * energy(moments.squares)
    moving = energy(data.fluctuations(moments))
    for _ in range(_ROUNDS):
        share = 1 - allowed / moving if allowed < moving else None
        cut = options._replace(truncation=Truncation(None if share else 1, energy=share))
        plan = Plan.of(problem, None, cut, problem.trainer())
        if plan.accuracy.rrmse_percent <= tolerance:
            break
        allowed *= (tolerance / plan.accuracy.rrmse_percent) ** 2 / (1 + (plan.mode_count == count))
        count = plan.mode_count
    return plan
