"""Figures of estimates, and of how they depend on assumptions."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from partialver.analysis.accuracy import AccuracyResult
from partialver.analysis.bounds import BoundsResult
from partialver.analysis.estimated import Estimated
from partialver.analysis.mnar import MNARResult
from partialver.analysis.pairs import crossing
from partialver.arguments import choice, several
from partialver.data.study import patients_of
from partialver.errors import DataError
from partialver.estimators.em import EMDiagnostics
from partialver.estimators.em_steps import PLAIN_STEPS
from partialver.measures import MEASURES, margins, sensitivity, specificity
from partialver.report.document import percent
from partialver.report.drawing import GREY, band, finish, guide, line, log_x, point, tag
from partialver.report.estimate_blocks import is_corrected
from partialver.report.tables import HEADLINE, by_tests, labels_of


def _chosen(frame: pd.DataFrame, measures: Any, usual: tuple[str, ...]) -> pd.DataFrame:
    frame = frame[frame["estimate"].notna()]
    present = list(dict.fromkeys(frame["measure"]))
    wanted = [choice("measure", name, present) for name in several(measures)]
    if not present:
        raise DataError("There is no estimate to draw.")
    return frame[frame["measure"].isin(wanted or [name for name in usual if name in present] or present)]


def forest(result: Estimated, ax: Any, *, measures: Any = None) -> None:
    """Naive against corrected."""
    contrast = result._analysis.question.contrast
    frame = _chosen(result._frame, measures, (*HEADLINE, *["false_positive_rate"] * (contrast == "ratio")))
    names = list(dict.fromkeys(labels_of(frame)))
    series = []
    for i, (tests, rows) in enumerate((groups := by_tests(frame, contrast)).items()):
        prefix = f"{tests}, " if len(groups) > 1 else ""
        if is_corrected(result):
            series.append((f"{prefix}verified only", result._naive.loc[rows.index], point(i) | {"mfc": "white"}, ":"))
        series.append((f"{prefix}corrected" if is_corrected(result) else tests, rows, point(i), "-"))
    legend = {}
    for i, (name, rows, style, dashes) in enumerate(series):
        y = np.array([names.index(x) for x in labels_of(rows)]) + (i - (len(series) - 1) / 2) * min(
            0.24, 0.72 / len(series)
        )
        ax.hlines(y, rows["low"], rows["high"], color=style["color"], linestyles=dashes)
        legend[name] = ax.plot(rows["estimate"], y, linestyle="none", **style)[0]
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.grid(axis="x", color="#e5e5e5")
    ax.set_axisbelow(True)
    ratios = contrast == "ratio" or (not contrast and all(MEASURES[x].kind == "ratio" for x in frame["measure"]))
    if ratios and (frame["low"] > 0).all():
        log_x(ax)
    if contrast:
        guide(ax.axvline, result._analysis.question.null)
    what = "Estimate" if not contrast else contrast.capitalize() if len(groups) > 1 else next(iter(groups))
    finish(
        ax, f"{what}, with {percent(result._analysis.settings.level)} interval", "", legend if len(series) > 1 else None
    )


def kappa_curves(result: Estimated, ax: Any) -> None:
    """Kappa against c, with pointwise bands and the crossing points."""
    base = result._analysis
    grid = tuple(("kappa", c) for c in np.linspace(0, 1, 21))
    interval = "auto" if base.settings.interval == "recommended" else base.settings.interval
    analysis = replace(
        base,
        question=replace(base.question, measures=grid, contrast=None),
        settings=replace(base.settings, interval=interval),
    )
    frame = _chosen(AccuracyResult._tabulate(analysis, analysis.run(fit=result._outcome.fit)), None, ())
    curves = by_tests(frame, None)
    legend = {test: band(ax, rows["c"], rows, i) for i, (test, rows) in enumerate(curves.items())}
    for first, c in crossing(base, result._outcome.fit).dropna(subset="c")[["first", "c"]].to_numpy():
        height = np.interp(c, curves[str(first)]["c"], curves[str(first)]["estimate"])
        ax.plot(c, height, "ko", markersize=5)
        tag(ax, f"c = {c:.2f}", c, height)
    ax.set_xlim(0, 1)
    x = "Weighting index c (0: only false positives matter; 1: only false negatives)"
    finish(ax, x, f"Kappa, with {percent(base.settings.level)} pointwise band", legend)


def convergence(result: Estimated, ax: Any) -> None:
    if not isinstance(result.diagnostics, EMDiagnostics):
        raise DataError("The convergence figure is for method='em'.")
    trace = result.diagnostics.log_likelihood
    ax.plot(np.arange(len(trace)) + 1, trace, **point(0))
    ax.ticklabel_format(useOffset=False)
    if len(trace) > PLAIN_STEPS:
        guide(ax.axvline, PLAIN_STEPS + 0.5)
        ax.text(PLAIN_STEPS + 0.3, trace[0], "steps are extrapolated from here", ha="right", fontsize="small")
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.set_xlim(0, len(trace) + 1)
    state = "Converged" if result.diagnostics.converged else "Stopped, not converged,"
    ax.set_title(f"{state} at iteration {len(trace)}; log-likelihood {trace[-1]:,.3f}", loc="left", fontsize="medium")
    finish(ax, "EM iteration", "Log-likelihood")


def region(result: BoundsResult, ax: Any) -> None:
    """The ignorance region, with the estimates that assume verification at random."""
    legend = {}
    try:
        fit = replace(result._analysis, patients=patients_of(result._analysis.study)).fit()
        at_random = None if fit.unknown.any() else margins(fit.table)
    except DataError:
        at_random = None
    for i, test in enumerate(result._analysis.patients.tests):
        x, y = result._region[result._region["test"] == test][["specificity", "sensitivity"]].to_numpy().T
        ax.fill(x, y, color=line(i)["color"], alpha=0.15, linewidth=0)
        legend[f"{test}, possible values"] = ax.plot(x, y, **line(i), clip_on=False)[0]
        if at_random is not None:
            with np.errstate(all="ignore"):
                place = specificity(at_random)[i], sensitivity(at_random)[i]
            legend[f"{test}, if verified at random"] = ax.plot(*place, linestyle="none", clip_on=False, **point(i))[0]
    ax.plot([0, 1], [1, 0], color=GREY, linewidth=0.8, linestyle=":", zorder=0)
    ax.set(xlim=(0, 1), ylim=(0, 1))
    finish(ax, "Specificity", "Sensitivity", legend)


def tipping(result: MNARResult, ax: Any, *, measures: Any = None) -> None:
    """Each estimate against the odds ratio, with its threshold and tipping points."""
    analysis, contrast = result._analysis, result._analysis.question.contrast
    frame = _chosen(result._frame, measures, ())
    position = frame.index % len(analysis.question.rows)
    groups, legend = by_tests(frame, contrast), {}
    for i, (row, rows) in enumerate(frame.groupby(position)):
        name = labels_of(rows)[0] + (f", {next(iter(by_tests(rows, contrast)))}" if len(groups) > 1 else "")
        legend[name] = band(ax, rows["odds_ratio"], rows, i)
        if row in result._tipping.index:
            threshold, *points = result._tipping.loc[row, ["threshold", "below", "above"]]
            ax.axhline(threshold, color="black", linewidth=0.8, zorder=0)
            for x in filter(np.isfinite, points):
                ax.plot(x, threshold, markeredgecolor="black", **point(i))
                tag(ax, f"tips at {x:.3g}", x, threshold)
    log_x(ax)
    guide(ax.axvline, 1)
    what = "Estimate" if not contrast else next(iter(groups)) if len(groups) == 1 else contrast.capitalize()
    x = "Odds of disease, unverified over verified (1 is missing at random)"
    finish(ax, x, f"{what}, with {percent(analysis.settings.level)} band", legend)
