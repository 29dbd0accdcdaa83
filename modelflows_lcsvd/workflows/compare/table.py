"""A comparison's rows become one table for people to read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

_HEADINGS = {
    "method": "method",
    "sensors": "sensors",
    "modes": "modes",
    "seconds": "seconds",
    "peak_megabytes": "MB",
    "rrmse_percent": "RRMSE %",
    "energy_error_percent": "energy err. %",
    "speed_up": "speed-up",
}
_LEAST_ENERGY_ERROR = 0.01  # percent: the reference itself is no better


def study_table(rows: Sequence[Mapping[str, Any]], *, is_narrow: bool) -> dict[str, list[str]]:
    """Return the columns, with the methods of one sensor count together.

    A narrow table fits 80 characters, for which it leaves out the speed-up.
    """
    by_count = sorted(rows, key=lambda row: row["sensors"])
    return {
        heading: [_cell(key, row[key]) for row in by_count]
        for key, heading in _HEADINGS.items()
        if rows[0][key] is not None and not (is_narrow and key == "speed_up")
    }


def _cell(key: str, value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if key == "energy_error_percent" and value < _LEAST_ENERGY_ERROR:
        return f"< {_LEAST_ENERGY_ERROR}"
    if key == "rrmse_percent":
        return f"{value:.4g}" if value >= 0.01 else f"{value:.2e}"
    return f"{value:.0f}" if value >= 10 else f"{value:.2g}"
