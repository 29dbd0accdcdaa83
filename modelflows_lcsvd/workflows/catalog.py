"""Each workflow has one record here, which joins its options, its run and its outputs."""

from __future__ import annotations

from typing import Any, Callable, NamedTuple

from ..errors import InputError
from ..options import COMMANDS, OPTIONS, Command, Settings
from ..results.report.story import Story, Summary
from .archive.outputs import ARCHIVE_OUTPUTS, UNPACKED_OUTPUTS
from .archive.result import ArchiveResult
from .archive.run import archive, holds_an_archive, unpack
from .compare.outputs import COMPARISON_OUTPUTS
from .compare.result import Comparison
from .compare.run import compare
from .lchodmd.outputs import DYNAMICS_OUTPUTS
from .lchodmd.result import DMDResult
from .lchodmd.run import lchodmd
from .lcsvd.run import lcsvd
from .os_lcsvd.run import os_lcsvd
from .plans.outputs import PLAN_OUTPUTS
from .plans.result import Result
from .reconstruct.outputs import FIELD_OUTPUTS
from .reconstruct.result import FieldResult
from .reconstruct.run import reconstruct
from .repair.outputs import REPAIR_OUTPUTS
from .repair.result import RepairResult
from .repair.run import repair
from .sensor_count.outputs import STUDY_OUTPUTS
from .sensor_count.result import CountResult
from .sensor_count.run import sensor_count
from .steps.outputs import Outputs, RunRecord
from .steps.result import BaseResult


class Workflow(NamedTuple):
    command: Command
    run: Callable[..., RunRecord]  # takes the request, and the data if the command has any
    result_type: type[BaseResult[Any]]
    outputs: Outputs[Any]


WORKFLOWS = {
    workflow.command.name: workflow
    for workflow in (
        Workflow(COMMANDS["lcsvd"], lcsvd, Result, PLAN_OUTPUTS),
        Workflow(COMMANDS["os-lcsvd"], os_lcsvd, Result, PLAN_OUTPUTS),
        Workflow(COMMANDS["sensor-count"], sensor_count, CountResult, STUDY_OUTPUTS),
        Workflow(COMMANDS["reconstruct"], reconstruct, FieldResult, FIELD_OUTPUTS),
        Workflow(COMMANDS["compare"], compare, Comparison, COMPARISON_OUTPUTS),
        Workflow(COMMANDS["lchodmd"], lchodmd, DMDResult, DYNAMICS_OUTPUTS),
        Workflow(COMMANDS["repair"], repair, RepairResult, REPAIR_OUTPUTS),
    )
}
WORKFLOWS["archive"] = Workflow(COMMANDS["lcsvd"], archive, ArchiveResult, ARCHIVE_OUTPUTS)
WORKFLOWS["unpack"] = Workflow(COMMANDS["reconstruct"], unpack, ArchiveResult, UNPACKED_OUTPUTS)


def workflow_for(name: str, settings: Settings) -> Workflow:
    """Return the command's workflow, unless its settings ask to make or unpack an archive."""
    if holds_an_archive(settings.get("results")):
        return WORKFLOWS["unpack"]
    if settings.get("readings", True) is None:
        raise InputError(f"'readings' is missing: {OPTIONS['readings'].help}")
    return WORKFLOWS["archive" if settings.get("archive") else name]


def story_of(summary: Summary) -> Story:
    """Put any workflow's summary into words."""
    return WORKFLOWS[summary["workflow"]].outputs.story(summary)
