"""Multiple imputation of the disease status."""

from dataclasses import dataclass

import numpy as np

from partialver.arguments import MAX_IMPUTATIONS, Array, whole_number
from partialver.estimators.base import Fit, Method, proportions, sampler
from partialver.estimators.cells import draw_tables, prior
from partialver.estimators.posterior import posterior_tables

_DEFAULT_M = 2000


@dataclass(frozen=True)
class MI(Method):
    """Multiple imputation, with Rubin's rules."""

    m: int | None = None

    _name = "mi"

    def __post_init__(self) -> None:
        if self.m is not None:
            object.__setattr__(self, "m", whole_number("m", self.m, 2, MAX_IMPUTATIONS))

    def _describe(self) -> str:
        return "multiple imputation"

    def _estimate(self, counts: Array, rng: np.random.Generator) -> Fit:
        completed = impute_counts(counts, self.m or _DEFAULT_M, rng)
        samplers = {"jeffreys": sampler(counts, posterior_tables)}
        return Fit(proportions(completed.mean(axis=-3)), completed=completed, samplers=samplers)


def impute_counts(counts: Array, m: int, rng: np.random.Generator) -> Array:
    """Completed tables, ``(..., m, patterns, 2)``, from the saturated logistic model.

    That model has one coefficient for each cell. With the `prior`'s pseudo-observations its posterior is exactly
    the logit of a Beta variable, so no normal approximation is needed, and a cell with no diseased is no trouble.
    """
    a = prior(counts)

    def draw(cells: Array, pattern: Array, size: int) -> tuple[Array, Array]:
        diseased, healthy, unverified = np.moveaxis(cells, -1, 0)
        risk = rng.beta(diseased + a, healthy + a, (*cells.shape[:2], size))
        imputed = rng.binomial(unverified.astype(np.int64), risk)
        return diseased + imputed, healthy + unverified - imputed

    return draw_tables(counts, m, draw)
