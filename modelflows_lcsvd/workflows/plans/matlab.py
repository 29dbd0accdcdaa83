"""A plan's estimates are exported for MATLAB and Octave, with their own held-out errors."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ...algorithms.estimation.choice import Choice, Method
from ...algorithms.estimation.estimators.analogues import Analogues
from ...algorithms.estimation.sensor_model import SensorModel
from ...algorithms.estimation.state_space import AS_MATRICES, best_linear_filter, better_analogues
from ...algorithms.estimation.training import Trainer
from ...errors import listed
from ...machine import require_memory
from ...results.matlab import FUNCTION_FILE, write_function, write_matrices
from ...results.report.story import Lines, Summary
from ...snapshots import Array
from ...snapshots.sources import whole
from ..steps.stored_model import names_of, open_model
from .plan import Plan

_STATIC, _PAST = "static_held_out_rrmse_percent", "past_held_out_rrmse_percent"
_FAR = 3  # training ranges beyond its own, and as many times the noise: there a reading is doubted

# The summary is made several times, and the test takes a pass over the data.
_ERRORS: WeakKeyDictionary[Plan, dict[str, Any]] = WeakKeyDictionary()


def held_out_errors(plan: Plan) -> dict[str, Any]:
    """Return the export's errors from noisy readings, with None where untested."""
    assert plan.sensors is not None
    if plan not in _ERRORS:
        trainer = plan.informed()
        training = trainer.training
        if with_history := not training.why_no_history:
            trainer = Trainer(replace(training, method=AS_MATRICES))
        tested = trainer.tester.held_out(plan.sensors)
        _ERRORS[plan] = {
            _STATIC: tested and tested.static.noisy.percent,
            _PAST: tested.noisy.percent if tested and with_history else None,
            "sensor_noise": training.assumed_noise(plan.sensors.points).tolist(),
        }
        if training.quantities is not None and tested:
            trainers = {"static": Trainer(replace(training, method=Method()))}
            trainers.update({"past": trainer} if with_history else {})
            for name, each in trainers.items():
                loads = each.tester.quantities(plan.sensors)
                assert loads is not None
                percent = dict(zip(training.quantities.names, loads.percent.tolist()))
                _ERRORS[plan][f"{name}_quantities_percent"] = percent
    return _ERRORS[plan]


def _errors_text(errors: dict[str, Any]) -> str:
    if errors[_STATIC] is None:
        return "has no held-out error, since the snapshots are too few"
    past = "" if errors[_PAST] is None else f", and {errors[_PAST]:.3g} % with 'past'"
    noise = ", ".join(f"{level:.3g}" for level in errors["sensor_noise"])
    return (
        f"has a held-out error in the field of {errors[_STATIC]:.3g} % from each instant "
        f"alone{past}, with a noise of {noise}"
    )


def _quantities_text(errors: dict[str, Any]) -> str:
    past = errors.get("past_quantities_percent")
    parts = [
        f"{name} to {static:.3g} %" + (f" alone and {past[name]:.3g} % with 'past'" if past else "")
        for name, static in errors.get("static_quantities_percent", {}).items()
    ]
    return f". It gives {listed(parts, 4)}, in percent of the fluctuations" * bool(parts)


def headline(summary: Summary) -> Lines:
    if errors := summary.get("matlab"):
        best = min(filter(None, (errors[_STATIC], errors[_PAST])), default=0)
        ratio = best / (summary["noisy_held_out_rrmse_percent"] or np.inf)
        behind = f". That is {ratio:.2g} times the error of reconstruct" * (ratio > 1.1)
        yield "MATLAB", f"{FUNCTION_FILE} {_errors_text(errors)}{behind}{_quantities_text(errors)}"


def _about_history(model: SensorModel, method: str, warm_up: int) -> str:
    step, rate = model.filtering.time_step, model.filtering.rate
    source = "the probe log, not of readings.csv" if model.channels else "the training data"
    spacing = f": one every {step / rate:.6g}" if step else ""
    start = f" The first {warm_up * rate} rows of a call are estimated alone." * bool(warm_up)
    return f"'past' uses {method}, and needs rows at the rate of {source}{spacing}.{start}"


def _of_readings(model: SensorModel, noise: Array, order: Array) -> dict[str, Any]:
    """Return what fills missing readings, and the static estimate of any quantities."""
    estimator, whitening = model.estimator, np.zeros((len(order),) * 2)
    for members, law in estimator.static_map(noise).law.patches:
        whitening[np.ix_(members, members)] = law.whitening
    variables: dict[str, Any] = {"whitening": whitening[:, order]}
    if model.quantities and (loads := estimator.quantity_map(noise, Method())):
        variables.update(
            quantity_names=list(model.quantities.names),
            quantity_gain=(loads.static.gain / estimator.scale)[:, order],
            quantity_mean=loads.static.mean,
            quantity_variance=loads.static.variances,
        )
    return variables


def _quantities_of_system(model: SensorModel, noise: Array, order: Array) -> dict[str, Any]:
    choice = model.estimator.choice(noise, AS_MATRICES)
    system = choice and choice.estimator.state_space()
    assert choice is not None and system is not None
    rows, unit = slice(choice.series.field_rank, None), choice.series.quantity_units[1][:, None]
    return {
        "quantity_C": unit * system.C[rows],
        "quantity_D": (unit * system.D[rows] / model.estimator.scale)[:, order],
        "quantity_offset": choice.series.quantities_in(system.offset),
        "quantity_past_variance": choice.quantity_variances,
    }


def _of_analogues(model: SensorModel, choice: Choice, order: Array) -> dict[str, Any]:
    moments, series, scale = choice.estimator, choice.series, model.estimator.scale
    assert isinstance(moments, Analogues)
    variables = {
        "moment_readings": (moments.readings * scale)[:, order],
        "moment_precision": (moments.precision / scale**2)[order],
        "moment_before": moments.before + 1.0,
        "moment_fading": moments.fading,
        "moment_weights": series.to_weights @ moments.states.T,
    }
    if model.quantities:
        dead = (
            choice.without_each().added[order % len(model.points), 1:] * series.quantity_variances
        )
        variables.update(
            moment_quantities=series.quantities_in(moments.states).T,
            moment_variance=choice.quantity_variances,
            moment_dead_variance=dead.T * len(model.points) / len(order),
        )
    return variables


def export(plan: Plan, folder: Path) -> None:
    """Export the model that the folder holds already."""
    model, errors = open_model(folder), held_out_errors(plan)
    layout, noise = model.layout, model.assumed_noise  # the declared noise, if there is one
    added_noise, static = model.beyond_training(noise), model.static
    by_variable = np.array(names_of(model))
    names = by_variable.T.ravel().tolist()
    # The model's readings run over the sensors first, and those of readings.csv over the variables.
    order = np.arange(len(names)).reshape(by_variable.shape).T.ravel()
    margin = _FAR * (static.reading_high - static.reading_low + static.by_reading(noise))
    bases = [model.basis]
    if (taper := model.static.local) is not None:
        size = 2 * model.static.weight_count * model.mean.nbytes
        require_memory(
            size, "The local estimate's matrices", "Leave out matlab, or use fewer sensors."
        )
        patterns = np.asarray(model.basis[whole(model.basis.shape)]).reshape(
            model.basis.shape[0], -1
        )
        bases = [taper.basis(patterns, slice(None)).reshape(-1, *layout.row_shape)]
    gain = model.estimator.static_map(added_noise).dense_gain
    variables = {
        "reading_names": names,
        "components": list(layout.components),
        "reading_mean": static.reading_mean[order],
        "reading_low": (static.reading_low - margin)[order],
        "reading_high": (static.reading_high + margin)[order],
        **_of_readings(model, added_noise, order),
        "sensor_noise": static.by_reading(noise)[order],
        **{key: np.nan if errors[key] is None else errors[key] for key in (_STATIC, _PAST)},
    }
    about_history = f"{model.filtering.why_no_history} So 'past' is refused."
    if not model.filtering.why_no_history:
        name, system, warm_up = best_linear_filter(model.estimator, added_noise)
        bases += [] if model.filtering.basis is None else [model.filtering.basis]
        gain = np.pad(gain, ((0, len(system.D) - len(gain)), (0, 0)))
        variables.update(
            A=system.A,
            B=system.B[:, order],
            C=system.C,
            D=system.D[:, order],
            weight_offset=system.offset,
            rows_per_step=float(model.filtering.rate),
            sample_time=model.filtering.time_step or -1.0,  # Simulink's mark for an inherited one
            warm_up=float(warm_up),
            history_method=name,
        )
        if model.quantities:
            variables.update(_quantities_of_system(model, added_noise, order))
        if choice := better_analogues(model.estimator, added_noise):
            variables.update(_of_analogues(model, choice, order))
            name, warm_up = choice.name, 0
        about_history = _about_history(model, name, warm_up)
    write_matrices(folder, layout, model.mean, bases, {**variables, "static_gain": gain[:, order]})
    paragraphs = [
        f"The columns are {', '.join(names)}.",
        f"The field has the axes {layout.axes}, and holds {', '.join(layout.components)}.",
        *([f"The quantities are {', '.join(model.quantities.names)}."] if model.quantities else []),
        about_history,
        f"This function {_errors_text(errors)}{_quantities_text(errors)}. Unlike reconstruct, "
        "it checks for no faulty probe.",
    ]
    write_function(folder, paragraphs)
