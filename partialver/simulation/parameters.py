"""From a scenario's parameters to the probabilities of its cells."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from partialver.arguments import MAX_STRATA, MAX_TESTS, Array
from partialver.errors import DataError
from partialver.measures import half_average, pattern_names, positives, rates_from_kappas

_WAYS = (
    ("sensitivity", "specificity"),
    ("kappa0", "kappa1"),
    ("average_kappa_confirmatory", "average_kappa_screening"),
)
_BY_STRATUM_ONLY = ("prevalence", "strata")


def build(arguments: Mapping[str, Any]) -> tuple[Array, Array]:
    """The joint probabilities, and the chances of verification, both of shape ``(strata, patterns, 2)``."""
    given = {name: _as_rows(name, value) for name, value in arguments.items()}
    ways = [way for way in _WAYS if set(way) & set(given)]
    if len(ways) != 1 or not set(ways[0]) <= set(given):
        raise DataError("Give the accuracy in exactly one way: " + "; or ".join(" and ".join(w) for w in _WAYS) + ".")
    if "vacek" in given and "berry" in given:
        raise DataError("Give the dependence by vacek or by berry, not both.")
    n_strata, n_tests = max(map(len, given.values())), max(given[name].shape[1] for name in ways[0])
    if n_tests > MAX_TESTS or n_strata > MAX_STRATA:
        raise DataError(f"The limits are {MAX_TESTS} tests and {MAX_STRATA:,} strata; got {n_tests} and {n_strata:,}.")

    def spread(name: str, columns: int, unit: str, *, ends: bool | None) -> Array:
        values = given[name]
        if len(values) not in (1, n_strata) or values.shape[1] not in (1, columns):
            raise DataError(
                f"{name} has shape {np.shape(arguments[name])}, which does not fit {n_strata} strata{unit}. "
                "Values for several strata go in rows."
            )
        inside = (values >= 0) & (values <= 1) if ends else (values > 0) & (values < 1)
        if ends is not None and not inside.all():
            rule = "from 0 to 1" if ends else "strictly between 0 and 1"
            raise DataError(f"{name} must be {rule}; got {values[~inside][0]:g}.")
        return np.broadcast_to(values, (n_strata, columns))

    p = spread("prevalence", 1, "", ends=False)
    first, second = (spread(name, n_tests, f" by {n_tests} tests", ends=True) for name in ways[0])
    sensitivity, specificity = _rates(ways[0], first, second, p)
    model = next((name for name in ("vacek", "berry") if name in given), None)
    if model and n_tests == 1:
        raise DataError(f"{model} is the dependence between tests, and there is only one.")
    factors = spread(model, 2, " by the diseased and the healthy", ends=None) if model else np.zeros((n_strata, 2))
    given_status = _given_status(np.stack([sensitivity, 1 - specificity], axis=-1), model, factors)

    shares = spread("strata", 1, "", ends=True) if "strata" in given else np.full((n_strata, 1), 1 / n_strata)
    if abs(shares.sum() - 1) > 1e-6:
        raise DataError(f"strata must be {n_strata} shares that add up to 1; they add up to {shares.sum():g}.")
    joint = given_status * (np.c_[p, 1 - p] * shares / shares.sum())[:, None, :]
    names = ("verification_diseased" if "verification_diseased" in given else "verification", "verification")
    chances = [spread(name, 2**n_tests, f" by {2**n_tests} patterns", ends=True) for name in names]
    return joint, np.stack(chances, axis=-1)


def _as_rows(name: str, value: Any) -> Array:
    """Two dimensions, with the strata first."""
    try:
        values = np.array(value, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if not values.size or values.ndim > (1 if name in _BY_STRATUM_ONLY else 2) or not np.isfinite(values).all():
        raise DataError(f"{name} must be a number or a regular array of numbers; got {value!r}.")
    return values.reshape(-1, 1) if name in _BY_STRATUM_ONLY else np.atleast_2d(values)


def _rates(way: tuple[str, str], first: Array, second: Array, p: Array) -> tuple[Array, Array]:
    if way[0] == "sensitivity":
        return first, second
    if (first == 0).any() or (second == 0).any():
        raise DataError(f"{way[0]} and {way[1]} must be above 0: a kappa of 0 does not determine a test.")
    kappa0, kappa1 = (first, second) if way[0] == "kappa0" else _ends_from_averages(first, second)
    impossible = np.maximum(kappa0, kappa1) > 1 + 1e-9
    if impossible.any():
        raise DataError(
            f"No test has average kappas of {first[impossible][0]:g} and {second[impossible][0]:g}: "
            "they are too far apart, and would need a kappa above 1."
        )
    sensitivity, specificity = rates_from_kappas(kappa0, kappa1, p)
    return np.minimum(sensitivity, 1), np.minimum(specificity, 1)


def _ends_from_averages(confirmatory: Array, screening: Array) -> tuple[Array, Array]:
    """The ratio of the two averages rises with r = kappa(0)/kappa(1), and depends on nothing else."""
    from scipy.optimize import brentq

    def averages(r: float) -> tuple[float, float]:
        one, other = np.array(1.0), np.array(r)
        return float(half_average(one, one, other)), float(half_average(one, other, one))

    def solve(low: float, high: float) -> tuple[float, float]:
        def gap(log_r: float) -> float:
            return float(np.divide(*averages(np.exp(log_r)))) - low / high

        if gap(-30) * gap(30) > 0:
            return np.inf, np.inf
        r = np.exp(brentq(gap, -30, 30, xtol=1e-14))
        return low / averages(r)[0], low / averages(r)[0] / r

    return np.vectorize(solve)(confirmatory, screening)


def _given_status(rate: Array, model: str | None, factors: Array) -> Array:
    """The patterns' probabilities ``(strata, patterns, 2)`` from the chances of a positive ``(strata, tests, 2)``."""
    positive = positives(2 ** rate.shape[1])
    each = np.where(positive[:, :, None], rate[:, None], 1 - rate[:, None])
    probabilities = each.prod(axis=2)
    for i, j in combinations(range(rate.shape[1]), 2):
        covariance = (factors - 1) * rate[:, i] * rate[:, j] if model == "berry" else factors
        sign = np.where(positive[:, i] == positive[:, j], 1, -1)[:, None]
        probabilities += sign * covariance[:, None] * np.delete(each, [i, j], axis=2).prod(axis=2)
    if probabilities.min() < -1e-12:
        stratum, pattern, status = np.unravel_index(probabilities.argmin(), probabilities.shape)
        raise DataError(
            f"{model} = {factors[stratum, status]:g} is impossible for these tests: among the "
            f"{('diseased', 'healthy')[status]}, pattern {pattern_names(len(positive))[pattern]} would have "
            f"probability {probabilities.min():.3g}. Weaken the dependence."
        )
    return np.maximum(probabilities, 0)
