"""Declare every option. Its prompt, flag, config key, keyword and docs row come from here."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from . import planes, regions, values

GROUPS = {
    "reading": "Reading the data",
    "sensors": "Sensors",
    "modes": "Modes",
    "saving": "Saving",
}
HEADINGS = {"input": "Inputs", **GROUPS}


@dataclass(frozen=True)
class Option:
    name: str
    group: str  # a key of HEADINGS
    parse: values.ValueParser
    default: Any
    prompt: str
    help: str
    unset: str = ""  # what happens without a value
    takes_path: bool = False
    metavar: str = ""  # stands for the value in the command line's help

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
        if isinstance(value, dict):
            return ";".join(f"{name}={item}" for name, item in value.items())
        return ", ".join(map(str, value)) if isinstance(value, list) else str(value)

    def check(self, value: Any) -> Any:
        try:
            return self.parse(value)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None


_ALL = (
    Option(
        "data",
        "input",
        values.paths_or_array,
        None,
        "Dataset path",
        "A file, several files, a folder, or a pattern such as run_*.dat.",
        takes_path=True,
        metavar="PATH",
    ),
    Option(
        "results",
        "input",
        values.path_or_array,
        None,
        "Results folder",
        "A results folder of lcsvd, os-lcsvd or sensor-count.",
        takes_path=True,
        metavar="PATH",
    ),
    Option(
        "readings",
        "input",
        values.path_or_array,
        None,
        "Readings file",
        "A table like the folder's readings.csv, an array of (components, sensors, time), or "
        "coarse snapshots with coordinates. Leave it out to unpack archived data.",
        takes_path=True,
        metavar="PATH",
    ),
    Option(
        "variables",
        "reading",
        values.names,
        None,
        "Variables",
        "The file's arrays or columns that make up the field, in order, such as u,v.",
        unset="as the file suggests",
        metavar="NAMES",
    ),
    Option(
        "columns",
        "reading",
        values.columns,
        None,
        "Columns that are the points",
        "In a table with a row for each instant, the columns to read: names, patterns such as P*, "
        "or numbers from 1 such as 2:17.",
        unset="all columns of values",
        metavar="LIST",
    ),
    Option(
        "names",
        "reading",
        values.names,
        None,
        "Names of the components",
        "The components' names, in order, for figures, tables and readings: u,v.",
        unset="as in the file",
        metavar="NAMES",
    ),
    Option(
        "axes",
        "reading",
        values.axes,
        None,
        "Meaning of the axes",
        "What each axis of the array means, with a letter for each: c (component), y, x, z, p "
        "(point), t (time). The usual orders are pt, yxt, cyxt and cyxzt.",
        unset="as the file suggests",
        metavar="LETTERS",
    ),
    Option(
        "time_range",
        "reading",
        values.time_range,
        None,
        "Times to use (start:stop)",
        "The instants to use, in the data's own time, as in 20:80. Both ends count, and either "
        "may be left open.",
        unset="all",
        metavar="RANGE",
    ),
    Option(
        "snapshot_range",
        "reading",
        values.snapshot_range,
        None,
        "Snapshots to use (start:stop)",
        "The snapshots to use, by number. They count from 0 and the stop is left out, so 0:100 is "
        "the first hundred, and 1: skips the first.",
        unset="all",
        metavar="RANGE",
    ),
    Option(
        "time_step",
        "reading",
        values.positive,
        None,
        "Time step",
        "The time between snapshots, for data that holds no times.",
        unset="as in the file",
        metavar="NUMBER",
    ),
    Option(
        "region",
        "reading",
        regions.regions_or_walls,
        None,
        "The part of the field to use",
        "The part of the field that is decomposed, estimated and scored, such as x=1:8,y=-2:2. "
        "Outputs are NaN outside it.",
        unset="the whole field",
        metavar="REGIONS",
    ),
    Option(
        "conditions",
        "reading",
        values.switch,
        False,
        "One record for each operating condition",
        "Treat each file, folder or array of the data as a separate record at its own operating "
        "condition, such as a speed. All must share one grid.",
    ),
    Option(
        "missing_value",
        "reading",
        values.number,
        None,
        "Number that marks a missing value",
        "One more number that marks a missing value, such as -999.",
        unset="NaN and the usual markers",
        metavar="NUMBER",
    ),
    Option(
        "gaps",
        "reading",
        values.one_of("drop", "fill"),
        "drop",
        "Points with gaps (drop, fill)",
        "Points that are missing at some instants: drop them, or fill them from the rest.",
        metavar="CHOICE",
    ),
    Option(
        "outliers",
        "reading",
        values.switch,
        True,
        "Replace false vectors too",
        "Find false vectors by the normalised median test, and replace them as well as the holes.",
    ),
    Option(
        "memory_limit",
        "reading",
        values.byte_size,
        None,
        "Memory limit",
        "The most memory for the data that is held at once, such as 2GB. Larger data is read in "
        "blocks.",
        unset="what is free",
        metavar="SIZE",
    ),
    Option(
        "scheduler",
        "reading",
        values.text,
        None,
        "Dask scheduler, for a cluster",
        "The address of a Dask scheduler, or local to start workers on this computer.",
        unset="this process alone",
        metavar="ADDRESS",
    ),
    Option(
        "follow",
        "reading",
        values.positive,
        None,
        "Follow a run (seconds to wait for an instant)",
        "Keep reading as new instants appear, until none has come for so many seconds.",
        unset="only what is there",
        metavar="SECONDS",
    ),
    Option(
        "checkpoint",
        "reading",
        values.path,
        None,
        "Checkpoint file",
        "A file in which the run keeps its progress. A later run goes on from it, and reads only "
        "newer instants.",
        unset="no checkpoint",
        takes_path=True,
        metavar="PATH",
    ),
    Option(
        "sensors",
        "sensors",
        values.count_or_all,
        35,
        "Number of sensors",
        "How many sensors to use. A sensor is one point of the grid.",
        unset="as many as the positions",
        metavar="N",
    ),
    Option(
        "mode_fraction",
        "modes",
        values.fraction,
        0.2,
        "Modes as a share of the sensors",
        "The number of modes as a share of the number of sensors. With 0.2, 20% or 20, 35 sensors "
        "give 7 modes.",
        unset="not used",
        metavar="SHARE",
    ),
    Option(
        "modes",
        "modes",
        values.count,
        None,
        "Number of modes",
        "How many modes to keep, in place of a share of the sensors.",
        unset="from their share of the sensors",
        metavar="N",
    ),
    Option(
        "energy",
        "modes",
        values.fraction,
        None,
        "How much energy should the modes hold (%)",
        "Keep the fewest modes that hold this share of the fluctuations' energy, in place of a "
        "number of modes. 95, 95% and 0.95 are the same.",
        unset="not used",
        metavar="SHARE",
    ),
    Option(
        "accuracy",
        "modes",
        values.percent,
        None,
        "How accurate must each mode's energy be (%)",
        "The most, in percent, by which a mode's energy may be wrong. The modes then come from as "
        "few passes over all points as that needs, so every point is a sensor.",
        unset="what the sensors give",
        metavar="PERCENT",
    ),
    Option(
        "archive",
        "modes",
        values.switch,
        False,
        "Write only an archive",
        "Write only the smallest folder that gives the data back within tolerance, or 1 %. It "
        "has figures only if you ask.",
    ),
    Option(
        "svd_tolerance",
        "modes",
        values.ratio,
        None,
        "Drop modes weaker than (ratio to the first)",
        "Drop each mode whose singular value at the sensors is at most this number times the "
        "first mode's. Given alone, it sets the number of modes.",
        unset="none",
        metavar="RATIO",
    ),
    Option(
        "tolerance",
        "modes",
        values.percent,
        None,
        "Tolerance (RRMSE in %)",
        "The error to stay under, in percent: 1.5 or 1.5%. It is the relative root mean square "
        "error (RRMSE): the norm of the error over the norm of the data, with its mean flow.",
        unset="none",
        metavar="PERCENT",
    ),
    Option(
        "placement",
        "sensors",
        values.one_of("equidistant", "random"),
        "equidistant",
        "Placement (equidistant, random)",
        "Where the sensors go: equidistant or random.",
        unset="as given",
        metavar="CHOICE",
    ),
    Option(
        "positions",
        "sensors",
        values.path_or_array,
        None,
        "Your own sensor positions",
        "Your own sensors: a table with columns of sensors.csv, an array of points, or a coarse "
        "data set with coordinates.",
        unset="placed for you",
        takes_path=True,
        metavar="PATH",
    ),
    Option(
        "search",
        "sensors",
        values.one_of("exchange", "restarts"),
        "exchange",
        "How to seek the sensors (exchange, restarts)",
        "How the sensors are placed: exchange swaps them while that helps, and restarts repeats a "
        "partly random choice and keeps the best, as the paper does.",
        metavar="CHOICE",
    ),
    Option(
        "max_attempts",
        "sensors",
        values.count,
        100,
        "Most restarts",
        "The most placements that are tried when search is restarts.",
        metavar="N",
    ),
    Option(
        "snapshot_stride",
        "modes",
        values.count,
        1,
        "Use one snapshot in every",
        "Find the modes from every Nth snapshot only. All snapshots are still rebuilt.",
        metavar="N",
    ),
    Option(
        "refine",
        "modes",
        values.switch,
        False,
        "Refine the modes",
        "Use all that the sensors read, and cut down to the number of modes only at the end. It "
        "is slower, and comes nearer to the exact SVD.",
    ),
    Option(
        "seed",
        "sensors",
        values.whole_number(0),
        0,
        "Random seed",
        "The seed of the random numbers. The same seed gives the same sensors.",
        metavar="N",
    ),
    Option(
        "criterion",
        "sensors",
        values.one_of("modes", "field", "quantities"),
        "modes",
        "What are the sensors for (modes, field, quantities)",
        "What the sensors are placed for: modes (the snapshots rebuilt from the modes), field (the "
        "field from noisy readings alone) or quantities (the loads that you name).",
        metavar="CHOICE",
    ),
    Option(
        "quantities",
        "sensors",
        values.quantities,
        None,
        "Loads to estimate (a log, such as forceCoeffs)",
        "Loads or other numbers that are wanted at each instant: a table of series, such as "
        "forceCoeffs:Cd,Cl, or pairs such as lift=weights.npy, each with weights of the field's "
        "shape or a series.",
        unset="the field alone",
        takes_path=True,
        metavar="PATH",
    ),
    Option(
        "spare",
        "sensors",
        values.switch,
        False,
        "Survive the loss of a sensor",
        "Place the sensors so that the worst loss of any one of them hurts least.",
    ),
    Option(
        "min_sensors",
        "sensors",
        values.count,
        10,
        "Fewest sensors to try",
        "The first sensor count to try.",
        metavar="N",
    ),
    Option(
        "max_sensors",
        "sensors",
        values.count,
        50,
        "Most sensors to try",
        "The last sensor count to try.",
        metavar="N",
    ),
    Option(
        "sensor_step",
        "sensors",
        values.count,
        5,
        "Step between counts",
        "The step from one sensor count to the next.",
        metavar="N",
    ),
    Option(
        "stall_gain",
        "sensors",
        values.percent,
        2.0,
        "Gain that counts as a stall (%)",
        "The error counts as no longer falling (stalled) when more modes lower it by less than "
        "this percentage of itself.",
        metavar="PERCENT",
    ),
    Option(
        "sensor_counts",
        "sensors",
        values.counts,
        [10, 20, 30, 40, 50, 100, 125, 250],
        "Sensor counts",
        "The sensor counts to compare. Those that the grid cannot hold are left out.",
        metavar="N,N",
    ),
    Option(
        "full_svd",
        "modes",
        values.switch_or_auto,
        "auto",
        "Run the full SVD (auto, yes, no)",
        "Whether to run the full SVD: yes, no, or auto (if it fits and takes under five minutes).",
        metavar="CHOICE",
    ),
    Option(
        "forbidden",
        "sensors",
        regions.regions_or_walls,
        None,
        "Regions where no sensor may go",
        "Regions where no sensor may go, separated by ;. A box: x=0:2,y=-1:1 or x_index=0:9. A "
        "circle: x=0,y=0,radius=1. A polygon: polygon=(0,0)(2,0)(2,1).",
        unset="nowhere",
        metavar="REGIONS",
    ),
    Option(
        "forbidden_mask",
        "sensors",
        values.path_or_array,
        None,
        "Mask of forbidden points",
        "An array of the grid's shape, or a file of one, or a table with coordinates: not zero "
        "where no sensor may go.",
        unset="no mask",
        takes_path=True,
        metavar="PATH",
    ),
    Option(
        "allowed",
        "sensors",
        regions.regions_or_walls,
        None,
        "The only places for sensors",
        "The only places for sensors: wall, an OpenFOAM patch's name, or regions such as "
        "x=0:2,y=-1:1 or x=0,y=0,radius=1, separated by ;.",
        unset="anywhere",
        metavar="REGIONS",
    ),
    Option(
        "allowed_mask",
        "sensors",
        values.path_or_array,
        None,
        "Mask of allowed points",
        "An array of the grid's shape, or a file of one, or a table with coordinates: not zero "
        "where sensors may go.",
        unset="no mask",
        takes_path=True,
        metavar="PATH",
    ),
    Option(
        "mounted",
        "sensors",
        values.path_or_array,
        None,
        "Sensors already mounted",
        "Sensors that are already in place, and count toward the total: a table with columns of "
        "sensors.csv, or an array of points.",
        unset="none yet",
        takes_path=True,
        metavar="PATH",
    ),
    Option(
        "min_spacing",
        "sensors",
        values.not_negative,
        None,
        "Least distance between sensors",
        "The least distance between sensors, in coordinate units (grid steps without "
        "coordinates). With 0, they may be neighbours.",
        unset="no two in cells that touch",
        metavar="NUMBER",
    ),
    Option(
        "sensor_noise",
        "sensors",
        values.noise,
        None,
        "Sensor noise",
        "The standard deviation of the sensors' noise in the data's units: one value, or one for "
        "each measured variable. 0 means exact readings.",
        unset="5 % of the fluctuations is assumed",
        metavar="NUMBER",
    ),
    Option(
        "measures",
        "sensors",
        values.names,
        None,
        "What a sensor reads",
        "The variables that a sensor reads, such as p or u.",
        unset="all components",
        metavar="NAMES",
    ),
    Option(
        "history",
        "sensors",
        values.one_of("none", "past", "all"),
        "none",
        "Use neighbouring instants (none, past, all)",
        "Which readings are used for the field at an instant: none (that instant's alone), past "
        "(earlier ones too, as a live rig can) or all (past and future).",
        metavar="CHOICE",
    ),
    Option(
        "nonlinear",
        "sensors",
        values.switch,
        False,
        "Allow a nonlinear map",
        "Let the field be a nonlinear function of each instant's readings, if that does better on "
        "snapshots kept out of the fit. It suits a periodic flow with few sensors.",
    ),
    Option(
        "ahead",
        "sensors",
        values.whole_number(0),
        0,
        "Steps to look ahead",
        "Estimate the instant so many steps after the latest reading, as for a controller that "
        "acts late.",
        metavar="N",
    ),
    Option(
        "channels",
        "sensors",
        values.names_or_mapping,
        None,
        "The logger's channel for each reading",
        "Which column of the log is which reading: a list in the order of readings.csv, or "
        "pairs such as Ch1=sensor_0_p,Ch2=sensor_1_p.",
        unset="named as in readings.csv",
        metavar="LIST",
    ),
    Option(
        "probe_log",
        "sensors",
        values.path_or_array,
        None,
        "Log of probes beside the fields",
        "A log of probes that were recorded at the same time as the snapshots, as beside PIV. "
        "Each column is a sensor, and measures may name some of them.",
        unset="no log",
        takes_path=True,
        metavar="PATH",
    ),
    Option(
        "trigger",
        "sensors",
        values.text,
        None,
        "The log's channel that pulses at each field",
        "The column of probe_log that has a pulse whenever a snapshot is taken.",
        unset="matched by their times",
        metavar="NAME",
    ),
    Option(
        "costs",
        "sensors",
        values.weights,
        None,
        "Cost of each point",
        "What a sensor costs at each point: a file, an array, or a variable of the data.",
        unset="no costs",
        takes_path=True,
        metavar="PATH",
    ),
    Option(
        "budget",
        "sensors",
        values.not_negative,
        None,
        "Budget for the sensors",
        "The most that all sensors together may cost. The number of sensors is then an upper "
        "limit.",
        unset="no limit",
        metavar="X",
    ),
    Option(
        "delays",
        "modes",
        values.count,
        None,
        "Delays (d)",
        "How many successive snapshots the higher-order dynamic mode decomposition (HODMD) "
        "stacks: d in ModelFLOWs-app. 1 is plain DMD.",
        unset="chosen by a trial forecast of the record's end",
        metavar="N",
    ),
    Option(
        "tail_tolerance",
        "modes",
        values.ratio,
        None,
        "Tolerance of the SVDs",
        "The largest relative error that each of HODMD's two SVDs may leave: epsilon 1 "
        "in ModelFLOWs-app.",
        unset="chosen by a trial forecast of the record's end",
        metavar="X",
    ),
    Option(
        "amplitude_tolerance",
        "modes",
        values.ratio,
        None,
        "Tolerance of the amplitudes",
        "Keep the modes whose amplitude is above this share of the largest: epsilon 2 "
        "in ModelFLOWs-app.",
        unset="chosen by a trial forecast of the record's end",
        metavar="X",
    ),
    Option(
        "forecast",
        "modes",
        values.whole_number(0),
        0,
        "Snapshots to forecast",
        "How many snapshots to add after the record.",
        metavar="N",
    ),
    Option(
        "permanent",
        "modes",
        values.switch,
        False,
        "Keep only the permanent modes",
        "Keep only the modes that neither grow nor decay, and hold them steady.",
    ),
    Option(
        "subtract_mean",
        "modes",
        values.switch,
        False,
        "Subtract the mean",
        "Decompose the fluctuations about the time mean.",
    ),
    Option(
        "scaling",
        "modes",
        values.scaling,
        "none",
        "Scale the components (none, std, rms, numbers)",
        "Divide each component by a scale, so that unlike units can be mixed: none, std (the size "
        "of its fluctuations), rms (its root mean square), or a number for each.",
        metavar="CHOICE",
    ),
    Option(
        "weights",
        "modes",
        values.weights,
        None,
        "Weights of the points",
        "How much each point counts in the modes: a file, an array, a variable of the data, "
        "latitude (for a globe) or volume (of the cells).",
        unset="all points alike",
        takes_path=True,
        metavar="PATH",
    ),
    Option(
        "reference_velocity",
        "modes",
        values.positive,
        None,
        "Reference velocity",
        "The speed by which the velocity's errors are divided for their bias and uncertainty. The "
        "relative error of the whole field does not depend on it.",
        unset="the median over the points of the RMS speed",
        metavar="NUMBER",
    ),
    Option(
        "output",
        "saving",
        values.path,
        None,
        "Folder name",
        "The results folder, new or empty.",
        unset="a dated name, here",
        takes_path=True,
        metavar="PATH",
    ),
    Option(
        "format",
        "saving",
        values.one_of("mat", "npy"),
        "mat",
        "File format (mat, npy)",
        "The format of saved arrays: mat (MAT-file v7.3) or npy.",
        metavar="CHOICE",
    ),
    Option(
        "figures",
        "saving",
        values.switch,
        True,
        "Save figures",
        "Draw the figures and the moving picture of the flow, and put them in the report.",
    ),
    Option(
        "figure_format",
        "saving",
        values.one_of("png", "pdf", "svg"),
        "png",
        "Figures also as (png, pdf, svg)",
        "With pdf or svg, each figure is saved in that format too, beside its PNG.",
        metavar="CHOICE",
    ),
    Option(
        "planes",
        "saving",
        planes.planes,
        None,
        "Slices of a 3-D field",
        "The slices on which 3-D modes are drawn, such as y=0.05;z=1.",
        unset="three, through the leading modes' peak",
        metavar="PLANES",
    ),
    Option(
        "animation",
        "saving",
        values.switch,
        False,
        "Save the player as a GIF",
        "Save the report's moving picture as animation.gif.",
    ),
    Option(
        "show",
        "saving",
        values.switch,
        False,
        "Show figures in windows",
        "Open the main figures in windows.",
    ),
    Option(
        "save_reconstruction",
        "saving",
        values.switch,
        True,
        "Save the reconstruction",
        "Save the snapshots as the modes rebuild them. That file is as large as the data.",
    ),
    Option(
        "save_sensor_model",
        "saving",
        values.switch,
        True,
        "Save the sensor model",
        "Save the model that turns readings into fields. It can be as large as the data.",
    ),
    Option(
        "paraview",
        "saving",
        values.switch,
        False,
        "Save files for ParaView",
        "Save VTK files: the modes and sensors, or the field as a series in time.",
    ),
    Option(
        "openfoam",
        "saving",
        values.switch,
        False,
        "Save an OpenFOAM case",
        "Save the modes and the mean, or the field at each instant, as a new OpenFOAM case. The "
        "data must come from such a case.",
    ),
    Option(
        "matlab",
        "saving",
        values.switch,
        False,
        "Save the sensor model for MATLAB",
        "Save the matrices that turn readings into the field, with a function that applies them "
        "in MATLAB and Octave.",
    ),
)

OPTIONS = {option.name: option for option in _ALL}
