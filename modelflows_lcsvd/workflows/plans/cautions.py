"""A plan gets these warnings where a figure is right, but would mislead."""

from __future__ import annotations

import numpy as np

from ...algorithms.repair.outliers import share_of_gross_outliers
from ...options import Settings
from ...snapshots import Matrix
from ...snapshots.geometry import grading
from ...snapshots.sources import in_memory
from ...snapshots.transient import odd_start, transient_warning
from .plan import Plan
from .trust import missed_share_warning, shortfall_warning

# Lower values of these four warn of milder cases, and of ordinary flows too.
_RULING_COMPONENT = 15  # times the size of the next
_RULING_OFFSET = 20  # times the spread of the values about it
_WIDE_GRADING = 10  # large cells over small ones
_FAST_CORE = 3  # times the median speed, in a hundredth of the points
_NOTABLE_PERCENT = 5  # an error of one component that matters, where no tolerance says so
_NOTABLE_OUTLIERS = 0.002  # of the vectors
_LIKE_AN_ENERGY = 0.8  # a share from which people usually mean the energy's
_ROUNDING = 1e-9  # of the largest component's size

UNFAIR_TEST = (
    "There is no held-out error, since these conditions allow no fair test. With one left out, the "
    "fit must extrapolate, and does worse than no sensors; the plan itself need only interpolate. "
    "Add a condition between them."
)


def cautions(plan: Plan, settings: Settings, is_for_modes: bool) -> list[str]:
    warnings = [_ruling_component(plan, settings["tolerance"]) or _ruling_offset(plan)]
    if is_for_modes:
        warnings.append(shortfall_warning(plan))
    elif plan.has_unfair_test:
        warnings.append(UNFAIR_TEST)
    if settings.get("energy"):
        warnings.append(missed_share_warning(plan, settings["energy"]))
    if _LIKE_AN_ENERGY <= (settings.get("mode_fraction") or 0) < 1:
        percent = f"{100 * settings['mode_fraction']:g}"
        warnings.append(
            f"mode_fraction keeps {percent} % as many modes as there are sensors. For the modes "
            f"that hold {percent} % of the energy, set energy to {percent} instead."
        )
    warnings.append(false_vector_warning(plan.problem.data))
    if settings["weights"] is None and (ratio := grading(plan.problem.data.layout)) > _WIDE_GRADING:
        warnings.append(
            f"The cells differ about {ratio:,.0f}-fold in size, and each point counts alike, so "
            "the modes and sensors favour the fine regions. For the true POD, set weights to "
            "'volume'."
        )
    if settings["reference_velocity"] is None:
        warnings.append(_slow_reference(plan))
    data, modes = plan.problem.data, plan.decomposition
    # Data in memory was looked at when it was loaded.
    if not (in_memory(data.source.array) or data.layout.conditions) and (
        count := odd_start((modes.temporal * modes.singular_values).T)
    ):
        warnings.append(transient_warning(count, data.source.numbers))
    return [warning for warning in warnings if warning]


def false_vector_warning(data: Matrix) -> str:
    if (share := share_of_gross_outliers(data)) < _NOTABLE_OUTLIERS:
        return ""
    return (
        f"About {float(f'{100 * share:.1g}'):g} % of the vectors look false, and even a few "
        "can rule the modes. Run repair, and give its folder as the data."
    )


def _slow_reference(plan: Plan) -> str:
    typical, fast = plan.accuracy.typical_speed, np.quantile(plan.accuracy.speeds, 0.99)
    if not plan.problem.data.layout.directions or fast < _FAST_CORE * typical:
        return ""
    return (
        f"The reference velocity is estimated as {typical:.3g}, the median speed, but RMS speeds "
        f"reach {plan.accuracy.speeds.max():.3g}. Errors in its units will look large. Set "
        "reference_velocity; the RRMSE does not depend on it."
    )


def _ruling_component(plan: Plan, tolerance: float | None) -> str:
    layout, overall = plan.problem.data.layout, plan.accuracy.rrmse_percent
    sizes = np.sqrt(layout.component_sums(plan.decomposition.moments.squares))
    ruler, *others = np.argsort(-sizes)
    others = [other for other in others if sizes[other] > _ROUNDING * sizes[ruler]]
    if not others or sizes[ruler] < _RULING_COMPONENT * sizes[others[0]]:
        return ""
    errors = plan.accuracy.component_percent
    worst = max(others, key=lambda other: errors[other])
    if errors[worst] < max(3 * overall, tolerance or _NOTABLE_PERCENT):
        return ""
    name = layout.components[ruler]
    return (
        f"{name} rules the RRMSE, since it is {sizes[ruler] / sizes[others[0]]:,.0f} times the "
        f"size of the rest: {layout.components[worst]} is {errors[worst]:.3g} % wrong. Set "
        f"scaling to 'std' and read each component's error, or leave {name} out of variables."
    )


def _ruling_offset(plan: Plan) -> str:
    data, (sums, squares, _) = plan.problem.data, plan.decomposition.moments
    count = np.count_nonzero(data.valid_points) * data.layout.snapshot_count
    means, energy = data.layout.component_sums(sums) / count, squares.sum() / count
    if energy - means @ means > energy / _RULING_OFFSET**2:
        return ""
    relative, ruler = plan.accuracy.fluctuation_percent, np.abs(means).argmax()
    if relative is None:
        return ""
    return (
        f"An offset of {means[ruler]:.6g} in {data.components[ruler]} rules the RRMSE and any "
        f"tolerance: the error is {relative:.3g} % of the fluctuations. Go by that figure, or "
        "subtract the offset from the data."
    )
