"""From a fit to estimates with their covariance."""

from dataclasses import dataclass, replace

import numpy as np

from partialver.arguments import Array
from partialver.evaluation.quantities import Quantities
from partialver.fitting.fit import Fit
from partialver.fitting.uncertainty import Linearised
from partialver.inference.delta import jacobian
from partialver.inference.moments import Moments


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


def per_test_moments(quantities: Quantities, fit: Fit) -> Moments:
    """Every measure of every test, in the order of `Quantities.values`."""
    moments = quantities.uncertainty_of(fit).moments(quantities, fit.masses)
    if fit.cells is not None and moments.m > 1:
        # With no verified diseased patient, say, imputed ones would owe everything to the prior.
        observed = quantities.values(fit.cells[..., :2].sum(axis=-3) + fit.unknown[..., None])
        moments.estimate[np.isnan(observed)] = np.nan
    return moments


def estimate_rows(quantities: Quantities, fit: Fit) -> Estimates:
    with np.errstate(all="ignore"):
        per_test = per_test_moments(quantities, fit)
        rows = row_moments(quantities, per_test)
        variance, df, _, fmi, mc_error = (x[..., 0] for x in rows.variances())
        unidentified = quantities.unidentified(fit.unknown)
    columns = (rows.estimate[..., 0], np.sqrt(variance), df, fmi, mc_error)
    return Estimates(per_test, unidentified, *(np.where(unidentified, np.nan, column) for column in columns))


def design_effects(quantities: Quantities, fit: Fit, se: Array) -> Array:
    """Each row's variance, over what it would be if the rows of the study were independent."""
    if fit.linearised and not isinstance(fit.uncertainty, Linearised):
        fit = replace(fit.linearised(), scores=fit.scores)
        se = estimate_rows(quantities, fit).se
    if not isinstance(fit.uncertainty, Linearised):  # Imputations and refits have the dependence in their draws.
        return np.full(se.shape, np.nan)
    independent = replace(fit, uncertainty=replace(fit.uncertainty, clusters=None))
    with np.errstate(all="ignore"):
        return (se / estimate_rows(quantities, independent).se) ** 2


def row_moments(quantities: Quantities, per_test: Moments) -> Moments:
    """Each row on its own: the rows are the last batch axis, and there is one quantity."""
    parts = per_test.take(quantities.parts)
    return parts if quantities.contrast is None else parts.apply(quantities.combine)


def row_covariance(quantities: Quantities, per_test: Moments) -> Array:
    """The covariance between all the rows of one analysis."""
    parts = quantities.parts
    blocks = per_test.covariance[parts[:, :, None, None], parts]
    if quantities.contrast is None:
        return blocks[:, 0, :, 0]
    slope = jacobian(quantities.combine, per_test.estimate[parts])[:, 0]
    return np.einsum("ra,rasb,sb->rs", slope, blocks, slope)
