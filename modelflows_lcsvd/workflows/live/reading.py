"""One instant's reading is checked, and put in the model's order."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ...errors import InputError, listed
from ...snapshots import Array
from ...text import shape_text

_LARGEST = 1e30  # anything beyond is a logger's mark for no value, and its square may overflow


class ReadingFormat:
    """``names`` holds the column name of each measured variable and sensor."""

    def __init__(self, names: list[list[str]]) -> None:
        self.names = [name for row in names for name in row]
        self._known, self._shape = frozenset(self.names), (len(names), len(names[0]))
        # With several variables, a flat list could run by sensor or by variable.
        flat = [(len(self.names),), (len(self.names), 1)] * (1 in self._shape)
        self._shapes = {self._shape, (*self._shape, 1), *flat, *[()] * (len(self.names) == 1)}

    def values_of(self, reading: Any) -> Array:
        """Return a new array, (readings,), with NaN where there is no value."""
        is_named = hasattr(reading, "keys")
        given = self._by_name(reading) if is_named else reading
        try:
            if np.iscomplexobj(given):
                raise TypeError
            values = np.array(given, float)
        except (TypeError, ValueError):
            raise InputError(
                "A reading must hold one real number for each probe. Use NaN for no value."
            ) from None
        if isinstance(given, np.ma.MaskedArray):
            values[np.ma.getmaskarray(given)] = np.nan
        if values.size != len(self.names) or not (is_named or values.shape in self._shapes):
            raise InputError(
                f"The reading has the shape {shape_text(values.shape) or 'of one number'}, but a "
                f"step takes one instant as {shape_text(self._shape)}: variables, sensors. Give it "
                "so, or by column name. For a whole record, use reconstruct."
            )
        values = values.ravel()
        values[np.abs(values) > _LARGEST] = np.nan
        return values

    def _by_name(self, reading: Any) -> list[Any]:
        by_name = dict(reading.items())
        others = by_name.keys() - self._known
        astray = sorted(str(name) for name in others if re.match(r"(?i)\s*sensor_?\d", str(name)))
        if astray or (others and len(others) == len(by_name)):
            raise InputError(
                f"No sensor gives {listed(astray or sorted(map(str, others)))}. Name the values "
                f"as in readings.csv: {listed(self.names)}."
            )
        return [by_name.get(name, np.nan) for name in self.names]
