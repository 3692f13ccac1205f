"""Posterior draws from a linear or probit model with a random intercept for each cluster."""

import numpy as np
import scipy

from partialver.arguments import Array

# Ratios of the variance between clusters to that within. The root of the intraclass correlation has a flat prior.
_CORRELATIONS = ((np.arange(50) + 0.5) / 50) ** 2
_RATIOS = _CORRELATIONS / (1 - _CORRELATIONS)
_PRECISION = 0.16  # of a normal prior on each probit coefficient, which keeps it finite under separation
_FIRST_SWEEPS, _SWEEPS = 30, 8


class RandomIntercepts:
    """The ratio is drawn on a grid with all else integrated out, so a linear model needs no Markov chain.

    Predictors are in rows: those of the `observed`, and of the `new` rows to predict, each with their clusters.
    """

    def __init__(self, observed: Array, cluster: Array, new: Array, new_cluster: Array, *, probit: bool) -> None:
        self._x, self._cluster, self._new, self._new_cluster, self._probit = observed, cluster, new, new_cluster, probit
        self._sizes = np.bincount(cluster, minlength=new_cluster.max() + 1)
        self._sums = np.array([np.bincount(cluster, row, len(self._sizes)) for row in observed])
        distinct, self._kind, number = np.unique(self._sizes, return_inverse=True, return_counts=True)
        self._shrink = _RATIOS[:, None] / (1 + _RATIOS[:, None] * distinct)  # (ratios, distinct sizes)

        between = np.array([(part := self._sums[:, self._kind == k]) @ part.T for k in range(len(distinct))])
        prior = np.eye(len(observed)) * (_PRECISION if probit else 1e-9)
        root = np.linalg.cholesky(observed @ observed.T + prior - np.tensordot(self._shrink, between, 1))
        self._inverse_root = np.linalg.inv(root)
        self._log_scale = -np.log1p(_RATIOS[:, None] * distinct) @ number / 2 - np.log(np.diagonal(root, 0, 1, 2)).sum(
            axis=1
        )

    def draw(self, target: Array, rng: np.random.Generator) -> tuple[Array, Array, float]:
        """The means of the observed and of the new rows, intercepts included, and the residual standard deviation."""
        centre = 0.0 if self._probit else target.mean()
        target = target - centre
        totals = np.bincount(self._cluster, target, len(self._sizes))
        by_size = np.array([np.bincount(self._kind, row * totals) for row in (*self._sums, totals)])
        shrunk = self._shrink @ by_size.T
        whitened = (self._inverse_root @ (self._x @ target - shrunk[:, :-1])[..., None])[..., 0]
        squares = np.maximum(target @ target - shrunk[:, -1] - (whitened**2).sum(axis=1), 1e-300)
        df = max(len(target) - len(self._x), 1)
        logs = self._log_scale - (squares if self._probit else df * np.log(squares)) / 2
        chosen = int(np.argmax(logs + rng.gumbel(size=len(logs))))

        sigma = 1.0 if self._probit else float(np.sqrt(squares[chosen] / rng.chisquare(df)))
        slopes = (whitened[chosen] + sigma * rng.standard_normal(len(self._x))) @ self._inverse_root[chosen]
        shrink = self._shrink[chosen, self._kind]
        intercepts = (
            centre
            + shrink * (totals - slopes @ self._sums)
            + sigma * np.sqrt(shrink) * rng.standard_normal(len(shrink))
        )
        return slopes @ self._x + intercepts[self._cluster], slopes @ self._new + intercepts[self._new_cluster], sigma

    def draw_binary(self, event: Array, latent: Array | None, rng: np.random.Generator) -> tuple[Array, Array]:
        """Albert and Chib's (1993) sweeps from any last `latent` values. Gives the next, and the new rows' chances."""
        sign = np.where(event, 1.0, -1.0)
        sweeps, latent = (_FIRST_SWEEPS, 0.8 * sign) if latent is None else (_SWEEPS, latent)
        for _ in range(sweeps):
            means, new, _ = self.draw(latent, rng)
            latent = means - sign * scipy.special.ndtri_exp(
                scipy.special.log_ndtr(sign * means) - rng.standard_exponential(len(sign))
            )
        return latent, scipy.special.ndtr(new)
