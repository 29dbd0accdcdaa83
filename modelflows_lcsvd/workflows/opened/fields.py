"""The results of the workflows that make no plan, from their folders."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError
from ...options import values
from ...results.labelled import Labelled
from ...snapshots import Array, LowRank
from ..archive.result import ArchiveResult
from ..compare.result import Comparison
from ..lchodmd.result import DMDResult
from ..reconstruct.result import FieldResult
from ..repair.result import RepairResult
from ..steps.result import FlowResult, multiplied_out
from .base import Opened


class _WithFields(Opened):
    _STEM: str

    def reconstruction(self, snapshots: Any = None) -> Array:
        return self._saved.slices(self._STEM, self._layout.axes.index("t"), snapshots)

    @cached_property
    def expected_error(self) -> Array:
        return self._saved.array("expected_error", self._layout.row_shape)


class OpenedField(_WithFields, FieldResult):
    _STEM = "Reconstruction"

    def _column(self, file: str, name: str, what: str) -> Array:
        if not (self._saved.path / file).exists():
            raise self._saved.lacking(what)
        table = self._saved.table(file)
        return np.array(table[name if name in table else f"'{name}"])

    @cached_property
    def sensors(self) -> Array:  # type: ignore[override]
        name = "sensor" if self._saved.summary.get("sensors_are_channels") else "point"
        return self._column("sensors.csv", name, "sensors")

    @cached_property
    def expected_rrmse_by_instant(self) -> Array:
        return self._column("expected_error.csv", "expected_rrmse_percent", "The error by instant")

    def _quantities(self, ending: str) -> dict[str, Array]:
        names = [row["name"] for row in self._saved.summary.get("quantities", ())]
        return {name: self._column("quantities.csv", name + ending, name) for name in names}

    @cached_property
    def quantities(self) -> dict[str, Array]:
        return self._quantities("")

    @cached_property
    def quantity_errors(self) -> dict[str, Array]:
        return self._quantities("_std")


class OpenedRepair(_WithFields, RepairResult):
    _STEM = "Repaired"

    @cached_property
    def replaced(self) -> Array:
        return self._saved.array("replaced", self._layout.shape).astype(bool)


class OpenedArchive(Opened, ArchiveResult):
    pass


class OpenedUnpacked(Opened, FlowResult[Any]):
    def reconstruction(self, snapshots: Any = None) -> Array:
        return self._saved.slices("Reconstruction", self._layout.axes.index("t"), snapshots)

    def _labelled(self) -> dict[str, Labelled]:
        return {"reconstruction": Labelled("data", self.reconstruction(), has_units=True)}


class OpenedDynamics(Opened, DMDResult):
    def _read(self) -> None:
        summary = self._saved.summary
        self.frequencies, self.growth_rates, self.amplitudes = (
            np.array(summary[key]) for key in ("frequencies", "growth_rates", "amplitudes")
        )
        self.rrmse_percent = summary["rrmse_percent"]

    @cached_property
    def modes(self) -> Array:
        return self._saved.array("DMDmodes", (*self._layout.row_shape, -1))

    def _field_at(self, instants: Array) -> LowRank:
        twin, step = self._fresh(), self._saved.summary["time_step"] or 1
        exponents = twin.growth_rates + 2j * np.pi * twin.frequencies
        with np.errstate(over="ignore", invalid="ignore"):
            series = twin.amplitudes * np.exp(np.outer(instants * step, exponents))
        if not np.abs(series).max() < 1e30:
            raise InputError(
                "A growing mode makes this forecast overflow. Ask for fewer snapshots."
            )
        modes = np.moveaxis(twin.modes, -1, 0)
        spatial = np.concatenate([modes.real, modes.imag])
        return LowRank(self._layout, spatial, np.hstack([series.real, -series.imag]))

    def reconstruction(self, snapshots: Any = None) -> Array:
        return multiplied_out(self._field_at(np.arange(self._layout.snapshot_count)), snapshots)

    def forecast(self, count: int) -> Array:
        count, tested = values.count(count), self._saved.summary["tested_steps"] or 0
        caution = f"The forecast was tested only {tested} steps ahead, not {count}."
        if count > tested and caution not in self.warnings:
            self.warnings.append(caution)
        return multiplied_out(self._field_at(self._layout.snapshot_count + np.arange(count)), None)


class OpenedComparison(Opened, Comparison):
    def _read(self) -> None:
        self.table = self._saved.table("comparison.csv")
