"""Maximum likelihood under missing at random: Begg and Greenes (1983), for any number of tests and strata."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from partialver.arguments import Array
from partialver.data.patients import Patients
from partialver.estimators.base import Fit, Method, proportions
from partialver.estimators.cells import cell_risk, expected_table
from partialver.estimators.formulas import check_model, describe_model
from partialver.estimators.records import Records
from partialver.estimators.regression import likelihood_fit
from partialver.estimators.tilt import Odds, by_pattern, check_odds, tilt_slope, tilted


@dataclass(frozen=True)
class ML(Method):
    """Maximum likelihood, with delta-method variances.

    Parameters
    ----------
    model : str or classifier, optional
        A logistic formula for the disease, such as ``"scan + age + C(site)"`` with the tests coded 0/1, or a
        scikit-learn classifier. The default makes each combination of covariate values a stratum.
    odds_ratio : float, or one for each pattern of results
        The odds of disease among the unverified, relative to the verified of the same cell. 1 is missing at random.
    """

    model: Any = None
    odds_ratio: float | Sequence[float] = 1.0

    _name = "ml"

    def __post_init__(self) -> None:
        check_model("model", self.model)
        object.__setattr__(self, "odds_ratio", self._odds)

    @property
    def _saturated(self) -> bool:
        return self.model is None

    @property
    def _default_interval(self) -> str:
        return "jeffreys" if self._saturated else "normal"

    @property
    def _odds(self) -> Odds:
        return check_odds(self.odds_ratio)

    def _describe(self) -> str:
        return "maximum likelihood (Begg and Greenes)" + describe_model("disease", self.model)

    def _fit_model(self, patients: Patients, rng: np.random.Generator, by_stratum: bool) -> Fit:
        return likelihood_fit(Records.of(patients), self.model, self._odds, rng, by_stratum)

    def _estimate(self, counts: Array, rng: np.random.Generator) -> Fit:
        odds = by_pattern(self._odds, counts.shape[-2])
        table = expected_table(counts, odds)
        if not counts[..., 2].any():
            return Fit(proportions(table), completed=table[..., None, :, :])
        return Fit(proportions(table), covariance(counts, odds, table))


def covariance(counts: Array, odds: Array, table: Array) -> Array:
    """The covariance of the table's probabilities, from the influence function.

    A patient adds (a, 1 - a) to the row of their pattern, with a = t(p) if unverified and a = D + (D - p) t'(p) u/v if
    verified, where p is the cell's risk, t(p) that risk `tilted`, u the cell's unverified and v its verified.
    """
    risk, verified = cell_risk(counts)
    leverage = tilt_slope(risk, odds) * counts[..., 2] / verified
    a = np.stack([1 + (1 - risk) * leverage, -risk * leverage, tilted(risk, odds)], axis=-1)
    added = np.stack([a, 1 - a], axis=-1)
    n = counts.sum(axis=(-3, -2, -1))[..., None, None]
    squares = ((counts[..., None] * added).mT @ added).sum(axis=-4)
    patterns = counts.shape[-2]
    blocks = np.einsum("...kij,kl->...kilj", squares, np.eye(patterns)).reshape(*n.shape[:-2], 2 * patterns, -1)
    mean = table.reshape(*n.shape[:-2], 1, -1) / n
    return (blocks / n - mean.mT * mean) / n
