"""Declare every option. Its prompt, flag, config key, keyword and docs row come from here."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from . import regions, values


@dataclass(frozen=True)
class Option:
    name: str
    parse: values.ValueParser
    default: Any
    prompt: str
    help: str
    takes_path: bool = False

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def is_switch(self) -> bool:
        return self.parse is values.switch

    @property
    def default_text(self) -> str:
        return self.as_text(self.default)

    def as_text(self, value: Any) -> str:
        """Write a parsed value as a person would type it."""
        if value is None:
            return ""
        if self.is_switch:
            return "yes" if value else "no"
        if self.parse is values.fraction:
            return f"{100 * value:g}%"
        if self.parse is regions.regions_or_walls:
            return "; ".join(map(regions.as_text, value))
        return ", ".join(map(str, value)) if isinstance(value, list) else str(value)

    def check(self, value: Any) -> Any:
        try:
            return self.parse(value)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None


_ALL = (
    Option(
        "data",
        values.paths_or_array,
        None,
        "Dataset path",
        "A file, several files, a folder or a glob.",
        takes_path=True,
    ),
    Option(
        "results",
        values.path_or_array,
        None,
        "Results folder",
        "A results folder of lcsvd, os-lcsvd or sensor-count.",
        takes_path=True,
    ),
    Option(
        "readings",
        values.path_or_array,
        None,
        "Readings file",
        "A table like the folder's readings.csv, or an array of (components, sensors, time).",
        takes_path=True,
    ),
    Option(
        "variables",
        values.names,
        None,
        "Variables",
        "The arrays or columns that are the components, in order: u,v.",
    ),
    Option(
        "axes",
        values.axes,
        None,
        "Axes",
        "A letter for each axis: c (component), y, x, z, p (point), t (time). Without it: what "
        "the file says, else pt, yxt, cyxt or cyxzt.",
    ),
    Option(
        "time_range",
        values.time_range,
        None,
        "Times to use (start:stop)",
        "The instants to use, in the data's own time, as in 20:80. Both ends count, and either "
        "may be left open.",
    ),
    Option(
        "snapshot_range",
        values.snapshot_range,
        None,
        "Snapshots to use (start:stop)",
        "The instants to use, by number, as a Python slice: from 0, and without the stop. "
        "1: skips the first.",
    ),
    Option(
        "time_step",
        values.positive,
        None,
        "Time step",
        "The time between snapshots, for data that holds no times.",
    ),
    Option(
        "conditions",
        values.switch,
        False,
        "Each item is a record at its own condition",
        "Each file, folder or array of the data is a whole record at its own operating "
        "condition, on one grid.",
    ),
    Option(
        "missing_value",
        values.number,
        None,
        "Number that marks a missing value",
        "A number that marks a missing value, such as -999, besides NaN and the usual markers.",
    ),
    Option(
        "gaps",
        values.one_of("drop", "fill"),
        "drop",
        "Points with gaps (drop, fill)",
        "Points that are missing at some instants: drop them, or fill them from the modes.",
    ),
    Option(
        "memory_limit",
        values.byte_size,
        None,
        "Memory limit",
        "Bounds the blocks and what is loaded whole, as in 2GB.",
    ),
    Option(
        "scheduler",
        values.text,
        None,
        "Dask scheduler",
        "The address of a Dask scheduler, or local to start workers on this computer.",
    ),
    Option(
        "sensors",
        values.count_or_all,
        35,
        "Number of sensors",
        "How many sensors, mounted ones included. For lcsvd also: all.",
    ),
    Option(
        "mode_fraction",
        values.fraction,
        0.2,
        "Modes as a share of the sensors",
        "Modes as a share of the sensors: 0.2, 20% or 20. Not used if only modes or "
        "svd_tolerance is given.",
    ),
    Option(
        "modes", values.count, None, "Number of modes", "How many modes, in place of mode_fraction."
    ),
    Option(
        "svd_tolerance",
        values.ratio,
        None,
        "SVD tolerance",
        "Drop modes whose singular value at the sensors is at most this ratio of the first.",
    ),
    Option(
        "tolerance",
        values.percent,
        None,
        "Tolerance (RRMSE in %)",
        "The RRMSE to stay under, in percent: 1.5 or 1.5%.",
    ),
    Option(
        "placement",
        values.one_of("equidistant", "random"),
        "equidistant",
        "Placement (equidistant, random)",
        "Where the sensors go: equidistant or random.",
    ),
    Option(
        "positions",
        values.path_or_array,
        None,
        "Your own sensor positions",
        "Your own sensors: a table with columns of sensors.csv, or an array of points.",
        takes_path=True,
    ),
    Option(
        "search",
        values.one_of("exchange", "restarts"),
        "exchange",
        "Search (exchange, restarts)",
        "How sensors are sought: exchange, or restarts (the paper's loop).",
    ),
    Option(
        "max_attempts",
        values.count,
        100,
        "Most restarts",
        "The most attempts that restarts makes.",
    ),
    Option(
        "snapshot_stride",
        values.count,
        1,
        "Use one snapshot in every",
        "Find the modes from one snapshot in every so many.",
    ),
    Option(
        "refine",
        values.switch,
        False,
        "Refine the modes",
        "Keep all the sensors' temporal vectors through the pass: slower, and nearer the optimum.",
    ),
    Option(
        "seed", values.whole_number(0), 0, "Random seed", "The same seed gives the same sensors."
    ),
    Option(
        "criterion",
        values.one_of("modes", "field"),
        "modes",
        "Count for the modes, or for the field from readings (modes, field)",
        "What tolerance applies to: modes (their RRMSE), or field (the held-out error with noise). "
        "With field, the counts go from 1 in steps of 1 unless you say otherwise.",
    ),
    Option(
        "min_sensors", values.count, 10, "Fewest sensors to try", "The first sensor count to try."
    ),
    Option("max_sensors", values.count, 50, "Most sensors to try", "The last sensor count to try."),
    Option("sensor_step", values.count, 5, "Step between counts", "The step between the counts."),
    Option(
        "stall_gain",
        values.percent,
        2.0,
        "Gain that counts as a stall (%)",
        "The error has stalled when more modes lower it by less than this percentage of itself.",
    ),
    Option(
        "sensor_counts",
        values.counts,
        [10, 20, 30, 40, 50, 100, 125, 250],
        "Sensor counts",
        "The sensor counts to compare. Those that the grid cannot hold are left out.",
    ),
    Option(
        "full_svd",
        values.switch_or_auto,
        "auto",
        "Run the full SVD (auto, yes, no)",
        "Whether to run the full SVD: yes, no, or auto (if it fits and takes under five minutes).",
    ),
    Option(
        "forbidden",
        regions.regions_or_walls,
        None,
        "Forbidden regions",
        "Regions where no sensor may go, separated by ;. A box: x=0:2,y=-1:1 or x_index=0:9. A "
        "circle: x=0,y=0,radius=1. A polygon: polygon=(0,0)(2,0)(2,1).",
    ),
    Option(
        "forbidden_mask",
        values.path_or_array,
        None,
        "Mask of forbidden points",
        "An array of the grid's shape, or a file of one, or a table with coordinates: not zero "
        "where no sensor may go.",
        takes_path=True,
    ),
    Option(
        "allowed",
        regions.regions_or_walls,
        None,
        "The only places for sensors",
        "The only places where sensors may go: regions as in forbidden, wall, or the name of an "
        "OpenFOAM patch.",
    ),
    Option(
        "allowed_mask",
        values.path_or_array,
        None,
        "Mask of allowed points",
        "Like forbidden_mask, but not zero where sensors may go.",
        takes_path=True,
    ),
    Option(
        "mounted",
        values.path_or_array,
        None,
        "Sensors already mounted",
        "Sensors that are already mounted, given like positions.",
        takes_path=True,
    ),
    Option(
        "min_spacing",
        values.not_negative,
        None,
        "Least distance between sensors",
        "The least distance between sensors, in coordinate units (grid steps without coordinates). "
        "Without it, the exchange search keeps them out of cells that touch; 0 allows that.",
    ),
    Option(
        "sensor_noise",
        values.noise,
        None,
        "Sensor noise",
        "The standard deviation of the sensors' noise in the data's units: one value, or one "
        "for each measured variable. Without it, plans assume some and reconstruct estimates it; "
        "0 means exact readings.",
    ),
    Option(
        "measures",
        values.names,
        None,
        "What a sensor reads",
        "The variables that a sensor reads, such as p or u. Without it: the components.",
    ),
    Option(
        "history",
        values.one_of("none", "past", "all"),
        "none",
        "Use neighbouring instants (none, past, all)",
        "The readings behind each estimate: none (that instant's alone), past (as a live rig "
        "can) or all (past and future). A plan's value is the default of reconstruct.",
    ),
    Option(
        "subtract_mean",
        values.switch,
        False,
        "Subtract the mean",
        "Decompose the fluctuations about the time mean.",
    ),
    Option(
        "scaling",
        values.scaling,
        "none",
        "Scaling of components (none, std, rms, numbers)",
        "Divide each component by: none, std (of its fluctuations), rms, or a number for each.",
    ),
    Option(
        "weights",
        values.weights,
        None,
        "Weights of the points",
        "A weight for each point: a file, an array, a variable of the data, latitude or volume.",
        takes_path=True,
    ),
    Option(
        "reference_velocity",
        values.positive,
        None,
        "Reference velocity",
        "Normalises the errors. Without it: the median over the points of the RMS speed.",
    ),
    Option(
        "output",
        values.path,
        None,
        "Folder name",
        "The results folder, new or empty. Without it: a dated name in the working directory.",
        takes_path=True,
    ),
    Option(
        "format",
        values.one_of("mat", "npy"),
        "mat",
        "File format (mat, npy)",
        "The format of saved arrays: mat (MATLAB v7.3) or npy.",
    ),
    Option("figures", values.switch, True, "Save figures", "Save figures."),
    Option(
        "figure_format",
        values.one_of("png", "pdf", "svg"),
        "png",
        "Figures also as (png, pdf, svg)",
        "With pdf or svg, each figure is saved in that format too, beside its PNG.",
    ),
    Option(
        "show", values.switch, False, "Show figures in windows", "Open the main figures in windows."
    ),
    Option(
        "save_reconstruction",
        values.switch,
        True,
        "Save the reconstruction",
        "Save the reconstruction, which is as large as the data.",
    ),
    Option(
        "paraview",
        values.switch,
        False,
        "Save files for ParaView",
        "Save the modes and sensors as VTK files.",
    ),
)

OPTIONS = {option.name: option for option in _ALL}
