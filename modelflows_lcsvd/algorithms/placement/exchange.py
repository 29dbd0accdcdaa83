"""The exchange search: swap sensors for better ones, on the sketch."""

from __future__ import annotations

import numpy as np

from ...snapshots import Array, Layout
from .constraints import Constraints
from .scores import Capture, Perturbation, Recovery
from .sketch import Sketch

# The cost is RRMSE / optimum + weight * log(error of the field from readings alone). By the
# first term alone, quiet points that cannot recover the flow would often win.
_RECOVERY_WEIGHT = 0.01
_RECOVERY_WEIGHT_WITH_NOISE = 0.3  # more helps noisy probes, and costs the modes

_MOST_ROUNDS = 6  # later rounds gain little for their time
_WARM_ROUNDS = 2  # from the outcome of another search
_MOST_STEPS = 160  # bounds the time for many sensors, at the price of rounds
_SETTLED = 5e-4  # a round that gains less ends the search
_SHORTLIST = 48  # candidates whose recovery is scored: more is slower
_SCORED_EXACTLY = 2  # each costs an eigenproblem, and catches a poor estimate

_SENSORS_PER_BATCHED_SWAP = 5  # fewer makes larger batches, which are undone more often
_FEWEST_FOR_BATCHES = 20  # with fewer, each sensor matters too much to swap in bulk
_GOOD_ENOUGH = 1.017  # batches that end above this cost are stuck, and single swaps go on
_LITTLE_ROOM = 0.5  # in the log of the recovery error: batches give up at most this


class _SensorSet:
    """A set of candidates, and the candidates that each of them keeps others away from."""

    def __init__(self, sensors: list[int], locations: Array, constraints: Constraints) -> None:
        self.sensors, self._locations, self._constraints = sensors, locations, constraints
        self.movable = range(
            len(sensors) - 1, len(constraints.mounted) - 1, -1
        )  # the weakest first
        self._blocks = [self._blocked_by(sensor) for sensor in sensors]
        self._blockers = np.sum(self._blocks, axis=0)

    def _blocked_by(self, sensor: int) -> Array:
        blocked = np.zeros(len(self._locations), np.int32)
        if self._constraints.spacing:
            blocked[self._constraints.too_near(self._locations, self._locations[sensor])] = 1
        blocked[sensor] = 1
        return blocked

    def options(self, slot: int) -> Array:
        """Where the sensor in ``slot`` may be, its own place included."""
        return np.flatnonzero(self._blockers == self._blocks[slot])

    def put(self, slot: int, candidate: int) -> None:
        self._blockers -= self._blocks[slot]
        self.sensors[slot], self._blocks[slot] = candidate, self._blocked_by(candidate)
        self._blockers += self._blocks[slot]


def exchange(
    sketch: Sketch,
    start: Array,
    modes: int,
    layout: Layout,
    constraints: Constraints,
    is_warm: bool,
) -> Array:
    """A set of points whose cost on the sketch is no higher than that of ``start``.

    It is a local search with a bounded number of steps, so it always ends and proves nothing
    about the best possible set. Mounted sensors, the first of ``start``, stay.
    """
    if len(start) in (len(sketch.points), len(constraints.mounted)) or not sketch.energies[0]:
        return start
    sensors = np.searchsorted(sketch.points, start).tolist()
    placed = _SensorSet(sensors, layout.locations(sketch.points), constraints)
    capture, recovery = Capture(sketch, min(modes, len(sketch.energies))), Recovery(sketch)
    has_noise = bool(sketch.noise.any())
    is_large = len(sensors) >= _FEWEST_FOR_BATCHES
    in_batches = is_large and not has_noise and recovery.room_to_gain(sensors) <= _LITTLE_ROOM
    if not in_batches or _swap_in_batches(placed, capture) > _GOOD_ENOUGH:
        _swap_singly(
            placed, capture, recovery, has_noise, _WARM_ROUNDS if is_warm else _MOST_ROUNDS
        )
    return sketch.points[placed.sensors]


def _swap_singly(
    placed: _SensorSet, capture: Capture, recovery: Recovery, has_noise: bool, rounds: int
) -> None:
    """Take out each sensor in turn, rank the candidates, and score the best few exactly."""
    weight = _RECOVERY_WEIGHT_WITH_NOISE if has_noise else _RECOVERY_WEIGHT
    current = capture.spectrum(placed.sensors).cost
    for _ in range(min(rounds, max(_MOST_STEPS // len(placed.movable), 1))):
        gained = 0.0
        for slot in placed.movable:
            others, options = placed.sensors.copy(), placed.options(slot)
            own = others.pop(slot)
            options = options[options != own]
            changes = np.zeros(len(options))
            if others:
                changes = Perturbation(capture, capture.spectrum(others), 0.02).changes()[options]
            if others and not has_noise and len(options) > _SHORTLIST:
                best = np.argpartition(changes, _SHORTLIST)[:_SHORTLIST]
                options, changes = options[best], changes[best]
            recovered = weight * recovery.log_errors(others, np.append(options, own))
            for option in np.argsort(changes + recovered[:-1])[:_SCORED_EXACTLY]:
                captured = capture.spectrum([*others, options[option]]).cost
                gain = current + recovered[-1] - captured - recovered[option]
                if gain > 1e-6:
                    placed.put(slot, int(options[option]))
                    current, gained = captured, gained + gain
                    break
        if gained < _SETTLED:
            break


def _swap_in_batches(placed: _SensorSet, capture: Capture) -> float:
    """Several swaps on one perturbation, then one exact score: keep them all, or halve the batch.

    This suits turbulence with many sensors, where no one sensor matters much and every good
    set recovers the field about equally well. Returns the cost that it reached.
    """
    largest = batch = min(len(placed.sensors) // _SENSORS_PER_BATCHED_SWAP, 16)
    spectrum = capture.spectrum(placed.sensors)
    slots = list(placed.movable) * max(min(_MOST_ROUNDS, 4 * _MOST_STEPS // len(placed.movable)), 1)
    slots.reverse()
    misleading: set[int] = set()  # too strong for a perturbation, they would win every ranking
    while slots:
        model = Perturbation(capture, spectrum, 0.1)
        undo: list[tuple[int, int]] = []
        while slots and len(undo) < batch:
            slot = slots.pop()
            own, options = placed.sensors[slot], placed.options(slot)
            model.move(own, joins=False)
            changes = model.changes()
            changes[[candidate for candidate in misleading if candidate != own]] = np.inf
            best = int(options[changes[options].argmin()])
            model.move(best, joins=True)
            if best != own:
                undo.append((slot, own))
                placed.put(slot, best)
        tried = capture.spectrum(placed.sensors)
        if tried.cost < spectrum.cost:
            spectrum, batch = tried, min(batch + 1, largest)
            continue
        batch = max(batch // 2, 1)
        if len(undo) == 1:
            misleading.add(placed.sensors[undo[0][0]])
        for slot, own in reversed(undo):
            placed.put(slot, own)
    return spectrum.cost
