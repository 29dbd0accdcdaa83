"""How far a plan's energies and modes may be trusted, as findings and in words."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...algorithms.decomposition.convergence import FEWEST_TO_JUDGE
from ...errors import listed
from ...results.report.story import Lines, Summary, snapshots_of
from ...text import counted
from .plan import NOTABLE_SHORTFALL, Plan

_LEADING_SHARE = 0.1  # of the strongest fluctuation's energy, from which a mode counts as leading
_MOST_LISTED = 10
_HOPELESS = 100  # times the snapshots, beyond which no length is named


def findings(plan: Plan) -> dict[str, Any]:
    convergence, is_judged = plan.convergence, np.isfinite(plan.energy_intervals).all()
    needed = convergence.snapshots_needed[~convergence.is_converged & ~convergence.drifts][:1]
    is_near = is_judged and len(needed) and needed[0] < _HOPELESS * len(convergence.coefficients)
    return {
        "energy_shortfall_percent": plan.shortfall_percent.tolist(),
        "energy_intervals": plan.energy_intervals.tolist() if is_judged else None,
        "converged": plan.converged.tolist(),
        "converged_groups": [
            [n + 1 for n in group] for group in convergence.groups_of(plan.converged)
        ],
        "drifting_modes": (np.flatnonzero(convergence.drifts) + 1).tolist(),
        "snapshots_for_next_mode": int(float(f"{1.05 * needed[0]:.2g}")) if is_near else None,
    }


def shortfall_warning(plan: Plan) -> str:
    energies, is_moving = plan.energy_percent, ~plan.spectra.is_mean
    full = energies / np.maximum(1 - plan.shortfall_percent / 100, 1e-3)
    is_leading = full >= _LEADING_SHARE * full[is_moving].max(initial=0)
    shortfall = plan.shortfall_percent * is_leading
    if shortfall.max() <= NOTABLE_SHORTFALL:
        return ""
    way_out = "set accuracy to 1" if plan.problem.data.span is None else "use more sensors"
    return (
        f"The energies are too low, that of mode {shortfall.argmax() + 1} by about "
        f"{shortfall.max():.0f} %, and the modes differ from a full SVD's. For the true POD, "
        f"{way_out}."
    )


def missed_share_warning(plan: Plan, asked: float) -> str:
    if plan.held_share >= asked - 1e-6:
        return ""
    way_out = "Subtract the mean, whose rounding hides the rest."
    if plan.sensors is not None:
        way_out = "Use more sensors, or lcsvd with accuracy, which reaches any share."
    return (
        f"All {counted(plan.mode_count, 'mode')} that could be found hold "
        f"{math.floor(1000 * plan.held_share) / 10:g} % of the fluctuations' energy, not "
        f"{100 * asked:g} %. {way_out}"
    )


def with_its_digits(value: float, error_percent: float) -> str:
    """Write a number with one uncertain digit, and five digits at most."""
    digits = min(max(math.ceil(2 - math.log10(max(error_percent, 1e-9))), 1), 5)
    return f"{float(f'{value:.{digits}g}'):g}"


def energy_text(summary: Summary, mode: int) -> str:
    shortfall = summary["energy_shortfall_percent"][mode]
    return with_its_digits(summary["fluctuation_energy_percent"][mode], max(shortfall, 0.1))


def shortfall_text(percent: float) -> str:
    return (
        "under 0.01" if percent < 0.01 else f"about {float(f'{percent:.{1 + (percent > 10)}g}'):g}"
    )


def trusted_count(summary: Summary) -> int:
    """Count the fluctuating modes that have converged."""
    return sum(
        holds
        for mode, holds in enumerate(summary["converged"], 1)
        if mode not in summary["mean_modes"]
    )


def verdict(summary: Summary) -> str:
    """Say in a sentence which modes another record of this length would give again."""
    if summary["energy_intervals"] is None:
        return f"Under {FEWEST_TO_JUDGE} snapshots cannot show whether the modes have converged."
    holds, drifting = summary["converged"], summary["drifting_modes"]
    numbers = [mode for mode, is_converged in enumerate(holds, 1) if is_converged]
    text = f"{len(numbers)} of {counted(len(holds), 'mode')} may be trusted"
    if all(holds):
        text = "Every mode may be trusted" if len(holds) > 1 else "The mode may be trusted"
    elif not numbers:
        text = "No mode may be trusted"
    else:
        text += f" ({listed(numbers)})"
    if groups := summary["converged_groups"]:
        spans = listed([f"{group[0]} to {group[-1]}" for group in groups], 3)
        text += f"; modes {spans} hold only together"
    if drifting:
        return f"{text}, and the flow drifts in mode{'s' * (len(drifting) > 1)} {listed(drifting)}."
    if max(summary["energy_shortfall_percent"]) > NOTABLE_SHORTFALL:
        return f"{text}: {'the others' if numbers else 'they'} differ too much from a full SVD's."
    if needed := summary["snapshots_for_next_mode"]:
        more = max(float(f"{needed - snapshots_of(summary):.1g}"), 10)
        text += f"; the next would need about {more:,.0f} snapshots more"
    return f"{text}."


def lines(summary: Summary) -> Lines:
    shortfalls, count = summary["energy_shortfall_percent"], summary["modes"]
    shares = [
        "mean flow" if mode + 1 in summary["mean_modes"] else energy_text(summary, mode)
        for mode in range(min(count, _MOST_LISTED))
    ]
    error = "they are exact"
    if any(shortfalls):
        error = f"the largest shortfall against a full SVD is {shortfall_text(max(shortfalls))} %"
    shares += ["…"] * (count > _MOST_LISTED)
    yield "Energies", f"{', '.join(shares)}, in % of the fluctuations; {error}"
    yield "Convergence", verdict(summary).removesuffix(".")
