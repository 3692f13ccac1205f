"""Bootstrap samples of the joint table."""

from collections.abc import Callable

import numpy as np

from partialver.arguments import Array
from partialver.data.patients import nobody_verified
from partialver.fitting.cells import with_placeholders

_BLOCK = 2_000_000


def resample_patients(counts: Array, draws: int, rng: np.random.Generator, estimate: Callable[[Array], Array]) -> Array:
    """Resample all the patients, verified or not, from counts ``(batch, strata, patterns, 3)``, and `estimate` each."""
    step, tables = max(1, _BLOCK // counts.size), []
    for start in range(0, draws, step):
        samples = _multinomial(counts.reshape(len(counts), -1, 3), min(step, draws - start), rng)
        samples = samples.reshape(*samples.shape[:2], *counts.shape[1:])
        tables.append(estimates_from(samples, counts, estimate))
    return np.concatenate(tables, axis=1)


def estimates_from(samples: Array, counts: Array, estimate: Callable[[Array], Array]) -> Array:
    """A sample that leaves a further pattern with nobody verified in some stratum is NaN."""
    unknown = nobody_verified(counts).any(axis=-2, keepdims=True)
    lost = np.asarray((nobody_verified(samples).any(axis=-2) & ~unknown).any(axis=-1, keepdims=True))
    return np.where(lost[..., None], np.nan, estimate(with_placeholders(samples)))


def resample_groups(tables: Array, draws: int, rng: np.random.Generator) -> Array:
    """Resample the diseased and the healthy separately, from complete counts ``(batch, patterns, 2)``."""
    return np.concatenate([_multinomial(tables[..., [status]], draws, rng) for status in (0, 1)], axis=-1).astype(float)


def _multinomial(cells: Array, draws: int, rng: np.random.Generator) -> Array:
    """``(batch, draws, cells, statuses)``. As in `draw_tables`, a single study's cells go in order of their counts."""
    order = np.lexsort(cells[0].T) if len(cells) == 1 else np.arange(cells.shape[1])
    flat = cells[:, order].reshape(len(cells), 1, -1)
    n = flat.sum(axis=-1)
    samples = rng.multinomial(n.astype(np.int64), flat / np.maximum(n, 1)[..., None], (len(cells), draws))
    return samples.reshape(len(cells), draws, *cells.shape[1:])[:, :, np.argsort(order)]
