"""The fit of the local estimate, whose taper is chosen by the static estimate's validation."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ... import progress
from ...snapshots import Array
from ...snapshots.bodies import solid_balls
from ..factors import centred, descending_eigh
from .estimators.static import LocalCovariances, shared_noise
from .folds import Fold, all_folds, typical
from .patches import patches_of
from .ridge import RIDGES
from .static_fit import StaticFit
from .taper import Taper, TaperSettings
from .training_set import TrainingSet

_FEWEST_SENSORS = 12  # with fewer the gain is too small to tell from chance
_MARGIN = 2  # spacings around a patch whose sensors it borrows: with fewer its edge looks worse
_MUST_GAIN = 0.96  # of the squared error: more would follow chance
# The search walks along each of these in turn. Lengths are in spacings of the sensors.
_GRID = ((2, 3, 4.5, 7, 10, 16), (0, 0.05, 0.2, 0.5, 0.8), (0, 0.1, 0.3, 0.6, 0.9))
_START = (3, 1, 1)
_SEARCHED_READINGS = 700  # in the search, and for every fold: the work grows with their cube
_RIDGES = RIDGES[(RIDGES > 1e-7) & (RIDGES < 5)]  # times a reading's mean energy


class _TaperErrors(NamedTuple):
    errors: Array  # (folds, ridges)
    noise_gains: Array  # (ridges, variables)
    by_row: Array  # (ridges, sampled rows)


class _Validation:
    """The folds of some sensors and some sampled rows."""

    def __init__(self, examples: TrainingSet, taper: Taper, sensors: Array, rows: Array) -> None:
        readings = examples.readings[:, sensors] / examples.scales[:, None, None]
        self.sensed, self.sample = (
            centred(readings.reshape(-1, readings.shape[-1])),
            examples.sample[rows],
        )
        self.taper, self.sensors = taper, sensors
        components, points = examples.layout.points_of(examples.rows[rows])
        self.places, self.scales = examples.layout.locations(points), examples.scales
        self.plain = self.taper.plain_part(components) * examples.factors[rows, None]
        self.noise = shared_noise(examples.noise, examples.scales)
        self.ridges = _RIDGES * np.square(taper.sensor_basis).sum(axis=1).mean()

    def scores(self, settings: TaperSettings, folds: list[Fold]) -> _TaperErrors:
        taper, (_, floor, blend) = replace(self.taper, settings=settings), settings
        count, variables = len(self.sensors), len(self.scales)
        weights = np.tile(taper.weights(self.places, self.sensors), variables) * (1 - floor)
        among = taper.among(self.sensors, self.sensors)
        plain, by_fold = np.repeat(self.plain, count, axis=1) * weights * blend, []
        for fold in folds:
            known, unseen = (
                fold.known_instants,
                fold.unseen_instants[:: len(fold.unseen_instants) // 60 + 1],
            )
            seen, share = centred(self.sensed[:, known]), len(known) / self.sensed.shape[1]
            energies, vectors = descending_eigh(taper.of_readings(seen @ seen.T, among, share))
            cross = self.sample[:, known] @ seen.T * (floor + (1 - blend) * weights) + share * plain
            truth, new = (
                part[:, unseen] - part[:, known].mean(axis=1, keepdims=True)
                for part in (self.sample, self.sensed)
            )
            basis, new, filters = (
                cross @ vectors,
                vectors.T @ new,
                1 / (energies + self.ridges[:, None]),
            )
            by_row = np.array(
                [np.square(truth - basis @ (f[:, None] * new)).mean(1) for f in filters]
            )
            overlap = basis.T @ basis
            gains = [
                (filters @ (overlap * (part.T @ part)) * filters).sum(1)
                for part in np.split(vectors, variables)
            ]
            by_fold.append((by_row.sum(axis=1), np.transpose(gains) / self.scales**2, by_row))
        errors, *others = (np.array(part) for part in zip(*by_fold))
        return _TaperErrors(errors, *(part.mean(axis=0) for part in others))

    def error(self, settings: TaperSettings, folds: list[Fold]) -> float:
        errors, gains, _ = self.scores(settings, folds)
        return float((typical(errors) + gains @ self.noise**2).min())


def _searched(validation: _Validation, spacing: float, folds: list[Fold]) -> TaperSettings | None:
    """Walk downhill on the grid of settings, or return None if the taper cannot win."""

    def settings(at: tuple[int, ...]) -> TaperSettings:
        length, floor, blend = (values[n] for values, n in zip(_GRID, at))
        return TaperSettings(spacing * length, floor, blend)

    best: tuple[int, ...] = _START
    errors = {best: validation.error(settings(best), folds)}
    if errors[best] > 1.5 * validation.error(TaperSettings(spacing, 1, 0), folds):
        return None
    for axis in progress.track((1, 2, 0, 1), "Choosing the local covariance", 4):
        for step in (1, -1):
            while 0 <= best[axis] + step < len(_GRID[axis]):
                tried = (*best[:axis], best[axis] + step, *best[axis + 1 :])
                errors[tried] = errors.get(tried) or validation.error(settings(tried), folds)
                if errors[tried] > 0.998 * errors[best]:
                    break
                best = tried
    return settings(best)


def fit_local(examples: TrainingSet, rival: StaticFit) -> StaticFit | None:
    """Return the local estimate where it beats ``rival``. Without places it stands aside."""
    layout, places, covariances = examples.layout, examples.places, rival.covariances
    has_places = places is not None and (layout.coordinates or layout.grid_axes != "p")
    if places is None or not has_places or len(places) < _FEWEST_SENSORS:
        return None
    to_beat, instants = covariances.validated_error(examples.noise), examples.sample.shape[1]
    if to_beat < 1e-4 * np.vdot(examples.sample, examples.sample) / instants or instants < 5:
        return None  # nothing is left to gain
    sensed = centred(examples.readings.reshape(-1, instants)) / covariances.reading_scale[:, None]
    left, values, temporal = np.linalg.svd(sensed, full_matrices=False)
    rank = max(int((values > 1e-8 * values[0]).sum()), 1)
    nothing, like = np.empty((0, places.shape[1] + 1)), examples.like_component
    taper = Taper(TaperSettings(1, 1, 0), layout, places, (left * values)[:, :rank], like, nothing)
    spacing = float(np.quantile(taper.tree.query(places, places.shape[1] + 1)[0][:, -1], 0.75))

    # Many sensors are searched on a patch of them, where the sample is densest.
    sampled = layout.locations(layout.points_of(examples.rows)[1])
    nearest = taper.tree.query(sampled)[1]
    centre = places[np.bincount(nearest).argmax()]
    patch = np.argsort(np.linalg.norm(places - centre, axis=1))[: _SEARCHED_READINGS // len(like)]
    folds = all_folds(instants)
    few = [folds[1], folds[-2]]
    settings = _searched(
        _Validation(examples, taper, patch, np.flatnonzero(np.isin(nearest, patch))), spacing, few
    )
    if settings is None:
        return None

    margin = _MARGIN * spacing

    def validated(taper: Taper) -> tuple[LocalCovariances, Array]:
        affordable = folds if len(patch) == len(places) else few
        by_row, parts = np.empty((len(_RIDGES), len(sampled))), []
        for core in patches_of(places, len(like)):
            sensors = np.unique(np.concatenate(taper.tree.query_ball_point(places[core], margin)))
            if len(rows := np.flatnonzero(np.isin(nearest, core))):
                validation = _Validation(examples, taper, sensors, rows)
                parts.append(validation.scores(taper.settings, affordable))
                by_row[:, rows] = parts[-1].by_row
        errors = typical(np.sum([part.errors for part in parts], axis=0))
        gains = np.sum([part.noise_gains for part in parts], axis=0)
        changed = {"ridges": validation.ridges, "validation_error": errors, "noise_gain": gains}
        fields = {**vars(covariances), **changed, "sensor_basis": taper.sensor_basis}
        return LocalCovariances(**fields, taper=taper), by_row[errors.argmin()]

    local, by_row = validated(replace(taper, settings=settings))
    if (error := local.validated_error(examples.noise)) > _MUST_GAIN * to_beat:
        return None
    # The bodies of a cloud are slow to find, so the taper had to win without them.
    if len(balls := solid_balls(layout, examples.solid_points())):
        blocked, rows = validated(replace(local.taper, balls=balls))
        if blocked.validated_error(examples.noise) < error / _MUST_GAIN and _is_definite(blocked):
            local, by_row = blocked, rows
    variances = np.square(examples.sample).mean(axis=1)
    shares = partial(_error_shares, local.taper, examples.rows, by_row, variances)
    return StaticFit(local, centred(temporal[:rank]).T, True, shares, to_beat)


def _is_definite(local: LocalCovariances) -> bool:
    """Tell whether it is still a covariance, with its ridge. Sharp shadows can spoil that."""
    ridge = local.ridges[local.validation_error.argmin()]
    try:
        local.solver(np.full(len(local.sensor_basis), ridge / 2))
    except np.linalg.LinAlgError:
        return False
    return True


def _error_shares(
    taper: Taper, sampled: Array, errors: Array, variances: Array, all_variances: Array
) -> Array:
    """Return the share of each row's variance that is lost, from that of the sampled rows.

    It is a function of the distance to the nearest sensor, times one of the variance itself, since
    what moves in a quiet place is mostly noise.
    """
    layout, shares = taper.layout, np.ones(len(all_variances))
    distances = taper.tree.query(layout.locations(layout.points_of(np.arange(len(shares)))[1]))[0]
    for cause in (distances, np.log(np.maximum(all_variances, 1e-300))):
        bins = [part for part in np.array_split(np.argsort(cause[sampled]), 12) if len(part)]
        expected = variances * shares[sampled]
        lost = [errors[part].sum() / (expected[part].sum() or 1) for part in bins]
        shares *= np.interp(cause, [cause[sampled[part]].mean() for part in bins], lost)
    return shares
