"""Rao's score test for adding terms to a logistic model, which needs only the one fit without them."""

import numpy as np
import scipy

from partialver.arguments import Array
from partialver.inference.regression import class_probabilities, logistic, orthonormaliser


class ScoreTest:
    def __init__(self, design: Array, event: Array, weights: Array, cluster: Array | None = None) -> None:
        self._cluster = cluster
        self._design = design @ orthonormaliser(design, weights)
        fit = logistic(self._design, np.stack([event, ~event]) * weights, tolerance=1e-7)
        fitted = class_probabilities(self._design, fit.coefficients)[0]
        self._residual, self._variance = weights * (event - fitted), weights * fitted * (1 - fitted)
        self._covariance = fit.covariance

    def p_value(self, terms: Array) -> float:
        """For `terms` of shape ``(rows, terms)``. Those that the model already holds take no degree of freedom."""
        weighted = terms * self._variance[:, None]
        unexplained = terms - self._design @ (self._covariance @ (self._design.T @ weighted))
        information, axes = np.linalg.eigh(weighted.T @ unexplained)
        kept = information > 1e-3
        if not kept.any():
            return 1.0
        if self._cluster is not None:  # The scores' own spread between clusters takes the place of the information.
            scores = self._residual[:, None] * unexplained @ axes[:, kept]
            sums = np.column_stack([np.bincount(self._cluster, column) for column in scores.T])
            explained = sums @ np.linalg.lstsq(sums, np.ones(len(sums)), rcond=None)[0]
            return float(scipy.special.chdtrc(kept.sum(), explained.sum()))
        statistic = ((self._residual @ unexplained @ axes[:, kept]) ** 2 / information[kept]).sum()
        return float(scipy.special.chdtrc(kept.sum(), statistic))
