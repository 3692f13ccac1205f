"""Inverse probability weighting, and the doubly robust estimator (Alonzo and Pepe 2005)."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from partialver.arguments import Array, require_columns
from partialver.data.coding import MISSING
from partialver.data.patients import UNVERIFIED, Patients
from partialver.errors import DataError, Note, plural
from partialver.estimators.base import Fit, Method
from partialver.estimators.contributions import (
    OBSERVED,
    VERIFIED,
    Contributions,
    assemble,
    both_columns,
    fit_by,
    tabulate,
)
from partialver.estimators.formulas import check_model, describe_model
from partialver.estimators.ml import ML
from partialver.estimators.probability import FOLDS, Fitted, by_formula, cross_fitted, folds_for
from partialver.estimators.records import Records

_HEAVY = 50


@dataclass(frozen=True)
class IPW(Method):
    """Inverse probability weighting: each verified patient stands for those like them who were not.

    Parameters
    ----------
    verification : str or classifier, optional
        A logistic formula for being verified, such as ``"scan + age"``, or a scikit-learn classifier, which is
        cross-fitted. The default gives each stratum and test pattern its own probability, which equals `ML`.
    probabilities : str, optional
        Instead of a model, the column of known sampling probabilities of a two-phase study.
    """

    verification: Any = None
    probabilities: str | None = None

    _name = "ipw"
    _example = "pv.IPW(verification={formula})"

    def __post_init__(self) -> None:
        check_model("verification", self.verification)
        if self.verification is not None and self.probabilities is not None:
            raise DataError("Give either verification= (a model) or probabilities= (a column), not both.")

    @property
    def _saturated(self) -> bool:
        return self.verification is None and self.probabilities is None

    def _describe(self) -> str:
        if self.probabilities is not None:
            return f"inverse probability weighting, with the known probabilities in {self.probabilities}"
        return "inverse probability weighting" + describe_model("verification", self.verification)

    def _estimate(self, counts: Array, rng: np.random.Generator) -> Fit:
        return ML()._estimate(counts, rng)

    def _fit(self, patients: Patients, rng: np.random.Generator, *, by_stratum: bool = False) -> Fit:
        if self.probabilities is not None:
            known = _known_probabilities(patients.analysed, self.probabilities) * _readable_share(patients.analysed)
            records = Records.of(patients.analysed, known)
            return fit_by(partial(_by_known, known), records, rng, by_stratum, bootstrap=True)
        if isinstance(self.verification, str) and self.verification in set(patients.source) - {
            *patients.tests,
            *patients.covariates,
        }:
            raise DataError(
                f"{self.verification!r} is not among the study's covariates. If it holds known sampling "
                f"probabilities, use pv.IPW(probabilities={self.verification!r})."
            )
        return super()._fit(patients, rng, by_stratum=by_stratum)

    def _fit_model(self, patients: Patients, rng: np.random.Generator, by_stratum: bool) -> Fit:
        records = Records.of(patients)
        if isinstance(self.verification, str):
            return fit_by(partial(_by_formula, self.verification), records, rng, by_stratum, bootstrap=True)
        records = records.one_row_each()
        chance = _bounded(
            records, cross_fitted(records, self.verification, "verification", folds_for(records, rng), rng)
        )
        return assemble(records, _calibrated(records, chance), by_stratum)


@dataclass(frozen=True)
class DoublyRobust(Method):
    """Augmented weighting, which stays consistent if either of its two models is right.

    Parameters
    ----------
    model, verification : str or classifier, optional
        For the disease, and for being verified: logistic formulas, or scikit-learn classifiers, which are
        cross-fitted. If either is left saturated, the estimator equals `ML` by strata.
    """

    model: Any = None
    verification: Any = None

    _name = "dr"
    _example = "pv.DoublyRobust(model={formula}, verification={formula})"

    def __post_init__(self) -> None:
        check_model("model", self.model)
        check_model("verification", self.verification)

    @property
    def _saturated(self) -> bool:
        return self.model is None or self.verification is None

    def _describe(self) -> str:
        models = describe_model("disease", self.model) + describe_model("verification", self.verification)
        return "doubly robust estimation" + models

    def _estimate(self, counts: Array, rng: np.random.Generator) -> Fit:
        fit = ML()._estimate(counts, rng)
        if self.model is None and self.verification is None:
            return fit
        note = Note("One model is saturated, so the other has no effect: the estimate is that of ML by strata.")
        return replace(fit, notes=(note,))

    def _fit_model(self, patients: Patients, rng: np.random.Generator, by_stratum: bool) -> Fit:
        records = Records.of(patients)
        formulas = isinstance(self.model, str) and isinstance(self.verification, str)
        fit = fit_by(
            self._augmented, records if formulas else records.one_row_each(), rng, by_stratum, bootstrap=formulas
        )
        notes = records.extrapolation()
        if (fit.table < 0).any():
            text = "Large weights made a cell of the table negative, so estimates may lie outside their range."
            notes.append(Note(text, True))
        return replace(fit, notes=(*fit.notes, *notes))

    def _augmented(self, records: Records, rng: np.random.Generator) -> Contributions:
        folds = folds_for(records, rng)
        disease, chance = (
            by_formula(records, model, event)
            if isinstance(model, str)
            else cross_fitted(records, model, event, folds, rng)
            for event, model in (("disease", self.model), ("verification", self.verification))
        )
        if chance.gradient is None:
            chance = _bounded(records, chance)
        weight, risk = _weights(chance)[:, None, None], both_columns(disease.probability)
        residual = OBSERVED - VERIFIED * risk
        models = [(disease, (1 - VERIFIED * weight) * [1, -1]), (chance, -residual * weight**2)]
        return Contributions(risk + residual * weight, models, _weight_notes(records, chance))


def _weights(chance: Fitted) -> Array:
    """Where the probability is zero nobody is verified, so no weight is needed."""
    return np.divide(1, chance.probability, out=np.zeros(len(chance.probability)), where=chance.probability > 0)


def _by_known(known: Array, records: Records, rng: np.random.Generator) -> Contributions:
    return _weighted(records, Fitted(known[records.origin]))


def _by_formula(formula: str, records: Records, rng: np.random.Generator) -> Contributions:
    return _weighted(records, by_formula(records, formula, "verification"))


def _weighted(records: Records, chance: Fitted) -> Contributions:
    nobody = records.patterns_unverified()
    hopeless = int(records.counts[chance.probability == 0].sum())
    if nobody or hopeless:
        who = f"Nobody with {nobody} is" if nobody else f"{plural(hopeless, 'patient')} had no chance of being"
        who = " ".join([*(note.text for note in chance.notes if note.serious), who])
        raise DataError(
            f"{who} verified, so weighting has nobody to stand for them. Merge their group with another, use a model "
            "for the disease (pv.ML(model=...)), or see pv.bounds(study)."
        )
    weight = _weights(chance)[:, None, None]
    return Contributions(OBSERVED * weight, [(chance, -OBSERVED * weight**2)], _weight_notes(records, chance))


def _calibrated(records: Records, chance: Fitted) -> Contributions:
    """Weights rescaled to add up to each pattern's patients. A classifier's own need not, as a logistic model's do."""
    plain = _weighted(records, chance)
    totals = tabulate(records, np.c_[np.einsum("rs,rsd->rd", records.counts, plain.added), records.counts], False)
    weighted, patients = totals[:, :2].sum(axis=1), totals[:, 2:].sum(axis=1)
    risk = both_columns((totals[:, 0] / weighted)[records.pattern])
    weight = (_weights(chance) * (patients / weighted)[records.pattern])[:, None, None]
    note = Note(
        f"The classifier was cross-fitted in {FOLDS} folds, and its weights calibrated to each test pattern. "
        "The standard errors allow for that calibration but take no credit for the covariates, so they err on the "
        "large side."
    )
    # The same sum as the calibrated weights give, written so that each term is also the patient's influence.
    return Contributions(risk + (OBSERVED - VERIFIED * risk) * weight, notes=(*plain.notes, *chance.notes, note))


def _bounded(records: Records, chance: Fitted) -> Fitted:
    """A classifier can give a verified patient no chance at all of being verified, and so an infinite weight."""
    counts = records.patients.overall_counts
    rates = counts[:, :2].sum(axis=1) / counts.sum(axis=1)
    floor = min(0.01, rates[rates > 0].min() / 2)
    raised = int(records.verified[chance.probability < floor].sum())
    text = f"The classifier's probability of verification was raised to {floor:.2g} for {plural(raised, 'patient')}."
    return Fitted(np.maximum(chance.probability, floor), notes=(Note(text),) if raised else ())


def _weight_notes(records: Records, chance: Fitted) -> tuple[Note, ...]:
    weight = _weights(chance)
    largest, total = weight[records.verified > 0].max(), records.verified @ weight
    if largest < _HEAVY and (largest < 10 or largest < 0.05 * total):
        return ()
    effective = total**2 / (records.verified @ weight**2)
    text = (
        f"Extreme weights: one verified patient stands for {largest:,.0f}, and the {records.verified.sum():,.0f} "
        f"verified are worth about {effective:,.0f} equally weighted ones. The estimates may be unstable and the "
        "intervals too narrow; compare with pv.ML(model=...)."
    )
    return (Note(text),)


def _readable_share(patients: Patients) -> Array:
    """A patient counts as verified only if the gold standard could be read. This is that chance, by test results."""
    tried, read = (
        np.bincount(patients.pattern, patients.weights * rows, patients.patterns)
        for rows in (patients.gold != MISSING, patients.status != UNVERIFIED)
    )
    return np.divide(read, tried, out=np.ones(len(read)), where=read > 0)[patients.pattern]


def _known_probabilities(patients: Patients, name: str) -> Array:
    require_columns(patients.source.columns, [name])
    column = patients.source[name]
    values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    # An unverified patient's probability is never used, so it may be blank.
    values = np.where(column.isna().to_numpy() & (patients.status == UNVERIFIED), 1.0, values)
    bad = ~((values > 0) & (values <= 1))
    if bad.any():
        raise DataError(
            f"Column {name!r} must hold probabilities above 0 and at most 1, not weights or percentages; "
            f"found {column.to_numpy()[bad].tolist()[0]!r}."
        )
    return values
