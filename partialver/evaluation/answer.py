"""An analysis with its rows, and the same rows estimated in other ways."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from partialver.data.coding import NEGATIVE, POSITIVE
from partialver.estimators import resolve
from partialver.evaluation.analysis import Analysis
from partialver.evaluation.confidence_limits import Outcome
from partialver.evaluation.result_frame import tabulate


@dataclass(frozen=True, eq=False)
class Answer:
    analysis: Analysis
    outcome: Outcome

    @classmethod
    def to(cls, analysis: Analysis, **options: Any) -> "Answer":
        return cls(analysis, analysis.run(**options))

    @cached_property
    def frame(self) -> pd.DataFrame:
        return tabulate(self.analysis, self.outcome)

    @property
    def m(self) -> int | None:
        """The number of imputations, or None if there were none."""
        m = self.outcome.rows.per_test.m
        return m if m > 1 else None

    @cached_property
    def uncorrected(self) -> "Answer":
        """From the verified patients alone."""
        return Answer.to(replace(self.analysis, estimator=resolve("naive")))

    @property
    def naive(self) -> pd.DataFrame:
        return self.uncorrected.frame

    @cached_property
    def indeterminate(self) -> pd.DataFrame:
        """The rows under each treatment of indeterminate results."""
        patients = self.analysis.patients
        frames = {
            "left out": self._varied(patients=patients.without_unclear()) if patients.unclear else self.frame,
            "positive": self._varied(patients=patients.with_indeterminate_as(POSITIVE)),
            "negative": self._varied(patients=patients.with_indeterminate_as(NEGATIVE)),
        } | ({"unverified": self.frame} if patients.unclear else {})
        return pd.concat(frames, names=["indeterminate"]).reset_index(0).reset_index(drop=True)

    def _varied(self, **changes: Any) -> pd.DataFrame:
        return Answer.to(replace(self.analysis, **changes)).frame
