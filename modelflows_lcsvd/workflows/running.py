"""run: any workflow by its name or from a config file, always with a results folder."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Callable

from ..options import Settings, Workflow, values
from ..options.catalog import override
from ..options.config import read_config
from .comparing import compute_compare
from .counting import compute_sensor_count
from .decomposing import compute_lcsvd, compute_os_lcsvd
from .outcome import Outcome
from .performing import perform
from .reconstructing import compute_reconstruct

_COMPUTE: dict[str, Callable[[Settings, bool], Outcome]] = {
    "lcsvd": compute_lcsvd,
    "os-lcsvd": compute_os_lcsvd,
    "sensor-count": compute_sensor_count,
    "reconstruct": compute_reconstruct,
    "compare": compute_compare,
}


def execute(workflow: Workflow, given: Mapping[str, Any]) -> Outcome:
    return perform(workflow, given, _COMPUTE[workflow.name], always_save=True)


def run(config: Any, **options: Any) -> Any:
    """Run a TOML, YAML or JSON config, save the results folder, and return the result.

    ``options`` override the config's keys. The folder's path is the result's ``folder``.
    """
    workflow, keys = read_config(values.path(config))
    return execute(workflow, override(keys, options))
