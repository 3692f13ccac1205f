"""Estimates with their covariance, from one analysis or pooled over imputations."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from partialver.arguments import Array
from partialver.inference.delta import diagonal, jacobian, sandwich
from partialver.inference.rubin import Rubin, rubin

_ROUNDING = 1e-12
_NOTHING = 1e-28


@dataclass(frozen=True)
class Moments:
    estimate: Array  # (..., quantities)
    within: Array  # (..., quantities, quantities): the whole covariance, if there were no imputations
    between: Array | None = None
    m: int = 1
    df: float = np.inf  # of the complete data, which clusters limit

    @property
    def covariance(self) -> Array:
        return self.within if self.between is None else self.within + (1 + 1 / self.m) * self.between

    def take(self, index: Array) -> "Moments":
        """Some of the quantities. An index of shape ``(groups, size)`` makes the groups a new batch axis."""
        rows, columns = index[..., :, None], index[..., None, :]
        between = None if self.between is None else self.between[..., rows, columns]
        return Moments(self.estimate[..., index], self.within[..., rows, columns], between, self.m, self.df)

    def apply(self, function: Callable[[Array], Array]) -> "Moments":
        """The moments of a function of the estimates, by the delta method."""
        derivative = jacobian(function, self.estimate)

        def carry(covariance: Array) -> Array:
            # Two identical tests differ with variance zero, which must not come out as rounding error.
            carried = sandwich(derivative, covariance)
            return np.where(abs(carried) < _ROUNDING * sandwich(abs(derivative), abs(covariance)), 0.0, carried)

        between = None if self.between is None else carry(self.between)
        return Moments(function(self.estimate), carry(self.within), between, self.m, self.df)

    def variances(self) -> Rubin:
        """Each quantity's variance. Without imputations only it and its degrees of freedom are not NaN."""
        within = self._tidy(self.within)
        if self.between is None:
            nothing = np.full(within.shape, np.nan)
            return Rubin(within, np.full(within.shape, self.df), nothing, nothing, nothing)
        return rubin(within, self._tidy(self.between), self.m, self.df)

    def _tidy(self, covariance: Array) -> Array:
        variance = diagonal(covariance)
        return np.where(np.isfinite(self.estimate), np.where(variance < _NOTHING, 0.0, variance), np.nan)
