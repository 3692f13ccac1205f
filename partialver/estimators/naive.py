"""The verified patients alone: the biased analysis, for comparison."""

from dataclasses import dataclass, replace

import numpy as np

from partialver.arguments import Array
from partialver.data.patients import Patients
from partialver.fitting.contributions import as_observed
from partialver.fitting.estimator import Description, Estimator, Method, draws_by_strata
from partialver.fitting.fit import Fit
from partialver.fitting.records import Records


@dataclass(frozen=True)
class Naive(Method):
    """No correction."""


class VerifiedOnly(Estimator[Naive]):
    name, options = "naive", Naive

    def describe(self) -> Description:
        return Description("the verified only, with no correction", formulas={})

    def fit_counts(self, counts: Array, rng: np.random.Generator) -> Fit:
        verified = counts.sum(axis=-3, keepdims=True) * [1.0, 1.0, 0.0]
        return replace(Fit.of_completed(verified[..., :2]), drawn=draws_by_strata(verified))

    def fit(self, patients: Patients, rng: np.random.Generator, *, by_stratum: bool = False) -> Fit:
        if patients.by_score or patients.clusters:
            return as_observed(Records.of(patients.analysed, by_stratum), rng)
        if by_stratum:
            return super().fit(patients, rng, by_stratum=True)
        return self.fit_counts(patients.analysed.overall_counts[None], rng)
