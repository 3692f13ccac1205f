"""Performance measures and their Monte Carlo errors (Morris, White and Crowther 2019), from running sums."""

from typing import NamedTuple

import numpy as np

from partialver.arguments import Array

# In this order in checkpoint files. Each quantity has its count, its sum and its sum of squares.
QUANTITIES = ("usable", "error", "variance", "covered", "length", "rejected", "warned", "silent")
_SHARES = ("covered", "rejected", "warned", "silent")
_TIE = 1e-12


class Replicates(NamedTuple):
    """Each has shape ``(replicates, rows)``, with NaN for whatever a replicate did not give."""

    estimate: Array
    se: Array
    low: Array
    high: Array
    p_value: Array
    warned: Array


def tally(found: Replicates, truth: Array, level: float, usable: Array) -> Array:
    """Sums of shape ``(rows, quantities, 3)`` over the `usable` replicates, which add up across chunks."""
    with np.errstate(invalid="ignore"):
        covered = np.where(np.isnan(found.low + 0 * truth), np.nan, found.low <= truth + _TIE)
        covered = np.where(np.isinf(truth), found.high == truth, covered * (truth - _TIE <= found.high))
        rejected = np.where(np.isnan(found.p_value), np.nan, found.p_value <= 1 - level + _TIE)
        values = np.stack(
            [
                usable,
                found.estimate - truth,
                found.se**2,
                covered,
                found.high - found.low,
                rejected,
                found.warned,
                (1 - covered) * (1 - found.warned),
            ]
        )
    counted = usable & np.isfinite(values)
    values = np.where(counted, values, 0)
    return np.stack([counted.sum(axis=1), values.sum(axis=1), (values**2).sum(axis=1)]).T


def performance(sums: Array, replicates: int, null_is_true: Array) -> dict[str, Array]:
    """The columns of the result, from sums of shape ``(rows, quantities, 3)``."""
    count, total, squares = (dict(zip(QUANTITIES, x, strict=True)) for x in sums.T)
    with np.errstate(all="ignore"):
        mean = {name: total[name] / count[name] for name in QUANTITIES}
        spread = {x: np.sqrt(np.maximum(squares[x] - total[x] * mean[x], 0) / (count[x] - 1)) for x in QUANTITIES}
        mcse = {name: spread[name] / np.sqrt(count[name]) for name in QUANTITIES}
        mcse |= {name: np.sqrt(mean[name] * (1 - mean[name]) / count[name]) for name in _SHARES}
        model_se = np.sqrt(mean["variance"])
        measures = {
            "bias": (mean["error"], mcse["error"]),
            "empirical_se": (spread["error"], spread["error"] / np.sqrt(2 * (count["error"] - 1))),
            "model_se": (model_se, np.where(model_se == 0, 0, mcse["variance"] / (2 * model_se))),
            "coverage": (mean["covered"], mcse["covered"]),
            "length": (mean["length"], mcse["length"]),
            "type_i_error": tuple(np.where(null_is_true, x["rejected"], np.nan) for x in (mean, mcse)),
            "power": tuple(np.where(null_is_true, np.nan, x["rejected"]) for x in (mean, mcse)),
            "warned": (mean["warned"], mcse["warned"]),
            "silent_miss": (mean["silent"], mcse["silent"]),
        }
    columns = {name + end: x for name, pair in measures.items() for end, x in zip(("", "_mcse"), pair, strict=True)}
    finite = np.minimum(count["error"], np.where(count["covered"] > 0, count["length"], np.inf))
    estimated = count["error"] + count["covered"] > 0
    return columns | {
        "replicates": np.full(len(sums), replicates),
        "failed": (replicates - count["usable"]).astype(int),
        "infinite": np.where(estimated, count["usable"] - finite, 0).astype(int),
    }
