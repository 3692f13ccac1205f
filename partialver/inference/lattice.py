"""Quasi-random draws, whose quantiles are several times as steady as those of as many random ones.

A lattice takes two lines, and SciPy's Sobol points would add half a second of imports to every command.
"""

from functools import lru_cache

import numpy as np
import scipy

from partialver.arguments import Array

# Korobov's rule. The multiplier had the least P2 discrepancy, in 4 and in 8 dimensions, of 2,500 candidates.
POINTS, _MULTIPLIER = 16381, 7125
_NODES = np.linspace(-5, 5, 61)


def normal_points(dimensions: int, draws: int, rng: np.random.Generator) -> Array:
    """Standard normal ``(dimensions, draws)``: a randomly shifted lattice if `draws` is `POINTS`, and else random."""
    if draws != POINTS:
        return rng.standard_normal((dimensions, draws))
    positions, scores = _lattice(dimensions)
    # A whole number of steps keeps each coordinate on the midpoints of the same grid.
    return scores[positions + rng.integers(POINTS, size=(dimensions, 1))]


@lru_cache(8)
def _lattice(dimensions: int) -> tuple[Array, Array]:
    generator = np.array([pow(_MULTIPLIER, power, POINTS) for power in range(dimensions)])
    scores = scipy.special.ndtri((np.arange(POINTS) + 0.5) / POINTS)
    return np.arange(POINTS) * generator[:, None] % POINTS, np.tile(scores, 2)


def gamma_at(scores: Array, shape: Array) -> Array:
    """The Gamma quantiles at normal `scores` ``(variables, draws)``, for one shape to each variable."""
    return np.exp(_interpolated(_log(scipy.special.gammaincinv(shape[:, None], scipy.special.ndtr(_NODES))), scores))


def beta_odds_at(scores: Array, first: Array, second: Array) -> Array:
    """Likewise for Beta variables, as odds, which keep their precision near 0 and near 1."""
    a, b, tail = first[:, None], second[:, None], scipy.special.ndtr(_NODES)
    # Whichever of x and 1 - x is the smaller at the mean is found directly.
    swap = a > b
    x = scipy.special.betaincinv(np.minimum(a, b), np.maximum(a, b), np.where(swap, tail[::-1], tail))
    return np.exp(_interpolated((_log(x) - _log(np.maximum(1 - x, 1e-16))) * np.where(swap, -1, 1), scores))


def _log(x: Array) -> Array:
    return np.log(np.maximum(x, 1e-60))


def _interpolated(table: Array, scores: Array) -> Array:
    """Each row of the table, given at the nodes, at that row's scores."""
    position = np.clip((scores - _NODES[0]) * (1 / (_NODES[1] - _NODES[0])), 0, len(_NODES) - 1.001)
    node = position.astype(np.intp)
    position -= node
    node += len(_NODES) * np.arange(len(table))[:, None]
    return table.take(node) + position * np.diff(table, append=0).take(node)
