"""What the results of `accuracy` and `compare` share: the same rows, estimated in other ways."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from partialver.analysis.estimation import row_covariance
from partialver.analysis.evaluation import Outcome
from partialver.analysis.interval_choice import USED
from partialver.analysis.notes import notes_for
from partialver.analysis.run import Analysis
from partialver.data.coding import NEGATIVE, POSITIVE
from partialver.data.patients import Patients
from partialver.errors import DataError, Note, announce, listing
from partialver.estimators.naive import Naive
from partialver.inference.rubin import imputations_needed
from partialver.result import Plottable


@dataclass(frozen=True, eq=False, repr=False)
class Estimated(Plottable):
    _analysis: Analysis
    _outcome: Outcome

    @classmethod
    def _of(cls, analysis: Analysis) -> Self:
        outcome = analysis.run()
        notes = announce(notes_for(analysis, outcome))
        return cls(cls._tabulate(analysis, outcome), notes, analysis, outcome)

    @classmethod
    def _tabulate(cls, analysis: Analysis, outcome: Outcome) -> pd.DataFrame:
        """One row for each row of the question, repeated along any batch axis."""
        raise NotImplementedError

    @property
    def m(self) -> int | None:
        """The number of imputations, or None if there were none."""
        m = self._outcome.rows.per_test.m
        return m if m > 1 else None

    @property
    def diagnostics(self) -> Any:
        """The method's own workings, such as EM's iterations and SEM's matrices; None if it has none."""
        return self._outcome.fit.diagnostics

    def covariance(self) -> pd.DataFrame:
        """The covariance matrix of the estimates, with rows and columns numbered as in `to_frame`."""
        rows = self._outcome.rows
        with np.errstate(all="ignore"):
            matrix = row_covariance(self._analysis.question, rows.per_test)
        return pd.DataFrame(np.where(np.isnan(np.outer(rows.se, rows.se)), np.nan, matrix))

    def by_stratum(self) -> pd.DataFrame:
        """The same rows within each stratum, after a first column ``stratum`` that names it."""
        outcome = self._analysis.run(by_stratum=True)
        frame = self._tabulate(self._analysis, outcome)
        names = np.array(self._analysis.patients.analysed.stratum_names)
        frame.insert(0, "stratum", names.repeat(len(self._frame)))
        gaps = np.isnan(outcome.rows.estimate).any(axis=-1)
        text = f"Some rows are NaN, for want of verified patients of each kind, in: {listing(names[gaps])}."
        announce([Note(text, bool(gaps.any()))])
        return frame

    def indeterminate(self) -> pd.DataFrame:
        """The same rows for each way to treat indeterminate results, which a first column ``indeterminate`` names.

        They are ``left out``, ``positive`` and ``negative``; and for the gold standard of a cohort ``unverified``,
        which is how `to_frame` takes it.
        """
        return self._indeterminate.copy()

    @cached_property
    def _indeterminate(self) -> pd.DataFrame:
        patients = self._analysis.patients

        def rows_of(others: Patients) -> pd.DataFrame:
            analysis = replace(self._analysis, patients=others)
            return self._tabulate(analysis, analysis.run())

        frames = {
            "left out": rows_of(patients.without_unclear()) if patients.unclear else self._frame,
            "positive": rows_of(patients.with_indeterminate_as(POSITIVE)),
            "negative": rows_of(patients.with_indeterminate_as(NEGATIVE)),
        } | ({"unverified": self._frame} if patients.unclear else {})
        return pd.concat(frames, names=["indeterminate"]).reset_index(0).reset_index(drop=True)

    def imputations_needed(self, *, mc_error: float | None = None, se_cv: float = 0.05) -> int:
        """The m at which no standard error varies from seed to seed by more than `se_cv` of itself.

        With `mc_error`, no estimate varies by more than that either.
        """
        if self.m is None:
            raise DataError("This result used no imputations. Use method='mi'.")
        rows = self._outcome.rows
        return imputations_needed(self.m, rows.fmi, rows.mc_error, mc_error, se_cv)

    def naive(self) -> pd.DataFrame:
        """The same rows from the verified patients alone, which partial verification biases."""
        return self._naive.copy()

    @cached_property
    def _naive(self) -> pd.DataFrame:
        analysis = replace(self._analysis, method=Naive())
        return self._tabulate(analysis, analysis.run())


def row_columns(analysis: Analysis, outcome: Outcome, *tests: str) -> dict[str, Any]:
    """The columns that both frames have. `tests` are the names of those that say which test a row is about."""
    rows, found, question = outcome.rows, outcome.intervals, analysis.question
    copies = rows.estimate.size // len(question.rows)
    names = analysis.patients.tests
    return {
        **{column: [names[row.tests[i]] for row in question.rows] * copies for i, column in enumerate(tests)},
        "measure": [row.measure for row in question.rows] * copies,
        "c": np.array([row.c for row in question.rows] * copies),
        **({} if question.contrast is None else {"contrast": question.contrast}),
        "estimate": rows.estimate.ravel(),
        "se": rows.se.ravel(),
        "low": found.low.ravel(),
        "high": found.high.ravel(),
        "interval": [USED[code] for code in found.used.ravel()],
    }


def imputation_columns(outcome: Outcome) -> dict[str, Any]:
    rows = outcome.rows
    df = rows.df if rows.per_test.m > 1 else np.full(rows.df.shape, np.nan)
    return {"df": df.ravel(), "fmi": rows.fmi.ravel(), "mc_error": rows.mc_error.ravel()}
