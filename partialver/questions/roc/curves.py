"""A score's curve: what each threshold would give."""

from typing import NamedTuple

import numpy as np

from partialver.arguments import Array
from partialver.data.grouping import distinct_rows
from partialver.data.scores import Score
from partialver.evaluation.answer import Answer
from partialver.evaluation.areas import by_level
from partialver.measures import Cells


class Curve(NamedTuple):
    score: Score
    level: Array  # (profiles,)
    cuts: Array  # (levels + 1,): rising, with higher values positive; the last is infinite
    masses: Array  # (levels, 2)

    @property
    def thresholds(self) -> Array:
        return self.score.shown(self.score.sign * self.cuts)

    @property
    def cells(self) -> Cells:
        return cells_at_cuts(self.masses)


def curves_of(answer: Answer) -> list[Curve]:
    fit, curves = answer.outcome.fit, []
    assert fit.scores is not None
    for score, values in zip(answer.analysis.patients.scores, fit.scores, strict=True):
        level, first = distinct_rows([values])
        curves.append(Curve(score, level, np.r_[values[first], np.inf], by_level(fit.masses, level)))
    return curves


def cells_at_cuts(masses: Array) -> Cells:
    """The table at each cut. Doubly robust masses can be negative, so the curve is made monotone."""
    totals = masses.sum(axis=0)
    below = np.r_[[[0, 0]], np.cumsum(masses, axis=0)]
    if (masses < 0).any():
        from scipy.optimize import isotonic_regression

        below[1:-1] = np.column_stack([isotonic_regression(column).x for column in below[1:-1].T]).clip(0, totals)
    below[-1] = totals
    (fn, tn), (tp, fp) = below.T, np.maximum(totals - below, 0).T
    return Cells(tp, fn, fp, tn)
