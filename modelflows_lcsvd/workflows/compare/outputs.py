"""compare saves these outputs."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ...options import Settings
from ...results import tables as csv
from ...results.figures import curves
from ...results.tables import NamedColumns
from ..steps.outputs import Outputs, Pictures
from .record import ComparisonRecord
from .story import story
from .table import study_table


def size(record: ComparisonRecord, settings: Settings) -> int:
    return 0


def findings(record: ComparisonRecord) -> dict[str, Any]:
    return {"full_svd": record.full_svd, "table": record.rows}


def folder_name(record: ComparisonRecord) -> str:
    return "Comparison_solution_lcSVD_and_SVD"


def write(record: ComparisonRecord, folder: Path, settings: Settings) -> None:
    csv.write_columns(folder / "comparison.csv", record.columns())


def tables(record: ComparisonRecord) -> dict[str, NamedColumns]:
    return {"Every run": study_table(record.rows, is_narrow=False)}


def pictures(record: ComparisonRecord, with_player: bool) -> Pictures:
    counts, methods = (list(dict.fromkeys(record.columns()[key])) for key in ("sensors", "method"))
    figures = [
        curves.count_figure(
            f"comparison_{name}.png",
            "Cost",
            title,
            quantity,
            counts,
            {
                method: [row[key] for row in record.rows if row["method"] == method]
                for method in methods
            },
        )
        for name, key, title, quantity in (
            ("time", "seconds", "Time", "seconds"),
            ("memory", "peak_megabytes", "Peak memory beyond the data", "MB"),
            ("rrmse", "rrmse_percent", "Reconstruction error", "RRMSE [%]"),
            ("energy", "energy_error_percent", "Largest error of a mode's energy", "error [%]"),
        )
        if record.rows[0][key] is not None
    ]
    return Pictures(figures)


COMPARISON_OUTPUTS = Outputs(folder_name, size, findings, write, pictures, tables, story)
