"""Imputation models for binary and categorical columns. Each gives the probabilities ``(levels, missing rows)``."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from partialver.arguments import Array
from partialver.errors import listing
from partialver.imputation.design import Design
from partialver.imputation.events import Event
from partialver.inference.learners import predict_classes
from partialver.inference.regression import Posterior, class_probabilities, logistic

# The log-likelihood that may be left on the table: the last step, a tenth of a standard error, is still taken.
_TOLERANCE = 5e-3
_MANY_ROWS = 1000  # With so many, the information hardly changes from one cycle to the next.
# Gives the groups in which some level is never observed, and the names of the predictors that mark groups.
EmptyCells = Callable[[], tuple[list[str], set[str]]]


class Regression:
    """Logistic or multinomial regression. Each cycle's fit starts from the last one's."""

    def __init__(self, column: Any, target: Array, levels: int) -> None:
        self._column = column
        self._counts = (np.arange(levels)[:, None] == target).astype(float)
        self._last: tuple[list[str], Array] | None = None
        self._steady: Posterior | None = None
        self._cycles = 0

    def __call__(self, design: Design, rng: np.random.Generator, events: list[Event], empty: EmptyCells) -> Array:
        warm = self._last is not None and self._last[0] == design.names and "component 1" not in design.names
        self._cycles += 1
        if warm and self._steady is not None and self._cycles > 2 and self._steady.follow(design.observed.T):
            return class_probabilities(design.missing.T, self._steady.draw(rng))
        posterior = Posterior(
            design.observed.T, self._counts, self._last[1] if self._last and warm else None, _TOLERANCE
        )
        if not posterior.fit.converged:
            events.append(Event(self._column, "no convergence", "The model's fit stopped short of its maximum.", True))
        if posterior.sparse and self._last is None:
            events += self._separation(design, posterior, empty)
        self._last = design.names, posterior.fit.coefficients
        self._steady = posterior if len(design.seen) >= _MANY_ROWS and not posterior.sparse else None
        return class_probabilities(design.missing.T, posterior.draw(rng))

    def _separation(self, design: Design, posterior: Posterior, empty: EmptyCells) -> list[Event]:
        plain = logistic(design.observed.T, self._counts, posterior.fit.coefficients, 1e-7)
        if plain.converged and not plain.separated:
            return []
        runaway = abs(plain.coefficients - posterior.fit.coefficients).max(axis=0)[1:]
        names = [design.names[i + 1] for i in np.flatnonzero(runaway >= runaway.max(initial=0) / 2)]
        # When the reference level is the one at fault, the coefficients of all the other levels run away.
        cells, indicators = empty()
        given = listing([*cells, *(name for name in names if not cells or name not in indicators)])
        detail = f"Some level is ruled out, or certain, given {given}. Pseudo-observations keep the model finite."
        return [Event(self._column, "separation", detail, True)]


def saturated(observed_cell: Array, target: Array, missing_cell: Array, levels: int, rng: np.random.Generator) -> Array:
    """Each combination of the predictors has its own probabilities, with one pseudo-patient of each level in all."""
    cells, index = np.unique(np.r_[observed_cell, missing_cell], return_inverse=True)
    counts = np.bincount(target * len(cells) + index[: len(target)], minlength=levels * len(cells)).reshape(levels, -1)
    # Gamma variables of small shape underflow, so they are drawn as logarithms.
    shape = counts + 1 / len(cells)
    logs = np.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential(shape.shape) / shape
    weights = np.exp(logs - logs.max(axis=0))
    return (weights / weights.sum(axis=0))[:, index[len(target) :]]


def by_classifier(classifier: Any, design: Design, target: Array, levels: int, rng: np.random.Generator) -> Array:
    sample = rng.integers(len(target), size=len(target))
    seen, new = design.framed(design.observed[:, sample]), design.framed(design.missing)
    return predict_classes(classifier, seen, target[sample], new, levels, rng)


def shifted(probabilities: Array, shift: Array | float) -> Array:
    """Raise the log odds of each level by its own shift; or with one number, those of being above every cut."""
    if not np.any(shift):
        return probabilities
    if np.ndim(shift):
        weights = probabilities * np.exp(shift - np.max(shift))[:, None] + 1e-300
        return weights / weights.sum(axis=0)
    below = scipy.special.expit(scipy.special.logit(np.cumsum(probabilities[:-1], axis=0).clip(0, 1)) - shift)
    return np.diff(below, axis=0, prepend=0, append=1)


def draw_levels(probabilities: Array, rng: np.random.Generator) -> Array:
    return (rng.random(probabilities.shape[1]) >= np.cumsum(probabilities[:-1], axis=0)).sum(axis=0)
