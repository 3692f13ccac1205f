"""Multiple imputation of the disease status."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from partialver.arguments import MAX_IMPUTATIONS, Array, whole_number
from partialver.data.covariates import many_valued
from partialver.data.patients import Patients
from partialver.errors import DataError, Note
from partialver.estimators.base import Fit, Method
from partialver.estimators.cells import draw_tables, prior, with_placeholders
from partialver.estimators.chained import fill_tests_and_covariates, fit_each
from partialver.estimators.formulas import check_model, describe_model
from partialver.estimators.naive import Naive
from partialver.estimators.records import Records
from partialver.estimators.regression import imputation_fit
from partialver.estimators.tilt import Odds, by_pattern, check_odds, tilted
from partialver.imputation.for_study import covered_by, from_finished
from partialver.imputation.imputations import MAX_CYCLES
from partialver.measures import kappa_terms, margins

_M_STRATA, _M_FORMULA, _M_REFITTED = 2000, 500, 100
_MOST_REDRAWS = 200


@dataclass(frozen=True)
class MI(Method):
    """Multiple imputation: the complete-data analysis of each completed table, pooled by Rubin's rules.

    Gaps in the tests or covariates are imputed too, by chained equations.

    Parameters
    ----------
    m : int, optional
        The number of imputations. The default is 2,000 for strata, 500 for a formula, and 100 for a classifier or
        chained equations, which keeps the Monte Carlo error under 2.3%, 4.5% and 10% of the standard error.
    cycles : int
        For chained equations. When only the disease is missing, further cycles would change nothing.
    model : str or classifier, optional
        As for `ML`. A classifier is refitted to a bootstrap sample for each imputation.
    odds_ratio : float, or one for each pattern of results
        As for `ML`.
    imputations : sequence of DataFrame, optional
        Finished imputations of the study's rows, from `impute` or elsewhere, to analyse as they are.
    redraw_negative : bool
        Redraw a completed table in which a kappa is negative, as the average-kappa paper does. That biases the result.
    """

    m: int | None = None
    _: KW_ONLY
    cycles: int = 10
    model: Any = None
    odds_ratio: float | Sequence[float] = 1.0
    imputations: Sequence[pd.DataFrame] | None = field(default=None, repr=False, compare=False)
    redraw_negative: bool = False

    _name = "mi"
    _example = "pv.MI(model={formula})"

    def __post_init__(self) -> None:
        check_model("model", self.model)
        object.__setattr__(self, "odds_ratio", self._odds)
        object.__setattr__(self, "cycles", whole_number("cycles", self.cycles, 1, MAX_CYCLES))
        if self.m is not None:
            object.__setattr__(self, "m", whole_number("m", self.m, 2, MAX_IMPUTATIONS))
        if self.redraw_negative and not self._saturated:
            raise DataError("redraw_negative= is for imputation by strata, with no model or finished imputations.")
        frames = self.imputations
        if frames is not None:
            if not isinstance(frames, Sequence) or len(frames) < 2 or not isinstance(frames[0], pd.DataFrame):
                raise DataError(
                    "imputations must be two or more completed DataFrames. For mice's long format, use "
                    "pv.Imputations.from_long(frame)."
                )
            if self.m not in (None, len(frames)) or self.model is not None or self._assumption:
                raise DataError("Finished imputations are analysed as they are, so they take no other option.")

    @property
    def _saturated(self) -> bool:
        return self.model is None and self.imputations is None

    @property
    def _tables(self) -> int:
        return self.m or _M_STRATA

    @property
    def _odds(self) -> Odds:
        return check_odds(self.odds_ratio)

    def _describe(self) -> str:
        supplied = "" if self.imputations is None else ", as supplied"
        return "multiple imputation" + supplied + describe_model("disease", self.model)

    def _estimate(self, counts: Array, rng: np.random.Generator) -> Fit:
        completed = _imputed(counts, self._tables, self._odds, rng)
        return (
            _without_negative_kappas(completed, counts, self._odds, rng)
            if self.redraw_negative
            else Fit.imputed(completed)
        )

    def _fit_model(self, patients: Patients, rng: np.random.Generator, by_stratum: bool) -> Fit:
        m = self.m or (_M_FORMULA if isinstance(self.model, str) else _M_REFITTED)
        return imputation_fit(Records.of(patients), self.model, self._odds, m, rng, by_stratum)

    def _fit(self, patients: Patients, rng: np.random.Generator, *, by_stratum: bool = False) -> Fit:
        if self.imputations is not None:
            return self._fit_finished(patients, rng, by_stratum)
        if patients.has_gaps:
            return self._fit_chained(patients, rng, by_stratum)
        return super()._fit(patients, rng, by_stratum=by_stratum)

    def _fit_finished(self, patients: Patients, rng: np.random.Generator, by_stratum: bool) -> Fit:
        patients, notes = covered_by(patients, self.imputations)
        copies = from_finished(patients, self.imputations)
        fit = fit_each(patients, copies, lambda copy: Naive()._fit(copy, rng, by_stratum=by_stratum), by_stratum)
        assert fit.completed is not None
        has_gaps = patients.has_gaps or patients.analysed.has_unverified
        if has_gaps and (fit.completed == fit.completed[..., :1, :, :]).all():
            text = (
                "Every imputation gives the same table, so they count as one and the intervals leave out the "
                "uncertainty of the gaps. Draw each imputation afresh."
            )
            notes.append(Note(text, patients.analysed.has_unverified))
        return replace(fit, notes=(*notes, *Records.of(patients.analysed).extrapolation()))

    def _fit_chained(self, patients: Patients, rng: np.random.Generator, by_stratum: bool) -> Fit:
        if self.redraw_negative:
            raise DataError("redraw_negative= is for studies in which only the disease is missing.")
        model = self.model
        copies, notes = fill_tests_and_covariates(patients, self.m or _M_REFITTED, self.cycles, rng)
        if model is None and many_valued(patients.covariates):
            model = patients.example_formula(crossed=True)
            notes.append(Note(f"The disease is imputed by logistic regression on {model}. Set another with model=."))

        if self._assumption:
            notes.append(
                Note("The odds ratio applies to the disease. Tests and covariates are imputed as if it were 1.")
            )

        def impute_once(copy: Patients) -> Fit:
            if model is not None:
                return imputation_fit(Records.of(copy), model, self._odds, 1, rng, by_stratum)
            return Fit.imputed(
                _imputed(with_placeholders(copy.counts[:, None] if by_stratum else copy.counts), 1, self._odds, rng)
            )

        fit = fit_each(patients, copies, impute_once, by_stratum)
        counts = None if model is not None else patients.analysed.counts
        counts = counts[:, None] if counts is not None and by_stratum else counts
        return replace(fit, counts=counts, notes=(*notes, *fit.notes))


def _imputed(counts: Array, m: int, odds: Odds, rng: np.random.Generator) -> Array:
    """Impute from the saturated logistic model.

    That model has one coefficient for each cell. With the `prior`'s pseudo-observations its posterior is exactly
    the logit of a Beta variable, so no normal approximation is needed, and a cell with no diseased is no trouble.
    """
    a, ratios = prior(counts), by_pattern(odds, counts.shape[-2])

    def draw(cells: Array, pattern: Array, size: int) -> tuple[Array, Array]:
        diseased, healthy, unverified = np.moveaxis(cells, -1, 0)
        risk = rng.beta(diseased + a, healthy + a, (*cells.shape[:2], size))
        imputed = rng.binomial(unverified.astype(np.int64), tilted(risk, ratios[pattern, None]))
        return diseased + imputed, healthy + unverified - imputed

    return draw_tables(counts, m, draw)


def _without_negative_kappas(completed: Array, counts: Array, odds: Odds, rng: np.random.Generator) -> Fit:
    each = np.broadcast_to(counts[..., None, :, :, :], (*completed.shape[:-2], *counts.shape[-3:]))
    for _ in range(_MOST_REDRAWS):
        negative = (kappa_terms(margins(completed))[0] < 0).any(axis=-1)
        if not negative.any():
            break
        completed[negative] = _imputed(each[negative], 1, odds, rng)[:, 0]
    notes = [Note("Completed tables with a negative kappa were redrawn, as asked, which biases the result upward.")]
    if negative.any():
        notes.append(
            Note(f"Some tables still have a negative kappa after {_MOST_REDRAWS} redraws, and are kept.", True)
        )
    return Fit.imputed(completed, notes)
