"""The result of lcsvd, os-lcsvd or sensor-count, from its folder."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...algorithms.decomposition.spectra import CoefficientSpectra
from ...algorithms.factors import centred, gram
from ...snapshots import Array, LowRank
from ...snapshots.layout_file import LAYOUT_FILE
from ..plans.result import Result
from ..plans.shown import EnergyShares, ModeSource, Projector
from ..sensor_count.result import CountResult
from ..steps.result import multiplied_out
from .base import Opened

_NEWER = ("energy_shortfall_percent", "energy_intervals", "converged")


def _from_summary(key: str, kind: Any = float) -> Any:
    def read(self: OpenedPlan) -> Any:
        summary = self._saved.summary  # noqa: SLF001
        if key not in summary:
            raise self._saved.lacking(key)  # noqa: SLF001
        return np.array(summary[key], kind) if isinstance(summary[key], list) else summary[key]

    return cached_property(read)


class OpenedPlan(Opened, Result):
    energy_shortfall_percent = _from_summary("energy_shortfall_percent")
    converged = _from_summary("converged", bool)
    held_out_rrmse_percent = _from_summary("held_out_rrmse_percent")
    noisy_held_out_rrmse_percent = _from_summary("noisy_held_out_rrmse_percent")
    mean_only_rrmse_percent = _from_summary("mean_only_rrmse_percent")
    assumed_noise = _from_summary("assumed_noise")

    def _read(self) -> None:
        saved, instants = self._saved, self._layout.snapshot_count
        self.singular_values = saved.array("singular_values", (-1,))
        self.temporal_coefficients = saved.array("temporal_coefficients", (instants, -1))
        self.rrmse_percent = saved.summary["rrmse_percent"]
        self.sensors = self.readings = None
        if (saved.path / "sensors.csv").exists():
            table = saved.table("sensors.csv")
            self.sensors = np.array(table.get("point", table["sensor"]))
            columns = np.array(list(saved.table("readings.csv").values()), float)
            self.readings = columns.reshape(len(self.sensors), -1, instants).swapaxes(0, 1)

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        twin = self._fresh()
        return twin.singular_values, twin.temporal_coefficients

    def _scaled_modes(self) -> Array:
        return self._saved.array("svd_modes", (*self._layout.row_shape, -1))

    @cached_property
    def modes(self) -> Array:
        return self._scaled_modes() / self._factors[0]

    def _mean(self) -> Array | None:
        return (
            self._saved.array("mean", self._layout.row_shape) if self._saved.has("mean") else None
        )

    @cached_property
    def mean(self) -> Array | None:
        return self._mean()

    @cached_property
    def _field(self) -> LowRank:
        spatial, mean = np.moveaxis(self._scaled_modes(), -1, 0).copy(), self._mean()
        offset = None if mean is None else mean.ravel()
        return LowRank(self._layout, spatial, self._factors[1], offset)

    def reconstruction(self, snapshots: Any = None) -> Array:
        return multiplied_out(self._field, snapshots)

    def _has(self, name: str) -> bool:
        if name == "energy_percent" and name not in self._saved.summary:
            return set(self._saved.summary["scales"]) == {1} and self._metric is not None
        return name in self._saved.summary or name not in _NEWER

    @cached_property
    def energy_percent(self) -> Array:
        return self._energies()

    def _energies(self) -> Array:
        summary, squares = self._saved.summary, self._factors[0].astype(float) ** 2
        if not self._has("energy_percent"):
            raise self._saved.lacking("energy_percent")
        key = "fluctuation_rrmse_percent" if self._saved.has("mean") else "rrmse_percent"
        held = 100 - (summary[key] or 0) ** 2 / 100  # release 1.0 stored only the error
        return np.array(summary.get("energy_percent", held * squares / squares.sum()))

    @cached_property
    def energy_intervals(self) -> Array:
        if not self._has("energy_intervals"):
            raise self._saved.lacking("energy_intervals")
        return self._intervals()

    def _intervals(self) -> Array:
        unknown = [[np.nan] * 2] * len(self._factors[0])
        return np.array(self._saved.summary.get("energy_intervals") or unknown)

    @cached_property
    def frequencies(self) -> Array:
        stored = self._saved.summary.get("frequencies")
        return self._spectra.frequencies.copy() if stored is None else np.array(stored, float)

    @cached_property
    def _spectra(self) -> CoefficientSpectra:
        return CoefficientSpectra(self._factors[1].astype(float), self._layout)

    def _shares(self) -> EnergyShares:
        summary, energies = self._saved.summary, self._energies()
        moving = energies * np.square(centred(self._factors[1].T)).sum(axis=1)
        # What the modes leave out has no mean to speak of.
        estimated = 100 * moving / (moving.sum() + max(100 - energies.sum(), 0))
        percent = np.array(summary.get("fluctuation_energy_percent", estimated))
        intervals = np.minimum(self._intervals() * (percent / energies)[:, None], 100)
        converged = np.array(summary["converged"]) if "converged" in summary else None
        return EnergyShares(percent, intervals, converged, self._spectra.is_mean)

    def _rows(self) -> Array:
        return self._field.spatial.reshape(len(self._factors[0]), -1)

    def _motion(self) -> Array:
        """Return the RMS of the fluctuations that the modes hold."""
        variances = self._factors[1].var(axis=0) @ np.square(self._rows())
        return np.sqrt(self._layout.by_component(variances).sum(axis=0))

    @cached_property
    def _metric(self) -> Array | None:
        """Return the (rows,) in which the modes are orthonormal, or None if that is unknown."""
        import h5py

        layout, (values, _) = self._layout, self._factors
        if (path := self._saved.path / LAYOUT_FILE).exists():
            with h5py.File(path, "r") as file:
                return file["metric"][()].ravel() if "metric" in file else np.ones(layout.row_count)
        metric = layout.by_row(1 / np.array(self._saved.summary["scales"])[:, None])
        products = gram(np.nan_to_num(self._rows() / values[:, None]), metric)
        return metric if np.allclose(products, np.eye(len(values)), atol=1e-4) else None

    def _projector(self) -> Projector:
        if self._metric is None:
            raise self._saved.lacking("Projecting on these weighted modes")
        rows, offset = self._rows(), self._field.offset
        left = np.nan_to_num(rows) * self._metric**2 / self._factors[0][:, None].astype(float) ** 2
        valid = ~np.isnan(self._layout.by_component(rows[0])).any(axis=0)
        mean = None if offset is None else np.nan_to_num(offset)
        return Projector(self._layout, left, mean, valid, self._saved.reading_settings())

    @property
    def _source(self) -> ModeSource:
        def mode(number: int) -> Array:
            scaled = self._saved.slices("svd_modes", len(self._layout.row_shape), number)
            return scaled.ravel() / self._factors[0][number]

        return ModeSource(mode, self._motion, self._shares, self._projector)

    @property
    def _origin(self) -> Path:
        return self._saved.path


class OpenedCount(OpenedPlan, CountResult):
    def _read(self) -> None:
        super()._read()
        summary = self._saved.summary
        self.recommended_sensors = summary["recommended_sensors"]
        self.elbow_sensors = summary["elbow_sensors"]
        self.suggested_tolerance_percent = summary["suggested_tolerance_percent"]

    @cached_property
    def table(self) -> dict[str, list[Any]]:
        return self._saved.table("sensor_count.csv")
