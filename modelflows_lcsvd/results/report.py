"""report.html: one file with no script and no link, so that it can be mailed."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import listed
from ..snapshots import Array
from .figures.drawing import Figure, Spot
from .headline import headline

_PICTURE_BYTES = 6_000_000  # a third more once encoded; the rest of the page is bounded too
_MOST_MODES = 10
_MOST_ROWS = 500
_MOST_TRACE_POINTS = 1200
_MOST_CHARACTERS = 50_000
_ORDER = ("Sensors", "Spectrum", "Mode", "Reconstruction", "Errors", "Sensor count", "Cost")


@dataclass(eq=False)
class Report:
    title: str
    summary: Mapping[str, Any]
    options: str
    figures: Sequence[Figure] = ()
    spots: Mapping[str, list[Spot]] = field(default_factory=dict)
    tables: Mapping[str, Mapping[str, Sequence[Any]]] = field(default_factory=dict)  # by section
    temporal: Array | None = None  # (instants, modes)

    def write(self, folder: Path) -> None:
        css = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
        answer = "".join(
            f"<dt>{_text(label)}</dt><dd>{_text(text)}</dd>"
            for label, text in headline(self.summary)[:_MOST_ROWS]
        )
        warnings = "".join(f"<li>{_text(warning)}</li>" for warning in self.summary["warnings"])
        notes = "".join(f"<li>{_text(note)}</li>" for note in self.summary["notes"])
        page = [
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{_text(self.title)}</title><style>{css}</style></head><body>",
            f"<h1>{_text(self.title)}</h1><dl>{answer}</dl>",
            f'<ul class="warnings">{warnings}</ul>' if warnings else "",
            *self._sections(folder),
            f"<h2>How the data was read</h2><ul>{notes}</ul>" if notes else "",
            f"<h2>Options</h2><pre>{_text(self.options)}</pre>",
            '<p class="remark">modelflows-lcsvd '
            f"{_text(self.summary['versions']['modelflows-lcsvd'])}</p>",
            "</body></html>\n",
        ]
        (folder / "report.html").write_text("\n".join(page), encoding="utf-8", errors="replace")

    def _sections(self, folder: Path) -> list[str]:
        modes = 0 if self.temporal is None else self.temporal.shape[1]
        mode_sections = [f"Mode {number + 1}" for number in range(min(modes, _MOST_MODES))]
        sections = [own for name in _ORDER for own in (mode_sections if name == "Mode" else [name])]
        pictures: dict[str, list[str]] = {section: [] for section in sections}
        room, left_out = _PICTURE_BYTES, []
        for figure in sorted(self.figures, key=lambda figure: not figure.is_main):
            size = (folder / figure.name).stat().st_size
            if figure.section in pictures and size <= room:
                room -= size
                pictures[figure.section].append(self._figure(folder, figure))
            else:
                left_out.append(figure.name)

        parts = []
        for section in sections:
            body = (
                f'<div class="figures">{"".join(pictures[section])}</div>'
                if pictures[section]
                else ""
            )
            if section in mode_sections and self.temporal is not None:
                body += _trace(self.temporal[:, mode_sections.index(section)])
            if section in self.tables:
                table = _table(self.tables[section])
                is_folded = section in ("Sensors", "Spectrum") and body
                body += (
                    f"<details><summary>As a table</summary>{table}</details>"
                    if is_folded
                    else table
                )
            parts += [f"<h2>{section}</h2>{body}"] if body else []
        if left_out:
            parts.append(
                f'<p class="remark">Only in the results folder: {_text(listed(left_out, 4))}.</p>'
            )
        return parts

    def _figure(self, folder: Path, figure: Figure) -> str:
        picture = base64.b64encode((folder / figure.name).read_bytes()).decode()
        markers = "".join(
            f'<span class="sensor{" right" * (spot.left > 0.5)}" tabindex="0" role="img" '
            f'aria-label="{_text(spot.text)}" '
            f'style="left:{spot.left:.2%};top:{spot.top:.2%}"><span class="tip">'
            f"{_text(spot.text)}</span></span>"
            for spot in self.spots.get(figure.name, [])[: 3 * _MOST_ROWS]
        )
        hint = ". Point at one, or reach it with Tab, for its coordinates." if markers else ""
        return (
            f'<figure><div class="picture"><img alt="{_text(figure.caption)}" '
            f'src="data:image/png;base64,{picture}">'
            f"{markers}</div><figcaption>{_text(figure.caption)}{hint}</figcaption></figure>"
        )


def _text(value: Any) -> str:
    text = f"{value:.5g}" if isinstance(value, float) else "" if value is None else str(value)
    return escape(text[:_MOST_CHARACTERS])


def _table(columns: Mapping[str, Sequence[Any]]) -> str:
    rows = list(zip(*columns.values()))
    head = "".join(f"<th>{_text(name)}</th>" for name in columns)
    body = "".join(
        "<tr>" + "".join(f"<td>{_text(cell)}</td>" for cell in row) + "</tr>"
        for row in rows[:_MOST_ROWS]
    )
    rest = f'<p class="remark">The first {_MOST_ROWS} of {len(rows):,} rows.</p>' * (
        len(rows) > _MOST_ROWS
    )
    return f'<div class="scroll"><table><tr>{head}</tr>{body}</table></div>{rest}'


def _trace(series: Array) -> str:
    """A temporal coefficient. A long one keeps each stretch's extremes, so that it cannot alias."""
    instants = np.arange(len(series))
    if len(series) > _MOST_TRACE_POINTS:
        length = -(-2 * len(series) // _MOST_TRACE_POINTS)
        stretches = np.pad(series, (0, -len(series) % length), "edge").reshape(-1, length)
        extremes = np.stack([stretches.argmin(axis=1), stretches.argmax(axis=1)])
        instants = np.unique(extremes + instants[::length])
    reach = float(np.abs(series).max())
    line = " ".join(f"{instant},{-series[instant] / reach:.3f}" for instant in instants)
    return (
        f'<figure class="trace"><svg viewBox="0 -1.1 {len(series) - 1} 2.2" '
        'preserveAspectRatio="none" role="img" '
        f'aria-label="Temporal coefficient"><polyline points="{line}"/></svg><figcaption>Temporal '
        "coefficient "
        f"(axis from {-reach:.3g} to {reach:.3g}) over snapshots 0 to "
        f"{len(series) - 1}</figcaption></figure>"
    )
