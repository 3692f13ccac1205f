"""Did something that the study does not name also send patients to verification?"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from partialver.data.patients import Patients, likelihood_model, nobody_verified, quoted
from partialver.data.study import Study, patients_of
from partialver.display.blocks import Block, Heading, table_of
from partialver.display.numbers import number, p_value
from partialver.errors import DataError, Note, announce, listing, plural
from partialver.estimators import resolve
from partialver.estimators.ml import ML
from partialver.evaluation.analysis import Analysis
from partialver.evaluation.standard_errors import estimate_rows
from partialver.fitting.score_models import default_formula
from partialver.measures import label
from partialver.messages import option
from partialver.questions.verification_check.candidates import as_predictors
from partialver.questions.verification_check.screening import MOST_SCREENED, screen
from partialver.result import Result

_FALSE_ALARMS, _MOVED, _MOST_REFITS = 0.05, 0.5, 12
_RATES = ("sensitivity", "specificity")
_COLUMNS = ["column", "p_value", "measure", "estimate", "adjusted", "flagged", "test"]
_NO_PROOF = (
    "This check sees only what the file records. It cannot prove that verification was at random, and it cannot "
    "always tell what was recorded afterwards, which must not be added."
)


@dataclass(frozen=True, eq=False, repr=False)
class VerificationCheck(Result):
    """The result of `check_verification`: ``column, p_value, measure, estimate, adjusted, flagged, test``.

    ``p_value`` is for the column's bearing on verification, adjusted for the number of columns. ``adjusted`` is the
    estimate with the column as a covariate; it is NaN if the column called for no refit, or leaves it unidentified.

    Attributes
    ----------
    flagged : tuple
        The columns to add to the study.
    """

    flagged: tuple[Any, ...]

    def _blocks(self) -> list[Block]:
        heading, examined = Heading("What else drove verification"), self._frame["column"].nunique()
        if not self.flagged:
            verdict = "None both bears on verification and moves the estimates." if examined else ""
            return [heading, f"{plural(examined, 'other column')} could be examined. {verdict}".strip()]
        rows = self._frame[self._frame["column"].isin(self.flagged)]
        columns = {
            "Column": [str(name) for name in rows["column"]],
            "Measure": [f"{label(measure, 0.5)} of {test}" for measure, test in rows[["measure", "test"]].to_numpy()],
            "p": [p_value(p) for p in rows["p_value"]],
            "Without it": [number(x) for x in rows["estimate"]],
            "With it": ["not identified" if np.isnan(x) else number(x) for x in rows["adjusted"]],
        }
        return [heading, table_of(columns, 2)]


def check_verification(study: Study, *, measures: str | Sequence[str] | None = None) -> VerificationCheck:
    """Examine the frame's other columns for any that drove verification, and whose omission biases the estimates.

    A column is flagged if, given what the study names, it tells who was verified and who was diseased, and adding it
    moves an estimate by half a standard error. Identifiers, and what seems to have been recorded after verification,
    are passed over. The estimates, by maximum likelihood, are of the `measures`: by default sensitivity and
    specificity or, if the study has scores, ``"auc"``.

    Examples
    --------
    Age sent patients to assessment in the Alzheimer study, and so did the second test:

    >>> import warnings, partialver as pv
    >>> study = pv.Study(pv.datasets.load("alzheimer").data, tests="new", disease="alzheimer")
    >>> with warnings.catch_warnings(action="ignore"):
    ...     "standard" in pv.check_verification(study).flagged
    True
    """
    analysis = Analysis.set_up(study, "ml", 0, measures=measures or ("auc" if patients_of(study).scores else _RATES))
    patients = analysis.patients.analysed
    named = {
        *patients.tests,
        *patients.covariates,
        patients.count_column,
        patients.cluster_column,
        *(name for name, *_ in patients.coding),
    }
    columns = [
        name for name in patients.source.columns.drop_duplicates(keep=False) if name not in named | {patients.disease}
    ]
    if not columns or not patients.overall_counts.sum(axis=0).all():
        why = "there is no other column" if not columns else "it needs diseased, healthy and unverified patients"
        return VerificationCheck(
            pd.DataFrame(columns=_COLUMNS).astype({"flagged": bool}), (f"Nothing to check: {why}.", _NO_PROOF), ()
        )

    found, rows, notes, flagged = screen(patients, columns), [], [], []
    chances = {name: min(1.0, p * len(found.verification)) for name, p in found.verification.items()}
    suspects = [
        x for x in sorted(chances, key=chances.__getitem__) if max(chances[x], found.disease[x]) <= _FALSE_ALARMS
    ]
    plain = _estimates(analysis, patients, modelled=bool(patients.continuous))
    for name, chance in chances.items():
        before, after, moved = plain, np.full(plain.shape, np.nan), np.zeros(plain.shape[1], dtype=bool)
        if name in suspects[:_MOST_REFITS]:
            before, after, modelled = _without_and_with(analysis, patients, name)
            moved = ~(abs(after[0] - before[0]) <= np.maximum(_MOVED * before[1], 1e-3)) & ~np.isnan(before[0])
            if moved.any():
                flagged.append(name)
                notes.append(_warning(analysis, name, before, after, moved, modelled))
        for i, row in enumerate(analysis.quantities.rows):
            rows.append((name, chance, row.measure, before[0, i], after[0, i], moved[i], analysis.names[row.tests[0]]))

    notes += [Note(f"Not examined, as {why}: {listing(map(repr, names))}.") for why, names in found.skipped.items()]
    if suspects[_MOST_REFITS:]:
        notes.append(
            Note(
                f"These bear on verification too, but were not refitted: {listing(map(repr, suspects[_MOST_REFITS:]))}."
            )
        )
    if found.sampled:
        notes.append(Note(f"Columns were screened on at most {MOST_SCREENED:,} verified and as many unverified."))
    frame = pd.DataFrame(rows, columns=_COLUMNS).astype({"flagged": bool})
    return VerificationCheck(frame, announce([*notes, Note(_NO_PROOF)]), tuple(flagged))


def _without_and_with(analysis: Analysis, patients: Patients, name: Any) -> tuple[Any, Any, bool]:
    """The `_estimates` under one kind of model, so that only the column differs; and whether that is a formula."""
    predictors = as_predictors(patients.source[name])
    added = pd.DataFrame({f"{name} ({part})": values for part, values in predictors.items()})
    wider = replace(patients, covariates=pd.concat([patients.covariates, added], axis=1))
    modelled = "level" not in predictors or bool(patients.continuous) or bool(nobody_verified(wider.counts).any())
    return _estimates(analysis, patients, modelled=modelled), _estimates(analysis, wider, modelled=modelled), modelled


def _estimates(analysis: Analysis, patients: Patients, *, modelled: bool) -> Any:
    """``(2, rows)``: the estimates and their standard errors, or NaN if there are none."""
    estimator = resolve(ML(patients.example_formula(crossed=True) if modelled else None))
    if patients.scores:
        estimator = resolve(
            ML(" + ".join([default_formula(analysis.patients.analysed, "disease"), *_added(analysis, patients)]))
        )
    try:
        fit = replace(analysis, patients=patients, estimator=estimator).fit()
        rows = estimate_rows(analysis.quantities.of(fit), fit)
    except DataError:
        return np.full((2, len(analysis.quantities.rows)), np.nan)
    return np.stack([rows.estimate, rows.se])


def _added(analysis: Analysis, patients: Patients) -> list[str]:
    return [quoted(name) for name in patients.covariates if name not in analysis.patients.covariates]


def _warning(analysis: Analysis, name: Any, before: Any, after: Any, moved: Any, modelled: bool) -> Note:
    i = int(np.argmax(np.where(moved, np.nan_to_num(abs(after[0] - before[0]), nan=np.inf), -1)))
    row, patients = analysis.quantities.rows[i], analysis.patients
    change = (
        "is not identified" if np.isnan(after[0, i]) else f"goes from {number(before[0, i])} to {number(after[0, i])}"
    )
    formula = f"{patients.example_formula(crossed=True)} + {quoted(name)}"
    return Note(
        f"{name!r} seems to have influenced who was verified, and leaving it out biases the result: with it, the "
        f"{label(row.measure, row.c).lower()} of {analysis.names[row.tests[0]]} {change}. If it was known before "
        "verification, add "
        + option("covariates", name)
        + (" and " + likelihood_model(formula) if modelled and not patients.scores else "")
        + ".",
        True,
    )
