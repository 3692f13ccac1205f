"""Which test is better?"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from partialver.analysis import pairs
from partialver.analysis.estimated import Estimated, imputation_columns, row_columns
from partialver.analysis.evaluation import Outcome
from partialver.analysis.joint_tests import equal_accuracy, equal_measure
from partialver.analysis.run import Analysis
from partialver.arguments import Seed, choice
from partialver.data.study import Study
from partialver.estimators.base import Method
from partialver.imputation.imputations import Imputations
from partialver.inference.joint import adjusted


class ComparisonResult(Estimated):
    """The result of `compare`.

    The frame has ``first, second, measure, c, contrast, estimate, se, low, high, interval, statistic, p_value,
    p_adjusted`` and, for multiple imputation, ``df, fmi, mc_error``. ``p_adjusted`` is Holm's over the pairs of tests.
    """

    @classmethod
    def _tabulate(cls, analysis: Analysis, outcome: Outcome) -> pd.DataFrame:
        found, question = outcome.intervals, analysis.question
        by_pair = found.p_value.reshape(-1, len(question.rows) // len(question.measures), len(question.measures))
        tests = {
            "statistic": found.statistic.ravel(),
            "p_value": found.p_value.ravel(),
            "p_adjusted": (np.apply_along_axis(adjusted, 1, by_pair) if question.tests > 2 else by_pair).ravel(),
        }
        return pd.DataFrame(row_columns(analysis, outcome, "first", "second") | tests | imputation_columns(outcome))

    def joint_test(self) -> pd.DataFrame:
        """Test that sensitivities and specificities are both equal: for each pair, then for all of three or more tests.

        Columns ``tests, statistic, df, df_denominator, p_value, p_adjusted``. The statistic is Wald's chi-square or,
        after imputation, ``df`` times the F statistic D1.
        """
        names, question = self._analysis.patients.tests, self._analysis.question
        twos = list(combinations(range(len(names)), 2))
        groups = twos + [tuple(range(len(names)))] * (len(names) > 2)
        tests = equal_accuracy(question, self._outcome.fit, groups)
        frame = pd.DataFrame([[float(x) for x in test] for test in tests], columns=tests[0]._fields)
        frame.insert(0, "tests", [", ".join(str(names[i]) for i in group) for group in groups])
        p = frame["p_value"].to_numpy()
        return frame.assign(p_adjusted=np.r_[adjusted(p[: len(twos)]), p[len(twos) :]])

    def all_equal(self) -> pd.DataFrame:
        """For each measure, are all the tests equal? ``measure, c, statistic, df, df_denominator, p_value``."""
        question = replace(self._analysis.question, contrast=None)
        test = equal_measure(question, self._outcome.rows.per_test, self._outcome.fit)
        return pd.DataFrame(question.measures, columns=["measure", "c"]).assign(**test._asdict())

    def dependence(self) -> pd.DataFrame:
        """For each pair: the relative true and false positive fractions, and the dependence factors.

        ``epsilon`` is Vacek's covariance and ``alpha`` Berry's factor, among the diseased (1) and the healthy (0).
        """
        return pairs.dependence(self._analysis, self._outcome.fit)

    def crossing(self) -> pd.DataFrame:
        """For each pair: the ``c`` at which the kappa curves cross, and which test leads below and above it.

        If they do not cross between 0 and 1, ``c`` is NaN and the same test leads on both sides.
        """
        return pairs.crossing(self._analysis, self._outcome.fit)


def compare(
    study: Study | Imputations,
    *,
    method: str | Method = "ml",
    c: float | Sequence[float] = 0.5,
    contrast: str = "difference",
    interval: str = "auto",
    level: float = 0.95,
    rng: Seed = 0,
    measures: str | Sequence[str] | None = None,
    draws: int | None = None,
    prior: Any = None,
) -> ComparisonResult:
    """Compare two or more tests that were all given to the same patients.

    Each row's p-value inverts its interval, so the two agree. For an interval found by sampling, ``statistic`` is
    the normal deviate with that p-value. Arguments not described here are those of `accuracy`.

    Parameters
    ----------
    contrast : {"difference", "ratio"}
        First minus second, or first over second.
    interval : str
        As for `accuracy` and, for a ratio, ``"fieller"`` and ``"regression"``.

    Examples
    --------
    The Alzheimer study of Hall et al. (1996), adjusted for age:

    >>> import partialver as pv
    >>> result = pv.compare(pv.datasets.load("alzheimer"), method="em", measures="kappa", c=[0.1, 0.9])
    >>> result.to_frame()[["c", "estimate", "statistic", "p_value"]].round(3)
         c  estimate  statistic  p_value
    0  0.1     0.138      3.288    0.001
    1  0.9     0.037      0.422    0.673
    """
    contrast = choice("contrast", contrast, ("difference", "ratio"))
    settings = {"interval": interval, "level": level, "draws": draws, "prior": prior}
    return ComparisonResult._of(
        Analysis.set_up(study, method, rng, measures=measures, c=c, contrast=contrast, **settings)
    )
