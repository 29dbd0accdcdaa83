"""The exchange search, which swaps sensors for better ones on the sketch."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...snapshots import Array, Layout
from ...snapshots.geometry import Neighbours
from .constraints import Constraints
from .scores import AOptimality, EnergyLoss, Perturbation, WorstLoss
from .sketch import Sketch

# The cost is RRMSE / optimum + weight * log(error of the field from readings alone). By the
# first term alone, quiet points that cannot recover the flow would often win.
_WEIGHT_FOR_MODES = 0.01  # more helps the field from exact readings, and costs the modes
_WEIGHT_FOR_NOISE = 0.3  # more helps noisy probes, and costs the modes
_GOOD_ENOUGH = 1.015  # RRMSE / optimum: less costs time, and the field from noisy readings

_MOST_ROUNDS = 6  # later rounds gain little for their time
_MOST_STEPS = 160  # bounds the time for many sensors, at the price of rounds
_SETTLED = 5e-4  # a round that gains less ends the search: less gains little for its time
_SHORTLIST = 48  # candidates whose A-optimality is scored: more is slower
_MANY = 20  # sensors, among which no one matters much: fewer is quicker, and finds worse sets
_LITTLE_ROOM = 0.5  # in the log of the field's error: batches give up at most this, for speed


class SensorSet:
    """The chosen candidates, and the other candidates that each of them blocks."""

    def __init__(
        self,
        sensors: list[int],
        points: Array,
        locations: Array,
        constraints: Constraints,
        neighbours: Neighbours | None,
    ) -> None:
        self.neighbours, self._points = neighbours, points
        self.sensors, self._locations, self._constraints = sensors, locations, constraints
        self._blocks = [self._blocked_by(sensor) for sensor in sensors]
        self._blockers = sum(self._blocks, np.zeros(len(points), np.int32))

    @property
    def movable(self) -> range:
        """Return the slots of the sensors that are not mounted, the weakest first."""
        return range(len(self.sensors) - 1, len(self._constraints.mounted) - 1, -1)

    @property
    def weakest(self) -> range:
        """Return the slots for one round. Of many sensors few move, as each step costs more."""
        return self.movable[: max(_MOST_STEPS**2 // len(self.sensors), 1)]

    def _affordable_beside(self, sensors: list[int]) -> Array:
        return self._constraints.affordable(self._points, self._points[sensors])

    def openings(self) -> Array:
        """Return the candidates that one more sensor may take."""
        return np.flatnonzero((self._blockers == 0) & self._affordable_beside(self.sensors))

    def add(self, candidate: int) -> None:
        self.sensors.append(candidate)
        self._blocks.append(self._blocked_by(candidate))
        self._blockers += self._blocks[-1]

    def _blocked_by(self, sensor: int) -> Array:
        blocked = np.zeros(len(self._locations), np.int32)
        if self._constraints.spacing:
            blocked[self._constraints.too_near(self._locations, self._locations[sensor])] = 1
        blocked[sensor if self.neighbours is None else self.neighbours.of(sensor)] = 1
        return blocked

    def options(self, slot: int) -> Array:
        """Return the candidates that the sensor in ``slot`` may take, its present one included."""
        is_free = self._blockers == self._blocks[slot]
        is_free &= self._affordable_beside(self.sensors[:slot] + self.sensors[slot + 1 :])
        is_free[self.sensors[slot]] = True
        return np.flatnonzero(is_free)

    def put(self, slot: int, candidate: int) -> None:
        self._blockers -= self._blocks[slot]
        self.sensors[slot], self._blocks[slot] = candidate, self._blocked_by(candidate)
        self._blockers += self._blocks[slot]


def modes_cost(sketch: Sketch, points: Array, modes: int) -> float:
    """Return lcSVD's RRMSE over the optimum, as the sketch predicts it for ``points``."""
    if not sketch.energies[0]:
        return 1.0
    energy_loss = EnergyLoss(sketch, min(modes, len(sketch.energies)))
    return energy_loss.eigenproblem(np.searchsorted(sketch.points, points).tolist()).cost


def exchange(
    sketch: Sketch,
    start: Array,
    modes: int,
    layout: Layout,
    constraints: Constraints,
    neighbours: Neighbours | None,
    is_warm: bool,
    for_field: bool,
) -> Array:
    """Return a set of points whose cost on the sketch is no higher than that of ``start``.

    The cost is ``RRMSE / optimum + weight * log(error of the field from readings)``, or the second
    term alone if ``for_field``. This is a local search with a bounded number of steps, so it always
    ends and proves nothing about the best possible set. Mounted sensors, the first of ``start``,
    stay.
    """
    if len(start) in (len(sketch.points), len(constraints.mounted)) or not sketch.energies[0]:
        return start
    sensors = np.searchsorted(sketch.points, start).tolist()
    locations = layout.locations(sketch.points)
    placed = SensorSet(sensors, sketch.points, locations, constraints, neighbours)
    energy_loss, a_optimality = (
        EnergyLoss(sketch, min(modes, len(sketch.energies))),
        (WorstLoss if constraints.spare else AOptimality)(sketch),
    )
    rounds = min(_MOST_ROUNDS // (3 if is_warm else 1), max(_MOST_STEPS // len(placed.movable), 1))
    for_modes = partial(_swap_singly, placed, energy_loss, a_optimality, rounds)
    if for_field:
        swap_for_field(placed, a_optimality, rounds)
        if constraints.spare or len(sketch.targets):
            _from_other_starts(placed, a_optimality, rounds)
    elif not sketch.noise_matters:
        in_batches = len(sensors) >= _MANY and a_optimality.room_to_gain(sensors) <= _LITTLE_ROOM
        if not in_batches or _swap_in_batches(placed, energy_loss) > _GOOD_ENOUGH + 4 * _SETTLED:
            for_modes(_WEIGHT_FOR_MODES)
    else:
        if len(sensors) < _MANY:
            for_modes(_WEIGHT_FOR_NOISE)
        else:
            swap_for_field(placed, a_optimality, min(rounds, 1 + (not sketch.noise_is_assumed)))
        if sketch.noise_is_assumed or len(sensors) >= _MANY:
            for_modes(_WEIGHT_FOR_MODES, _GOOD_ENOUGH)
    return sketch.points[placed.sensors]


def _swap_singly(
    placed: SensorSet,
    energy_loss: EnergyLoss,
    a_optimality: AOptimality,
    rounds: int,
    weight: float,
    enough: float = 0,
) -> None:
    """Take out each sensor in turn, rank the candidates, and score the best few exactly.

    It stops early once RRMSE / optimum is down to ``enough``.
    """
    current = energy_loss.eigenproblem(placed.sensors).cost
    for _ in range(rounds):
        gained = 0.0
        for slot in placed.weakest:
            if current <= enough:
                return
            others, options = placed.sensors.copy(), placed.options(slot)
            incumbent = others.pop(slot)
            options = options[options != incumbent]
            changes = np.zeros(len(options))
            if others:
                changes = Perturbation(
                    energy_loss, energy_loss.eigenproblem(others), 0.02
                ).changes()[options]
            if others and weight == _WEIGHT_FOR_MODES and len(options) > _SHORTLIST:
                best = np.argpartition(changes, _SHORTLIST)[:_SHORTLIST]
                options, changes = options[best], changes[best]
            field_costs = weight * a_optimality.log_errors(others, np.append(options, incumbent))
            for option in np.argsort(changes + field_costs[:-1])[:2]:  # the first may mislead
                new_cost = energy_loss.eigenproblem([*others, options[option]]).cost
                gain = current + field_costs[-1] - new_cost - field_costs[option]
                if gain > 1e-6:
                    placed.put(slot, int(options[option]))
                    current, gained = new_cost, gained + gain
                    break
        if gained < _SETTLED:
            break


def swap_for_field(placed: SensorSet, a_optimality: AOptimality, rounds: int) -> None:
    """Move each sensor in turn to where it most lowers the error of the field from readings.

    This is an exchange algorithm for the A-optimality criterion alone.
    """
    for _ in range(rounds):
        gained = 0.0
        for slot in placed.weakest:
            others, options = placed.sensors.copy(), placed.options(slot)
            incumbent, errors = others.pop(slot), a_optimality.log_errors(others, options)
            gained += errors[options == incumbent][0] - errors.min()
            placed.put(slot, int(options[errors.argmin()]))
        if gained < 10 * _SETTLED:
            break


def _from_other_starts(placed: SensorSet, a_optimality: AOptimality, rounds: int) -> None:
    """Scatter the sensors and let them settle again, and keep the best set.

    A few sensors that serve one load, or stand in for each other, do so only as a team, which
    single moves seldom find.
    """
    rng, sets = np.random.default_rng(0), [placed.sensors.copy()]
    for _ in range(_MOST_STEPS // len(placed.movable) ** 2):
        for slot in placed.movable:
            placed.put(slot, int(rng.choice(placed.options(slot))))
        swap_for_field(placed, a_optimality, rounds)
        sets.append(placed.sensors.copy())
    for slot, sensor in enumerate(min(sets, key=a_optimality.log_error)):
        placed.put(slot, sensor)


def _swap_in_batches(placed: SensorSet, energy_loss: EnergyLoss) -> float:
    """Make several swaps on one perturbation estimate, then score them exactly, all together.

    A batch that gains is kept; otherwise it is undone, and the next is half as large. This suits
    turbulence with many sensors, where no one sensor matters much and every good set recovers the
    field about equally well. Return the cost that was reached.
    """
    largest = batch = min(4 * len(placed.sensors) // _MANY, 16)
    eigenproblem = energy_loss.eigenproblem(placed.sensors)
    slots = list(placed.movable) * max(min(_MOST_ROUNDS, 4 * _MOST_STEPS // len(placed.movable)), 1)
    slots.reverse()
    misleading: set[int] = set()  # too strong for a perturbation, they would win every ranking
    while slots:
        perturbation = Perturbation(energy_loss, eigenproblem, 0.1)
        undo: list[tuple[int, int]] = []
        while slots and len(undo) < batch:
            slot = slots.pop()
            incumbent, options = placed.sensors[slot], placed.options(slot)
            perturbation.move(incumbent, joins=False)
            changes = perturbation.changes()
            changes[[candidate for candidate in misleading if candidate != incumbent]] = np.inf
            best = int(options[changes[options].argmin()])
            perturbation.move(best, joins=True)
            if best != incumbent:
                undo.append((slot, incumbent))
                placed.put(slot, best)
        tried = energy_loss.eigenproblem(placed.sensors)
        if tried.cost < eigenproblem.cost:
            eigenproblem, batch = tried, min(batch + 1, largest)
            continue
        batch = max(batch // 2, 1)
        if len(undo) == 1:
            misleading.add(placed.sensors[undo[0][0]])
        for slot, incumbent in reversed(undo):
            placed.put(slot, incumbent)
    return eigenproblem.cost
