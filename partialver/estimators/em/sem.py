"""Supplemented EM (Meng and Rubin 1991): the covariance from EM's own rate of convergence."""

from typing import NamedTuple

import numpy as np

from partialver.arguments import Array
from partialver.estimators.em.parameters import CELLS, Parameters, regular, usual
from partialver.estimators.em.steps import complete, risk_in
from partialver.inference.delta import jacobian, multinomial_covariance, sandwich


class Supplemented(NamedTuple):
    """One block for each stratum. DM is zero between strata, so the whole matrix is never built."""

    theta: Array  # (strata, parameters)
    dm: Array  # (strata, parameters, parameters): row i is how the next iterate responds to parameter i
    complete_covariance: Array
    covariance: Array  # as computed, so not exactly symmetric
    table_covariance: Array  # (strata, 2 * patterns, 2 * patterns)


def supplement(table: Array, counts: Array) -> Supplemented:
    """SEM at the EM solution. A stratum whose usual parameters are undefined is done in its cell probabilities."""
    parameters = usual(counts.shape[-2])
    theta = parameters.from_table(table)
    usable = regular(theta)
    dm, complete_covariance, covariance = np.full((3, *theta.shape, theta.shape[-1]), np.nan)
    table_covariance = np.empty((*table.shape, table.shape[-1]))
    if usable.any():
        blocks = _blocks(parameters, table[usable], counts[usable])
        dm[usable], complete_covariance[usable], covariance[usable], table_covariance[usable] = blocks
    if not usable.all():
        _, complete_cells, cells, table_covariance[~usable] = _blocks(CELLS, table[~usable], counts[~usable])
        slope = np.where(np.isfinite(theta[~usable, :, None]), jacobian(parameters.from_table, table[~usable]), np.nan)
        complete_covariance[~usable], covariance[~usable] = sandwich(slope, complete_cells), sandwich(slope, cells)
    return Supplemented(theta, dm, complete_covariance, covariance, table_covariance)


def em_step(parameters: Parameters, theta: Array, counts: Array) -> Array:
    """One E step and one M step from any value of the parameters."""
    return parameters.from_table(complete(risk_in(parameters.to_table(theta), counts), counts))


def _blocks(parameters: Parameters, table: Array, counts: Array) -> tuple[Array, Array, Array, Array]:
    theta = parameters.from_table(table)
    # Each forced step displaces one parameter. An imaginary displacement makes the ratio exact at once, and cannot
    # leave the parameter space from its boundary.
    dm = jacobian(lambda forced: em_step(parameters, forced, counts), theta).mT
    # On the boundary the complete-data information has no inverse, but the M step still has this covariance.
    n = counts.sum(axis=(-2, -1))[:, None, None]
    complete_covariance = sandwich(jacobian(parameters.from_table, table), multinomial_covariance(table) / n)
    covariance = np.linalg.solve(np.eye(theta.shape[-1]) - dm.mT, complete_covariance).mT
    return (
        dm,
        complete_covariance,
        covariance,
        sandwich(jacobian(parameters.to_table, theta), covariance + covariance.mT) / 2,
    )
