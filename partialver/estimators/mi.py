"""Multiple imputation of the disease status."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from partialver.arguments import MAX_IMPUTATIONS, Array, whole_number
from partialver.data.patients import Patients
from partialver.estimators.base import Fit, Method, proportions
from partialver.estimators.cells import draw_tables, prior
from partialver.estimators.records import Records, check_model, describe_model
from partialver.estimators.regression import imputation_fit

_M_STRATA, _M_FORMULA, _M_REFITTED = 2000, 500, 100


@dataclass(frozen=True)
class MI(Method):
    """Multiple imputation: the complete-data analysis of each completed table, pooled by Rubin's rules.

    Parameters
    ----------
    m : int, optional
        The number of imputations. The default is 2,000 for strata, 500 for a formula and 100 for a classifier,
        which keeps the Monte Carlo error under 2.3%, 4.5% and 10% of the standard error.
    model : str or classifier, optional
        As for `ML`. A classifier is refitted to a bootstrap sample for each imputation.
    """

    m: int | None = None
    _: KW_ONLY
    model: Any = None

    _name = "mi"
    _example = "pv.MI(model={formula})"

    @property
    def _saturated(self) -> bool:
        return self.model is None

    def __post_init__(self) -> None:
        check_model("model", self.model)
        if self.m is not None:
            object.__setattr__(self, "m", whole_number("m", self.m, 2, MAX_IMPUTATIONS))

    def _describe(self) -> str:
        return "multiple imputation" + describe_model("disease", self.model)

    def _fit_model(self, patients: Patients, rng: np.random.Generator, by_stratum: bool) -> Fit:
        m = self.m or (_M_FORMULA if isinstance(self.model, str) else _M_REFITTED)
        return imputation_fit(Records.of(patients), self.model, m, rng, by_stratum)

    def _estimate(self, counts: Array, rng: np.random.Generator) -> Fit:
        completed = impute_counts(counts, self.m or _M_STRATA, rng)
        return Fit(proportions(completed.mean(axis=-3)), completed=completed)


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
