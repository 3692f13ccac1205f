"""The area under each score's curve, as a quantity."""

import copy
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy

from partialver.arguments import Array
from partialver.data.grouping import ranked
from partialver.evaluation.quantities import Quantities
from partialver.fitting.binning import binned, sum_by
from partialver.fitting.effective import effective_counts
from partialver.fitting.fit import Fit
from partialver.fitting.uncertainty import Linearised, Uncertainty
from partialver.inference.lattice import normal_points

_BINS = 8


@dataclass(frozen=True)
class Areas(Quantities):
    """The chance that a diseased patient scores above a healthy one, with ties counting a half. `tests` are scores."""

    scores: Array = field(default_factory=lambda: np.empty((0, 0)))  # (tests, profiles), higher for more positive
    complete: bool = False  # whether everyone was verified

    def of(self, fit: Fit) -> "Areas":
        assert fit.scores is not None
        return replace(self, scores=fit.scores)

    def uncertainty_of(self, fit: Fit) -> Uncertainty:
        """With everyone verified, DeLong's variance: it divides by one fewer than the diseased, and the healthy."""
        form = fit.uncertainty
        if not isinstance(form, Linearised) or form.clusters or not self.complete:
            return form
        totals = fit.masses.sum(axis=0)
        return replace(form, added=form.added * np.sqrt(totals / np.maximum(totals - 1, 1)))

    @cached_property
    def levels(self) -> list[Array]:
        """For each score, each profile's rank among its distinct values."""
        return [ranked(values) for values in self.scores]

    def values(self, masses: Array) -> Array:
        return np.stack([area(by_level(masses, level)) for level in self.levels], axis=-1)

    def gradient(self, masses: Array) -> Array:
        return np.stack([_slope(by_level(masses, level))[..., level, :] for level in self.levels], axis=-3)

    def unidentified(self, unknown: Array) -> Array:
        return np.zeros(len(self.rows), dtype=bool)

    def posterior(self, fit: Fit, confidence: float, draws: int, rng: np.random.Generator) -> Array:
        """Each area's own draws, joined by a normal copula with the correlation of the estimates."""
        each = np.stack([_area_draws(fit, level, confidence, draws, copy.deepcopy(rng)) for level in self.levels])
        if self.contrast is None:
            return each.T
        covariance = fit.uncertainty.moments(self, fit.masses).covariance
        spread = np.sqrt(np.diag(covariance))
        variances, axes = np.linalg.eigh(
            np.where(np.eye(self.tests), 1, np.nan_to_num(covariance / np.outer(spread, spread)))
        )
        order = np.argsort(np.argsort(self.values(fit.masses)))  # so that swapping two scores swaps their draws
        scores = (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T @ normal_points(self.tests, draws, rng)[order]
        position = np.minimum(scipy.special.ndtr(scores) * draws, draws - 1).astype(np.intp)
        return self.contrasted(np.take_along_axis(np.sort(each), position, axis=-1).T)


def by_level(masses: Array, level: Array) -> Array:
    """``(..., levels, 2)``, from the lowest score to the highest."""
    in_order = len(level) == level[-1] + 1 and (level[1:] > level[:-1]).all()
    return masses if in_order else sum_by(masses, level, level.max() + 1)


def area(masses: Array, ties: Array | float = 0.5) -> Array:
    """For masses in order of score. `ties` is the share of each level's own pairs that count."""
    diseased, healthy = masses[..., 0], masses[..., 1]
    beaten = np.cumsum(healthy, axis=-1) - (1 - ties) * healthy
    return (diseased * beaten).sum(axis=-1) / (diseased.sum(axis=-1) * healthy.sum(axis=-1))


def _slope(masses: Array) -> Array:
    """Each level's placement among the other kind, less the area, over the total of its own kind."""
    totals = masses.sum(axis=-2, keepdims=True)
    below = (np.cumsum(masses, axis=-2) - masses / 2) / totals
    placements = np.stack([below[..., 1], 1 - below[..., 0]], axis=-1)
    return (placements - area(masses)[..., None, None]) / totals


def _area_draws(fit: Fit, level: Array, confidence: float, draws: int, rng: np.random.Generator) -> Array:
    """From the effective counts in a few bins of the score. The order within each bin is taken as estimated."""
    masses = np.maximum(by_level(fit.masses, level), 0)
    # The bins hold equal shares of the diseased and the healthy together, which puts few pairs within any one.
    share = (masses / masses.sum(axis=0)).mean(axis=1)
    bin_of = ranked(np.minimum((np.cumsum(share) - share / 2) * _BINS, _BINS - 1).astype(np.intp))
    bin_of = np.arange(len(masses)) if len(masses) <= _BINS else bin_of
    within = np.nan_to_num([area(part) for part in np.split(masses, np.flatnonzero(np.diff(bin_of)) + 1)], nan=0.5)
    counts = effective_counts(binned(fit, bin_of[level], len(within)), confidence)
    return area(counts.draw(np.zeros(1, dtype=int), draws, rng, 2 / len(within))[0], within)
