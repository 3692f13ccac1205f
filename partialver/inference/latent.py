"""Maximum likelihood for a product of logistic models in which one binary variable is sometimes unobserved."""

from typing import NamedTuple

import numpy as np
import scipy

from partialver.arguments import Array
from partialver.inference.regression import logistic

# The complete cases are observed 1, observed 0, hidden 1 and hidden 0. The last two are seen only as one.
CASES = 4


class Factor(NamedTuple):
    """One logistic model."""

    design: Array  # (rows, cases, coefficients)
    event: Array  # (rows, cases), 0 or 1


class Evaluated(NamedTuple):
    log_likelihood: float
    scores: Array  # (rows, 3, parameters): of one observed 1, one observed 0 and one hidden
    information: Array
    posterior: Array  # (rows,): the probability that a hidden value is 1
    posterior_gradient: Array


def evaluate(factors: list[Factor], counts: Array, theta: Array) -> Evaluated:
    """For `counts` of shape ``(rows, 3)``. The information is the observed one, by Louis's (1982) identity."""
    edges = np.cumsum([0] + [factor.design.shape[-1] for factor in factors])
    blocks = [slice(*ends) for ends in zip(edges, edges[1:], strict=False)]
    logits = [factor.design @ theta[block] for factor, block in zip(factors, blocks, strict=True)]
    logs = sum(scipy.special.log_expit(np.where(f.event, x, -x)) for f, x in zip(factors, logits, strict=True))
    assert isinstance(logs, np.ndarray)
    posterior = scipy.special.expit(logs[:, 2] - logs[:, 3])
    weights = completed(counts, posterior)
    gradients, information = np.empty((len(counts), CASES, len(theta))), np.zeros((len(theta), len(theta)))
    for factor, block, logit in zip(factors, blocks, logits, strict=True):
        fitted, flat = scipy.special.expit(logit), factor.design.reshape(logit.size, -1)
        gradients[..., block] = factor.design * (factor.event - fitted)[..., None]
        information[block, block] = (flat.T * (weights * fitted * (1 - fitted)).ravel()) @ flat
    gap = gradients[:, 2] - gradients[:, 3]
    slope = gap * (posterior * (1 - posterior))[:, None]
    information -= (slope.T * counts[:, 2]) @ gap
    gradients[:, 2] = gradients[:, 3] + posterior[:, None] * gap
    total = (counts * np.c_[logs[:, :2], np.logaddexp(logs[:, 2], logs[:, 3])]).sum()
    return Evaluated(float(total), gradients[:, :3], information, posterior, slope)


def completed(counts: Array, posterior: Array) -> Array:
    return np.c_[counts[:, :2], counts[:, 2] * posterior, counts[:, 2] * (1 - posterior)]


def determined(factors: list[Factor], counts: Array) -> int:
    """How many parameters the data could determine: the rank of the scores at a point with no special structure."""
    theta = np.random.default_rng(0).normal(0, 0.7, sum(factor.design.shape[-1] for factor in factors))
    singular = np.linalg.svd(evaluate(factors, counts, theta).scores.reshape(-1, len(theta)), compute_uv=False)
    return int((singular > 1e-9 * singular[0]).sum())


def maximise(factors: list[Factor], counts: Array, posterior: Array) -> tuple[Array, Evaluated]:
    """Climb by trust-region Newton steps from the complete-data fit to a guess at the `posterior`.

    EM crawls along the ridges of this likelihood, and stops far short of the top.
    """
    from scipy.optimize import minimize

    weights, n = (completed(counts, posterior) + 0.25 / len(counts)).ravel(), counts.sum()
    start = [
        logistic(f.design.reshape(len(weights), -1), weights * [f.event.ravel(), 1 - f.event.ravel()], None, 1e-3)
        for f in factors
    ]
    last: dict[bytes, Evaluated] = {}

    def at(theta: Array) -> Evaluated:
        if theta.tobytes() not in last:
            last.clear()
            last[theta.tobytes()] = evaluate(factors, counts, theta)
        return last[theta.tobytes()]

    found = minimize(
        lambda theta: -at(theta).log_likelihood / n,
        np.concatenate([fit.coefficients[0] for fit in start]),
        method="trust-exact",
        jac=lambda theta: -np.einsum("rs,rsp->p", counts, at(theta).scores) / n,
        hess=lambda theta: at(theta).information / n,
        options={"gtol": 1e-10, "maxiter": 300},
    )
    return found.x, at(found.x)
