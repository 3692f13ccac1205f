"""Checks on a set of imputations."""

from typing import Any

import numpy as np
import pandas as pd

from partialver.arguments import Array
from partialver.errors import Note, listing
from partialver.imputation.columns import as_numbers, kind_of, plain
from partialver.imputation.engine import Filled

_UNMIXED = 1.3


def missingness(original: pd.DataFrame) -> pd.DataFrame:
    sizes = original.isna().astype(bool).reset_index(drop=True).value_counts()
    pattern = sizes.index.to_frame(index=False)
    pattern.insert(len(pattern.columns), "rows", sizes.to_numpy(), allow_duplicates=True)
    return pattern


def traces(filled: dict[Any, Filled]) -> pd.DataFrame:
    rows = [
        (name, chain + 1, cycle + 1, *column.trace[chain, cycle])
        for name, column in filled.items()
        if column.trace is not None
        for chain, cycle in np.ndindex(column.trace.shape[:2])
    ]
    return pd.DataFrame(rows, columns=["column", "imputation", "cycle", "mean", "sd"])


def rhat(trace: Array | None) -> float:
    """Gelman and Rubin's (1992) statistic for the mean of the imputed values, over the later half of the cycles."""
    if trace is None or len(trace) < 2 or trace.shape[1] < 4:
        return np.nan
    means = trace[:, trace.shape[1] // 2 :, 0]
    within, between = means.var(axis=1, ddof=1).mean(), means.mean(axis=1).var(ddof=1)
    if within == 0:
        return 1.0 if between == 0 else np.inf
    return float(np.sqrt(1 - 1 / means.shape[1] + between / within))


def unmixed_notes(filled: dict[Any, Filled]) -> list[Note]:
    unmixed = [f"{name!r} ({rhat(x.trace):.2f})" for name, x in filled.items() if rhat(x.trace) > _UNMIXED]
    text = f"R-hat suggests that the chains have not mixed for {listing(unmixed)}. Try more cycles."
    return [Note(text)] if unmixed else []


def is_numeric(observed: pd.Series, column: Filled) -> bool:
    if column.model in ("logistic", "multinomial", "saturated"):
        return False
    return kind_of(observed) in ("numeric", "identifier") and as_numbers(observed) is not None


def observed_and_imputed(original: pd.DataFrame, filled: dict[Any, Filled]) -> pd.DataFrame:
    tables = []
    for name, column in filled.items():
        both = {"observed": plain(original[name]).dropna(), "imputed": pd.Series(column.values)}
        if is_numeric(both["observed"], column):
            table = pd.DataFrame({k: pd.Series(as_numbers(x)).describe().drop("count") for k, x in both.items()})
        else:
            table = pd.DataFrame({k: x.astype(str).value_counts(normalize=True) for k, x in both.items()}).fillna(0)
            table = table.sort_index().rename(lambda level: f"share of {level}")
        tables += [(name, *row) for row in table.itertuples()]
    return pd.DataFrame(tables, columns=["column", "statistic", "observed", "imputed"])
