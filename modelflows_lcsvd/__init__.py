"""This package finds the modes of flow snapshots by low-cost SVD, and places sensors.

The names in ``__all__`` are the public interface; submodules are private.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError
from .version import __version__

__all__ = [
    "ArchiveResult", "Comparison", "CountResult", "DMDResult", "FieldResult", "IncrementalLcSVD",
    "InputError", "LcSVD", "LiveEstimator", "RepairResult", "Result", "Snapshots", "__version__",
    "compare", "lchodmd", "lcsvd", "load", "open_results", "os_lcsvd", "reconstruct", "repair",
    "run", "sensor_count",
]  # fmt: skip

if TYPE_CHECKING:
    from .api import compare, lchodmd, lcsvd, load, os_lcsvd, reconstruct, repair, run, sensor_count
    from .snapshots.description import Snapshots
    from .transformer import LcSVD
    from .workflows.archive.result import ArchiveResult
    from .workflows.compare.result import Comparison
    from .workflows.incremental.stream import IncrementalLcSVD
    from .workflows.lchodmd.result import DMDResult
    from .workflows.live.estimator import LiveEstimator
    from .workflows.opened.opening import open_results
    from .workflows.plans.result import Result
    from .workflows.reconstruct.result import FieldResult
    from .workflows.repair.result import RepairResult
    from .workflows.sensor_count.result import CountResult
else:

    def __getattr__(name: str) -> Any:
        # Imported on first use, so that `--help` does not wait for NumPy.
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(".transformer" if name == "LcSVD" else ".api", __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
