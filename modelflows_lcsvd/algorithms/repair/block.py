"""The fill of one block of snapshots, with nothing to tune, and its error.

Some snapshots are copied, and get the holes of others as well. Those hidden values choose each
setting, weigh the three fills, and give the error. No snapshot helps to fit its own fill.
"""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ... import progress
from ...snapshots import Array, Layout
from ...threads import in_order, one_blas_thread
from .fills import GappyModes, biharmonic
from .tiles import Tile, completed, precision_of, shifts_for, tiles_of

METHODS = ("neighbours", "modes", "local covariance")
_FOLDS = 4
_MOST_COPIES = 60
_MOST_ROUNDS = 12  # of the modes, each fitted to the last round's fill
_TRIED_TILES = 10
_RIDGES = (1e-7, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 0.5)  # of the mean variance


class Filled(NamedTuple):
    values: Array  # (components, points, instants)
    # (3, components): sums over the hidden values of squared errors, squares and points' variances.
    sums: Array
    weights: Array  # of the METHODS


class _WithCopies:
    """The scaled fluctuations, with the copies after the snapshots."""

    def __init__(self, values: Array, missing: Array, folds: Array, hidden: Array) -> None:
        self.values, self.missing, self.folds, self.hidden = values, missing, folds, hidden
        self.count = values.shape[-1] - hidden.shape[-1]
        # Settings are tried on the first fold's copies.
        self.tried = self.count + np.flatnonzero(folds[self.count :] == 0)
        self.truth = values[..., self.count :][hidden]

    def error(self, filled: Array) -> float:
        return float(np.square(filled[..., self.count :][self.hidden] - self.truth).sum())

    def others(self, fold: int) -> Array:
        return np.flatnonzero(self.folds[: self.count] != fold)

    def by_modes(self, filled: Array, to_beat: float) -> Array:
        """Fill from the modes of the last fill, for as long as that gains."""
        least = np.inf
        for _ in range(_MOST_ROUNDS):
            first, errors = GappyModes(filled[..., self.others(0)]), np.zeros(1)
            for copy in self.tried:
                snapshot, missing = self.values[..., copy], self.missing[..., copy]
                misses = first.fills(snapshot, missing, first.ranks) - snapshot[missing]
                errors = errors + np.square(
                    misses[:, self.hidden[..., copy - self.count][missing]]
                ).sum(1)
            rank, before, filled = (
                first.ranks[np.argmax(errors <= 1.1 * errors.min())],
                filled,
                filled.copy(),
            )
            for fold in range(self.folds.max() + 1):
                modes = GappyModes(filled[..., self.others(fold)]) if fold else first
                for instant in np.flatnonzero((self.folds == fold) & self.missing.any(axis=(0, 1))):
                    missing, ranks = self.missing[..., instant], np.minimum([rank], modes.ranks[-1])
                    filled[..., instant][missing] = modes.fills(
                        self.values[..., instant], missing, ranks
                    )[0]
            error = self.error(filled)
            if error > 0.9 * least or error > 4 * to_beat:
                return before if error > least else filled
            least = error
        return filled

    def _in_tile(self, tile: Tile, precision: Array, instants: Array) -> Array:
        """Return the tile's core at some instants, (components, core, instants)."""
        window = tile.window[tile.window >= 0]
        near, missing = (part[:, window[:, None], instants] for part in (self.values, self.missing))
        filled = completed(
            precision, *(part.reshape(-1, len(instants)).T for part in (near, missing))
        )
        return filled.T.reshape(near.shape)[:, np.searchsorted(window, tile.core)]

    def _tile_errors(self, examples: Array, tile: Tile) -> Array:
        products, copies = tile.products(examples), self.tried
        truth, is_hidden = (
            self.values[:, tile.core[:, None], copies],
            self.hidden[:, tile.core[:, None], copies - self.count],
        )
        fills = (self._in_tile(tile, precision_of(products, ridge), copies) for ridge in _RIDGES)
        return np.array([np.square(fill - truth)[is_hidden].sum() for fill in fills])

    def by_tiles(self, filled: Array, layout: Layout, points: Array) -> Array:
        """Fill from the local covariance of the last fill, with the best shift and ridge."""
        hidden = np.square(np.where(self.hidden, (filled - self.values)[..., self.count :], 0)).sum(
            (0, 2)
        )
        shares = np.cumsum(
            [hidden[tile.core].sum() + 1e-300 for tile in tiles_of(layout, points, 0)]
        )
        tried = np.unique(
            np.searchsorted(shares, (np.arange(_TRIED_TILES) + 0.5) / _TRIED_TILES * shares[-1])
        )
        errors, shifts, examples = [], shifts_for(layout), filled[..., self.others(0)]
        for shift in shifts:
            every = list(tiles_of(layout, points, shift))
            by_tile = in_order(partial(self._tile_errors, examples), [every[n] for n in tried], 8)
            errors.append(np.log(np.array(list(by_tile)) + 1e-300).sum(axis=0))
        best, ridge = divmod(int(np.argmin(errors)), len(_RIDGES))
        folds = range(self.folds.max() + 1)
        by_fold = [filled[..., np.flatnonzero(self.folds[: self.count] == fold)] for fold in folds]
        filled = filled.copy()

        def fill(tile: Tile) -> None:
            is_gappy = self.missing[:, tile.core].any(axis=(0, 1))
            parts = [tile.products(part) for part in by_fold] if is_gappy.any() else []
            for fold, part in enumerate(parts):
                if len(instants := np.flatnonzero(is_gappy & (self.folds == fold))):
                    precision = precision_of(sum(parts) - part, _RIDGES[ridge])
                    filled[:, tile.core[:, None], instants] = self._in_tile(
                        tile, precision, instants
                    )

        tiles = list(tiles_of(layout, points, shifts[best]))
        list(progress.track(in_order(fill, tiles, 8), "Filling the holes", len(tiles)))
        return filled


def _with_copies(moving: Array, missing: Array) -> _WithCopies:
    count = moving.shape[-1]
    folds, donors = np.arange(count) % min(_FOLDS, count), np.flatnonzero(missing.any(axis=(0, 1)))
    rng = np.random.default_rng(0)
    hosts = np.resize(rng.permutation(count), min(_MOST_COPIES, 4 * count))
    hosts[0] = 0  # so that the first fold, on which settings are tried, has a copy
    holes = missing[..., np.resize(rng.permutation(donors), len(hosts))]
    hidden = holes & ~missing[..., hosts]
    if hidden.sum() < 0.02 * holes.sum():  # the holes never move, so theirs are moved
        holes = np.roll(holes, holes.shape[1] // 2 + 3, axis=1)
        hidden = holes & ~missing[..., hosts]
    values = np.concatenate(
        [np.where(missing, 0, moving), np.nan_to_num(moving[..., hosts])], axis=-1
    )
    gaps = np.concatenate([missing, missing[..., hosts] | holes], axis=-1)
    return _WithCopies(values, gaps, np.append(folds, folds[hosts]), hidden)


def filled_block(values: Array, layout: Layout, points: Array, stiffness: Any) -> Filled:
    """Fill the NaN of (components, points, instants), which holds the rows of ``points``."""
    from scipy.optimize import nnls

    missing = np.isnan(values)
    counts = (~missing).sum(axis=-1, keepdims=True)
    mean = np.nansum(values, axis=-1, keepdims=True, dtype=float) / np.maximum(counts, 1)
    mean = biharmonic(mean, counts == 0, stiffness)
    # Neighbours miss different instants, so the mean is rough until the holes are filled.
    mean += biharmonic(values - mean, missing, stiffness).mean(axis=-1, keepdims=True)
    variances = np.nansum(np.square(values - mean), axis=-1, keepdims=True) / np.maximum(
        counts - 1, 1
    )
    scales = np.sqrt(variances.mean(axis=1, keepdims=True))
    scales = np.maximum(scales, 1e-9 * scales.max()) + 1e-100
    with one_blas_thread():
        progress.announce("Filling the holes", 0, 1)
        block = _with_copies((values - mean) / scales, missing)
        fills = [biharmonic(block.values, block.missing, stiffness)]
        fills.append(block.by_modes(fills[0], block.error(fills[0])))
    errors = list(map(block.error, fills))
    if errors[1] > 1e-2 * errors[0]:  # or else the flow is laminar, and the modes have it all
        fills.append(block.by_tiles(fills[int(np.argmin(errors))], layout, points))
    estimates = np.array([fill[..., block.count :][block.hidden] for fill in fills])
    weights = np.eye(len(fills))[int(np.argmin(list(map(block.error, fills))))]
    if estimates.size > 100 and estimates.any():
        weights = nnls(estimates.T, block.truth)[0]
    component, point, _ = np.nonzero(block.hidden)
    sums = (
        np.square(weights @ estimates - block.truth),
        block.truth**2,
        (variances / scales**2)[component, point, 0],
    )
    best = sum(weight * fill[..., : block.count] for weight, fill in zip(weights, fills) if weight)
    return Filled(
        np.where(missing, mean + scales * best, values),
        np.array([np.bincount(component, part, len(values)) for part in sums])
        * scales.ravel() ** 2,
        np.pad(weights, (0, len(METHODS) - len(weights))),
    )
