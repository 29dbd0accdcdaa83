"""A reconstruction warns of what is missing from its readings, or unlike the training data."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...algorithms.estimation.choice import Choice
from ...algorithms.estimation.faults import WILD
from ...algorithms.estimation.inference import Estimate
from ...algorithms.estimation.innovations import CHANCE
from ...algorithms.estimation.logged import white_noise_of
from ...algorithms.estimation.noise import estimate_noise
from ...algorithms.estimation.sensor_model import ExpectedError, SensorModel
from ...errors import listed
from ...results.report.story import adds_nothing
from ...snapshots import Array
from ...text import by_name, counted
from ..steps.stored_model import names_of
from .record import UsedReadings

FEWEST_TO_TELL = 5  # sensors: fewer cannot check each other, so another flow may pass unseen
SENSORS_ADD_NOTHING = (
    "These sensors add nothing to the field: in the plan's tests it was no "
    "better than the mean flow."
)
_UNFORESEEN = 0.8  # of the fluctuations: a forecast with a larger error is little but the mean
_MOST_NAMED = 3  # probes, and spans of each


def cautions(
    model: SensorModel,
    logged: Array,
    is_stuck: Array,
    used: UsedReadings,
    estimate: Estimate,
    error: ExpectedError,
) -> list[str]:
    """Return the warnings. ``logged`` and ``is_stuck`` are (readings, instants)."""
    names = np.ravel(names_of(model))
    is_futile = adds_nothing(error.in_validation**0.5, model.variance**0.5)
    return [
        *[SENSORS_ADD_NOTHING] * is_futile,
        *_about_the_probes(logged, is_stuck, used, estimate, names),
        *_about_the_flow(model, used, estimate, error, names),
        *_about_noise(model, used),
        *_about_lost_history(used),
    ]


def about_the_forecast(choice: Choice | None) -> list[str]:
    if choice is None or not choice.looks_ahead or choice.calibration.validated < _UNFORESEEN**2:
        return []
    return [
        "This flow cannot be foreseen so far ahead: in tests the error was "
        f"{100 * choice.calibration.validated**0.5:.0f} % of the fluctuations, where the mean "
        "flow alone has 100 %. Lower ahead, or put sensors upstream."
    ]


def _episodes(marked: Array, names: Array) -> str:
    """Write "sensor_3_u at instants 500 to 509", for the probes with the most marked cells."""
    parts = []
    for row in np.argsort(-marked.sum(axis=1), kind="stable")[: marked.any(axis=1).sum()]:
        edges = np.flatnonzero(np.diff(marked[row], prepend=False, append=False)).reshape(-1, 2)
        spans = [f"{start} to {stop - 1}" if stop > start + 1 else start for start, stop in edges]
        when = f"instant{'s' * bool(marked[row].sum() > 1)} {listed(spans)}"
        if len(spans) > _MOST_NAMED:
            when = f"{marked[row].sum():,} instants from {edges[0, 0]} to {edges[-1, 1] - 1}"
        parts.append(f"{names[row]} at {when}")
    rest = [f"and {len(parts) - _MOST_NAMED} more"] * (len(parts) > _MOST_NAMED)
    return "; ".join(parts[:_MOST_NAMED] + rest)


def _about_the_probes(
    logged: Array, is_stuck: Array, used: UsedReadings, estimate: Estimate, names: Array
) -> Iterator[str]:
    is_dead = (np.isnan(logged) | is_stuck).all(axis=1, keepdims=True)
    if is_dead.any():
        dead = listed(names[is_dead[:, 0]])
        yield f"Dead (missing, empty or stuck at one value), so worked round: {dead}."
    if (is_stuck := is_stuck & ~is_dead).any():
        yield f"Frozen or clipped at one value, so worked round: {_episodes(is_stuck, names)}."
    if estimate.is_faulty.any():
        yield (
            "Far from what the other readings predict, so worked round: "
            f"{_episodes(estimate.is_faulty.T, names)}. Check that probe's offset, gain, sign and "
            "cable."
        )
    if (is_empty := np.isnan(logged) & ~is_dead).any():
        gappy = listed(names[is_empty.any(axis=1)])
        yield f"Worked round {counted(is_empty.sum(), 'empty cell')} in: {gappy}."
    is_blind = np.isnan(estimate.readings).all(axis=1) & (
        ~estimate.is_filtered | (estimate.gap_loss > 0.5)
    )
    if is_blind.any():
        yield (
            f"No readings at {counted(is_blind.sum(), 'instant')}, where the field is about the "
            f"mean: {listed(is_blind.nonzero()[0])}."
        )


def _about_the_flow(
    model: SensorModel, used: UsedReadings, estimate: Estimate, error: ExpectedError, names: Array
) -> Iterator[str]:
    share = estimate.novelty.mean()
    is_notable = share * model.variance > error.in_validation and estimate.scores.max() > CHANCE
    is_far = np.nansum(estimate.readings**2) > WILD**2 * np.isfinite(estimate.readings).sum()
    if is_notable or is_far:
        worst = names[estimate.scores.argmax()]
        yield f"{_cause(model, used, is_far, worst)} The expected error allows for the misfit."
    choice = estimate.choice
    if choice and choice.is_relied_on and estimate.is_unlike.mean() > 0.05:
        check = "the sampling rate, " * (used.method.history != "none")
        outcome = "the forecast is doubtful" if choice.looks_ahead else "the static map is used"
        yield (
            f"At {counted(estimate.is_unlike.sum(), 'instant')}, from "
            f"{estimate.is_unlike.argmax()} on, the readings do not move as the training flow did, "
            f"so {outcome}. Check {check}sensor_noise and the flow's condition."
        )


def _cause(model: SensorModel, used: UsedReadings, is_far: bool, worst: str) -> str:
    if is_far:
        return (
            f"The readings are far from the training data, {worst} the most. Check the units and "
            "the column order."
        )
    if model.channels:  # its training readings are too far apart to compare with
        noise: Array | None = np.array([white_noise_of(series) for series in used.values])
    else:
        noise = estimate_noise(used.values, model.estimator, used.noise)
    if noise is not None and (noise**2 > CHANCE * used.noise**2).any():
        return (
            "The readings are noisier than was allowed for. Set sensor_noise to about "
            f"{by_name(model.measures, noise)}."
        )
    if len(model.points) < FEWEST_TO_TELL:
        return (
            f"The readings do not fit the training flow, and {worst} is furthest off. The "
            "sensors are too few to tell another flow from a faulty probe."
        ) + " Check the sampling rate too." * (used.method.history != "none")
    unlike = "disagree with the training flow"
    if model.conditions is not None:
        unlike = f"look like none of the plan's conditions ({listed(model.conditions.starts)})"
    return (
        f"The readings {unlike}, and no single probe explains it. This is another "
        "flow, unless several probes are swapped or faulty. Add a record of it to the plan, with "
        "conditions."
    )


def _about_lost_history(used: UsedReadings) -> Iterator[str]:
    if used.method.history != "none" and used.values.shape[1] <= 2:
        yield (
            f"History has only {counted(used.values.shape[1], 'instant')} to work with, since each "
            "call starts afresh. For readings that come one at a time, use LiveEstimator in Python."
        )


def _about_noise(model: SensorModel, used: UsedReadings) -> Iterator[str]:
    levels = by_name(model.measures, used.noise)
    if used.noise_origin == "assumed":
        yield (
            f"So few instants do not show the readings' noise, so {levels} is assumed. Give "
            "sensor_noise, or 0 for exact readings."
        )
    elif used.noise_origin == "estimated" and used.noise.any():
        part = "start of the record" if used.method.history == "past" else "record"
        yield (
            f"The readings' noise is estimated from the {part} as {levels}, and allowed for. If "
            "you know it, give sensor_noise."
        )
