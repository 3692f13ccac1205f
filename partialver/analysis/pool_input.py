"""Bring the many forms in which users hold m analyses into one."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from partialver.arguments import Array, several
from partialver.errors import DataError, Note, listing
from partialver.inference.delta import diagonal


class Analyses(NamedTuple):
    terms: list[Any]
    estimates: Array  # (m, terms)
    covariances: Array  # (m, terms, terms); NaN off the diagonal if only variances are known
    df_complete: float
    notes: list[Note]


def gather(estimates: Any, variances: Any) -> Analyses:
    estimates = _entries(estimates)
    if len(estimates) < 2:
        raise DataError(f"Pooling needs the estimates of at least 2 imputations; got {len(estimates)}.")
    if all(hasattr(fit, "params") and hasattr(fit, "cov_params") for fit in estimates):
        if variances is not None:
            raise DataError("Fitted models bring their own covariances, so leave out variances.")
        return _from_models(estimates)
    if variances is None:
        raise DataError("Plain estimates need their variances: pool(estimates, variances).")
    labels = list(estimates[0].index) if isinstance(estimates[0], pd.Series) else None
    values, spread = numbers(estimates, labels, "estimates"), numbers(_entries(variances), labels, "variances")
    if values.ndim == 1:
        values, spread = values[:, None], spread[:, None] if spread.ndim == 1 else spread
    if values.ndim != 2 or spread.shape not in (values.shape, (*values.shape, values.shape[1])):
        raise DataError(
            "estimates must have shape (m,) or (m, terms), and variances the same shape or (m, terms, terms); "
            f"got {values.shape} and {spread.shape}."
        )
    size = values.shape[1]
    if spread.ndim == 2:
        spread = np.where(np.eye(size, dtype=bool), spread[:, None, :], np.nan)
    if (diagonal(spread) < 0).any():
        raise DataError(f"variances cannot be negative; found {diagonal(spread).min():g}.")
    return Analyses(labels or list(range(size)), values, spread, np.inf, [])


def _from_models(fits: list[Any]) -> Analyses:
    estimates, covariances = [], []
    for fit in fits:
        params = fit.params
        if np.ndim(params) == 2:  # A multinomial model has one column for each outcome.
            params = pd.DataFrame(params).unstack()
            params.index = [f"{outcome}: {term}" for outcome, term in params.index]
        elif not isinstance(params, pd.Series):
            names = getattr(getattr(fit, "model", None), "exog_names", None) or []
            params = pd.Series(params, index=names if len(names) == len(params) else None)
        estimates.append(params)
        covariances.append(pd.DataFrame(np.asarray(fit.cov_params()), index=params.index, columns=params.index))
    stuck = [
        number
        for number, fit in enumerate(fits, 1)
        if not (getattr(fit, "mle_retvals", None) or {}).get("converged", getattr(fit, "converged", True))
    ]
    notes = [Note(f"The model did not converge on imputation {listing(stuck)}.", True)] if stuck else []
    df = min(float(getattr(fit, "df_resid", np.inf)) for fit in fits)
    return gather(estimates, covariances)._replace(df_complete=df, notes=notes)


def _entries(given: Any) -> list[Any]:
    return [row for _, row in given.iterrows()] if isinstance(given, pd.DataFrame) else several(given)


def numbers(entries: list[Any], labels: list[Any] | None, name: str) -> Array:
    """Stack the entries, matching labelled ones by label and not by position."""
    aligned = []
    for number, entry in enumerate(entries, 1):
        if labels is not None and isinstance(entry, pd.Series | pd.DataFrame):
            odd = set(entry.index) ^ set(labels)
            if odd:
                raise DataError(
                    f"The {name} of imputation {number} do not have the same terms as the first estimates: "
                    f"{listing(sorted(map(repr, odd)))}. Fit the same model, with the same levels, to each."
                )
            entry = entry.loc[labels] if entry.ndim == 1 else entry.loc[labels, labels]
        aligned.append(entry)
    try:
        stacked = np.array(aligned, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must be numbers, equally many for each imputation: {error}") from error
    if not np.isfinite(stacked).all():
        raise DataError(
            f"The {name} of imputation {np.argwhere(~np.isfinite(stacked))[0, 0] + 1} are missing or infinite. "
            "Mend that analysis: leaving it out would bias the result."
        )
    return stacked
