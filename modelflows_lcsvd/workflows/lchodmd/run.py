"""lcSVD reduces the flow to a few time series, and HODMD finds their frequencies."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...algorithms import factors
from ...algorithms.decomposition.accuracy import resolvable
from ...algorithms.decomposition.modes import ModeOptions
from ...algorithms.decomposition.truncation import Truncation
from ...algorithms.dynamics.hodmd import Reduced, Tuning
from ...algorithms.dynamics.validation import (
    FEWEST_FOR_FORECAST,
    LOWEST_TAIL,
    Hindcasts,
    robust_modes,
    tuned,
)
from ...errors import InputError
from ...machine import free_memory
from ...options import COMMANDS, OPTIONS, Settings
from ...snapshots import Matrix
from ...text import counted
from ...threads import one_blas_thread
from ..lcsvd.reading import expect_sensors
from ..lcsvd.sensors import given_points, placed_sensors
from ..plans.cautions import false_vector_warning
from ..plans.plan import Plan
from ..steps.problem import pose
from ..steps.request import RunRequest
from .cautions import cautions
from .outputs import folder_size
from .record import DynamicsRecord

_MOST_SVD_MODES = 400  # with all sensors: more would follow turbulence, and take long


def lchodmd(request: RunRequest, data: Matrix) -> DynamicsRecord:
    settings = request.settings
    _refuse_unfit(data, settings)
    request.check_saving(folder_size(data, 1, settings))
    plan = _decomposed(data, settings)
    data, reduced, given = plan.problem.data, _reduced(plan), [settings[n] for n in Tuning._fields]
    start = reduced.coefficients[:, : reduced.instants // 2 + 1]
    # The data has its rounding, and that of the decomposition grows with the record.
    rounding = 10 * (np.finfo(data.dtype).eps + reduced.instants * np.finfo(float).eps)
    if np.ptp(start, axis=1).max() <= rounding * np.abs(reduced.coefficients).max():
        raise InputError(
            "The flow does not change in the first half of the record, so it has no frequencies "
            "to find. Start where it moves, with time_range or snapshot_range."
        )
    with one_blas_thread():  # the matrices are small, and threads stall on a busy machine
        tests = Hindcasts(reduced, settings["delays"])
        tuning = tuned(reduced, tests, *given)
        expansion, forecasts = reduced.hodmd(tuning), tests.forecasts(tuning, settings["permanent"])
    if settings["permanent"]:
        expansion = expansion.permanent(reduced.instants)
        if not len(expansion.exponents):
            raise InputError(
                "No mode is permanent: each grows or decays by over 10 % in the record. Give "
                "later snapshots, or leave out permanent."
            )
    with one_blas_thread():
        is_robust = robust_modes(reduced, tuning, expansion)
    record = DynamicsRecord(
        request,
        data.layout,
        (),
        data.source.notes,
        None,
        plan,
        reduced,
        tuning,
        expansion,
        forecasts,
        is_robust,
    )
    request.check_saving(folder_size(data, len(expansion.exponents), settings))
    return replace(
        record,
        warnings=(
            *data.source.warnings,
            *filter(None, [false_vector_warning(data)]),
            *cautions(record),
        ),
    )


def _refuse_unfit(data: Matrix, settings: Settings) -> None:
    layout, delays = data.layout, settings["delays"]
    if layout.conditions:
        raise InputError("HODMD follows one record in time. Leave out conditions, and run each.")
    if data.source.disorder:
        raise InputError(
            f"HODMD needs times that rise, and {data.source.disorder}. Sort the snapshots by their "
            "times, or set time_step to take them in the order in which they are stored."
        )
    if layout.times is not None and layout.time_step is None:
        steps = np.diff(layout.times)
        raise InputError(
            f"HODMD needs even times, and the steps are uneven: {steps.min():.4g} to "
            f"{steps.max():.4g}. Choose an even part with time_range, or interpolate in time."
        )
    if layout.snapshot_count < FEWEST_FOR_FORECAST:
        raise InputError(
            f"HODMD needs at least {FEWEST_FOR_FORECAST} snapshots, and the data has "
            f"{layout.snapshot_count}. Give a longer record."
        )
    is_tuned = any(settings[name] is None for name in Tuning._fields)
    most = layout.snapshot_count // 2 if is_tuned else layout.snapshot_count - 2
    if delays is not None and delays > most:
        raise InputError(
            f"{counted(layout.snapshot_count, 'snapshot')} are too few for {delays} delays. Set "
            f"delays to at most {most}, or leave it out."
        )


def _decomposed(data: Matrix, settings: Settings) -> Plan:
    """Run lcSVD with every mode that the tail tolerance could keep."""
    lcsvd, instants = COMMANDS["lcsvd"], data.layout.snapshot_count
    settings = {**{name: OPTIONS[name].default for name in lcsvd.options}, **settings}
    tail = settings["tail_tolerance"] or LOWEST_TAIL
    problem = pose(data, settings)
    data, trainer = problem.data, problem.trainer()
    if settings["sensors"] == "all":
        room = (data.source.memory_limit or free_memory()) / 2 / (data.source.nbytes / instants)
        most = max(int(min(room, _MOST_SVD_MODES)), 20)
        modes = ModeOptions(
            Truncation(most if most < instants else None, tail / math.sqrt(instants))
        )
        plan = Plan.of(problem, None, modes, trainer)
    else:
        expect = partial(expect_sensors, RunRequest(lcsvd, settings, False), trainer)
        sensors = placed_sensors(problem, settings, given_points(data.layout, settings), expect)
        # A mode may be far weaker at the sensors than in the field, and weak vectors cancel noise.
        plan = Plan.of(problem, sensors, ModeOptions(Truncation(None, tail / 300)), trainer)
    plan.seal_data()
    return plan


def _reduced(plan: Plan) -> Reduced:
    data, svd, weighting = plan.problem.data, plan.decomposition, plan.problem.weighting
    energy, values = weighting.energy(svd.moments.squares), svd.singular_values
    outside = max(energy - values @ values, 0)
    if data.dtype == np.float32 and outside < resolvable(data.dtype) * energy:
        outside = energy * (plan.accuracy.rrmse_percent / 100) ** 2
    elif outside < 1e-14 * energy:  # the rounding of that difference
        outside = 0
    gram = np.eye(len(values)) if weighting.metric is None else factors.gram(svd.modes, None)
    rows = data.valid_points.sum() * len(data.components)
    return Reduced(
        (svd.temporal * values).T, outside / len(svd.temporal), factors.gram_root(gram / rows)[0]
    )
