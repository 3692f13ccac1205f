"""One analysis of one study: the user's checked arguments, and what comes of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from partialver.analysis.evaluation import Outcome, estimate_rows, evaluate
from partialver.analysis.interval_choice import Settings
from partialver.analysis.question import Question
from partialver.arguments import Seed, entropy, several, stream, suggestion
from partialver.data.patients import Patients
from partialver.data.study import Study, patients_of
from partialver.errors import DataError
from partialver.estimators.base import Fit, Method
from partialver.estimators.mi import MI
from partialver.estimators.registry import resolve
from partialver.imputation.imputations import Imputations


@dataclass(frozen=True)
class Analysis:
    study: Study
    patients: Patients
    method: Method
    question: Question
    settings: Settings
    seed: int

    @classmethod
    def set_up(
        cls,
        study: Study | Imputations,
        method: Any,
        rng: Seed,
        *,
        measures: Any = None,
        c: Any = 0.5,
        contrast: str | None = None,
        **settings: Any,
    ) -> "Analysis":
        if isinstance(study, Imputations):
            study, method = _finished(study, method)
        patients = patients_of(study)
        question = Question.ask(len(patients.tests), measures, c, contrast)
        question = replace(question, case_control=patients.case_control, prevalence=patients.prevalence)
        return cls(study, patients, resolve(method), question, Settings.check(question.tests, **settings), entropy(rng))

    @property
    def keeps_gaps(self) -> bool:
        """Whether patients who lack a test result or a covariate are included."""
        return isinstance(self.method, MI)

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

    def run(self, *, by_stratum: bool = False, fit: Fit | None = None) -> Outcome:
        fit = fit or self.fit(by_stratum=by_stratum)
        rows = estimate_rows(self.question, fit)
        return evaluate(self.question, self.method, fit, rows, self.settings, stream(self.seed, 1))


def _finished(imputations: Imputations, method: Any) -> tuple[Study, Method]:
    if imputations._study is None:
        raise DataError(
            "These imputations were not made from a Study, so the tests and the disease are not known. Pass the "
            "study, with method=pv.MI(imputations=...)."
        )
    if method not in ("ml", "mi", MI()):  # "ml" is the default, which cannot be told from no choice.
        raise DataError(f"Finished imputations are analysed by method='mi', not {method!r}. Pass the Study instead.")
    return imputations._study, MI(imputations=imputations)


def positions_of(names: Sequence[str], chosen: Any) -> list[int]:
    """The positions of the tests that a user chose by name; all of them if none was."""
    wanted = several(chosen) or list(names)
    for name in wanted:
        if name not in names or wanted.count(name) > 1:
            hint = "" if name in names else suggestion(name, names)
            raise DataError(f"tests must name different tests among {list(names)}; got {name!r}.{hint}")
    return [list(names).index(name) for name in wanted]
