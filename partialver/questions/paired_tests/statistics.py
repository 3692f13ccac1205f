"""The paired tests on completed tables: as they stand for one table, pooled for several."""

import numpy as np
import scipy

from partialver.arguments import Array
from partialver.evaluation.quantities import Quantities
from partialver.fitting.uncertainty import Completed
from partialver.inference.joint import Test, d2, wald
from partialver.paired.predictive import weighted_generalized_score
from partialver.paired.proportions import EXACT, GLOBAL, TESTS

STATUSES = {"sensitivity": [0], "specificity": [1], "both": [0, 1]}


def paired_test(tables: Array, hypothesis: str, method: str) -> Test:
    """One test on counts ``(..., m, 4, 2)``. Wald's pools by D1, other statistics by D2, and exact tests not at all."""
    statuses, m = STATUSES[hypothesis], tables.shape[-3]
    nothing = np.full(tables.shape[:-3], np.nan)
    if method == "wald" and m > 1:
        quantities = Quantities.ask(2, [("sensitivity", "specificity")[status] for status in statuses])
        with np.errstate(all="ignore"):
            moments = Completed(tables).moments(quantities)
            return wald(moments.apply(lambda x: x[..., : len(statuses)] - x[..., len(statuses) :]))
    if method in EXACT and m > 1:
        return Test(nothing, nothing, nothing, nothing)

    groups = tables[..., statuses]
    b, c, n = groups[..., 1, :], groups[..., 2, :], groups.sum(axis=-2)
    function = TESTS[GLOBAL[method] if hypothesis == "both" else method]
    values = np.where(n > 0, function(b, c, n), np.nan).sum(axis=-1)
    if method in EXACT:
        return Test(nothing, nothing, nothing, values[..., 0])
    return _chi_square(values, len(statuses))


def predictive_test(tables: Array, measure: str) -> Test:
    """Kosinski's test for "ppv" or "npv" on counts ``(..., m, 4, 2)``."""
    cells = tables[..., :3, :] if measure == "ppv" else tables[..., :0:-1, ::-1]
    return _chi_square(weighted_generalized_score(cells[..., 0], cells[..., 1]), 1)


def _chi_square(statistics: Array, df: int) -> Test:
    if statistics.shape[-1] > 1:
        return d2(statistics, df)
    statistic = statistics[..., 0]
    return Test(
        statistic, np.full(statistic.shape, df), np.full(statistic.shape, np.inf), scipy.special.chdtrc(df, statistic)
    )
