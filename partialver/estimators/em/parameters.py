"""The parameters in which EM and SEM work, and the maps between them and a stratum's table.

For one or two tests they are those of Sidaty Regad (2020, appendix IV): each test's kappa(0) and kappa(1), the
prevalence and, for two tests, the dependence factors of Berry et al. Tables here are flat: ``(..., 2 * patterns)``.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from partialver.arguments import Array
from partialver.measures import kappa_terms, margins, pattern_names, prevalence, rates_from_kappas


class Parameters(NamedTuple):
    from_table: Callable[[Array], Array]
    to_table: Callable[[Array], Array]


def _kappas_from_table(flat: Array) -> Array:
    table = flat.reshape(*flat.shape[:-1], -1, 2)
    x = margins(table)
    g, a, b = kappa_terms(x)
    parts = [np.stack([g / a, g / b], axis=-1).reshape(*flat.shape[:-1], -1), prevalence(x)[..., :1]]
    if table.shape[-2] == 4:
        positive = np.stack([x.tp, x.fp], axis=-1)
        parts.append(table.sum(axis=-2) * table[..., 0, :] / positive.prod(axis=-2))
    return np.concatenate(parts, axis=-1)


def _table_from_kappas(theta: Array) -> Array:
    tests = 1 if theta.shape[-1] == 3 else 2
    p = theta[..., 2 * tests, None]
    sensitivity, specificity = rates_from_kappas(theta[..., 0 : 2 * tests : 2], theta[..., 1 : 2 * tests : 2], p)
    rate = np.stack([sensitivity, 1 - specificity], axis=-1)
    first = rate[..., 0, :]
    if tests == 1:
        given_status = [first, 1 - first]
    else:
        second = rate[..., 1, :]
        both = theta[..., 5:] * first * second
        given_status = [both, first - both, second - both, 1 - first - second + both]
    share = np.concatenate([p, 1 - p], axis=-1)
    return np.concatenate([row * share for row in given_status], axis=-1)


def _normalised(flat: Array) -> Array:
    return flat / flat.sum(axis=-1, keepdims=True)


KAPPAS = Parameters(_kappas_from_table, _table_from_kappas)
CELLS = Parameters(_normalised, _normalised)


def usual(patterns: int) -> Parameters:
    """Beyond two tests the paper has no parameters, and the cell probabilities serve."""
    return KAPPAS if patterns <= 4 else CELLS


def parameter_names(patterns: int) -> list[str]:
    if patterns == 2:
        return ["kappa(0)", "kappa(1)", "prevalence"]
    if patterns == 4:
        return ["kappa1(0)", "kappa1(1)", "kappa2(0)", "kappa2(1)", "prevalence", "alpha1", "alpha0"]
    return [f"P({pattern}, {status})" for pattern in pattern_names(patterns) for status in ("diseased", "healthy")]


def regular(theta: Array) -> Array:
    """Whether the usual parameters pin down the table. They do not if one is undefined, or a test is uninformative."""
    kappas = theta[..., : {3: 2, 7: 4}.get(theta.shape[-1], 0)]
    return np.asarray(np.isfinite(theta).all(axis=-1) & (abs(kappas) > 1e-3).all(axis=-1))
