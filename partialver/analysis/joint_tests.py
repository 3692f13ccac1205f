"""Wald tests that several tests, or several of their measures, are equal."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from partialver.analysis.estimation import per_test_moments
from partialver.analysis.question import Question
from partialver.arguments import Array
from partialver.estimators.base import Fit
from partialver.inference.joint import Test, wald
from partialver.inference.moments import Moments
from partialver.measures import MEASURES


def equal_accuracy(question: Question, fit: Fit, groups: Sequence[Sequence[int]]) -> list[Test]:
    """For each group of tests: are their sensitivities equal, and their specificities too?"""
    question = replace(question, measures=(("sensitivity", np.nan), ("false_positive_rate", np.nan)), contrast=None)
    with np.errstate(all="ignore"):
        moments = per_test_moments(question, fit)
        # A screen-positive design identifies only the ratios.
        moments = moments.apply(np.log) if fit.screen_positive else _identified(question, moments, fit)
        chosen = (moments.take(np.array([2 * test + i for test in group for i in (0, 1)])) for group in groups)
        return [wald(group.apply(lambda x: x[..., 2:] - x[..., :-2])) for group in chosen]


def equal_measure(question: Question, per_test: Moments, fit: Fit) -> Test:
    """For each measure: is it the same for every test? Likelihood and odds ratios are compared on the log scale."""
    by_measure = np.arange(per_test.estimate.shape[-1]).reshape(question.tests, -1).T
    logged = np.array([[MEASURES[name].kind == "ratio"] for name, _ in question.measures])
    with np.errstate(all="ignore"):
        moments = _identified(question, per_test, fit).take(by_measure)
        return wald(moments.apply(lambda x: np.diff(np.where(logged, np.log(x), x), axis=-1)))


def _identified(question: Question, moments: Moments, fit: Fit) -> Moments:
    estimate: Array = np.where(question.unidentified(fit.unknown), np.nan, moments.estimate)
    return replace(moments, estimate=estimate)
