"""From a fitted table to estimates with their covariance."""

import numpy as np

from partialver.analysis.question import Question
from partialver.arguments import Array
from partialver.estimators.base import Fit
from partialver.inference.delta import jacobian, sandwich
from partialver.inference.moments import Moments
from partialver.inference.rubin import mean_and_between
from partialver.measures import MEASURES

_BLOCK = 2_000_000


def per_test_moments(question: Question, fit: Fit) -> Moments:
    """Every measure of every test, in the order of `Question.per_test`."""
    if fit.covariance is not None:
        return Moments(question.per_test(fit.table), sandwich(question.derivative(fit.table), fit.covariance))
    assert fit.completed is not None
    moments = complete_data_moments(question, fit.completed)
    if fit.counts is not None and moments.m > 1:
        # With no verified diseased patient, say, imputed ones would owe everything to the prior.
        observed = question.per_test(fit.counts[..., :2].sum(axis=-3) + fit.unknown[..., None])
        moments.estimate[np.isnan(observed)] = np.nan
    return moments


def complete_data_moments(question: Question, tables: Array) -> Moments:
    """The complete-data analysis of counts ``(..., m, patterns, 2)``, pooled by Rubin's rules if m is above 1."""
    m = tables.shape[-3]
    estimates = question.per_test(tables)
    slope = None
    if m > 1:
        estimates, slope = _ratios_on_log_scale(question, estimates)

    within = np.zeros((*estimates.shape[:-2], estimates.shape[-1], estimates.shape[-1]))
    step = max(1, _BLOCK // (estimates.shape[-1] * 2 * tables.shape[-2]))
    for start in range(0, m, step):
        block = tables[..., start : start + step, :, :]
        # Measures ignore the table's total, so the multinomial covariance reduces to the sum of count * gradient².
        root = question.derivative(block) * np.sqrt(block).reshape(*block.shape[:-2], 1, -1)
        if slope is not None:
            root *= slope[..., start : start + step, :, None]
        root = np.moveaxis(root, -3, -2).reshape(*within.shape[:-1], -1)
        within += root @ root.mT / m
    if m == 1:
        return Moments(estimates[..., 0, :], within)
    mean, between = mean_and_between(estimates)
    return Moments(mean, within, between, m)


def _ratios_on_log_scale(question: Question, estimates: Array) -> tuple[Array, Array | None]:
    """Make pooling of likelihood and odds ratios happen on the log scale, where they are nearer to normal.

    Each imputation's logarithm is carried back along the tangent at the geometric mean. Returns the new estimates
    and the factor for their derivatives.
    """
    is_ratio = np.tile([MEASURES[name].kind == "ratio" for name, _ in question.measures], question.tests)
    if not is_ratio.any():
        return estimates, None
    logs = np.log(estimates / estimates[..., :1, :])
    logged = is_ratio & np.isfinite(logs).all(axis=-2, keepdims=True)
    mean = logs.mean(axis=-2, keepdims=True)
    pooled = estimates[..., :1, :] * np.exp(mean)
    return np.where(logged, pooled * (1 + logs - mean), estimates), np.where(logged, pooled / estimates, 1)


def row_moments(question: Question, per_test: Moments) -> Moments:
    """Each row on its own: the rows are the last batch axis, and there is one quantity."""
    parts = per_test.take(question.parts)
    return parts if question.contrast is None else parts.apply(question.combine)


def row_covariance(question: Question, per_test: Moments) -> Array:
    """The covariance between all the rows of one analysis."""
    parts = question.parts
    blocks = per_test.covariance[parts[:, :, None, None], parts]
    if question.contrast is None:
        return blocks[:, 0, :, 0]
    slope = jacobian(question.combine, per_test.estimate[parts])[:, 0]
    return np.einsum("ra,rasb,sb->rs", slope, blocks, slope)
