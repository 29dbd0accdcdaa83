"""A request holds what a user asked for."""

from __future__ import annotations

from dataclasses import dataclass, field

from ...errors import InputError
from ...options import Command, Settings
from ...results.folder import check_output
from ...results.paraview import require_pyvista
from .exports import case_behind


@dataclass(frozen=True, eq=False)
class RunRequest:
    command: Command
    settings: Settings  # checked, and with every default
    will_save: bool
    seconds: dict[str, float] = field(default_factory=dict)  # that each stage took
    folder_bytes: dict[str, int] = field(default_factory=dict)  # of each file that was last saved
    has_coarse_positions: bool = False

    @property
    def is_for_field(self) -> bool:
        """Tell whether the user wants the field from readings, rather than the modes."""
        settings = self.settings
        return settings.get("sensors") != "all" and bool(
            self.has_coarse_positions
            or settings.get("measures")
            or settings.get("conditions")
            or settings.get("nonlinear")
            or settings.get("probe_log") is not None
            or settings.get("history", "none") != "none"
            or settings.get("quantities") is not None
            or settings.get("criterion") == "field"
        )

    @property
    def saves_the_model(self) -> bool:
        return self.will_save and self.settings.get("save_sensor_model", True)

    def check_saving(self, size: int = 0) -> None:
        """Refuse, before the work, a folder of ``size`` bytes that could not be written."""
        if self.settings.get("matlab") and self.settings.get("sensors") == "all":
            raise InputError(
                "matlab saves the sensor model, and a run with all sensors has none. Give a "
                "sensor count, or leave out matlab."
            )
        if self.will_save:
            if self.settings.get("paraview"):
                require_pyvista()
            if self.settings.get("openfoam") and "data" in self.settings:
                case_behind(self.settings["data"])
            check_output(self.settings["output"], size)
