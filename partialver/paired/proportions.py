"""Tests that two paired proportions are equal (Sidaty Regad 2020, appendix I).

Among n patients, b are positive on the first test only and c on the second only. All take arrays.
"""

from collections.abc import Callable

import numpy as np
import scipy

from partialver.arguments import Array
from partialver.paired.unconditional import unconditional_exact


def _ratio(top: Array, bottom: Array) -> Array:
    """No difference is no evidence, even when there are no discordant pairs to divide by."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(top == 0, 0.0, top / bottom)


def _deviance(x: Array, y: Array) -> Array:
    return scipy.special.xlogy(x, _ratio(2 * x, x + y)) + scipy.special.xlogy(y, _ratio(2 * y, x + y))


def mcnemar(b: Array, c: Array, n: Array) -> Array:
    return _ratio((b - c) ** 2, b + c)


def mcnemar_cc(b: Array, c: Array, n: Array) -> Array:
    # With equal counts the printed formula would overshoot zero and square back up.
    return _ratio(np.maximum(abs(b - c) - 1, 0) ** 2, b + c)


def modified_mcnemar(b: Array, c: Array, n: Array) -> Array:
    return (b - c) ** 2 / (b + c + 1)


def wald(b: Array, c: Array, n: Array) -> Array:
    return _ratio(n * (b - c) ** 2, 4 * b * c + (n - b - c) * (b + c))


def modified_wald(b: Array, c: Array, n: Array) -> Array:
    return (b - c) ** 2 / (b + c + 1 - _ratio((b - c) ** 2, n))


def likelihood_ratio(b: Array, c: Array, n: Array) -> Array:
    return 2 * _deviance(b, c)


def unconditional_mcnemar(b: Array, c: Array, n: Array) -> Array:
    return _ratio(n * (b - c) ** 2, (b + c) * (2 * n - b - c))


def unconditional_likelihood_ratio(b: Array, c: Array, n: Array) -> Array:
    return _deviance(b, c) + _deviance(n - b, n - c)


def _tail(k: Array, trials: Array) -> Array:
    return np.where(k < 0, 0, scipy.special.bdtr(np.maximum(k, 0), trials.astype(np.int64), 0.5))


def exact(b: Array, c: Array, n: Array) -> Array:
    return np.minimum(2 * _tail(np.minimum(b, c), b + c), 1)


def mid_p(b: Array, c: Array, n: Array) -> Array:
    fewer = np.minimum(b, c)
    at_most, less = _tail(fewer, b + c), _tail(fewer - 1, b + c)
    return np.select([b + c == 0, b == c], [1.0, 1 - (at_most - less) / 2], at_most + less)


# In the paper's order. The exact ones give a p-value; the others a chi-square statistic with one degree of freedom.
TESTS: dict[str, Callable[[Array, Array, Array], Array]] = {
    test.__name__: test
    for test in (
        exact,
        mid_p,
        mcnemar,
        mcnemar_cc,
        modified_mcnemar,
        wald,
        modified_wald,
        likelihood_ratio,
        unconditional_exact,
        unconditional_mcnemar,
        unconditional_likelihood_ratio,
    )
}
EXACT = ("exact", "mid_p", "unconditional_exact")
# Each global statistic, with two degrees of freedom, is the sum of this one for the diseased and for the healthy.
GLOBAL = {"likelihood_ratio": "likelihood_ratio", "score": "mcnemar", "wald": "wald"}
