"""Figures of imputations."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from partialver.display.drawing import finish, line, literal, one_of
from partialver.errors import DataError
from partialver.imputation import diagnostics
from partialver.imputation.columns import as_numbers
from partialver.imputation.diagnostics import is_numeric
from partialver.imputation.engine import Filled

_MOST_PATTERNS = 20


def _imputed_column(imputed: dict[Any, Filled], column: Any) -> Any:
    if not imputed:
        raise DataError("Nothing was imputed, so there is nothing to draw.")
    return one_of("column", column, list(imputed))


def traces(original: pd.DataFrame, imputed: dict[Any, Filled], ax: Any, *, column: Any = None) -> None:
    name = _imputed_column(imputed, column)
    filled = imputed[name]
    if filled.trace is None:
        raise DataError("Imputations from the long format have no record of their chains.")
    ax.plot(np.arange(filled.trace.shape[1]) + 1, filled.trace[:50, :, 0].T, alpha=0.6, linewidth=1, **line(0))
    ax.xaxis.get_major_locator().set_params(integer=True)
    rhat = diagnostics.rhat(filled.trace)
    ax.set_title("One line for each chain" + f"; R-hat {rhat:.2f}" * pd.notna(rhat), loc="left", fontsize="medium")
    numeric = is_numeric(original[name].dropna(), filled)
    finish(ax, "Cycle", f"Mean of imputed {name}" if numeric else f"Share of imputed {name} at its commonest level")


def distributions(original: pd.DataFrame, imputed: dict[Any, Filled], ax: Any, *, column: Any = None) -> None:
    """Observed against imputed."""
    name = _imputed_column(imputed, column)
    observed, filled = original[name].dropna(), imputed[name]
    legend = {}
    if is_numeric(observed, filled):
        both: dict[str, Any] = {"observed": as_numbers(observed), "imputed": as_numbers(pd.Series(filled.values))}
        edges = np.histogram_bin_edges(np.concatenate(list(both.values())), "sturges")
        for i, (kind, values) in enumerate(both.items()):
            legend[kind] = ax.stairs(np.histogram(values, edges, density=True)[0], edges, linewidth=1.5, **line(i))
        finish(ax, str(name), "Density", legend)
        return
    shares = diagnostics.observed_and_imputed(original, imputed).query("column == @name")
    for i, kind in enumerate(("observed", "imputed")):
        x = np.arange(len(shares)) + 0.4 * i - 0.2
        legend[kind] = ax.bar(x, shares[kind], 0.38, color=line(i)["color"], hatch="//" * i, edgecolor="white")
    ax.set_xticks(range(len(shares)), [literal(x.removeprefix("share of ")) for x in shares["statistic"]])
    finish(ax, str(name), "Share", legend)


def pattern(original: pd.DataFrame, imputed: dict[Any, Filled], ax: Any) -> None:
    table = diagnostics.missingness(original)
    gaps, sizes = table.iloc[:_MOST_PATTERNS, :-1], table.iloc[:_MOST_PATTERNS, -1]
    ax.pcolormesh(gaps.to_numpy(dtype=float), cmap="Blues", vmin=-0.15, vmax=1.3, edgecolors="white", linewidth=1.5)
    ax.set_xticks(np.arange(gaps.shape[1]) + 0.5, map(literal, gaps.columns), rotation=30, ha="right")
    ax.set_yticks(np.arange(len(gaps)) + 0.5, [f"{size:,}" for size in sizes])
    ax.set_ylim(len(gaps), 0)
    some = f"; the commonest {len(gaps)} of {len(table)} patterns" * (len(gaps) < len(table))
    ax.set_title(f"Dark cells are missing{some}", loc="left", fontsize="medium")
    finish(ax, "", "Rows")


FIGURES: dict[str, Callable[..., None]] = {"traces": traces, "distributions": distributions, "pattern": pattern}
