"""Figures of imputations and of simulations."""

from typing import Any

import numpy as np
import pandas as pd

from partialver.errors import DataError
from partialver.imputation.columns import as_numbers
from partialver.imputation.diagnostics import is_numeric
from partialver.imputation.imputations import Imputations
from partialver.measures import label
from partialver.report.document import percent
from partialver.report.drawing import finish, guide, line, literal, log_x, one_of, point
from partialver.simulation.simulate import SimulationResult

_MOST_PATTERNS = 20


def _imputed_column(result: Imputations, column: Any) -> Any:
    if not result._filled:
        raise DataError("Nothing was imputed, so there is nothing to draw.")
    return one_of("column", column, list(result._filled))


def traces(result: Imputations, ax: Any, *, column: Any = None) -> None:
    name = _imputed_column(result, column)
    filled = result._filled[name]
    if filled.trace is None:
        raise DataError("Imputations from the long format have no record of their chains.")
    ax.plot(np.arange(filled.trace.shape[1]) + 1, filled.trace[:50, :, 0].T, alpha=0.6, linewidth=1, **line(0))
    ax.xaxis.get_major_locator().set_params(integer=True)
    rhat = result._frame["rhat"][list(result._filled).index(name)]
    ax.set_title("One line for each chain" + f"; R-hat {rhat:.2f}" * pd.notna(rhat), loc="left", fontsize="medium")
    numeric = is_numeric(result._data[name].dropna(), filled)
    finish(ax, "Cycle", f"Mean of imputed {name}" if numeric else f"Share of imputed {name} at its commonest level")


def distributions(result: Imputations, ax: Any, *, column: Any = None) -> None:
    """Observed against imputed."""
    name = _imputed_column(result, column)
    observed, filled = result._original()[name].dropna(), result._filled[name]
    legend = {}
    if is_numeric(observed, filled):
        both: dict[str, Any] = {"observed": as_numbers(observed), "imputed": as_numbers(pd.Series(filled.values))}
        edges = np.histogram_bin_edges(np.concatenate(list(both.values())), "sturges")
        for i, (kind, values) in enumerate(both.items()):
            legend[kind] = ax.stairs(np.histogram(values, edges, density=True)[0], edges, linewidth=1.5, **line(i))
        finish(ax, str(name), "Density", legend)
        return
    shares = result.distributions().query("column == @name")
    for i, kind in enumerate(("observed", "imputed")):
        x = np.arange(len(shares)) + 0.4 * i - 0.2
        legend[kind] = ax.bar(x, shares[kind], 0.38, color=line(i)["color"], hatch="//" * i, edgecolor="white")
    ax.set_xticks(range(len(shares)), [literal(x.removeprefix("share of ")) for x in shares["statistic"]])
    finish(ax, str(name), "Share", legend)


def pattern(result: Imputations, ax: Any) -> None:
    table = result.pattern()
    gaps, sizes = table.iloc[:_MOST_PATTERNS, :-1], table.iloc[:_MOST_PATTERNS, -1]
    ax.pcolormesh(gaps.to_numpy(dtype=float), cmap="Blues", vmin=-0.15, vmax=1.3, edgecolors="white", linewidth=1.5)
    ax.set_xticks(np.arange(gaps.shape[1]) + 0.5, map(literal, gaps.columns), rotation=30, ha="right")
    ax.set_yticks(np.arange(len(gaps)) + 0.5, [f"{size:,}" for size in sizes])
    ax.set_ylim(len(gaps), 0)
    some = f"; the commonest {len(gaps)} of {len(table)} patterns" * (len(gaps) < len(table))
    ax.set_title(f"Dark cells are missing{some}", loc="left", fontsize="medium")
    finish(ax, "", "Rows")


def coverage(result: SimulationResult, ax: Any, *, scenario: Any = None, measure: Any = None) -> None:
    """Coverage against n, with bars of two Monte Carlo errors."""
    frame = result._frame.dropna(subset="coverage")
    if frame.empty:
        raise DataError("No method gave an interval, so there is no coverage to draw.")
    for column, value in (("scenario", scenario), ("measure", measure)):
        frame = frame[frame[column] == one_of(column, value, list(dict.fromkeys(frame[column])))]
    keys = ["method", "interval", *(name for name in ("test", "c") if frame[name].nunique() > 1)]
    legend = {}
    for i, (names, rows) in enumerate(frame.sort_values("n", kind="stable").groupby(keys, sort=False)):
        style = line(i) | point(i) | {"linewidth": 1.2, "capsize": 2}
        legend[", ".join(map(str, names))] = ax.errorbar(
            rows["n"], rows["coverage"], 2 * rows["coverage_mcse"], **style
        )
    guide(ax.axhline, result._level)
    log_x(ax, sorted(set(frame["n"])))
    first = frame.iloc[0]
    what = "Kappa" if "c" in keys else label(first["measure"], first["c"])
    finish(
        ax,
        f"Patients (scenario {first['scenario']})",
        f"{what}: coverage of {percent(result._level)} intervals",
        legend,
    )
