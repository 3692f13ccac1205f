"""From a fitted table to rows with intervals and tests. Users' analyses and simulations both run through here."""

from dataclasses import dataclass

import numpy as np

from partialver.analysis.estimation import per_test_moments, row_moments
from partialver.analysis.interval_choice import SAMPLED, SYMMETRIC, USED, Plan
from partialver.analysis.question import Question
from partialver.arguments import Array
from partialver.errors import DataError
from partialver.estimators.base import Fit
from partialver.inference import intervals
from partialver.inference.moments import Moments
from partialver.inference.resampling import from_draws

_BLOCK = 400_000
WALD, JEFFREYS, NONE = (USED.index(name) for name in ("wald", "jeffreys", "none"))


@dataclass(frozen=True)
class Estimates:
    """Every array has shape ``(..., rows)``."""

    per_test: Moments
    unidentified: Array
    estimate: Array
    se: Array
    df: Array
    fmi: Array
    mc_error: Array


@dataclass(frozen=True)
class Intervals:
    """Every array has shape ``(..., rows)``."""

    low: Array
    high: Array
    statistic: Array
    p_value: Array
    used: Array  # positions in `USED`
    replaced: Array  # whether the planned interval did not exist at this estimate
    unusable: Array  # the share of draws in which the row was undefined


def estimate_rows(question: Question, fit: Fit) -> Estimates:
    with np.errstate(all="ignore"):
        per_test = per_test_moments(question, fit)
        rows = row_moments(question, per_test)
        variance, df, _, fmi, mc_error = (x[..., 0] for x in rows.variances())
        unidentified = question.unidentified(fit.unknown)
    columns = (rows.estimate[..., 0], np.sqrt(variance), df, fmi, mc_error)
    return Estimates(per_test, unidentified, *(np.where(unidentified, np.nan, column) for column in columns))


def interval_rows(
    question: Question,
    fit: Fit,
    rows: Estimates,
    planned: Plan,
    level: float,
    draws: int | None,
    rng: np.random.Generator,
) -> Intervals:
    """The planned intervals, with a substitute wherever one does not exist."""
    wanted = np.broadcast_to([USED.index(name) for name in planned.intervals], rows.estimate.shape)
    with np.errstate(all="ignore"):
        used = wanted.copy() if planned.insist else _substitute(wanted, rows, "jeffreys" in fit.samplers)
        used[np.isnan(rows.estimate)] = NONE
        low, high, statistic, p_value = np.full((4, *used.shape), np.nan)
        replaced = (used != wanted) & ~np.isnan(rows.estimate)
        result = Intervals(low, high, statistic, p_value, used, replaced, np.zeros(used.shape))
        for name in (USED[code] for code in np.flatnonzero(np.bincount(used.ravel()))):
            chosen = used == USED.index(name)
            if name in SYMMETRIC:
                _symmetric(name, chosen, question, rows, level, result)
            elif name in SAMPLED:
                _sampled(name, chosen, question, fit, rows, level, draws or default_draws(name, fit), rng, result)
    return result


def default_draws(name: str, fit: Fit) -> int:
    """Enough that a 95% limit's Monte Carlo error is about 1% of the standard error; up to 3% with many strata."""
    cells = fit.table.shape[-2] * (1 if fit.counts is None else fit.counts.shape[-3])
    return int(np.clip(800_000 // cells, 10_000, 200_000))


def _substitute(wanted: Array, rows: Estimates, has_posterior: bool) -> Array:
    """Wald stands in for an estimate outside a scale's range; Jeffreys for one on its edge or with no spread."""
    used = wanted.copy()
    degenerate = ~(rows.se > 0) | np.isinf(rows.se)
    for code in np.unique(wanted[(0,) * (wanted.ndim - 1)]):
        name = USED[code]
        if name not in SAMPLED:
            chosen = wanted == code
            used[chosen & ~intervals.in_domain(name, rows.estimate)] = WALD
            used[chosen & degenerate] = JEFFREYS if has_posterior else NONE
    return used


def _symmetric(name: str, chosen: Array, question: Question, rows: Estimates, level: float, result: Intervals) -> None:
    estimate, se, df = rows.estimate[chosen], rows.se[chosen], rows.df[chosen]
    result.low[chosen], result.high[chosen] = intervals.limits(name, estimate, intervals.critical_value(level, df) * se)
    if question.contrast is not None:
        distance = estimate * np.log(estimate) if name == "log" else estimate - question.null
        result.statistic[chosen] = statistic = intervals.standardise(distance, se)
        result.p_value[chosen] = intervals.two_sided_p(statistic, df)


def _sampled(
    name: str,
    chosen: Array,
    question: Question,
    fit: Fit,
    rows: Estimates,
    level: float,
    draws: int,
    rng: np.random.Generator,
    result: Intervals,
) -> None:
    if draws * (1 - level) < 10:
        raise DataError(
            f"{draws:,} draws are too few for level={level}. Give draws={round(10 / (1 - level)) + 1} or more."
        )
    size = chosen.shape[-1]
    chosen, estimate = chosen.reshape(-1, size), rows.estimate.reshape(-1, size)
    needed = np.flatnonzero(chosen.any(axis=1))
    step = max(1, _BLOCK // (draws * fit.table.shape[-2]))
    for index in np.split(needed, range(step, len(needed), step)):
        values = np.moveaxis(question.values(fit.samplers[name](index, draws, rng)), -2, -1)
        found = from_draws(np.ascontiguousarray(values), estimate[index], level, question.null)
        columns = (found.low, found.high, found.statistic, intervals.two_sided_p(found.statistic), found.unusable)
        targets = (result.low, result.high, result.statistic, result.p_value, result.unusable)
        for column, target in zip(columns, targets, strict=True):
            flat = target.reshape(-1, size)
            flat[index] = np.where(chosen[index], column, flat[index])
