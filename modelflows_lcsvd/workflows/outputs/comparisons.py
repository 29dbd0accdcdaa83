"""The outputs of compare."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...options import Settings
from ...results import tables as csv
from ...results.figures import curves
from ...results.figures.drawing import Figure
from ...results.tables import NamedColumns

if TYPE_CHECKING:
    from ..result_types import Comparison


def size(result: Comparison, settings: Settings) -> int:
    return 0


def findings(result: Comparison) -> dict[str, Any]:
    return {"full_svd": result._verdict, "table": result._rows}


def title(result: Comparison) -> str:
    return "Comparison_solution_lcSVD_and_SVD"


def write(result: Comparison, folder: Path, settings: Settings) -> None:
    csv.write_columns(folder / "comparison.csv", result.table)


def tables(result: Comparison) -> dict[str, NamedColumns]:
    return {"Cost": result.table}


def figures(result: Comparison) -> list[Figure]:
    counts, methods = (list(dict.fromkeys(result.table[key])) for key in ("sensors", "method"))
    return [
        curves.count_figure(
            f"comparison_{name}.png",
            "Cost",
            title,
            quantity,
            counts,
            {
                method: [row[key] for row in result._rows if row["method"] == method]
                for method in methods
            },
        )
        for name, key, title, quantity in (
            ("time", "seconds", "Time", "seconds"),
            ("memory", "peak_megabytes", "Peak memory beyond the data", "MB"),
            ("rrmse", "rrmse_percent", "Reconstruction error", "RRMSE [%]"),
            ("energy", "energy_error_percent", "Largest error of a mode's energy", "error [%]"),
        )
        if result._rows[0][key] is not None
    ]
