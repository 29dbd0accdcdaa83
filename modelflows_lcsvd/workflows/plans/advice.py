"""A plan ends with one piece of advice, which must be one that this data lets the user follow."""

from __future__ import annotations

from ...algorithms.estimation.testing import FEWEST_FOR_HELD_OUT
from ...results.report.story import Summary, snapshots_of
from .cautions import UNFAIR_TEST
from .plan import NOTABLE_SHORTFALL
from .trust import trusted_count

_LITTLE_GAIN = 0.5  # of the mean's error
_MANY_MUST_REACH = 0.85  # of it, for more sensors to be worth advising
_TURBULENT_PERCENT = 30  # of the fluctuations, left out by the modes
_MANY_DROPPED = 0.2  # of the points that were ever measured


def advice(summary: Summary) -> str:
    dropped, snapshots = summary["points_dropped_for_gaps"], snapshots_of(summary)
    share = dropped / (dropped + summary["valid_points"])
    if share > _MANY_DROPPED:
        return (
            f"{100 * share:.0f} % of the measured points were dropped for their gaps, so set gaps "
            "to fill, and check whether the result holds."
        )
    if summary["tolerance_met"] is False:
        return "The tolerance is missed, so try the settings in the warning."
    if summary["held_out_rrmse_percent"] is not None:
        return _about_the_sensors(summary)
    if UNFAIR_TEST in summary["warnings"]:
        return "Add a condition between these, so that the plan can be tested."
    if summary["drifting_modes"]:
        return "The flow drifts, so start later with time_range, or record for longer."
    last = max((group[-1] for group in summary["converged_groups"]), default=0)
    if last > summary["modes"]:
        return f"The last mode is part of a group, so set modes to {last} to keep all of it."
    is_short = snapshots < FEWEST_FOR_HELD_OUT
    is_partial = (summary["fluctuation_rrmse_percent"] or 0) > _TURBULENT_PERCENT
    if is_partial and summary["purpose"] == "modes" and summary["modes"] < snapshots:
        if max(summary["energy_shortfall_percent"]) > NOTABLE_SHORTFALL:
            return "These sensors miss much of each mode, so set accuracy to 1 for the true POD."
        if trusted_count(summary) or is_short:
            return "Much of the motion lies beyond these modes, so ask for more to hold it."
        return "No fluctuation has converged, so more modes will not help. Give more snapshots."
    if is_short:
        return (
            f"Give more snapshots: {snapshots} cannot show how the flow goes on, and a test of "
            f"sensors needs {FEWEST_FOR_HELD_OUT}."
        )
    return (
        "To learn how many probes would recover this flow, choose Plan a rig in the menu, or run "
        "sensor-count with the criterion field."
    )


def _about_the_sensors(summary: Summary) -> str:
    many, mean = summary["with_many_sensors"], summary["mean_only_rrmse_percent"]
    if many and many["held_out_rrmse_percent"] > _MANY_MUST_REACH * mean:
        return (
            f"More sensors will not help: {many['sensors']} give "
            f"{many['held_out_rrmse_percent']:.3g} %. Ask for less, with a region near the sensors "
            "or with quantities, or measure elsewhere."
        )
    shares = [row["percent_of_fluctuations"] for row in summary["quantities"]]
    if max(shares or [summary["held_out_percent_of_fluctuations"]]) > 100 * _LITTLE_GAIN:
        also = ", or set history to all if the flow is resolved in time" * (
            summary["history"] == "none" and summary["history_is_possible"]
        )
        return f"These sensors do not halve the error of the mean alone, so try more of them{also}."
    if summary["sensors_are_channels"]:
        return "Pass any log of these channels to reconstruct, which gives a field for each row."
    if not summary["noise_is_declared"]:
        return (
            "Give your probes' noise as sensor_noise, mount them as in sensors.csv, and pass "
            "their log to reconstruct."
        )
    return "Mount the probes as in sensors.csv, and pass their log to reconstruct."
