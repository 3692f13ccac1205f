"""Maximum likelihood and multiple imputation with a model for the disease in place of strata."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from partialver.arguments import Array
from partialver.errors import DataError, Note
from partialver.estimators.base import Fit
from partialver.estimators.contributions import (
    OBSERVED,
    VERIFIED,
    Contributions,
    both_columns,
    fit_by,
    resampled_tables,
    tabulate,
)
from partialver.estimators.probability import Fitted, by_formula, identified_design, outcomes, separation, trained_on
from partialver.estimators.records import Records
from partialver.estimators.tilt import Odds, by_pattern, tilt_slope, tilted
from partialver.inference.regression import Posterior, class_probabilities

_REFITS = 200


def predicted(model: Any, odds: Odds, records: Records, rng: np.random.Generator) -> Contributions:
    fitted = (
        by_formula(records, model, "disease") if isinstance(model, str) else Fitted(trained_on(records, model, rng))
    )
    return by_risk(fitted, by_pattern(odds, records.patients.patterns)[records.pattern])


def by_risk(fitted: Fitted, odds: Array | float = 1.0) -> Contributions:
    """The verified count as they are, and each unverified patient counts by the model's risk."""
    added = OBSERVED + (1 - VERIFIED) * both_columns(tilted(fitted.probability, odds))
    derivative = (1 - VERIFIED) * [1, -1] * tilt_slope(fitted.probability, odds)[:, None, None]
    return Contributions(added, [(fitted, derivative)])


def likelihood_fit(records: Records, model: Any, odds: Odds, rng: np.random.Generator, by_stratum: bool) -> Fit:
    rule = partial(predicted, model, odds)
    fit = fit_by(rule, records, rng, by_stratum, bootstrap=isinstance(model, str))
    fit = replace(fit, notes=(*fit.notes, *_model_notes(records, model)))
    if isinstance(model, str):
        return fit
    tables = resampled_tables(records, rule, by_stratum, _REFITS, rng).reshape(*fit.table.shape[:-2], _REFITS, -1)
    usable = ~np.isnan(tables[..., :1])
    if usable.mean() < 0.9:
        raise DataError(f"{type(model).__name__} could not be refitted to many bootstrap samples. Use a formula.")
    centred = np.where(usable, tables - np.nanmean(tables, axis=-2, keepdims=True), 0)
    note = Note(
        f"Standard errors come from {_REFITS} bootstrap refits of the classifier. They do not cover its bias, which "
        "pv.DoublyRobust guards against."
    )
    covariance = centred.mT @ centred / (usable.sum(axis=-2, keepdims=True) - 1)
    return replace(fit, covariance=covariance, notes=(*fit.notes, note))


def imputation_fit(records: Records, model: Any, odds: Odds, m: int, rng: np.random.Generator, by_stratum: bool) -> Fit:
    """Only the disease is incomplete, so one fit serves all m imputations, and there are no cycles."""
    notes = _model_notes(records, model)
    if isinstance(model, str):
        design, design_notes = identified_design(records, model, "disease")
        notes += design_notes
        seen = records.verified > 0
        posterior = Posterior(design[seen], outcomes(records, "disease")[:, seen])
        if posterior.sparse:
            notes += [Note(f"{x.text} The imputations allow for that.") for x in separation(records, model, "disease")]

    def risk() -> Array:
        if isinstance(model, str):
            return class_probabilities(design, posterior.draw(rng))[0]
        return trained_on(records.resampled(rng), model, rng)

    unverified = records.counts[:, 2].astype(np.int64)
    ratios, tables = by_pattern(odds, records.patients.patterns)[records.pattern], []
    for _ in range(m):
        diseased = rng.binomial(unverified, tilted(risk(), ratios))
        tables.append(tabulate(records, records.counts[:, :2] + np.c_[diseased, unverified - diseased], by_stratum))
    return Fit.imputed(np.stack(tables, axis=-3), notes)


def _model_notes(records: Records, model: Any) -> list[Note]:
    return records.omissions(model) + records.extrapolation()
