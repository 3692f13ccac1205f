"""Posterior draws of the joint table, for the Jeffreys interval."""

import numpy as np

from partialver.arguments import Array
from partialver.estimators.cells import draw_tables, prior


def posterior_tables(counts: Array, draws: int, rng: np.random.Generator) -> Array:
    """Cell weights from Dirichlet(n + 2a) and disease probabilities from Beta(s + a, r + a).

    s and r are a cell's verified diseased and healthy, n all its patients, and a the `prior`.
    """
    a = prior(counts)

    def draw(cells: Array, pattern: Array, size: int) -> tuple[Array, Array]:
        shape = (*cells.shape[:2], size)
        weight = rng.standard_gamma(cells.sum(axis=-1) + 2 * a, shape)
        risk = rng.beta(cells[..., 0] + a, cells[..., 1] + a, shape)
        return weight * risk, weight * (1 - risk)

    return draw_tables(counts, draws, draw)
