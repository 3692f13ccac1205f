"""Rubin's rules for combining the analyses of several imputations."""

from typing import NamedTuple

import numpy as np
import scipy

from partialver.arguments import Array, fraction, positive_number


class Rubin(NamedTuple):
    total: Array
    df: Array
    riv: Array
    fmi: Array
    mc_error: Array


def mean_and_between(estimates: Array) -> tuple[Array, Array]:
    """The mean, and the covariance between imputations, of estimates with shape ``(..., m, quantities)``."""
    # Measured from the first imputation, so that identical imputations give a variance of exactly zero.
    first = np.where(np.isfinite(estimates[..., :1, :]), estimates[..., :1, :], 0)
    shifted = estimates - first
    mean = shifted.mean(axis=-2, keepdims=True)
    centred = shifted - mean
    return (first + mean)[..., 0, :], centred.mT @ centred / (estimates.shape[-2] - 1)


def rubin(within: Array, between: Array, m: int, df_complete: float = np.inf) -> Rubin:
    """Total variance and its diagnostics, with the degrees of freedom of Barnard and Rubin (1999).

    Written in terms of the share of the variance that is due to the missing data, so that no variance between
    imputations, none within, and infinite complete-data degrees of freedom all take their limits.
    """
    added = (1 + 1 / m) * between
    total = within + added
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(added == 0, 0.0, added / total)
        riv = np.where(added == 0, 0.0, added / within)
        inverse_df = share**2 / (m - 1)
        if np.isfinite(df_complete):
            inverse_df = inverse_df + (df_complete + 3) / ((1 - share) * df_complete * (df_complete + 1))
        df = 1 / inverse_df
    return Rubin(total, df, riv, share + (1 - share) * 2 / (df + 3), np.sqrt(between / m))


def imputations_needed(m: int, fmi: Array, found_error: Array, mc_error: float | None, se_cv: float) -> int:
    """Von Hippel's (2020) rule, at the upper 95% limit of the fraction of missing information from m imputations."""
    with np.errstate(divide="ignore"):
        upper = scipy.special.expit(scipy.special.logit(fmi) + scipy.special.ndtri(0.975) * np.sqrt(2 / m))
    needed = 1 + (upper / fraction("se_cv", se_cv)) ** 2 / 2
    if mc_error is not None:
        needed = np.fmax(needed, m * (found_error / positive_number("mc_error", mc_error)) ** 2)
    return int(np.ceil(np.nanmax(needed, initial=2)))
