"""The size at which an interval is narrow enough: typically, by formula, or with a stated assurance."""

import math

import numpy as np

from partialver.errors import DataError
from partialver.inference.intervals import critical_value
from partialver.planning.basis import Basis
from partialver.planning.trials import Chance, Trials

_ROUNDS, _NEAR = 20, 0.1


def half_width(basis: Basis, level: float, logged: bool) -> float:
    """Wald's, for one patient; of the logarithm if `logged`."""
    truth = float(basis.truth[0])
    if logged and truth <= 0:
        raise DataError(f"The estimate is {truth:g}, which gives no basis for a log interval.")
    return float(critical_value(level) * basis.deviation[0]) / (truth if logged else 1)


def assured(trials: Trials, start: int, half: float, assurance: float, logged: bool) -> Chance:
    """The size at which that share of the intervals have at most this half-width. Widths shrink as the root of n."""
    n, replicates = max(start, 10), max(trials.replicates // 6, 100)
    for attempt in range(_ROUNDS):
        with np.errstate(all="ignore"):
            low, high = np.log(trials.limits(n, replicates)) if logged else trials.limits(n, replicates)
            widths = np.where(high >= low, (high - low) / 2, np.inf)[:, 0]
        factor = float(np.clip(np.quantile(widths, assurance, method="higher") / half, 0.5, 2)) ** 2
        full, near = replicates == trials.replicates, abs(factor - 1) <= _NEAR
        if full and near:
            return Chance(math.ceil(n * factor), assurance, replicates, float(np.isnan(low).mean()))
        if full and factor < 1 and attempt > 5:  # In a tiny study the widths jump, and no size is near.
            return Chance(n, float(np.mean(widths <= half)), replicates, float(np.isnan(low).mean()))
        n, replicates = max(math.ceil(n * factor), 2), trials.replicates if 0.4 < factor < 2.5 else replicates
    raise DataError(f"No size was found with that assurance. The last tried was {n:,}.")
