"""The public functions. A test holds their signatures to the declared options."""

from __future__ import annotations

import inspect
import os
from collections.abc import Mapping, Sequence
from functools import wraps
from typing import Any, Callable, TypeVar, Union, cast

from .errors import InputError, did_you_mean
from .options import COMMANDS, OPTIONS, values
from .options.catalog import INFO, override
from .options.config import read_config
from .snapshots import Array
from .snapshots.description import Snapshots
from .workflows.archive.result import ArchiveResult as ArchiveResult
from .workflows.compare.result import Comparison
from .workflows.incremental.stream import IncrementalLcSVD as IncrementalLcSVD
from .workflows.lchodmd.result import DMDResult
from .workflows.live.estimator import LiveEstimator as LiveEstimator
from .workflows.opened.opening import open_results as open_results
from .workflows.plans.result import Result
from .workflows.reconstruct.result import FieldResult
from .workflows.repair.result import RepairResult
from .workflows.running import run_workflow
from .workflows.sensor_count.result import CountResult
from .workflows.steps.opening import open_data, with_reading_options

Function = TypeVar("Function", bound=Callable[..., Any])
PathLike = Union[str, "os.PathLike[str]"]
Data = Any  # a path, several paths, or an array, table or data set of any of the usual libraries
Names = Union[str, Sequence[str]]
Numbers = Union[float, str, Sequence[float], Array]
Span = Union[str, slice, Sequence[Union[float, None]]]
Places = Union[str, Mapping[str, Any], Sequence[Union[str, Mapping[str, Any]]]]


def _public(function: Function) -> Function:
    """Name unknown keywords, pass None for those left out, and list the options in the help.

    Some options stand in for others, so a default must not look like a choice.
    """
    parameters = inspect.signature(function).parameters
    left_out = {
        name: None for name in parameters if parameters[name].kind is inspect.Parameter.KEYWORD_ONLY
    }

    @wraps(function)
    def checked(*inputs: Any, **options: Any) -> Any:
        for name in options.keys() - parameters.keys():
            if name in OPTIONS:
                raise InputError(f"The option '{name}' does not apply to {function.__name__}.")
            raise InputError(f"Unknown option '{name}'.{did_you_mean(name, parameters)}")
        return function(*inputs, **{**left_out, **options})

    command = COMMANDS.get(function.__name__.replace("_", "-"), INFO)
    rows = [
        f"{name}\n    {command.help_text(name)}"
        + f" Default: {command.default_text(name)}." * (name not in command.inputs)
        for name in parameters
        if name in OPTIONS
    ]
    summary, heading, rest = inspect.cleandoc(function.__doc__ or "").partition("\nReturns\n")
    checked.__doc__ = "\n".join([summary, "Parameters", "----------", *rows, heading + rest])
    return cast(Function, checked)


@_public
def load(
    data: Data,
    *,
    variables: Names | None = None,
    columns: Names | None = None,
    names: Names | None = None,
    axes: str | None = None,
    time_range: Span | None = None,
    snapshot_range: Span | None = None,
    time_step: float | None = None,
    region: Places | None = None,
    conditions: bool | None = False,
    missing_value: float | None = None,
    gaps: str | None = "drop",
    memory_limit: int | str | None = None,
    scheduler: str | None = None,
) -> Snapshots:
    """Open data and work out its components, grid and time axis.

    Large files stay on disk and are read in blocks. Arrays are never copied or changed. The
    options given here carry over to the workflow that the result is passed to.

    Returns
    -------
    Snapshots
        The data as it was understood.

    Examples
    --------
    >>> wave = np.sin(np.arange(50)[:, None] / 8 - np.arange(60) / 3)  # (points, instants)
    >>> load(wave).axes
    'pt'
    """
    return open_data(INFO.settings(with_reading_options(locals())))


@_public
def lcsvd(
    data: Data,
    *,
    sensors: int | str | None = 35,
    mode_fraction: float | str | None = 0.2,
    modes: int | None = None,
    energy: float | str | None = None,
    svd_tolerance: float | None = None,
    tolerance: float | str | None = None,
    accuracy: float | str | None = None,
    archive: bool | None = False,
    placement: str | None = "equidistant",
    positions: Data | None = None,
    snapshot_stride: int | None = 1,
    refine: bool | None = False,
    follow: float | None = None,
    checkpoint: PathLike | None = None,
    seed: int | None = 0,
    forbidden: Places | None = None,
    forbidden_mask: Data | None = None,
    allowed: Places | None = None,
    allowed_mask: Data | None = None,
    mounted: Data | None = None,
    min_spacing: float | None = None,
    sensor_noise: Numbers | None = None,
    measures: Names | None = None,
    quantities: Data | None = None,
    history: str | None = "none",
    nonlinear: bool | None = False,
    probe_log: Data | None = None,
    trigger: str | None = None,
    costs: Data | None = None,
    budget: float | None = None,
    subtract_mean: bool | None = False,
    scaling: Numbers | None = "none",
    weights: Data | None = None,
    reference_velocity: float | None = None,
    variables: Names | None = None,
    columns: Names | None = None,
    names: Names | None = None,
    axes: str | None = None,
    time_range: Span | None = None,
    snapshot_range: Span | None = None,
    time_step: float | None = None,
    region: Places | None = None,
    conditions: bool | None = False,
    missing_value: float | None = None,
    gaps: str | None = "drop",
    memory_limit: int | str | None = None,
    scheduler: str | None = None,
    output: PathLike | None = None,
    format: str | None = "mat",
    figures: bool | None = True,
    figure_format: str | None = "png",
    planes: Names | Mapping[str, float] | None = None,
    animation: bool | None = False,
    show: bool | None = False,
    save_reconstruction: bool | None = True,
    save_sensor_model: bool | None = True,
    paraview: bool | None = False,
    openfoam: bool | None = False,
    matlab: bool | None = False,
) -> Result:
    """Find the modes from equidistant, random or given sensors, in about one pass over the data.

    The RRMSE is measured, not estimated. It is never below that of a full SVD with as many
    modes, and can be well above it if the sensors miss part of the flow. In turbulence the
    energies then fall short too; ``accuracy`` holds them to an error of your choice.

    Returns
    -------
    Result
        Modes, singular values and temporal coefficients, with their error. With ``archive`` it
        is an ``ArchiveResult``.

    Examples
    --------
    >>> wave = np.sin(np.arange(50)[:, None] / 8 - np.arange(60) / 3)  # (points, instants)
    >>> result = lcsvd(wave, sensors=5, modes=2)
    >>> result.modes.shape, result.rrmse_percent < 1e-9
    ((50, 2), True)
    """
    return run_workflow("lcsvd", locals())


@_public
def os_lcsvd(
    data: Data,
    *,
    sensors: int | str | None = 35,
    mode_fraction: float | str | None = 0.2,
    modes: int | None = None,
    energy: float | str | None = None,
    svd_tolerance: float | None = None,
    tolerance: float | str | None = None,
    criterion: str | None = "modes",
    spare: bool | None = False,
    search: str | None = "exchange",
    max_attempts: int | None = 100,
    snapshot_stride: int | None = 1,
    refine: bool | None = False,
    seed: int | None = 0,
    forbidden: Places | None = None,
    forbidden_mask: Data | None = None,
    allowed: Places | None = None,
    allowed_mask: Data | None = None,
    mounted: Data | None = None,
    min_spacing: float | None = None,
    sensor_noise: Numbers | None = None,
    measures: Names | None = None,
    quantities: Data | None = None,
    history: str | None = "none",
    nonlinear: bool | None = False,
    probe_log: Data | None = None,
    trigger: str | None = None,
    costs: Data | None = None,
    budget: float | None = None,
    subtract_mean: bool | None = False,
    scaling: Numbers | None = "none",
    weights: Data | None = None,
    reference_velocity: float | None = None,
    variables: Names | None = None,
    columns: Names | None = None,
    names: Names | None = None,
    axes: str | None = None,
    time_range: Span | None = None,
    snapshot_range: Span | None = None,
    time_step: float | None = None,
    region: Places | None = None,
    conditions: bool | None = False,
    missing_value: float | None = None,
    gaps: str | None = "drop",
    memory_limit: int | str | None = None,
    scheduler: str | None = None,
    output: PathLike | None = None,
    format: str | None = "mat",
    figures: bool | None = True,
    figure_format: str | None = "png",
    planes: Names | Mapping[str, float] | None = None,
    animation: bool | None = False,
    show: bool | None = False,
    save_reconstruction: bool | None = True,
    save_sensor_model: bool | None = True,
    paraview: bool | None = False,
    openfoam: bool | None = False,
    matlab: bool | None = False,
) -> Result:
    """Find the modes from sensors that are placed to bring the error close to that of the full SVD.

    The search is local and always ends. A tolerance that it cannot meet gives the best result
    found, with ``tolerance_met`` false and a warning that says how many modes would do.

    Returns
    -------
    Result
        The sensors, their modes, and the error of the field from their readings.

    Examples
    --------
    >>> wave = np.sin(np.arange(50)[:, None] / 8 - np.arange(60) / 3)  # (points, instants)
    >>> os_lcsvd(wave, sensors=3, modes=2).sensors.shape
    (3,)
    """
    return run_workflow("os-lcsvd", locals())


@_public
def sensor_count(
    data: Data,
    *,
    criterion: str | None = "modes",
    min_sensors: int | None = 10,
    max_sensors: int | None = 50,
    sensor_step: int | None = 5,
    mode_fraction: float | str | None = 0.2,
    tolerance: float | str | None = None,
    stall_gain: float | str | None = 2.0,
    spare: bool | None = False,
    search: str | None = "exchange",
    max_attempts: int | None = 100,
    seed: int | None = 0,
    forbidden: Places | None = None,
    forbidden_mask: Data | None = None,
    allowed: Places | None = None,
    allowed_mask: Data | None = None,
    mounted: Data | None = None,
    min_spacing: float | None = None,
    sensor_noise: Numbers | None = None,
    measures: Names | None = None,
    quantities: Data | None = None,
    history: str | None = "none",
    nonlinear: bool | None = False,
    probe_log: Data | None = None,
    trigger: str | None = None,
    costs: Data | None = None,
    budget: float | None = None,
    subtract_mean: bool | None = False,
    scaling: Numbers | None = "none",
    weights: Data | None = None,
    reference_velocity: float | None = None,
    variables: Names | None = None,
    columns: Names | None = None,
    names: Names | None = None,
    axes: str | None = None,
    time_range: Span | None = None,
    snapshot_range: Span | None = None,
    time_step: float | None = None,
    region: Places | None = None,
    conditions: bool | None = False,
    missing_value: float | None = None,
    gaps: str | None = "drop",
    memory_limit: int | str | None = None,
    scheduler: str | None = None,
    output: PathLike | None = None,
    format: str | None = "mat",
    figures: bool | None = True,
    figure_format: str | None = "png",
    planes: Names | Mapping[str, float] | None = None,
    animation: bool | None = False,
    show: bool | None = False,
    save_reconstruction: bool | None = True,
    save_sensor_model: bool | None = True,
    paraview: bool | None = False,
    openfoam: bool | None = False,
    matlab: bool | None = False,
) -> CountResult:
    """Place sensors for a range of counts, and recommend one: by tolerance, stall or elbow.

    All counts share one sketch and one pass. The sensors of each count are placed for
    ``mode_fraction``; the curves of the other fractions use the same sensors.

    Returns
    -------
    CountResult
        The plan for the recommended count, with the errors of all counts.

    Examples
    --------
    >>> wave = np.sin(np.arange(50)[:, None] / 8 - np.arange(60) / 3)  # (points, instants)
    >>> sensor_count(wave, min_sensors=5, max_sensors=15, tolerance=1).recommended_sensors
    10
    """
    return run_workflow("sensor-count", locals())


@_public
def reconstruct(
    results: PathLike | Result,
    readings: Data = None,
    *,
    sensor_noise: Numbers | None = None,
    history: str | None = None,
    nonlinear: bool | None = None,
    ahead: int | None = 0,
    channels: Names | Mapping[str, str] | None = None,
    output: PathLike | None = None,
    format: str | None = "mat",
    figures: bool | None = True,
    figure_format: str | None = "png",
    animation: bool | None = False,
    show: bool | None = False,
    paraview: bool | None = False,
    openfoam: bool | None = False,
) -> FieldResult:
    """Estimate the whole field from sensor readings alone.

    ``results`` is a results folder, or a result in memory. Its model is kept between calls, so
    one more instant costs about one matrix-vector product. The estimate holds
    only for flows like the one that it was trained on.

    Returns
    -------
    FieldResult
        The field at each instant of the readings, with its expected error. For an archive it is
        an ``ArchiveResult``.

    Examples
    --------
    >>> wave = np.sin(np.arange(50)[:, None] / 8 - np.arange(60) / 3)  # (points, instants)
    >>> plan = os_lcsvd(wave[:, :40], sensors=3, sensor_noise=0)
    >>> field = reconstruct(plan, wave[plan.sensors, 40:])
    >>> np.allclose(field.reconstruction(), wave[:, 40:], atol=1e-4)
    True
    """
    return run_workflow("reconstruct", locals())


@_public
def compare(
    data: Data,
    *,
    sensor_counts: Numbers | None = [10, 20, 30, 40, 50, 100, 125, 250],  # noqa: B006
    mode_fraction: float | str | None = 0.2,
    full_svd: bool | str | None = "auto",
    seed: int | None = 0,
    variables: Names | None = None,
    columns: Names | None = None,
    names: Names | None = None,
    axes: str | None = None,
    time_range: Span | None = None,
    snapshot_range: Span | None = None,
    time_step: float | None = None,
    region: Places | None = None,
    conditions: bool | None = False,
    missing_value: float | None = None,
    gaps: str | None = "drop",
    memory_limit: int | str | None = None,
    scheduler: str | None = None,
    output: PathLike | None = None,
    figures: bool | None = True,
    figure_format: str | None = "png",
    show: bool | None = False,
) -> Comparison:
    """Measure the time, memory and RRMSE of lcSVD and OS-lcSVD beside those of a full SVD.

    Times are single runs. Memory is what this process allocates beyond the data.

    Returns
    -------
    Comparison
        A table with a row for each method and count of sensors.

    Examples
    --------
    >>> wave = np.sin(np.arange(50)[:, None] / 8 - np.arange(60) / 3)  # (points, instants)
    >>> "rrmse_percent" in compare(wave, sensor_counts=[10]).table
    True
    """
    return run_workflow("compare", locals())


@_public
def lchodmd(
    data: Data,
    *,
    sensors: int | str | None = 35,
    delays: int | None = None,
    tail_tolerance: float | None = None,
    amplitude_tolerance: float | None = None,
    forecast: int | None = 0,
    permanent: bool | None = False,
    placement: str | None = "equidistant",
    positions: Data | None = None,
    seed: int | None = 0,
    forbidden: Places | None = None,
    forbidden_mask: Data | None = None,
    allowed: Places | None = None,
    allowed_mask: Data | None = None,
    mounted: Data | None = None,
    min_spacing: float | None = None,
    scaling: Numbers | None = "none",
    weights: Data | None = None,
    variables: Names | None = None,
    columns: Names | None = None,
    names: Names | None = None,
    axes: str | None = None,
    time_range: Span | None = None,
    snapshot_range: Span | None = None,
    time_step: float | None = None,
    region: Places | None = None,
    conditions: bool | None = False,
    missing_value: float | None = None,
    gaps: str | None = "drop",
    memory_limit: int | str | None = None,
    scheduler: str | None = None,
    output: PathLike | None = None,
    format: str | None = "mat",
    figures: bool | None = True,
    figure_format: str | None = "png",
    planes: Names | Mapping[str, float] | None = None,
    animation: bool | None = False,
    show: bool | None = False,
    save_reconstruction: bool | None = True,
    paraview: bool | None = False,
    openfoam: bool | None = False,
) -> DMDResult:
    """Find a flow's frequencies, growth rates and modes by higher-order DMD, and forecast it.

    The first SVD is an lcSVD, unless ``sensors`` is "all". Settings that are left out are chosen
    by forecasting the end of the record from its start.

    Returns
    -------
    DMDResult
        Frequencies, growth rates, amplitudes and modes.

    Examples
    --------
    >>> wave = np.sin(np.arange(50)[:, None] / 8 - np.arange(60) / 3)  # (points, instants)
    >>> dynamics = lchodmd(wave, sensors=5, delays=1, tail_tolerance=1e-6)
    >>> print(f"{2 * np.pi * dynamics.frequencies[0]:.4f}")
    0.3333
    """
    return run_workflow("lchodmd", locals())


@_public
def repair(
    data: Data,
    *,
    outliers: bool | None = True,
    variables: Names | None = None,
    columns: Names | None = None,
    names: Names | None = None,
    axes: str | None = None,
    time_range: Span | None = None,
    snapshot_range: Span | None = None,
    time_step: float | None = None,
    region: Places | None = None,
    conditions: bool | None = False,
    missing_value: float | None = None,
    gaps: str | None = "drop",
    memory_limit: int | str | None = None,
    scheduler: str | None = None,
    output: PathLike | None = None,
    format: str | None = "mat",
    figures: bool | None = True,
    figure_format: str | None = "png",
    show: bool | None = False,
    paraview: bool | None = False,
    openfoam: bool | None = False,
) -> RepairResult:
    """Replace the holes and false vectors of measured data, and leave every sound value as it is.

    The error of the new values is found by hiding sound ones in holes like the real ones.

    Returns
    -------
    RepairResult
        The repaired data, a mask of what was replaced, and its expected error.

    Examples
    --------
    >>> wave = np.sin(np.arange(50)[:, None] / 8 - np.arange(60) / 3)  # (points, instants)
    >>> gappy = wave.copy()
    >>> gappy[20:24, 30] = np.nan
    >>> np.allclose(repair(gappy).reconstruction(), wave, atol=1e-3)
    True
    """
    return run_workflow("repair", locals())


@_public
def run(
    config: PathLike,
    *,
    data: Data | None = None,
    results: PathLike | Result | None = None,
    readings: Data | None = None,
    variables: Names | None = None,
    columns: Names | None = None,
    names: Names | None = None,
    axes: str | None = None,
    time_range: Span | None = None,
    snapshot_range: Span | None = None,
    time_step: float | None = None,
    region: Places | None = None,
    conditions: bool | None = None,
    missing_value: float | None = None,
    gaps: str | None = None,
    outliers: bool | None = None,
    memory_limit: int | str | None = None,
    scheduler: str | None = None,
    follow: float | None = None,
    checkpoint: PathLike | None = None,
    sensors: int | str | None = None,
    mode_fraction: float | str | None = None,
    modes: int | None = None,
    energy: float | str | None = None,
    accuracy: float | str | None = None,
    archive: bool | None = None,
    svd_tolerance: float | None = None,
    tolerance: float | str | None = None,
    placement: str | None = None,
    positions: Data | None = None,
    search: str | None = None,
    max_attempts: int | None = None,
    snapshot_stride: int | None = None,
    refine: bool | None = None,
    seed: int | None = None,
    criterion: str | None = None,
    quantities: Data | None = None,
    spare: bool | None = None,
    min_sensors: int | None = None,
    max_sensors: int | None = None,
    sensor_step: int | None = None,
    stall_gain: float | str | None = None,
    sensor_counts: Numbers | None = None,
    full_svd: bool | str | None = None,
    forbidden: Places | None = None,
    forbidden_mask: Data | None = None,
    allowed: Places | None = None,
    allowed_mask: Data | None = None,
    mounted: Data | None = None,
    min_spacing: float | None = None,
    sensor_noise: Numbers | None = None,
    measures: Names | None = None,
    history: str | None = None,
    nonlinear: bool | None = None,
    ahead: int | None = None,
    channels: Names | Mapping[str, str] | None = None,
    probe_log: Data | None = None,
    trigger: str | None = None,
    costs: Data | None = None,
    budget: float | None = None,
    delays: int | None = None,
    tail_tolerance: float | None = None,
    amplitude_tolerance: float | None = None,
    forecast: int | None = None,
    permanent: bool | None = None,
    subtract_mean: bool | None = None,
    scaling: Numbers | None = None,
    weights: Data | None = None,
    reference_velocity: float | None = None,
    output: PathLike | None = None,
    format: str | None = None,
    figures: bool | None = None,
    figure_format: str | None = None,
    planes: Names | Mapping[str, float] | None = None,
    animation: bool | None = None,
    show: bool | None = None,
    save_reconstruction: bool | None = None,
    save_sensor_model: bool | None = None,
    paraview: bool | None = None,
    openfoam: bool | None = None,
    matlab: bool | None = None,
) -> Any:
    """Run a TOML, YAML or JSON config, save the results folder, and return the result.

    The options override the config's keys. The folder's path is the result's ``folder``.

    Returns
    -------
    Result, CountResult, FieldResult, Comparison, DMDResult, RepairResult or ArchiveResult
        That of the config's workflow.

    Examples
    --------
    >>> wave = np.sin(np.arange(50)[:, None] / 8 - np.arange(60) / 3)  # (points, instants)
    >>> np.save("wave.npy", wave)
    >>> first = lcsvd("wave.npy", sensors=5, modes=2, output="first", figures=False)
    >>> run(first.folder / "config.toml", modes=1, output="second").modes.shape
    (50, 1)
    """
    changes = {name: value for name, value in locals().items() if name != "config"}
    command, keys = read_config(values.path(config))
    return run_workflow(command.name, override(keys, changes), always_save=True)
