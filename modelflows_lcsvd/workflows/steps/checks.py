"""One option is checked against the data before a run, as the run itself would check it."""

from __future__ import annotations

from collections.abc import Collection

from ...algorithms.decomposition.weighting import for_each_component
from ...algorithms.estimation.choice import Method
from ...errors import InputError
from ...options import Settings
from ...options.catalog import CONSTRAINTS
from ...readers.inputs.positions import read_positions
from ...readers.inputs.quantities import read_quantities
from ...readers.inputs.weights import read_weights
from ...readers.records import first_record
from ...results.folder import check_output
from ...results.paraview import require_pyvista
from ...snapshots.archive import ARCHIVE_FILE
from ...snapshots.description import Snapshots
from .coarse import coarse_positions
from .exports import case_behind
from .logged import matched_log
from .opening import matrix_of
from .problem import constraints_of, mode_options_for
from .stored_model import open_model, read_readings_for

SENSOR_COUNTS = ("sensors", "min_sensors", "max_sensors")
_OF_MODELS = {"results", "readings", "channels", "sensor_noise"}


def check_options(names: Collection[str], settings: Settings, data: Snapshots | None) -> None:
    """Raise ``InputError`` if one of the named options does not fit the data or the model."""
    asked = {name for name in names if settings.get(name) is not None}
    if "output" in asked:
        check_output(settings["output"])
    if "paraview" in asked and settings["paraview"]:
        require_pyvista()
    if "openfoam" in asked and settings["openfoam"]:
        case_behind(data or settings["results"])
    if data is not None:
        _check_against_data(asked, settings, data)
    elif asked & _OF_MODELS and not (settings["results"] / ARCHIVE_FILE).is_file():
        model = open_model(settings["results"])
        if asked & {"readings", "channels"}:
            read_readings_for(model, settings["readings"], settings["channels"], Method())
        if "sensor_noise" in asked:
            for_each_component(settings["sensor_noise"], model.measures, "sensor_noise")


def _check_against_data(asked: set[str], settings: Settings, source: Snapshots) -> None:
    if settings.get("probe_log") is not None:
        _check_against_log(asked, settings, source)
        asked = asked & {"scaling", "weights", "quantities"}
    data = matrix_of(
        source, settings if asked & {"measures", "sensor_noise", "modes", "costs"} else {}
    )
    if "sensor_noise" in asked:
        for_each_component(settings["sensor_noise"], data.at_sensors.components, "sensor_noise")
    if "scaling" in asked and not isinstance(settings["scaling"], str):
        for_each_component(settings["scaling"], data.components, "scaling")
    if "quantities" in asked:
        read_quantities(settings["quantities"], data)
    if "weights" in asked:
        read_weights(
            settings["weights"], data, lambda: first_record(source.origin).look_into().contents
        )

    points, sensors = data.layout.point_count, settings.get("sensors")
    counts = [settings[name] for name in SENSOR_COUNTS if name in asked and settings[name] != "all"]
    if max(counts, default=0) > points:
        raise InputError(f"The data has only {points:,} points.")
    if "modes" in asked and sensors is not None:
        mode_options_for(data, settings, points if sensors == "all" else sensors)
    placing = {"sensors", "min_sensors", "positions", "costs", "budget", *CONSTRAINTS}
    if sensors != "all" and asked & placing:
        constraints = constraints_of(data, settings)
        needed = sensors if "sensors" in asked and sensors else max(len(constraints.mounted), 1)
        constraints.free_points(data, needed)
        if "positions" in asked and coarse_positions(data, settings) is None:
            given = read_positions(settings["positions"], data.layout, "positions")
            constraints.check(data, given, "positions")


def _check_against_log(asked: set[str], settings: Settings, data: Snapshots) -> None:
    if asked & {"probe_log", "trigger", "measures", "sensor_noise", "sensors"}:
        names = matched_log(data, settings).names
        if "sensor_noise" in asked:
            for_each_component(settings["sensor_noise"], names, "sensor_noise")
        if "sensors" in asked and settings["sensors"] > len(names):
            raise InputError(f"The log has only {len(names)} channels.")
