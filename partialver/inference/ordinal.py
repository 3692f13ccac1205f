"""The proportional-odds model, with draws of its parameters."""

import numpy as np
import scipy

from partialver.arguments import Array

_PRECISION = 0.04  # of a normal prior on each slope, which keeps it finite under separation


class ProportionalOdds:
    """P(level <= k) is expit(cut k - slopes @ predictors). Every level is observed. Each fit starts from the last.

    Predictors are in rows, with an intercept first that the cuts replace.
    """

    def __init__(self, target: Array, levels: int) -> None:
        self._target, self._cuts, self._last = target, levels - 1, np.empty(0)

    def draw(self, predictors: Array, rng: np.random.Generator) -> Array:
        """The cuts and then the slopes, from the normal approximation to their posterior."""
        estimate, information = self.fit(predictors)
        drawn = estimate + np.linalg.solve(np.linalg.cholesky(information).T, rng.standard_normal(len(estimate)))
        drawn[: self._cuts].sort()
        return drawn

    def probabilities(self, parameters: Array, predictors: Array) -> Array:
        """``(levels, rows)``."""
        cuts = np.r_[-np.inf, parameters[: self._cuts], np.inf]
        return np.diff(scipy.special.expit(cuts[:, None] - parameters[self._cuts :] @ predictors[1:]), axis=0)

    def fit(self, predictors: Array) -> tuple[Array, Array]:
        """The estimate and its information, by Newton's method."""
        cuts, target, theta = self._cuts, self._target, self._last
        if len(theta) != cuts + len(predictors) - 1:
            theta = np.r_[
                scipy.special.logit(np.cumsum(np.bincount(target))[:-1] / len(target)), np.zeros(len(predictors) - 1)
            ]
        # The derivatives of the log odds at the top, and at the bottom, of each row's level.
        top, bottom = (np.r_[np.arange(cuts)[:, None] == target - below, -predictors[1:]] for below in (0, 1))
        prior = np.r_[np.zeros(cuts), np.full(len(predictors) - 1, _PRECISION)]

        def ends(theta: Array) -> tuple[Array, Array]:
            return np.where(target == cuts, 1, scipy.special.expit(theta @ top)), np.where(
                target == 0, 0, scipy.special.expit(theta @ bottom)
            )

        def height(theta: Array) -> float:
            chance = np.subtract(*ends(theta))
            return float(np.log(chance).sum() - prior @ theta**2 / 2) if chance.min() > 0 else -np.inf

        for _ in range(50):
            high, low = ends(theta)
            chance = np.maximum(high - low, 1e-300)
            upper, lower = high * (1 - high) / chance, low * (1 - low) / chance
            scores = top * upper - bottom * lower
            bend = (top * (upper * (1 - 2 * high))) @ top.T - (bottom * (lower * (1 - 2 * low))) @ bottom.T
            score, information = scores.sum(axis=1) - prior * theta, scores @ scores.T - bend + np.diag(prior + 1e-9)
            step = np.linalg.solve(information, score)
            if score @ step < 1e-4:
                break
            start = height(theta)
            while height(theta + step) < start and abs(step).max() > 1e-9:
                step /= 2
            theta = theta + step
        self._last = theta
        return theta + step, information
