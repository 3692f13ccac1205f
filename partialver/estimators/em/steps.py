"""The EM algorithm for each stratum's table. Every array here has the strata, of any batch, as its first axis."""

from typing import NamedTuple

import numpy as np
import scipy

from partialver.arguments import Array
from partialver.estimators.em.parameters import regular, usual

PLAIN_STEPS = 20
_ROUNDING = 2e-14


class Iteration(NamedTuple):
    table: Array  # (strata, 2 * patterns) probabilities within each stratum
    log_likelihood: Array  # (iterations, strata)
    converged: Array  # (strata,)


def risk_in(table: Array, counts: Array) -> Array:
    """Each cell's probability of disease under a table, where the cell has unverified patients."""
    diseased, needed = table[..., 0::2], counts[..., 2] > 0
    return np.where(needed, diseased / np.where(needed, diseased + table[..., 1::2], 1), 0)


def complete(risk: Array, counts: Array) -> Array:
    """The E step: the expected complete table, as proportions of the stratum."""
    filled = counts[..., :2] + counts[..., 2:] * np.stack([risk, 1 - risk], axis=-1)
    return filled.reshape(*filled.shape[:-2], -1) / counts.sum(axis=(-2, -1))[..., None]


def maximise(completed: Array) -> Array:
    """The M step: the table that the complete-data estimates of the parameters imply.

    A stratum in which they are undefined takes the same step in its cell probabilities.
    """
    parameters = usual(completed.shape[-1] // 2)
    theta = parameters.from_table(completed)
    table = np.where(regular(theta)[..., None], parameters.to_table(theta), completed)
    return np.where(completed == 0, 0, np.maximum(table, 0))


def iterate(counts: Array, tol: float, max_iter: int) -> Iteration:
    """Run EM until every cell's risk is within `tol` of its limit.

    A cell that is 99.9% unverified would take tens of thousands of steps, each too small to show that it has far to
    go. So the rate of convergence is measured on the first steps, the stop is on the distance that it implies, and
    after `PLAIN_STEPS` Aitken's extrapolation covers that distance.
    """
    # The paper starts at a half. A cell whose verified all agree has its maximum on the boundary, so it starts there.
    risk = np.where(counts[..., 0] == 0, 0.0, np.where(counts[..., 1] == 0, 1.0, 0.5)) * (counts[..., 2] > 0)
    free = risk == 0.5
    noise = _ROUNDING * counts.sum(axis=(-2, -1))[..., None] / np.maximum(counts.sum(axis=-1), 1)
    rate, previous, trace = np.zeros(risk.shape), np.zeros(risk.shape), []
    for iteration in range(1, max_iter + 1):
        table = maximise(complete(risk, counts))
        trace.append(log_likelihood(table, counts))
        step = np.where(free, risk_in(table, counts) - risk, 0)
        if iteration == 2:
            measurable = abs(previous) > noise
            rate = np.clip(np.where(measurable, step / np.where(measurable, previous, 1), 0), 0, 1 - 1e-12)
        previous, remaining = step, step / (1 - rate)
        settled = (abs(step) <= noise) | (abs(remaining) < tol) & (iteration > 1)
        if settled.all():
            break
        moved = risk + (remaining if iteration >= PLAIN_STEPS else step) * ~settled
        risk = np.where(free, np.clip(moved, 1e-15, 1 - 1e-15), risk)
    return Iteration(table, np.array(trace), settled.all(axis=-1))


def log_likelihood(table: Array, counts: Array) -> Array:
    """Of the observed data within each stratum."""
    diseased, healthy = table[..., 0::2], table[..., 1::2]
    return scipy.special.xlogy(counts, np.stack([diseased, healthy, diseased + healthy], axis=-1)).sum(axis=(-2, -1))
