"""A count study's summary is put into words."""

from __future__ import annotations

from ...results.report.story import (
    Lines,
    Story,
    Summary,
    probes_text,
)
from ...text import counted
from ..plans import story as plans

DECIDING_CURVE = "How many sensors"
_SOURCES = {
    "modes": "The reconstruction from the modes",
    "field": "The field from readings",
    "quantities": "The worst quantity",
}


def _count(summary: Summary) -> Lines:
    recommended, elbow = counted(summary["recommended_sensors"], "sensor"), summary["elbow_sensors"]
    yield "Recommended", f"{recommended}: {summary['recommendation']}"
    if elbow is None:
        yield "Elbow", "none; the curve against the sensor count has no clear bend"
    else:
        yield "Elbow", f"{counted(elbow, 'sensor')}, where the gain from more sensors levels off"
    if summary["tolerance_percent"] is None:
        yield "Suggested tolerance", f"{summary['suggested_tolerance_percent']:g} %"


def _finding(summary: Summary) -> str:
    count, tolerance = summary["recommended_sensors"], summary["tolerance_percent"]
    error, source = summary["deciding_error_percent"], _SOURCES[summary["criterion"]]
    unit = " of its fluctuations" * (summary["criterion"] == "quantities")
    unit += ", with the worst sensor dead" * summary["spare"]
    sensors = probes_text(summary) if summary["purpose"] == "field" else counted(count, "sensor")
    if summary["tolerance_met"] is False:
        opening = f"No count that was tried reaches {tolerance:g} %; the best is {sensors}"
    elif tolerance is None:
        opening = f"Use {sensors}: {summary['recommendation']}"
    else:
        opening = f"Use {sensors}, the first count that stays within {tolerance:g} %"
    return f"{opening}. {source} then has an error of {error:.3g} %{unit}."


def story(summary: Summary) -> Story:
    plan = plans.story(summary)
    sections = {DECIDING_CURVE: "", **plan.sections, "Sensor count": ""}
    headline = [*_count(summary), *plan.headline]
    return plan._replace(
        finding=_finding(summary), headline=headline, sections=sections, lead=DECIDING_CURVE
    )
