"""An outcome as a tidy frame, and the names of its rows."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from partialver.arguments import Array
from partialver.display.numbers import blank_or, number
from partialver.evaluation.analysis import Analysis
from partialver.evaluation.confidence_limits import Outcome
from partialver.evaluation.margins import margin_columns
from partialver.evaluation.standard_errors import design_effects
from partialver.inference.joint import adjusted
from partialver.measures import describe_kappa, label, weighting_indices

HEADLINE = ("sensitivity", "specificity", "ppv", "npv", "kappa", "auc")
_AVERAGES = ("average_kappa_confirmatory", "average_kappa_screening")


def tabulate(analysis: Analysis, outcome: Outcome) -> pd.DataFrame:
    """One row for each quantity, repeated along any batch axis."""
    rows, found, quantities = outcome.rows, outcome.intervals, analysis.quantities
    listed = quantities.rows * (rows.estimate.size // len(quantities.rows))
    names, compared = analysis.names, quantities.contrast is not None
    roles = ["first", "second"] if compared else ["test"]
    columns = {
        **{role: [names[row.tests[i]] for row in listed] for i, role in enumerate(roles)},
        "measure": [row.measure for row in listed],
        "c": np.array([row.c for row in listed]),
        **({"contrast": quantities.contrast} if compared else {}),
        "estimate": rows.estimate.ravel(),
        "se": rows.se.ravel(),
        "low": found.low.ravel(),
        "high": found.high.ravel(),
        "interval": [outcome.plan.labels[code] for code in found.used.ravel()],
    }
    df = rows.df if rows.per_test.m > 1 or analysis.patients.clusters else np.full(rows.df.shape, np.nan)
    columns |= _test_columns(analysis, outcome) if compared else {}
    columns |= {"df": df.ravel(), "fmi": rows.fmi.ravel(), "mc_error": rows.mc_error.ravel()}
    if not compared and quantities.measures[0][0] != "auc":
        columns |= _kappa_columns(analysis, outcome, columns)
    if analysis.patients.clusters:
        columns["design_effect"] = design_effects(quantities.of(outcome.fit), outcome.fit, rows.se).ravel()
    return pd.DataFrame(columns | (margin_columns(quantities, outcome) if quantities.margins else {}))


def _test_columns(analysis: Analysis, outcome: Outcome) -> dict[str, Array]:
    found, quantities = outcome.intervals, analysis.quantities
    by_pair = found.p_value.reshape(-1, len(quantities.rows) // len(quantities.measures), len(quantities.measures))
    return {
        "statistic": found.statistic.ravel(),
        "p_value": found.p_value.ravel(),
        "p_adjusted": (np.apply_along_axis(adjusted, 1, by_pair) if quantities.tests > 2 else by_pair).ravel(),
    }


def _kappa_columns(analysis: Analysis, outcome: Outcome, columns: dict[str, Any]) -> dict[str, Any]:
    index: Array = np.full(outcome.rows.estimate.shape, np.nan)
    with np.errstate(all="ignore"):
        indices = dict(
            zip(_AVERAGES, weighting_indices(analysis.quantities.weighted_cells(outcome.fit.masses)), strict=True)
        )
        for position, row in enumerate(analysis.quantities.rows):
            if row.measure in indices:
                index[..., position] = indices[row.measure][..., row.tests[0]]
        index = np.where(np.isnan(outcome.rows.estimate), np.nan, index).ravel()
        loss_ratio = index / (1 - index)
    words = [
        describe_kappa(value if "kappa" in measure else np.nan)
        for measure, value in zip(columns["measure"], columns["estimate"].tolist(), strict=True)
    ]
    landis_koch, cicchetti = zip(*words, strict=True)
    return {"weighting_index": index, "loss_ratio": loss_ratio, "landis_koch": landis_koch, "cicchetti": cicchetti}


def error_columns(frame: pd.DataFrame) -> dict[str, list[str]]:
    """For a table: the standard errors and any design effects."""
    effects = (
        {"Design effect": [blank_or(partial(number, places=2), x) for x in frame["design_effect"]]}
        if "design_effect" in frame
        else {}
    )
    return {"SE": [number(se) for se in frame["se"]]} | effects


def labels_of(frame: pd.DataFrame) -> list[str]:
    return [label(measure, c) for measure, c in zip(frame["measure"], frame["c"], strict=True)]


def by_tests(frame: pd.DataFrame, contrast: str | None) -> dict[str, pd.DataFrame]:
    """The rows of each test or, for a contrast, of each pair."""
    groups = frame.groupby(["first", "second"] if contrast else ["test"], sort=False)
    return {(" over " if contrast == "ratio" else " minus ").join(map(str, tests)): rows for tests, rows in groups}
