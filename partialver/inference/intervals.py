"""Intervals and tests from an estimate and its standard error."""

import numpy as np
import scipy

from partialver.arguments import Array


def critical_value(level: float, df: Array | float = np.inf) -> Array:
    """The two-sided quantile of Student's t, which is the normal one at infinite degrees of freedom."""
    df = np.asarray(df, dtype=float)
    value = np.where(df == 0, np.inf, scipy.special.ndtri((1 + level) / 2))
    finite = (df > 0) & (df < 1e12)
    value[finite] = scipy.special.stdtrit(df[finite], (1 + level) / 2)
    return value


def two_sided_p(statistic: Array, df: Array | float = np.inf) -> Array:
    df = np.broadcast_to(df, np.shape(statistic))
    p = np.where(df == 0, 1.0, 2 * scipy.special.ndtr(-abs(statistic)))
    finite = (df > 0) & (df < 1e12)
    p[finite] = 2 * scipy.special.stdtr(df[finite], -abs(statistic[finite]))
    return p


def standardise(distance: Array, se: Array) -> Array:
    """A distance in standard errors. No distance is zero, even with no standard error."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((abs(distance) < 1e-13) & (se == 0), 0.0, distance / se)


def limits(scale: str, estimate: Array, margin: Array) -> tuple[Array, Array]:
    """Symmetric limits on the "wald" (plain), "log", "logit" or "arcsine" scale. `margin` is on the plain scale."""
    if scale == "log":
        factor = np.exp(margin / estimate)
        return estimate / factor, estimate * factor
    if scale == "logit":
        centre, half = scipy.special.logit(estimate), margin / (estimate * (1 - estimate))
        return scipy.special.expit(centre - half), scipy.special.expit(centre + half)
    if scale == "arcsine":
        centre, half = np.arcsin(np.sqrt(estimate)), margin / (2 * np.sqrt(estimate * (1 - estimate)))
        # Beyond a right angle the squared sine would turn back.
        return np.sin(np.maximum(centre - half, 0)) ** 2, np.sin(np.minimum(centre + half, np.pi / 2)) ** 2
    return estimate - margin, estimate + margin


def in_domain(scale: str, estimate: Array) -> Array:
    """Whether the scale is defined at the estimate."""
    if scale == "wald":
        return np.isfinite(estimate)
    return (estimate > 0) & (estimate < (1 if scale in ("logit", "arcsine") else np.inf))


def fieller(pair: Array, covariance: Array, critical: Array) -> tuple[Array, Array, Array]:
    """The two roots, in order, of Fieller's equation for the ratio of a `pair`, and whether the set lies between them.

    Otherwise the denominator is not clearly different from zero, and the set is everything outside the roots or,
    if they are NaN, the whole line.
    """
    w = pair[..., :, None] * pair[..., None, :] - critical[..., None, None] ** 2 * covariance
    half = np.sqrt(w[..., 0, 1] ** 2 - w[..., 0, 0] * w[..., 1, 1]) / abs(w[..., 1, 1])
    return w[..., 0, 1] / w[..., 1, 1] - half, w[..., 0, 1] / w[..., 1, 1] + half, w[..., 1, 1] > 0
