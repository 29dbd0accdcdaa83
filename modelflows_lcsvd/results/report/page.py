"""report.html is one file with no link, so that it can be mailed."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

from ...errors import listed
from ..figures.drawing import Figure, Spot
from .player import Player
from .story import FOLDER_SIZE, Story

_PICTURE_BYTES = 6_000_000  # a third more once encoded; the rest of the page is bounded too
_COLUMN = 545  # pixels: two fit across the page
_MOST_ROWS = 500
_MOST_CHARACTERS = 50_000
_FOLDED = ("Sensor count", "Sensors", "Each sensor's worth")  # their tables repeat their figures
_TERMS = (
    "The error of a field is given as the relative root mean square error (RRMSE): the norm of the "
    "error over the norm of the data, with its mean flow, in percent. A held-out error is measured "
    "on snapshots that were kept out of the fit."
)
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"


@dataclass(eq=False)
class Report:
    title: str
    summary: Mapping[str, Any]
    story: Story
    options: str
    figures: Sequence[Figure] = ()
    spots: Mapping[str, list[Spot]] = field(default_factory=dict)
    tables: Mapping[str, Mapping[str, Sequence[Any]]] = field(default_factory=dict)  # by section
    player: Player | None = None

    def write(self, folder: Path) -> None:
        css = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
        notes = "".join(f"<li>{as_html(note)}</li>" for note in self.summary["notes"])
        sections = self._sections(folder)
        page = [
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f"<title>{as_html(self.title)}</title><style>{css}</style></head><body>",
            f"<h1>{as_html(self.title)}</h1>",
            opening(self.summary, self.story, sections.pop(self.story.lead, "")),
            *sections.values(),
            f"<h2>How the data was read</h2><ul>{notes}</ul>" if notes else "",
            f"<h2>Options</h2><pre>{as_html(self.options)}</pre>",
            '<p class="remark">modelflows-lcsvd '
            f"{as_html(self.summary['versions']['modelflows-lcsvd'])}</p>",
            "</body></html>\n",
        ]
        (folder / "report.html").write_text("\n".join(page), encoding="utf-8", errors="replace")

    def _sections(self, folder: Path) -> dict[str, str]:
        sections = self.story.sections
        pictures: dict[str, list[str]] = {section: [] for section in sections}
        player = "" if self.player is None else self.player.html()
        room, left_out = _PICTURE_BYTES - 3 * len(player) // 4, []
        for figure in sorted(worth_showing(self.figures, self.summary), key=_importance):
            size = (folder / figure.name).stat().st_size
            if figure.section in pictures and size <= room:
                room -= size
                pictures[figure.section].append(self._figure(folder, figure))
            else:
                left_out.append(figure.name)

        parts = {}
        for section, remark in sections.items():
            body = (
                f'<div class="figures">{"".join(pictures[section])}</div>'
                if pictures[section]
                else ""
            )
            if remark and body:
                body = f"<p>{as_html(remark)}</p>{body}"
            body += player * (section == "In motion")
            if section in self.tables:
                table = _table(self.tables[section])
                is_folded = section in _FOLDED and body
                body += (
                    f"<details><summary>As a table</summary>{table}</details>"
                    if is_folded
                    else table
                )
            if body:
                parts[section] = f"<h2>{as_html(section)}</h2>{body}"
        if left_out:
            parts["left out"] = (
                f'<p class="remark">Only in the results folder: {as_html(listed(left_out, 4))}.</p>'
            )
        return parts

    def _figure(self, folder: Path, figure: Figure) -> str:
        content = (folder / figure.name).read_bytes()
        picture = base64.b64encode(content).decode()
        markers = "".join(
            f'<span class="sensor{" right" * (spot.left > 0.5)}" tabindex="0" role="img" '
            f'aria-label="{as_html(spot.text)}" '
            f'style="left:{spot.left:.2%};top:{spot.top:.2%}"><span class="tip">'
            f"{as_html(spot.text)}</span></span>"
            for spot in self.spots.get(figure.name, [])[: 3 * _MOST_ROWS]
        )
        hint = ". Point at one, or reach it with Tab, for its coordinates." if markers else ""
        return (
            f'<figure style="--width:{_width(figure, content):.0f}px"><div class="picture">'
            f'<img alt="{as_html(figure.caption)}" '
            f'src="data:image/png;base64,{picture}">'
            f"{markers}</div><figcaption>{as_html(figure.caption)}{hint}</figcaption></figure>"
        )


def _width(figure: Figure, png: bytes) -> float:
    """Show it at about half its pixels, so that all figures have text of one size."""
    half = int.from_bytes(png[16:20], "big") / 2
    if figure.section == "Sensors":
        return 1.5 * half
    return half if half > 1.3 * _COLUMN else min(half, _COLUMN)


def opening(summary: Mapping[str, Any], story: Story, lead: str = "") -> str:
    """Return the three sentences, any warnings, the leading section and the headline."""
    labelled = {"Found": story.finding, "Trust": story.trust, "Next": story.advice}
    sentences = "".join(
        f"<p><b>{label}.</b> {as_html(text)}</p>" for label, text in labelled.items()
    )
    answer = "".join(
        f"<dt>{as_html(label)}{', report aside' * (label == FOLDER_SIZE)}</dt>"
        f"<dd>{as_html(text)}</dd>"
        for label, text in story.headline[:_MOST_ROWS]
    )
    warnings = "".join(f"<li>{as_html(warning)}</li>" for warning in summary["warnings"])
    warnings = f'<ul class="warnings">{warnings}</ul>' if warnings else ""
    if lead:
        lead = f'<section class="lead">{lead}</section>'
    terms = f'<p class="remark">{_TERMS}</p>'
    return f'<div class="story">{sentences}</div>{warnings}{lead}<dl>{answer}</dl>{terms}'


def worth_showing(figures: Sequence[Figure], summary: Mapping[str, Any]) -> list[Figure]:
    names, rounding = summary["components"], summary.get("rounding_components", ())
    return [
        figure
        for figure in figures
        if figure.component is None or names[figure.component] not in rounding
    ]


def _importance(figure: Figure) -> tuple[bool, int]:
    """Where room runs out, the later modes go first."""
    number = figure.section.removeprefix("Mode ")
    return not figure.is_main, int(number) if number.isdigit() else 0


def as_html(value: Any) -> str:
    text = f"{value:.5g}" if isinstance(value, float) else "" if value is None else str(value)
    return escape(text[:_MOST_CHARACTERS])


def _table(columns: Mapping[str, Sequence[Any]]) -> str:
    rows = list(zip(*columns.values()))
    head = "".join(f"<th>{as_html(name)}</th>" for name in columns)
    body = "".join(
        "<tr>" + "".join(f"<td>{as_html(cell)}</td>" for cell in row) + "</tr>"
        for row in rows[:_MOST_ROWS]
    )
    rest = f'<p class="remark">The first {_MOST_ROWS} of {len(rows):,} rows.</p>' * (
        len(rows) > _MOST_ROWS
    )
    return f'<div class="scroll"><table><tr>{head}</tr>{body}</table></div>{rest}'
