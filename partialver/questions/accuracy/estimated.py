"""What the results of `accuracy` and `compare` share: the same rows, estimated in other ways."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from partialver.display.blocks import Block
from partialver.errors import DataError, Note, announce, listing
from partialver.evaluation.analysis import Analysis
from partialver.evaluation.answer import Answer
from partialver.evaluation.notes import notes_for
from partialver.evaluation.standard_errors import row_covariance
from partialver.fitting.fit import Fit
from partialver.inference.rubin import imputations_needed
from partialver.messages import call
from partialver.questions.accuracy.figures import FIGURES
from partialver.result import Plottable


@dataclass(frozen=True, eq=False, repr=False)
class Estimated(Plottable):
    _answer: Answer

    def _opening(self) -> list[Block]:
        return self._answer.analysis.study_blocks()

    def _figures(self) -> dict[str, Callable[..., None]]:
        return {kind: partial(draw, self._answer) for kind, draw in FIGURES.items()}

    @property
    def m(self) -> int | None:
        """The number of imputations, or None if there were none."""
        return self._answer.m

    @property
    def diagnostics(self) -> Any:
        """The method's own workings, such as EM's iterations and SEM's matrices; None if it has none."""
        return self._answer.outcome.fit.diagnostics

    def covariance(self) -> pd.DataFrame:
        """The covariance matrix of the estimates, with rows and columns numbered as in `to_frame`."""
        rows = self._answer.outcome.rows
        with np.errstate(all="ignore"):
            matrix = row_covariance(self._answer.analysis.quantities, rows.per_test)
        return pd.DataFrame(np.where(np.isnan(np.outer(rows.se, rows.se)), np.nan, matrix))

    def by_stratum(self) -> pd.DataFrame:
        """The same rows within each stratum, after a first column ``stratum`` that names it."""
        strata = Answer.to(self._answer.analysis, by_stratum=True)
        frame, names = strata.frame, np.array(strata.analysis.patients.analysed.stratum_names)
        frame.insert(0, "stratum", names.repeat(len(self._frame)))
        gaps = np.isnan(strata.outcome.rows.estimate).any(axis=-1)
        text = f"Some rows are NaN, for want of verified patients of each kind, in: {listing(names[gaps])}."
        announce([Note(text, bool(gaps.any()))])
        return frame

    def indeterminate(self) -> pd.DataFrame:
        """The same rows for each way to treat indeterminate results, which a first column ``indeterminate`` names.

        They are ``left out``, ``positive`` and ``negative``; and for the gold standard of a cohort ``unverified``,
        which is how `to_frame` takes it.
        """
        return self._answer.indeterminate.copy()

    def imputations_needed(self, *, mc_error: float | None = None, se_cv: float = 0.05) -> int:
        """The m at which no standard error varies from seed to seed by more than `se_cv` of itself.

        With `mc_error`, no estimate varies by more than that either.
        """
        if self.m is None:
            raise DataError("This result used no imputations. Use method='mi'.")
        rows = self._answer.outcome.rows
        return imputations_needed(self.m, rows.fmi, rows.mc_error, mc_error, se_cv)

    def naive(self) -> pd.DataFrame:
        """The same rows from the verified patients alone, which partial verification biases."""
        return self._answer.naive.copy()


E = TypeVar("E", bound=Estimated)


def estimated(kind: type[E], analysis: Analysis, fit: Fit | None = None) -> E:
    """Run an analysis, and announce its notes."""
    if analysis.patients.by_score:
        raise DataError("For the area under the curve, use " + call("roc") + ".")
    answer = Answer.to(analysis, fit=fit)
    return kind(answer.frame, announce(notes_for(analysis, answer.outcome)), answer, seed=analysis.seed)


def answer_of(result: Any) -> Answer:
    """What lies behind a result of `accuracy`, `compare` or `roc`, for the library's own use."""
    return result._answer
