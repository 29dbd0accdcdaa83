"""From readings to the weights of a spatial basis, each instant alone: ridge regression."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...snapshots import Array

_KEPT_SOLUTIONS = 4  # for readings that come an instant at a time
_BATCH = 1 << 21  # values in the systems that complete instants: more is quicker, and holds more


def shared_noise(noise: Array, scales: Array) -> Array:
    """The part of each component's noise that all have, in scaled units alike."""
    return scales * (noise / scales).min() if np.ptp(noise) else noise


@dataclass(frozen=True, eq=False)
class Estimator:
    """Turns readings, (components * sensors, instants), into the weights of a spatial basis."""

    sensor_basis: Array  # (readings, rank): the basis at the sensors, in scaled units
    reading_mean: Array  # (readings,)
    reading_scale: Array
    reading_low: Array
    reading_high: Array
    ridges: Array
    validation_error: Array  # (ridges,): the mean squared error of a snapshot
    noise_gain: Array  # (ridges, components): what unit noise variance adds to that
    instants: int  # that it was trained on

    def best_ridge(self, noise: Array) -> int:
        shared = shared_noise(noise, self.reading_scale[:: len(self.reading_scale) // len(noise)])
        return int((self.validation_error + self.noise_gain @ shared**2).argmin())

    def by_reading(self, by_component: Array) -> Array:
        return np.repeat(by_component, len(self.reading_mean) // len(by_component))

    @cached_property
    def _solutions(self) -> dict[bytes, tuple[Array, Array]]:
        return {}

    def _solution(self, noise: Array, live: Array) -> tuple[Array, Array]:
        """The gain, and a root of the inverse covariance that it takes the live readings to have.

        Validation sets the ridge for the noise that all share. A noisier reading has its excess
        added, and so weighs less.
        """
        key = noise.tobytes() + live.tobytes()
        if (found := self._solutions.get(key)) is None:
            ridge, scale = self.ridges[self.best_ridge(noise)], self.reading_scale[live]
            scaled = self.by_reading(noise) / self.reading_scale
            excess = (scaled**2 - scaled.min() ** 2)[live] * bool(np.ptp(noise))
            trust = np.sqrt(ridge / (ridge + self.instants * excess))
            left, values, right = np.linalg.svd(self.sensor_basis[live] * trust[:, None])
            gain, rank = np.zeros(self.sensor_basis.shape[::-1]), len(values)
            gain[:, live] = (right[:rank].T * (values / (values**2 + ridge))) @ left[:, :rank].T
            gain[:, live] *= trust / scale
            spread = np.sqrt(np.pad(values**2, (0, len(left) - rank)) + ridge)
            if len(self._solutions) >= _KEPT_SOLUTIONS:
                self._solutions.clear()
            found = self._solutions[key] = gain, left.T / spread[:, None] * (trust / scale)
        return found

    def gain(self, noise: Array, live: Array | None = None) -> Array:
        """(rank, readings): weights = gain @ (readings - reading_mean). Dead readings get 0."""
        return self._solution(
            noise, np.ones(len(self.reading_mean), bool) if live is None else live
        )[0]

    def completed(self, readings: Array, noise: Array) -> tuple[Array, Array]:
        """Deviations from the mean with empty cells as the others predict them, and who is live.

        The estimate from such a completed instant is that from its measured readings alone.
        """
        deviations = readings - self.reading_mean[:, None]
        absent = np.isnan(deviations)
        live = ~absent.all(axis=1)
        deviations[absent], absent, rows = 0, absent[live], np.flatnonzero(live)
        counts = absent.sum(axis=0)
        for count in np.unique(counts[(counts > 0) & (counts < len(rows))]):
            root, alike = self._solution(noise, live)[1], np.flatnonzero(counts == count)
            for instants in np.array_split(
                alike, -(-len(alike) * count * len(rows) // _BATCH) or 1
            ):
                empty = absent[:, instants].T.nonzero()[1].reshape(-1, count)
                misfit = deviations[np.ix_(rows, instants)].T @ root.T
                system = np.concatenate([root.T[empty], misfit[:, None]], axis=1).swapaxes(1, 2)
                triangle = np.linalg.qr(system, mode="r")[:, :count]
                found = np.linalg.solve(triangle[..., :count], -triangle[..., count:])
                deviations[rows[empty], instants[:, None]] = found[..., 0]
        return deviations, live

    def news_in(self, rows: Array, noise: Array) -> Array:
        """(rows, readings): from deviations to the part of those rows that the rest cannot tell."""
        root = self._solution(noise, np.ones(len(self.reading_mean), bool))[1]
        span, triangle = np.linalg.qr(root[:, rows])
        return np.linalg.solve(triangle, span.T @ root)

    def weights(self, readings: Array, noise: Array) -> Array:
        """(rank, instants). NaN marks a missing reading; the others then stand in for it."""
        deviations, live = self.completed(readings, noise)
        return self.gain(noise, live) @ deviations

    def covariance(self, live: Array) -> Array:
        """Of the ``live`` readings in the training data, in scaled units."""
        return self.sensor_basis[live] @ self.sensor_basis[live].T / self.instants

    def precision(self, noise: Array, live: Array, unseen: Array) -> Array:
        """The inverse covariance of the ``live`` readings, in scaled units.

        It holds that of the training snapshots, the noise, and the variance ``unseen``
        that the model misses in each component.
        """
        scaled_noise = self.by_reading(noise) / self.reading_scale
        covariance = self.covariance(live)
        # Differences under a hundredth of the signal are no fault of a probe.
        signal = (
            np.square(self.sensor_basis).reshape(len(noise), -1).sum(axis=1)
            * len(noise)
            / len(live)
        )
        floor = self.by_reading(unseen + 1e-4 * signal / self.instants)[live] + 1e-300
        return np.linalg.inv(covariance + np.diag(scaled_noise[live] ** 2 + floor))

    def surprise(self, readings: Array, noise: Array) -> float:
        """How many times worse than in training the live readings predict each other; at least 1.

        A dead one is taken to be as much harder to predict.
        """
        deviations, live = self.completed(readings, noise)
        root = self._solution(noise, live)[1]
        precision = root.T @ root
        news = np.square(precision @ deviations[live]).mean(axis=1)
        scaled = precision * self.reading_scale[live]
        usual = np.square(scaled @ self.sensor_basis[live]).sum(axis=1) / self.instants
        usual += np.square(precision) @ self.by_reading(noise)[live] ** 2
        varies = usual > 0
        return max(float(np.median(news[varies] / usual[varies])) if varies.any() else 1, 1) ** 0.5

    def extra_spread(self, noise: Array, live: Array, surprise: float) -> Array:
        """A square root of the covariance of the weights' error from noise and dead readings."""
        gain, ideal = self.gain(noise, live), self.gain(np.zeros_like(noise))
        lost = (gain - ideal) * self.reading_scale @ self.sensor_basis / np.sqrt(self.instants)
        spread = np.hstack([surprise * lost, gain * self.by_reading(noise)])
        return np.linalg.qr(spread.T, mode="r").T
