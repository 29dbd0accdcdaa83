"""A result of lcHODMD gets these warnings where its modes or its forecast would mislead."""

from __future__ import annotations

import math

import numpy as np

from ...text import counted
from .record import DynamicsRecord

_UNSEEN = 0.1  # of the fluctuations: less is usually noise
_POOR_FIT = 0.5  # of the fluctuations
_DOUBTFUL = 0.3  # of the fluctuations, in modes that are not robust
_UNEVEN = 2  # between the errors of the tests
_LATE_GROWTH = 2  # of the squared error of the fit, at the record's end


def cautions(record: DynamicsRecord) -> list[str]:
    settings, instants = record.request.settings, record.reduced.instants
    warnings = [
        _unseen(record),
        _poor_fit(record) or _not_robust(record),
        _late_misfit(record),
        *_of_the_tests(record),
        beyond_the_tests(record, settings["forecast"] or 0),
        record.blow_up_warning(settings["forecast"] or instants),
    ]
    return [warning for warning in warnings if warning]


def _unseen(record: DynamicsRecord) -> str:
    share = math.sqrt(record.reduced.outside / (record.variance or 1))
    if share < _UNSEEN or record.percent(record.variance) < 1e-4:
        return ""
    if record.plan.sensors is None:
        return (
            f"The SVD was cut to fit in memory, and misses {100 * share:.2g} % of the fluctuations."
        )
    return (
        f"The sensors see too little of the flow: they miss {100 * share:.2g} % of the "
        "fluctuations. Unless that is noise, use more sensors; 'all' is the exact method."
    )


def _poor_fit(record: DynamicsRecord) -> str:
    share = math.sqrt(record.squared_error / (record.variance or 1))
    if share < _POOR_FIT or record.request.settings["permanent"]:
        return ""
    return (
        f"The modes miss {100 * share:.3g} % of the fluctuations, so they do not describe this "
        "flow. It may be turbulent; otherwise try more delays and lower tolerances."
    )


def _not_robust(record: DynamicsRecord) -> str:
    doubtful = record.expansion.of_modes(~record.is_robust).at(np.arange(record.reduced.instants))
    if doubtful.var(axis=1).sum() <= _DOUBTFUL**2 * record.variance:
        return ""
    return (
        "The leading modes change with the delays and tolerances, so they fit this record but are "
        "not the flow's. A forecast may be far worse than its test. Give a longer record."
    )


def _late_misfit(record: DynamicsRecord) -> str:
    """Warn of something that grows out of the noise too late for the fit and the tests to see."""
    reduced = record.reduced
    errors = reduced.squared_errors(record.expansion.at(np.arange(reduced.instants)), 0)
    late = max(reduced.instants // 30, 3)
    growth = errors[-late:].mean() / (np.quantile(errors[:-late], 0.8) or np.inf)
    if growth < _LATE_GROWTH or errors[-late:].mean() < 1e-8 * record.variance:
        return ""
    return (
        f"The modes fit the last snapshots {math.sqrt(growth):.2g} times worse than the others. A "
        "weak mode may be growing, and a forecast may then be far worse than its test. Give later "
        "snapshots, or a lower amplitude_tolerance."
    )


def _of_the_tests(record: DynamicsRecord) -> list[str]:
    if (forecasts := record.forecasts) is None:
        return ["So many delays leave no snapshots to test a forecast on. Use fewer delays."]
    warnings, steps = [], forecasts.useful_steps
    if steps is not None:
        when = f"after {counted(steps, 'step')}" if steps else "from its first step"
        warnings.append(f"In the held-out test, the forecast is no better than the mean {when}.")
    if forecasts.unevenness > _UNEVEN:
        warnings.append(
            f"The held-out error differs {forecasts.unevenness:.2g}-fold with where the forecast "
            "starts, since the flow still changes or the record is short. It is only a rough guide."
        )
    return warnings


def beyond_the_tests(record: DynamicsRecord, count: int) -> str:
    if record.forecasts is None or count <= 1.5 * len(record.forecasts.errors):
        return ""
    return (
        f"The forecast runs for {count:,} steps, but the record can test only "
        f"{len(record.forecasts.errors):,}. Its error may grow beyond those."
    )
