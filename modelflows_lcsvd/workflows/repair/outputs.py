"""What repair saves, and its summary in words."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ...algorithms.repair.block import METHODS
from ...options import Settings
from ...results import tables as csv
from ...results.arrays import save_array, save_columns
from ...results.figures import fields, repairs
from ...results.report.story import Story, Summary, mindful, run_lines
from ...snapshots.description import Snapshots
from ..steps.exports import Exports, clock_of, copies, write_layout
from ..steps.outputs import Outputs, Pictures
from .record import RepairRecord, blocks_of


def folder_size(source: Snapshots) -> int:
    return source.layout.row_count * source.layout.snapshot_count * (source.dtype.itemsize + 1)


def findings(record: RepairRecord) -> dict[str, Any]:
    mending, (replaced, false) = record.mending, record.percent_by_instant
    return {
        "replaced_values": int(mending.values.nnz),
        "replaced_percent": float(replaced.mean()),
        "false_vectors": int(mending.is_false.nnz) if record.request.settings["outliers"] else None,
        "false_percent": float(false.mean()),
        "fill_error_percent": mending.error_percent,
        "fill_weights": dict(zip(METHODS, mending.weights.tolist())),
        "time_axis_is_a_guess": record.source.is_time_a_guess,
    }


def write(record: RepairRecord, folder: Path, settings: Settings) -> None:
    layout, suffix = record.layout, settings["format"]
    for name, read, dtype in (
        ("Repaired", record.after, record.source.dtype),
        ("replaced", record.replaced, np.dtype(bool)),
    ):
        save_columns(
            folder / f"{name}.{suffix}", name, layout, dtype, list(blocks_of(record.source)), read
        )
    save_array(
        folder / f"expected_error.{suffix}", "expected_error", layout.to_field(record.mending.error)
    )
    write_layout(folder, layout)
    exports = Exports(folder, layout, settings, record.source)
    exports.series("Repaired", clock_of(layout), record.after)
    replaced, false = record.percent_by_instant
    columns = {"replaced_percent": replaced.tolist(), "false_percent": false.tolist()}
    csv.write_columns(folder / "replaced.csv", {"instant": range(len(false)), **columns})


def pictures(record: RepairRecord, with_player: bool) -> Pictures:
    layout, mending, (replaced, false) = record.layout, record.mending, record.percent_by_instant
    usual = np.argsort(replaced, kind="stable")[[3 * len(replaced) // 4]]
    shown = usual if replaced[usual] else replaced.argmax()[None]
    before, after = (
        layout.by_component(read(shown)[:, 0]) for read in (record.before, record.after)
    )
    return Pictures(
        [
            *(
                repairs.before_and_after(layout, n, int(shown[0]), *pair)
                for n, pair in enumerate(zip(before, after))
            ),
            repairs.where_figure(layout, record.percent_by_point),
            repairs.when_figure(replaced, false),
            *fields.component_figures(
                layout,
                mending.error,
                "Error of a replaced value",
                "standard deviation",
                "error_maps/expected_error",
                "Errors",
            ),
        ]
    )


def story(summary: Summary) -> Story:
    error, false, weights = (
        summary["fill_error_percent"],
        summary["false_vectors"],
        summary["fill_weights"],
    )
    headline = [
        (
            "Replaced",
            f"{summary['replaced_values']:,} values, or {summary['replaced_percent']:.3g} %",
        ),
        (
            "False vectors",
            "not sought" if false is None else f"{false:,}, or {summary['false_percent']:.2g} %",
        ),
    ]
    finding, trust = "The data has no hole and no false vector.", "No value was changed"
    if summary["replaced_values"]:
        share = summary["replaced_percent"]
        finding = f"{share:.3g} % of the values were replaced, and the rest is unchanged."
        trust = "Too few sound values could be hidden to test the fill"
        headline.append(("Filled from", f"mostly the {max(weights, key=weights.get)}"))
    if error is not None:
        trust = (
            f"A replaced value errs by about {error:.2g} % of the fluctuations, as sound values "
            "did that were hidden in like holes"
        )
        caveat = "; far more wherever a sound vector was taken for false" * bool(false)
        headline.append(
            ("Error of the fill", f"{error:.2g} % of the fluctuations in holes{caveat}")
        )
    advice = "Give this results folder as the data of any other workflow."
    sections = dict.fromkeys(["Before and after", "Where and when", "Errors"], "")
    return Story(
        finding,
        mindful(trust, summary),
        advice,
        [*headline, *run_lines(summary)],
        sections,
        "Before and after",
    )


REPAIR_OUTPUTS = Outputs[RepairRecord](
    lambda record: "Repair_solution",
    lambda record, settings: folder_size(record.source) * (1 + copies(settings)),
    findings,
    write,
    pictures,
    lambda record: {},
    story,
)
