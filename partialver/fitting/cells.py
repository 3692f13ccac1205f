"""Work on each cell of the counts, a stratum and a pattern of results, summed over strata."""

from collections.abc import Callable

import numpy as np

from partialver.arguments import Array
from partialver.data.patients import UNVERIFIED, nobody_verified
from partialver.fitting.tilt import tilted

_BLOCK = 500_000


def prior(counts: Array) -> float:
    """The pseudo-count of diseased, and of healthy, patients in each cell.

    The total is two patients however many cells there are. Half a patient in every cell would swamp sparse strata.
    """
    return 1 / (counts.shape[-3] * counts.shape[-2])


def draw_tables(counts: Array, draws: int, draw: Callable[[Array, Array, int], tuple[Array, Array]]) -> Array:
    """Tables of shape ``(..., draws, patterns, 2)``.

    ``draw(cells, pattern, size)`` gets counts of shape ``(batch, cells, 1, 3)`` and each cell's pattern, and returns
    the diseased and the healthy, each ``(batch, cells, size)``. The cells of a single study come in the order of their
    counts, so that its draws do not depend on the order of its tests or the labels of its strata.
    """
    strata, patterns = counts.shape[-3:-1]
    cells = counts.reshape(-1, strata * patterns, 3)
    order = np.lexsort(cells[0].T) if len(cells) == 1 else np.arange(strata * patterns)
    cells, pattern = cells[:, order, None, :], order % patterns
    restore = np.argsort(order).reshape(strata, patterns)

    tables = np.empty((2, len(cells), patterns, draws))
    step = max(1, _BLOCK // (cells.size // 3))
    for start in range(0, draws, step):
        for status, values in enumerate(draw(cells, pattern, min(step, draws - start))):
            tables[status, ..., start : start + step] = values[:, restore].sum(axis=1)
    return tables.transpose(1, 3, 2, 0).reshape(*counts.shape[:-3], draws, patterns, 2)


def with_placeholders(counts: Array) -> Array:
    """Split each cell that has nobody verified evenly into diseased and healthy.

    The split means nothing. It lets the estimators run, and the analysis blanks every quantity that depends on it.
    """
    unknown = nobody_verified(counts)
    if not unknown.any():
        return counts.astype(float)
    return np.where(unknown[..., None], counts[..., UNVERIFIED, None] * [0.5, 0.5, 0], counts)


def expected_table(counts: Array, odds: Array | float = 1.0) -> Array:
    """Share out each cell's unverified as its verified are, and sum over strata: ``(..., patterns, 2)`` counts."""
    return shared_out(counts, tilted(cell_risk(counts)[0], odds))


def shared_out(counts: Array, risk: Array) -> Array:
    """The counts ``(..., patterns, 2)`` if each cell's unverified have this risk."""
    return (counts[..., :2] + counts[..., 2:] * np.stack([risk, 1 - risk], axis=-1)).sum(axis=-3)


def cell_risk(counts: Array) -> tuple[Array, Array]:
    """Each cell's share of diseased among its verified, and their number (1 for an empty cell)."""
    verified = counts[..., 0] + counts[..., 1]
    verified = np.where(verified == 0, 1, verified)
    return counts[..., 0] / verified, verified
