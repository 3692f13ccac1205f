"""From a fit to rows with intervals and tests. Users' analyses and simulations both run through here."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from partialver.arguments import Array
from partialver.evaluation.draws import sampled_limits
from partialver.evaluation.interval_choice import SAMPLED, SYMMETRIC, USED, Plan, Settings, plan
from partialver.evaluation.quantities import Quantities
from partialver.evaluation.score_limits import score_limits
from partialver.evaluation.standard_errors import Estimates, estimate_rows
from partialver.fitting.estimator import Description
from partialver.fitting.fit import Fit
from partialver.fitting.uncertainty import Completed, Unknown
from partialver.inference import intervals

WALD, JEFFREYS, EFFECTIVE, NONE = (USED.index(name) for name in ("wald", "jeffreys", "effective", "none"))


@dataclass(frozen=True)
class Intervals:
    """Every array has shape ``(..., rows)``."""

    low: Array
    high: Array
    statistic: Array
    p_value: Array
    p_margin: Array  # one-sided, against the first test being worse by the margin or more
    used: Array  # positions in `USED`
    replaced: Array  # whether the planned interval could not be trusted at this estimate
    unusable: Array  # the share of draws in which the row was undefined


class Outcome(NamedTuple):
    fit: Fit
    rows: Estimates
    intervals: Intervals
    plan: Plan


def evaluate(
    quantities: Quantities, method: Description, fit: Fit, rows: Estimates, settings: Settings, rng: np.random.Generator
) -> Outcome:
    """Give the `rows` of a fit their intervals."""
    planned = plan(quantities, method, fit, settings.interval)
    if any(planned.add_half):
        assert fit.completed is not None
        padded = estimate_rows(quantities, replace(fit, uncertainty=Completed(fit.completed + 0.5)))
        names = ("estimate", "se", "df", "fmi", "mc_error")
        rows = replace(rows, **{x: np.where(planned.add_half, getattr(padded, x), getattr(rows, x)) for x in names})
    with np.errstate(all="ignore"):
        return Outcome(fit, rows, _interval_rows(quantities, fit, rows, planned, settings, rng), planned)


def _interval_rows(
    quantities: Quantities, fit: Fit, rows: Estimates, planned: Plan, settings: Settings, rng: np.random.Generator
) -> Intervals:
    wanted = np.broadcast_to([USED.index(name) for name in planned.intervals], rows.estimate.shape)
    known = not isinstance(fit.uncertainty, Unknown)
    fallback = JEFFREYS if "jeffreys" in fit.drawn else EFFECTIVE if known else NONE
    used = wanted.copy() if planned.insist else _substitute(wanted, rows, fallback)
    used[(used == EFFECTIVE) & (not known)] = NONE
    used[np.isnan(rows.estimate)] = NONE
    low, high, statistic, at_margin, unusable = found = np.full((5, *used.shape), np.nan)
    for code in np.flatnonzero(np.bincount(used.ravel())[:NONE]):
        name, chosen = USED[code], used == code
        if name in SAMPLED:
            found[:, chosen] = sampled_limits(name, quantities, fit, rows.estimate, chosen, settings, rng)
        elif name == "score":
            found[:4, chosen] = np.array(score_limits(quantities, fit, settings.level))[:, chosen]
        else:
            found[:4, chosen] = np.array(_normal_limits(name, quantities, rows, settings.level))[:, chosen]
    p_value, p_margin, df = statistic, at_margin, np.where(np.isnan(unusable), rows.df, np.inf)
    if quantities.contrast is not None:
        p_value = intervals.two_sided_p(statistic, df)
    if quantities.margins:
        tail = intervals.two_sided_p(at_margin, df) / 2
        p_margin = np.where(at_margin * quantities.directions > 0, tail, 1 - tail)
    replaced = (used != wanted) & ~np.isnan(rows.estimate)
    return Intervals(low, high, statistic, p_value, p_margin, used, replaced, unusable)


def _substitute(wanted: Array, rows: Estimates, fallback: int) -> Array:
    """Wald stands in for an estimate outside a scale's range; a posterior for one on its edge or with no spread."""
    used = wanted.copy()
    degenerate = ~(rows.se > 0) | np.isinf(rows.se)
    for code in np.unique(wanted[(0,) * (wanted.ndim - 1)]):
        name, chosen = USED[code], wanted == code
        if name in SYMMETRIC:
            used[chosen & ~intervals.in_domain(name, rows.estimate)] = WALD
        if name not in ("jeffreys", "bayes", "effective", "score"):
            used[chosen & degenerate] = fallback
    return used


def _normal_limits(name: str, quantities: Quantities, rows: Estimates, level: float) -> tuple[Array, ...]:
    """The limits of a normal or t interval, and the statistic that it inverts at no difference and at the margin."""
    estimate, se, critical = rows.estimate, rows.se, intervals.critical_value(level, rows.df)
    if name == "fieller":
        return _fieller(quantities, rows, critical)
    if name == "regression":  # Pepe's (2003) interval treats the two tests as independent samples.
        pairs = rows.per_test.take(quantities.parts)
        unpaired = replace(pairs, within=pairs.within * np.eye(2)).apply(quantities.combine)
        name, se = "log", np.sqrt(unpaired.variances().total[..., 0])
    statistics = (
        intervals.standardise(estimate * np.log(estimate / null) if name == "log" else estimate - null, se)
        for null in (quantities.null, quantities.boundaries)
    )
    return *intervals.limits(name, estimate, critical * se), *statistics


def _fieller(quantities: Quantities, rows: Estimates, critical: Array) -> tuple[Array, ...]:
    pairs = rows.per_test.take(quantities.parts)

    def deviate(first: float, second: Array) -> Array:
        weights = np.stack(np.broadcast_arrays(first, second), axis=-1)
        se = np.sqrt(np.maximum(np.einsum("...a,...ab,...b->...", weights, pairs.covariance, weights), 0))
        return intervals.standardise((pairs.estimate * weights).sum(axis=-1), se) * np.sign(pairs.estimate[..., 1])

    first_root, second_root, bounded = intervals.fieller(pairs.estimate, pairs.covariance, critical)
    clear = deviate(0, np.array(1.0))  # An unbounded set is shown as the whole line, which clears no margin.
    statistics = deviate(1, np.array(-1.0)), np.clip(deviate(1, -quantities.boundaries), -clear, clear)
    return np.where(bounded, first_root, -np.inf), np.where(bounded, second_root, np.inf), *statistics
