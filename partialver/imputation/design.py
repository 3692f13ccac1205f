"""The predictors of one imputation model, made fit for use."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from partialver.arguments import Array
from partialver.errors import listing
from partialver.imputation.events import Event

_COLLINEAR = 1e-8


class Design(NamedTuple):
    """Predictors in rows, with the intercept first, so that each is contiguous."""

    observed: Array  # (predictors, rows where the target is observed)
    missing: Array
    names: list[str]

    def framed(self, predictors: Array) -> pd.DataFrame:
        """Some of these rows as a learner takes them, in named columns."""
        return pd.DataFrame(predictors.T, columns=self.names)


def usable(design: Design, column: Any, most: int, events: list[Event]) -> Design:
    """Drop predictors that are constant or collinear where the target is observed; compress more than `most`."""
    rows = design.observed.shape[1]
    mean = design.observed.mean(axis=1)
    covariance = design.observed @ design.observed.T / rows - np.outer(mean, mean)
    varies = np.diag(covariance) > 1e-12 * (1 + mean**2)
    if not varies[1:].all():
        names = listing(design.names[i] for i in np.flatnonzero(~varies)[1:])
        events.append(
            Event(column, "constant predictor", f"Left out, as constant where {column!r} is observed: {names}.", True)
        )
    kept = np.flatnonzero(varies)
    spread = np.sqrt(np.diag(covariance)[kept])
    correlation = covariance[np.ix_(kept, kept)] / np.outer(spread, spread)
    if len(kept) > most:
        detail = (
            f"Too many predictors for {rows:,} observed rows, so their first {most // 2} principal components stand in."
        )
        events.append(Event(column, "too many predictors", detail, True))
        variances, axes = np.linalg.eigh(correlation)
        leading = np.flatnonzero(variances > _COLLINEAR)[::-1][: most // 2]
        weights = (axes[:, leading] / np.sqrt(variances[leading])).T / spread
        observed, missing = (np.r_[x[:1], weights @ (x[kept] - mean[kept, None])] for x in design[:2])
        return Design(observed, missing, ["intercept", *(f"component {i + 1}" for i in range(len(leading)))])

    independent = _independent(correlation)
    if not independent.all():
        names = listing(design.names[i] for i in kept[~independent])
        events.append(
            Event(column, "collinear predictor", f"Left out, as determined by other predictors: {names}.", True)
        )
    kept = np.r_[0, kept[independent]]
    if len(kept) == len(design.names):
        return design
    return Design(design.observed[kept], design.missing[kept], [design.names[i] for i in kept])


def _independent(correlation: Array) -> Array:
    """Whether each predictor adds anything to those before it."""
    independent = np.ones(len(correlation), dtype=bool)
    residual = correlation.copy()
    for i in range(len(residual)):
        independent[i] = residual[i, i] > _COLLINEAR
        if independent[i]:
            residual[i + 1 :, i + 1 :] -= np.outer(residual[i + 1 :, i], residual[i, i + 1 :] / residual[i, i])
    return independent
