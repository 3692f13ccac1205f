"""Posterior draws of the joint table, for the Jeffreys interval."""

import numpy as np

from partialver.arguments import Array
from partialver.fitting.cells import draw_tables, prior
from partialver.fitting.tilt import tilted


def posterior_tables(counts: Array, draws: int, rng: np.random.Generator, odds: Array | float = 1.0) -> Array:
    """Cell weights from Dirichlet(n + 2a) and disease probabilities from Beta(s + a, r + a).

    s and r are a cell's verified diseased and healthy, n all its patients, and a the `prior`. With `odds`
    other than 1, the verified share of a cell matters too, and is drawn from Beta(s + r + a, u + a).
    """
    a, odds = prior(counts), np.broadcast_to(odds, counts.shape[-2])
    # A stream of its own keeps the other draws the same at every odds ratio, so that limits move smoothly.
    extra = rng.spawn(1)[0] if (odds != 1).any() else None

    def draw(cells: Array, pattern: Array, size: int) -> tuple[Array, Array]:
        shape = (*cells.shape[:2], size)
        weight = rng.standard_gamma(cells.sum(axis=-1) + 2 * a, shape)
        risk = rng.beta(cells[..., 0] + a, cells[..., 1] + a, shape)
        if extra is not None:
            unverified = (cells[..., 2] > 0) * extra.beta(cells[..., 2] + a, cells[..., 0] + cells[..., 1] + a, shape)
            risk += unverified * (tilted(risk, odds[pattern, None]) - risk)
        return weight * risk, weight * (1 - risk)

    return draw_tables(counts, draws, draw)
