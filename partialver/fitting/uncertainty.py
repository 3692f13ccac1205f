"""The forms in which an estimator gives the uncertainty of its masses.

Masses have shape ``(..., profiles, 2)``: how many patients count as diseased, and as healthy. A profile is all that a
quantity can tell apart, such as a pattern of test results. Each form but `Drawn` gives the moments of any quantity.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from partialver.arguments import Array
from partialver.fitting.clusters import Clusters
from partialver.inference.delta import sandwich
from partialver.inference.moments import Moments
from partialver.inference.rubin import mean_and_between

_BLOCK = 2_000_000


class Quantity(Protocol):
    """Some functions of the masses. None changes when all the masses are multiplied by a constant."""

    @property
    def logged(self) -> Array:
        """``(quantities,)``: which are pooled on the log scale."""

    def values(self, masses: Array) -> Array:
        """``(..., quantities)``."""

    def gradient(self, masses: Array) -> Array:
        """``(..., quantities, profiles, 2)``."""


class Model(NamedTuple):
    """A fitted probability on which the masses depend."""

    slope: Array  # (groups, 2): the derivative of each group's masses by its probability
    # From a quantity's derivatives by the probabilities, (..., groups), to each patient's influence through the fit.
    influence: Callable[[Array], Array]


@dataclass(frozen=True)
class Linearised:
    """The masses as a sum of what each patient adds, directly and through any fitted models."""

    counts: Array  # (..., groups, 3): diseased, healthy, unverified
    profile: Array  # (groups,)
    added: Array  # (..., groups, 3, 2): what one patient of each kind adds to the masses of their profile
    models: Sequence[Model] = ()
    inside: Array | None = None  # (strata, groups), if the batch is the strata of one study
    hat: Array = field(
        default_factory=lambda: np.zeros(1)
    )  # (..., groups): a verified patient's share in their own fit
    clusters: Clusters | None = None

    def influence(self, gradient: Array) -> Array:
        """``(..., quantities, groups, 3)``: how far one more patient of each kind would move each quantity."""
        by_group = gradient[..., self.profile, :]
        if self.inside is not None:
            by_group = by_group * self.inside[:, None, :, None]
        added = self.added[..., None, :, :, :]
        influence = added[..., 0] * by_group[..., :1] + added[..., 1] * by_group[..., 1:]
        for model in self.models:
            influence += model.influence(np.einsum("...gd,gd->...g", by_group, model.slope))
        return influence

    def covariance_of(self, influence: Array) -> Array:
        if self.clusters:
            return self.clusters.covariance(influence.reshape(*influence.shape[:-2], -1))
        root = influence * np.sqrt(self.counts)[..., None, :, :]
        root = root.reshape(*root.shape[:-2], -1)
        return root @ root.mT

    def moments(self, quantity: Quantity, masses: Array) -> Moments:
        gradient, size = quantity.gradient(masses), 2 * masses.shape[-2]
        if masses.ndim == 2 and size < min(len(gradient), len(self.profile) / 100):
            # With many groups, it is quicker to take the influences on the few masses.
            basis = np.eye(size).reshape(size, -1, 2)
            covariance = sandwich(gradient.reshape(-1, size), self.covariance_of(self.influence(basis)))
        else:
            covariance = self.covariance_of(self.influence(gradient))
        return Moments(quantity.values(masses), covariance, df=self.clusters.number - 1 if self.clusters else np.inf)


@dataclass(frozen=True)
class Stated:
    """A covariance that the method works out for itself, as SEM does."""

    covariance: Array  # (..., 2 * profiles, 2 * profiles), of the flattened masses

    def moments(self, quantity: Quantity, masses: Array) -> Moments:
        gradient = quantity.gradient(masses)
        return Moments(quantity.values(masses), sandwich(gradient.reshape(*gradient.shape[:-2], -1), self.covariance))


@dataclass(frozen=True)
class Refitted:
    """Bootstrap refits of the masses, whose spread gives the covariance."""

    masses: Array  # (..., refits, profiles, 2), each with the same total; NaN where the refit failed
    df: float = np.inf

    def moments(self, quantity: Quantity, masses: Array) -> Moments:
        moved = np.einsum("...qpd,...rpd->...qr", quantity.gradient(masses), self.masses)
        usable = ~np.isnan(self.masses[..., None, :, 0, 0])
        refits = usable.sum(axis=-1, keepdims=True)
        moved = np.where(usable, moved, 0)
        centred = (moved - moved.sum(axis=-1, keepdims=True) / refits) * usable
        return Moments(quantity.values(masses), centred @ centred.mT / (refits - 1) * (1 + 1 / self.df), df=self.df)


class Unknown:
    """The method gave up on standard errors, for a reason that its notes give."""

    def moments(self, quantity: Quantity, masses: Array) -> Moments:
        values = quantity.values(masses)
        return Moments(values, np.full((*values.shape, values.shape[-1]), np.nan))


@dataclass(frozen=True)
class Completed:
    """m completed data sets, each analysed as complete data and pooled by Rubin's rules. m is 1 if nothing was lost."""

    masses: Array  # (..., m, profiles, 2)
    clusters: Sequence[Clusters] = ()  # for each imputation, if the rows are clustered; a kind is a place in its masses

    def moments(self, quantity: Quantity, masses: Array | None = None) -> Moments:
        m, profiles = self.masses.shape[-3:-1]
        estimates, factor = quantity.values(self.masses), None
        if m > 1 and quantity.logged.any():
            estimates, factor = _along_log_tangent(estimates, quantity.logged)

        size = estimates.shape[-1]
        within, step = np.zeros((*estimates.shape[:-2], size, size)), max(1, _BLOCK // (size * 2 * profiles))
        for start in range(0, m, step):
            # In complete data, a patient's influence is the gradient at their own mass.
            block = self.masses[..., start : start + step, :, :]
            root = quantity.gradient(block) * (1 if self.clusters else np.sqrt(block)[..., None, :, :])
            if factor is not None:
                root *= factor[..., start : start + step, :, None, None]
            if self.clusters:
                for each, clusters in zip(np.moveaxis(root, -4, 0), self.clusters[start:], strict=False):
                    within += clusters.covariance(each.reshape(*within.shape[:-1], -1)) / m
            else:
                root = np.moveaxis(root, -4, -3).reshape(*within.shape[:-1], -1)
                within += root @ root.mT / m
        if m == 1:
            return Moments(estimates[..., 0, :], within)
        mean, between = mean_and_between(estimates)
        return Moments(mean, within, between, m, self.clusters[0].number - 1 if self.clusters else np.inf)


def _along_log_tangent(estimates: Array, wanted: Array) -> tuple[Array, Array]:
    """Make pooling happen on the log scale, where likelihood and odds ratios are nearer to normal.

    Each imputation's logarithm is carried back along the tangent at the geometric mean. Returns the new estimates
    and the factor for their derivatives.
    """
    logs = np.log(estimates / estimates[..., :1, :])
    logged = wanted & np.isfinite(logs).all(axis=-2, keepdims=True)
    mean = logs.mean(axis=-2, keepdims=True)
    pooled = estimates[..., :1, :] * np.exp(mean)
    return np.where(logged, pooled * (1 + logs - mean), estimates), np.where(logged, pooled / estimates, 1)


class Drawn(NamedTuple):
    """Posterior or bootstrap draws of the masses, made when an interval asks for them."""

    # From positions in the flattened batch, a number of draws and a generator: (positions, draws, profiles, 2).
    draw: Callable[[Array, int, np.random.Generator], Array]
    centre: Callable[[], Array] | None = None  # the masses that a bootstrap resamples, if they are not the fit's own


Uncertainty: TypeAlias = Linearised | Stated | Refitted | Completed | Unknown
