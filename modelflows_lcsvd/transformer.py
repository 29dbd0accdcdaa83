"""lcSVD as a scikit-learn transformer. Only this module imports scikit-learn's base classes."""

from __future__ import annotations

import warnings
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import validation

from .api import lcsvd
from .options import OPTIONS
from .snapshots import Array
from .workflows.plans.plan import NOTABLE_SHORTFALL

_TYPES = [np.float64, np.float32]


class LcSVD(TransformerMixin, BaseEstimator):
    """Principal components by lcSVD, with the interface of scikit-learn's ``PCA``.

    X is (snapshots, features), and its mean is subtracted.

    Parameters
    ----------
    n_components : int, float or None
        Number of modes; below 1, the share of the variance to hold. None keeps all that the
        sensors resolve.
    sensors : int or "all"
        Number of evenly spaced features that give the modes. With "all", or with as many as
        there are features that change, the modes are exact.
    accuracy : float or None
        Largest error of a mode's variance, in percent. It takes the place of the sensors.

    Attributes
    ----------
    components_ : (n_components_, features)
    singular_values_, explained_variance_, explained_variance_ratio_ : (n_components_,)
    energy_shortfall_percent_ : (n_components_,)
        How far below the full SVD's each variance is estimated to be.
    mean_ : (features,)
    noise_variance_ : float
    n_components_, n_samples_, n_features_in_ : int

    Examples
    --------
    >>> wave = np.sin(np.arange(60)[:, None] / 3 - np.arange(50) / 8)
    >>> LcSVD(n_components=2, sensors=5).fit_transform(wave).shape
    (60, 2)
    """

    def __init__(
        self,
        n_components: float | None = None,
        *,
        sensors: int | str = OPTIONS["sensors"].default,
        accuracy: float | None = None,
    ) -> None:
        self.n_components, self.sensors, self.accuracy = n_components, sensors, accuracy

    def _validated(self, X: Any, **rules: Any) -> Array:
        if hasattr(validation, "validate_data"):  # from scikit-learn 1.6
            return validation.validate_data(self, X, dtype=_TYPES, **rules)
        return self._validate_data(X, dtype=_TYPES, **rules)

    def fit(self, X: Any, y: Any = None) -> LcSVD:
        """Find the modes of X, and return this transformer."""
        X, wanted = self._validated(X, ensure_min_samples=2), self.n_components
        sensors = OPTIONS["sensors"].check(self.sensors)
        variances = X.var(axis=0, ddof=1, dtype=float)
        changing = np.count_nonzero(np.ptp(X, axis=0))
        if self.accuracy is not None or sensors == "all" or sensors >= changing:
            sensors = "all"
        size: dict[str, Any] = {"modes" if isinstance(wanted, Integral) else "energy": wanted}
        if wanted is None:
            size = {"modes": min(*X.shape, np.inf if sensors == "all" else sensors)}
        self.mean_, self.n_samples_ = X.mean(axis=0, dtype=float).astype(X.dtype), len(X)
        if changing:
            result = lcsvd(
                X, axes="tp", subtract_mean=True, sensors=sensors, accuracy=self.accuracy, **size
            )
            self.components_, self.singular_values_ = result.modes.T, result.singular_values
            self.energy_shortfall_percent_ = result.energy_shortfall_percent
        else:
            self.components_ = np.eye(1, X.shape[1], dtype=X.dtype)
            self.singular_values_, self.energy_shortfall_percent_ = np.zeros((2, 1), X.dtype)
        self.n_components_ = len(self.components_)
        self.explained_variance_ = self.singular_values_**2 / (len(X) - 1)
        self.explained_variance_ratio_ = self.explained_variance_ / (variances.sum() or 1)
        left, others = variances.sum() - self.explained_variance_.sum(), min(X.shape)
        others -= self.n_components_
        self.noise_variance_ = max(float(left), 0) / others if others else 0.0
        if self.energy_shortfall_percent_[0] > NOTABLE_SHORTFALL:
            warnings.warn(
                f"The first variance is about {self.energy_shortfall_percent_[0]:.0f} % below "
                "that of a full SVD. For the true components, set accuracy=1.",
                stacklevel=2,
            )
        return self

    def transform(self, X: Any) -> Array:
        """Project X on the modes, as (snapshots, n_components_)."""
        validation.check_is_fitted(self)
        return (self._validated(X, reset=False) - self.mean_) @ self.components_.T

    def inverse_transform(self, X: Any) -> Array:
        """Return the snapshots that have the coefficients X."""
        validation.check_is_fitted(self)
        return validation.check_array(X, dtype=_TYPES) @ self.components_ + self.mean_

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the columns of ``transform``."""
        validation.check_is_fitted(self)
        return np.array([f"lcsvd{number}" for number in range(self.n_components_)], object)
