"""This one list of workflows serves the command line, configs, our menu and the host's."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError, did_you_mean
from .table import OPTIONS

Settings = dict[str, Any]

ARCHIVE_TOLERANCE = 1.0  # percent

READING = (
    "variables",
    "columns",
    "names",
    "axes",
    "time_range",
    "snapshot_range",
    "time_step",
    "region",
    "conditions",
    "missing_value",
    "gaps",
    "memory_limit",
    "scheduler",
)
SAVING = (
    "format",
    "figures",
    "figure_format",
    "planes",
    "animation",
    "show",
    "save_reconstruction",
    "save_sensor_model",
    "paraview",
    "openfoam",
    "matlab",
)
_EXPORTS = ("paraview", "openfoam")
OF_ARCHIVES = (
    *("data", "archive", "tolerance"),
    *READING,
    *("output", "figures", "figure_format", "show"),
    *_EXPORTS,
)
CONSTRAINTS = ("forbidden", "forbidden_mask", "allowed", "allowed_mask", "mounted", "min_spacing")
_SIZE = ("sensors", "mode_fraction", "modes", "energy", "svd_tolerance", "tolerance")
_SEARCH = ("spare", "search", "max_attempts")
_OF_SENSORS = ("positions", "measures", "quantities", "costs", "budget")
_ONE_READ = ("follow", "checkpoint")
_PREPROCESSING = ("subtract_mean", "scaling", "weights")
_HODMD = ("delays", "tail_tolerance", "amplitude_tolerance", "forecast", "permanent")
_SHARED = (
    "seed",
    *CONSTRAINTS,
    "sensor_noise",
    "measures",
    "quantities",
    "history",
    "nonlinear",
    "probe_log",
    "trigger",
    "costs",
    "budget",
    *_PREPROCESSING,
    "reference_velocity",
    *READING,
    "output",
    *SAVING,
)
_COMMON_READING = ("variables", "axes", "time_range")
_COMMON_RIG = ("forbidden", "allowed", "sensor_noise", "measures")
_COMMON_SIZE = ("sensors", "mode_fraction", "modes", "energy", "tolerance")
_COMMON_SAVING = ("output", "figures")


@dataclass(frozen=True)
class Example:
    purpose: str
    arguments: str  # as typed after the command's name


@dataclass(frozen=True)
class Command:
    name: str
    title: str
    summary: str
    inputs: tuple[str, ...]  # positional
    options: tuple[str, ...]
    questions: tuple[str, ...] = ()  # what the menu always asks
    host_menu: str = ""  # the heading in ModelFLOWs-app under which it is listed
    common: tuple[str, ...] = ()  # the options that --help shows
    examples: tuple[Example, ...] = ()
    # Where an option differs in this command: what happens without it, and more about it.
    unset: Mapping[str, str] = field(default_factory=dict, hash=False)
    remarks: Mapping[str, str] = field(default_factory=dict, hash=False)

    @property
    def function_name(self) -> str:
        return self.name.replace("-", "_")

    def default_text(self, name: str) -> str:
        """Say what this command does when the option is not given."""
        option = OPTIONS[name]
        return self.unset.get(name) or option.default_text or option.unset

    def help_text(self, name: str) -> str:
        """Say what the option means in this command."""
        return f"{OPTIONS[name].help} {self.remarks.get(name, '')}".rstrip()

    def settings(self, given: Mapping[str, Any]) -> Settings:
        """Return every option's checked value or default. ``None`` counts as not given."""
        known = self.inputs + self.options
        for name in given:
            if name in OPTIONS and name not in known:
                raise InputError(f"The option '{name}' does not apply to {self.name}.")
            if name not in known:
                raise InputError(f"Unknown option '{name}'.{did_you_mean(name, known)}")
        chosen = {
            name: OPTIONS[name].check(value) for name, value in given.items() if value is not None
        }
        for name in self.inputs:
            if name not in chosen and name != "readings":  # an archive is unpacked without
                raise InputError(f"'{name}' is missing: {OPTIONS[name].help}")
        settings = {**{name: OPTIONS[name].default for name in known}, **chosen}
        self._reconcile(settings, chosen)
        return settings

    def _reconcile(self, settings: Settings, chosen: Settings) -> None:
        for first, second in (
            ("mode_fraction", "modes"),
            ("mode_fraction", "energy"),
            ("modes", "energy"),
            ("positions", "placement"),
            ("positions", "mounted"),
        ):
            if first in chosen and second in chosen:
                raise InputError(f"Give either {first} or {second}, not both.")
        if "mode_fraction" not in chosen and chosen.keys() & {"modes", "energy", "svd_tolerance"}:
            settings["mode_fraction"] = None
        if chosen.get("archive"):
            self._reconcile_with_archive(settings, chosen)
        if settings.get("matlab") and settings.get("save_sensor_model") is False:
            raise InputError("matlab saves the sensor model, so leave save_sensor_model on.")
        if "accuracy" in chosen:
            self._reconcile_with_accuracy(settings, chosen)
        if "positions" in chosen:
            settings.update(sensors=chosen.get("sensors"), placement=None)
        if self.name == "reconstruct":
            # Without them, the plan's count.
            settings.update({name: chosen.get(name) for name in ("history", "nonlinear")})
        if "probe_log" in chosen:
            self._reconcile_with_log(settings, chosen)
        elif "trigger" in chosen:
            raise InputError("trigger names a channel of probe_log. Give that log too.")
        if "criterion" in settings:
            self._reconcile_criterion(settings, chosen)
        if "quantities" in chosen and chosen.keys() & set(_ONE_READ):
            raise InputError(
                "quantities need the whole record, so leave out follow and checkpoint."
            )
        if "min_sensors" in settings and settings["criterion"] != "modes":
            settings.update({name: chosen.get(name, 1) for name in ("min_sensors", "sensor_step")})
        if settings.get("sensors") == "all":
            if "placement" not in settings:
                raise InputError("With all sensors there is nothing to place. Use lcsvd.")
            if "mode_fraction" in chosen:
                raise InputError(
                    "With all sensors, give modes, energy or svd_tolerance, not mode_fraction."
                )
            if "mode_fraction" in settings:
                settings["mode_fraction"] = None
            for name in chosen.keys() & {*_OF_SENSORS, *CONSTRAINTS}:
                raise InputError(f"With all sensors, {name} has no meaning. Leave one of them out.")
        if settings.get("min_sensors", 0) > settings.get("max_sensors", 0):
            raise InputError(
                f"min_sensors ({settings['min_sensors']}) is above max_sensors "
                f"({settings['max_sensors']}). Raise max_sensors."
            )

    def _reconcile_criterion(self, settings: Settings, chosen: Settings) -> None:
        """Left out of os-lcsvd, it stays None, so that a run places as it always has."""
        is_study, criterion = "min_sensors" in settings, chosen.get("criterion")
        if criterion is None and "quantities" in chosen:
            criterion = "quantities"
        elif criterion is None and (settings["spare"] or (is_study and "probe_log" in chosen)):
            criterion = "field"
        settings["criterion"] = criterion or ("modes" if is_study else None)
        if criterion == "quantities" and "quantities" not in chosen:
            raise InputError(
                "The criterion quantities needs the option quantities. Name the loads."
            )
        if settings["spare"] and criterion == "modes":
            raise InputError("spare is for the field or for quantities. Change the criterion.")
        if settings["spare"] and settings.get("sensors", settings.get("max_sensors")) == 1:
            raise InputError("spare needs two sensors or more. Ask for more, or leave it out.")
        is_for_readings = settings["spare"] or (criterion not in (None, "modes") and not is_study)
        if settings["search"] == "restarts" and is_for_readings:
            raise InputError("The search restarts places for the modes alone. Leave out search.")

    def _reconcile_with_accuracy(self, settings: Settings, chosen: Settings) -> None:
        for name in ("sensors", "mode_fraction", "probe_log", *_OF_SENSORS, *CONSTRAINTS):
            if name in chosen and not (isinstance(chosen[name], str) and chosen[name] == "all"):
                raise InputError(f"With accuracy there are no sensors, so leave out {name}.")
        if settings["snapshot_stride"] > 1:
            raise InputError("accuracy needs every snapshot, so leave out snapshot_stride.")
        settings.update(sensors="all")

    def _reconcile_with_archive(self, settings: Settings, chosen: Settings) -> None:
        for name in sorted(chosen.keys() - {*OF_ARCHIVES, "format"}):
            is_plain = isinstance(chosen[name], (str, int, float))
            if not is_plain or chosen[name] not in (OPTIONS[name].default, False, "all"):
                raise InputError(f"An archive needs only a tolerance, so leave out {name}.")
        settings.update(figures=chosen.get("figures", False))
        settings.update(tolerance=chosen.get("tolerance", ARCHIVE_TOLERANCE))

    def _reconcile_with_log(self, settings: Settings, chosen: Settings) -> None:
        of_places = ("positions", "placement", "costs", "budget", "conditions", *CONSTRAINTS)
        for name in (name for name in of_places if chosen.get(name, False) is not False):
            raise InputError(f"With probe_log the sensors are its channels, so leave out {name}.")
        if self.name == "lcsvd" and "sensors" in chosen:
            raise InputError(
                "lcsvd uses all the channels of probe_log. Leave out sensors, name some channels "
                "with measures, or let os-lcsvd pick the best."
            )
        if "placement" in settings:
            settings["placement"] = None
        if "sensors" in settings:
            settings["sensors"] = chosen.get("sensors")  # else all the channels


INFO = Command(
    "info",
    "Info",
    "what a file holds, and how it will be read",
    ("data",),
    READING,
    common=(*_COMMON_READING, "snapshot_range", "missing_value"),
    examples=(
        Example("See how a file will be read", "flow.mat"),
        Example("Check a choice of variables and times", "uvp.mat --variables u,v --time-range 5:"),
    ),
)
RUN = Command(
    "run",
    "Run",
    "run what a config file describes; options typed here come first",
    (),
    tuple(OPTIONS),
    common=("data", *_COMMON_SIZE, *_COMMON_SAVING),
    examples=(
        Example("Repeat the run that made the folder 'plan'", "plan/config.toml"),
        Example("Run a config with two changes", "wake.toml --sensors 20 --no-figures"),
    ),
    unset=dict.fromkeys(OPTIONS, "as in the config"),
)
HOST = Command(
    "host",
    "Host",
    "add our workflows to ModelFLOWs-app's menu, or remove them",
    (),
    (),
    examples=(
        Example("See what would be added", "install ModelFLOWs-app --dry-run"),
        Example("Add the entries", "install ModelFLOWs-app"),
    ),
)
SAMPLE = Command(
    "sample",
    "Sample",
    "write a small cylinder wake and three configs, to try things on",
    (),
    (),
    examples=(
        Example("Write the folder 'sample_data' here", ""),
        Example("Give the folder another name", "wake"),
    ),
)

_ALL = (
    Command(
        "lcsvd",
        "lcSVD",
        "POD modes of a flow, at low cost from a few of its points",
        ("data",),
        (
            *_SIZE,
            "accuracy",
            "archive",
            "placement",
            "positions",
            "snapshot_stride",
            "refine",
            *_ONE_READ,
            *_SHARED,
        ),
        ("sensors", "mode_fraction", "tolerance"),
        "PATTERN DETECTION",
        common=(
            *_COMMON_READING,
            *_COMMON_SIZE,
            "accuracy",
            "archive",
            "placement",
            "positions",
            "subtract_mean",
            *_COMMON_SAVING,
        ),
        examples=(
            Example("Find 10 modes from 50 sensors", "flow.mat --sensors 50 --modes 10"),
            Example(
                "Find the modes with 90 % of the energy, each right to 1 %",
                "flow.mat --subtract-mean --energy 90 --accuracy 1",
            ),
        ),
        unset={"min_spacing": "no limit"},
        remarks={
            "sensors": "With all, the modes are exact, and a tolerance alone chooses how many."
        },
    ),
    Command(
        "os-lcsvd",
        "OS-lcSVD",
        "the best places for sensors, and the POD modes from them",
        ("data",),
        (*_SIZE, "criterion", *_SEARCH, "snapshot_stride", "refine", *_SHARED),
        ("sensors", "mode_fraction", "tolerance"),
        "PATTERN DETECTION",
        common=(*_COMMON_READING, *_COMMON_SIZE, *_COMMON_RIG, "subtract_mean", *_COMMON_SAVING),
        examples=(
            Example(
                "Place 10 sensors, and save to the folder 'plan'",
                "flow.mat --sensors 10 --output plan",
            ),
            Example("Keep the sensors out of a box", 'flow.mat --forbidden "x=-1:1,y=-1:1"'),
        ),
        unset={"criterion": "quantities if there are any, field with spare, and else modes"},
    ),
    Command(
        "sensor-count",
        "Sensor count",
        "how many sensors are needed",
        ("data",),
        (
            "criterion",
            "min_sensors",
            "max_sensors",
            "sensor_step",
            "mode_fraction",
            "tolerance",
            "stall_gain",
            *_SEARCH,
            *_SHARED,
        ),
        ("criterion", "min_sensors", "max_sensors", "mode_fraction", "tolerance"),
        "PATTERN DETECTION",
        common=(
            *_COMMON_READING,
            "criterion",
            "min_sensors",
            "max_sensors",
            "mode_fraction",
            "tolerance",
            *_COMMON_RIG,
            *_COMMON_SAVING,
        ),
        examples=(
            Example(
                "Find the fewest sensors that give the field within 1 %",
                "flow.mat --criterion field --tolerance 1",
            ),
            Example(
                "See how the modes' error falls from 5 to 30 sensors",
                "flow.mat --min-sensors 5 --max-sensors 30",
            ),
        ),
        unset={
            name: f"{OPTIONS[name].default_text}, or 1 unless the criterion is modes"
            for name in ("min_sensors", "sensor_step")
        },
        remarks={"tolerance": "The criterion says which error it applies to."},
    ),
    Command(
        "reconstruct",
        "Reconstruction from readings",
        "the whole field from new readings",
        ("results", "readings"),
        (
            "sensor_noise",
            "history",
            "nonlinear",
            "ahead",
            "channels",
            "output",
            "format",
            "figures",
            "figure_format",
            "animation",
            "show",
            *_EXPORTS,
        ),
        ("sensor_noise",),
        "DATA RECONSTRUCTION",
        common=("sensor_noise", "history", "format", *_COMMON_SAVING),
        examples=(
            Example("Try the folder 'plan' on the readings it holds", "plan plan/readings.csv"),
            Example("Use a rig's readings, with known noise", "plan rig.csv --sensor-noise 0.01"),
        ),
        unset={
            "sensor_noise": "as planned, or else estimated from the readings",
            "history": "as planned",
            "nonlinear": "as planned",
        },
    ),
    Command(
        "compare",
        "Cost comparison",
        "time, memory and error, compared with a full SVD",
        ("data",),
        (
            "sensor_counts",
            "mode_fraction",
            "full_svd",
            "seed",
            *READING,
            "output",
            "figures",
            "figure_format",
            "show",
        ),
        ("sensor_counts", "mode_fraction"),
        "PATTERN DETECTION",
        common=(*_COMMON_READING, "sensor_counts", "mode_fraction", "full_svd", *_COMMON_SAVING),
        examples=(
            Example("Compare at the usual sensor counts", "flow.mat"),
            Example(
                "Compare at two counts, and skip the full SVD",
                "flow.mat --sensor-counts 10,50 --full-svd no",
            ),
        ),
    ),
    Command(
        "lchodmd",
        "lcHODMD",
        "frequencies, growth rates and a forecast",
        ("data",),
        (
            "sensors",
            *_HODMD,
            "placement",
            "positions",
            "seed",
            *CONSTRAINTS,
            "scaling",
            "weights",
            *READING,
            "output",
            "format",
            "figures",
            "figure_format",
            "planes",
            "animation",
            "show",
            "save_reconstruction",
            *_EXPORTS,
        ),
        ("sensors", "forecast"),
        "PATTERN DETECTION",
        common=(*_COMMON_READING, "time_step", "sensors", *_HODMD, *_COMMON_SAVING),
        examples=(
            Example("Find the frequencies, and forecast 100 snapshots", "flow.mat --forecast 100"),
            Example("Run the exact method with 30 delays", "flow.mat --sensors all --delays 30"),
        ),
        unset={"min_spacing": "no limit"},
        remarks={"sensors": "With all, it is the exact HODMD."},
    ),
    Command(
        "repair",
        "Repair",
        "replace the holes and false vectors of PIV data",
        ("data",),
        ("outliers", *READING, "output", "format", "figures", "figure_format", "show", *_EXPORTS),
        ("outliers",),
        "DATA RECONSTRUCTION",
        common=(*_COMMON_READING, "missing_value", "outliers", "format", *_COMMON_SAVING),
        examples=(
            Example("Repair a series, and save it as 'clean'", "flow.mat --output clean"),
            Example(
                "Fill the holes alone, which hold zeros", "flow.mat --missing-value 0 --no-outliers"
            ),
        ),
        remarks={"gaps": "A repair always fills them."},
    ),
)

COMMANDS = {workflow.name: workflow for workflow in _ALL}
COMMAND_LINE = {command.name: command for command in (INFO, *_ALL, RUN, SAMPLE, HOST)}


def override(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Settings:
    """Return ``base`` with ``changes``. A change displaces the options that it stands in for."""
    displaces = {
        "modes": ("mode_fraction", "energy"),
        "mode_fraction": ("modes", "energy"),
        "energy": ("mode_fraction", "modes"),
        "accuracy": ("sensors", "mode_fraction", "positions"),
        "sensors": ("accuracy",),
        "positions": ("placement", "sensors", "mounted", "accuracy"),
        "placement": ("positions",),
    }
    given = {name: value for name, value in changes.items() if value is not None}
    displaced = {other for name in given for other in displaces.get(name, ())}
    return {**{name: value for name, value in base.items() if name not in displaced}, **given}
