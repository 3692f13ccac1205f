"""The verified patients alone: the biased analysis, for comparison."""

from dataclasses import dataclass

import numpy as np

from partialver.arguments import Array
from partialver.data.patients import Patients
from partialver.estimators.base import Fit, Method, proportions


@dataclass(frozen=True)
class Naive(Method):
    _name = "naive"

    @property
    def _default_interval(self) -> str:
        return "jeffreys"

    def _describe(self) -> str:
        return "the verified patients only, with no correction"

    def _fit_counts(self, counts: Array, rng: np.random.Generator) -> Fit:
        verified = counts.sum(axis=-3, keepdims=True) * [1.0, 1.0, 0.0]
        completed = verified[..., :2]
        return Fit(proportions(completed[..., 0, :, :]), completed=completed, samplers=self._samplers(verified))

    def _fit(self, patients: Patients, rng: np.random.Generator, *, by_stratum: bool = False) -> Fit:
        if by_stratum:
            return super()._fit(patients, rng, by_stratum=True)
        return self._fit_counts(patients.analysed.overall_counts[None], rng)
