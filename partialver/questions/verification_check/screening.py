"""Cheap tests of whether a column tells who was verified, and who was diseased, beyond what the study names."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from partialver.arguments import Array
from partialver.data.covariates import many_valued
from partialver.data.patients import DISEASED, UNVERIFIED, Patients
from partialver.inference.score_test import ScoreTest
from partialver.inference.splines import natural_spline, normal_scores
from partialver.questions.verification_check.candidates import as_predictors, why_not

MOST_SCREENED = 5000  # of the verified, and of the unverified
_MOST_CELLS = 120


class Screened(NamedTuple):
    verification: dict[Any, float]  # each column's p-value
    disease: dict[Any, float]
    skipped: dict[str, list[Any]]  # by reason
    sampled: bool


def screen(patients: Patients, columns: list[Any]) -> Screened:
    rows = _sample(patients)
    sampled, patients = len(rows) < len(patients.gold), patients.take(rows)
    design, status, weights = _named_terms(patients), patients.status, patients.weights.astype(float)
    verified = status != UNVERIFIED
    by_verification = ScoreTest(design, verified, weights, patients.cluster)
    by_disease = ScoreTest(
        design[verified],
        status[verified] == DISEASED,
        weights[verified],
        patients.take(np.flatnonzero(verified)).cluster,
    )

    found = Screened({}, {}, {}, sampled)
    for name in columns:
        if reason := why_not(patients.source[name], status, patients.disease):
            found.skipped.setdefault(reason, []).append(name)
            continue
        terms = np.column_stack([_numbers(x) for x in as_predictors(patients.source[name]).values()])
        found.verification[name], found.disease[name] = (
            by_verification.p_value(terms),
            by_disease.p_value(terms[verified]),
        )
    return found


def _sample(patients: Patients) -> Array:
    """Sampling by the outcome changes only a logistic model's intercept."""
    if patients.weight is not None:
        return np.arange(len(patients.gold))
    rng, unverified = np.random.default_rng(0), patients.status == UNVERIFIED
    kinds = (np.flatnonzero(side) for side in (unverified, ~unverified))
    return np.sort(np.concatenate([rng.choice(x, min(len(x), MOST_SCREENED), replace=False) for x in kinds]))


def _named_terms(patients: Patients) -> Array:
    """A term for each cell of the tests and discrete covariates, or their main effects if there are too many."""
    numeric = many_valued(patients.covariates)
    factors = [patients.pattern, *(x for name, x in patients.covariates.items() if name not in numeric)]
    cells = pd.Series(patients.pattern).groupby(factors, observed=True).ngroup()
    columns = [_numbers(pd.Categorical(x)) for x in ([cells] if cells.max() < _MOST_CELLS else factors)]
    for name in numeric:
        values = patients.covariates[name].to_numpy()
        columns += [values[:, None] - values.mean(), natural_spline(scores := normal_scores(values))]
        if len(values) > 300:  # Referral often jumps at a cut-off.
            columns.append(_numbers(pd.Categorical(np.round(3 * scores.clip(-2, 2)))))
    return np.column_stack(columns)


def _numbers(predictor: Any) -> Array:
    if isinstance(predictor, pd.Categorical):
        return (predictor.codes[:, None] == np.arange(len(predictor.categories))).astype(float)
    return predictor
