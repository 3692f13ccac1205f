"""One analysis of one study: the user's checked arguments, and what comes of them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from partialver.analysis.evaluation import Estimates, Intervals, estimate_rows, interval_rows
from partialver.analysis.interval_choice import REQUESTS, plan
from partialver.analysis.question import Question
from partialver.arguments import MAX_DRAWS, Seed, choice, entropy, fraction, stream, whole_number
from partialver.data.patients import Patients
from partialver.data.study import Study, patients_of
from partialver.errors import DataError
from partialver.estimators.base import Fit, Method
from partialver.estimators.registry import resolve


class Outcome(NamedTuple):
    fit: Fit
    rows: Estimates
    intervals: Intervals


@dataclass(frozen=True)
class Analysis:
    study: Study
    patients: Patients
    method: Method
    question: Question
    interval: str
    level: float
    seed: int
    draws: int | None

    @classmethod
    def set_up(
        cls,
        study: Study,
        method: Any,
        measures: Any,
        c: Any,
        contrast: str | None,
        interval: str,
        level: float,
        rng: Seed,
        draws: int | None,
    ) -> "Analysis":
        patients = patients_of(study)
        return cls(
            study,
            patients,
            resolve(method),
            Question.ask(len(patients.tests), measures, c, contrast),
            choice("interval", interval, REQUESTS),
            fraction("level", level),
            entropy(rng),
            None if draws is None else whole_number("draws", draws, 100, MAX_DRAWS),
        )

    def fit(self, *, by_stratum: bool = False) -> Fit:
        if not self.patients.analysed.overall_counts[:, :2].any():
            raise DataError(
                f"Nobody is verified: column {self.patients.disease!r} has no result for any patient analysed, so "
                "nothing about accuracy can be estimated. Check the column, or see pv.bounds(study)."
            )
        if by_stratum and not len(self.patients.covariates.columns):
            raise DataError("The study has no covariates, so no strata. Give covariates= to pv.Study.")
        with np.errstate(all="ignore"):
            return self.method._fit(self.patients, stream(self.seed, 0), by_stratum=by_stratum)

    def run(self, *, by_stratum: bool = False) -> Outcome:
        return self.evaluate(self.fit(by_stratum=by_stratum))

    def evaluate(self, fit: Fit) -> Outcome:
        return evaluate(self.question, self.method, fit, self.interval, self.level, self.draws, stream(self.seed, 1))


def evaluate(
    question: Question,
    method: Method,
    fit: Fit,
    interval: str,
    level: float,
    draws: int | None,
    rng: np.random.Generator,
) -> Outcome:
    rows = estimate_rows(question, fit)
    planned = plan(question, method, fit, interval)
    return Outcome(fit, rows, interval_rows(question, fit, rows, planned, level, draws, rng))
