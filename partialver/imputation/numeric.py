"""Imputation models for numeric columns."""

from typing import Any

import numpy as np

from partialver.arguments import Array
from partialver.imputation.design import Design
from partialver.inference.learners import predictions

DONORS = 5


def linear(design: Design, target: Array, rng: np.random.Generator) -> Array:
    """Draws from the posterior predictive distribution of Bayesian linear regression."""
    _, drawn, sigma = _draw_regression(design.observed, target, rng)
    return drawn @ design.missing + sigma * rng.standard_normal(design.missing.shape[1])


def mean_matching(design: Design, target: Array, rng: np.random.Generator) -> Array:
    """Donors, as positions among the observed, whose fitted value is near the prediction from drawn coefficients."""
    estimated, drawn, _ = _draw_regression(design.observed, target, rng)
    return match(estimated @ design.observed, drawn @ design.missing, rng)


def by_regressor(regressor: Any, design: Design, target: Array, rng: np.random.Generator) -> Array:
    """Mean matching on a learner's predictions. Donors come from outside the sample that it has overfitted."""
    sample = rng.integers(len(target), size=len(target))
    donors = np.setdiff1d(np.arange(len(target)), sample)
    if len(donors) < DONORS:
        donors = np.arange(len(target))
    new = design.framed(np.c_[design.observed[:, donors], design.missing])
    predicted = predictions(regressor, design.framed(design.observed[:, sample]), target[sample], new, rng)
    return donors[match(predicted[: len(donors)], predicted[len(donors) :], rng)]


def _draw_regression(design: Array, target: Array, rng: np.random.Generator) -> tuple[Array, Array, float]:
    root = np.linalg.inv(np.linalg.cholesky(design @ design.T))
    estimated = root.T @ (root @ (design @ target))
    residual = target - estimated @ design
    sigma = float(np.sqrt(residual @ residual / rng.chisquare(max(len(target) - len(design), 1))))
    return estimated, estimated + sigma * rng.standard_normal(len(design)) @ root, sigma


def match(donors: Array, recipients: Array, rng: np.random.Generator) -> Array:
    """For each recipient's prediction, the position of one of the `DONORS` nearest donors."""
    order = np.argsort(donors)
    ordered = donors[order]
    nearest = min(DONORS, len(donors))
    # The nearest donors are neighbours in order, and the window moves on when the recipient passes its midpoint.
    start = np.searchsorted((ordered[:-nearest] + ordered[nearest:]) / 2, recipients)
    chosen = start + rng.integers(nearest, size=len(recipients))

    is_new = np.r_[True, np.diff(ordered) > 1e-11 * (abs(ordered[0]) + abs(ordered[-1]))]
    if is_new.all():
        return order[chosen]
    # Tied donors, as categorical predictors give, all share the draw. Bayesian bootstrap weights among them
    # supply the uncertainty that the drawn coefficients then cannot.
    group = np.cumsum(is_new) - 1
    order = order[np.argsort(group * len(order) + order)]
    edges = np.r_[np.flatnonzero(is_new), len(order)]
    first, end = edges[group[chosen]], edges[group[chosen] + 1]
    weights = np.r_[0, np.cumsum(rng.standard_exponential(len(order)))]
    point = rng.uniform(weights[first], weights[end])
    return order[np.clip(np.searchsorted(weights, point) - 1, first, end - 1)]
