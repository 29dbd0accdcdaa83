"""A count study's summary is put into words."""

from __future__ import annotations

from ...results.report.story import (
    Lines,
    Story,
    Summary,
)
from ...text import counted
from ..plans import story as plans


def _count(summary: Summary) -> Lines:
    recommended, elbow = counted(summary["recommended_sensors"], "sensor"), summary["elbow_sensors"]
    yield "Recommended", f"{recommended}: {summary['recommendation']}"
    yield "Elbow", "no elbow" if elbow is None else counted(elbow, "sensor")
    if summary["tolerance_percent"] is None:
        yield "Suggested tolerance", f"{summary['suggested_tolerance_percent']:g} %"


def story(summary: Summary) -> Story:
    plan = plans.story(summary)
    return plan._replace(
        finding=f"At the recommended count, {plan.finding}",
        headline=[*_count(summary), *plan.headline],
        sections={"Sensor count": "", **plan.sections},
    )
