"""What could each measure be, whatever the status of the unverified?"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from partialver.analysis.notes import study_notes
from partialver.analysis.run import Analysis
from partialver.arguments import Array, positive_number, several
from partialver.data.patients import nobody_verified
from partialver.data.study import Study
from partialver.errors import DataError, Note, announce, listing
from partialver.estimators.cells import cell_risk, shared_out
from partialver.estimators.ml import ML
from partialver.estimators.tilt import tilted
from partialver.measures import among, margins, sensitivity, specificity
from partialver.result import Plottable

_GRID = 1001


@dataclass(frozen=True, eq=False, repr=False)
class BoundsResult(Plottable):
    """The result of `bounds`: columns ``test, measure, c, low, high``."""

    _analysis: Analysis
    _odds: list[float]
    _region: pd.DataFrame

    def region(self) -> pd.DataFrame:
        """The outline of each test's ignorance region, in order: columns ``test, sensitivity, specificity``."""
        return self._region.copy()


def bounds(
    study: Study,
    *,
    measures: str | Sequence[str] | None = None,
    c: float | Sequence[float] = 0.5,
    odds_ratios: Sequence[float] | None = None,
    model: Any = None,
) -> BoundsResult:
    """The range of each measure over every possible disease status of the unverified.

    These are not confidence intervals: sampling error comes on top.

    Parameters
    ----------
    study : Study
    measures, c
        As in `accuracy`.
    odds_ratios : pair of float, optional
        Narrow the range, by assuming that in every cell the odds of disease among the unverified are between these
        multiples of the odds among the verified.
    model : str or classifier, optional
        With `odds_ratios`, a model for the odds among the verified, as for `ML`.

    References
    ----------
    Kosinski and Barnhart (2003), Statistics in Medicine 22, 2711-2721.

    Examples
    --------
    >>> import partialver as pv
    >>> pv.bounds(pv.datasets.load("hepatic"), measures="sensitivity").to_frame()[["low", "high"]].round(3)
        low   high
    0  0.58  0.936
    """
    odds = sorted(positive_number("Each of odds_ratios", value) for value in several(odds_ratios))
    if len(odds) != (0 if odds_ratios is None and model is None else 2):
        raise DataError(f"odds_ratios must be the lowest and the highest that are plausible; got {odds_ratios!r}.")
    analysis = Analysis.set_up(study, "ml", 0, measures=measures, c=c)
    if not odds:  # Then covariates play no part, and a patient who lacks one still counts.
        analysis = replace(analysis, patients=replace(analysis.patients, covariates=analysis.patients.covariates[[]]))
    fewest, most, notes = _extremes(analysis, odds, model)
    question = replace(analysis.question, tests=1)
    rows, outlines = [], []
    with np.errstate(all="ignore"):
        for position, test in enumerate(study.tests):
            edges = _edges(among(fewest, (position,)), among(most, (position,)))
            for measure in question.measures:
                values = replace(question, measures=(measure,)).values
                low, high = (
                    sign * np.fmax.reduce([_peak(values, sign, *edge, whole=not odds) for edge in edges])
                    for sign in (-1, 1)
                )
                rows.append((test, *measure, low + 0.0, high))
            x = margins(np.concatenate([np.linspace(*edge, 100) for edge in edges]))
            outline = {"test": test, "sensitivity": sensitivity(x)[:, 0], "specificity": specificity(x)[:, 0]}
            outlines.append(pd.DataFrame(outline).dropna())
    frame = pd.DataFrame(rows, columns=["test", "measure", "c", "low", "high"])
    undefined = dict.fromkeys(frame["measure"][frame["low"].isna()])
    if undefined:
        cause = "the sample does not show the prevalence, or " * analysis.patients.case_control
        notes.append(Note(f"NaN, because {cause}every possible table gives 0/0: {listing(undefined, 13)}.", True))
    notes = [*study_notes(analysis), *notes]
    return BoundsResult(frame, announce(notes), analysis, odds, pd.concat(outlines, ignore_index=True))


def _extremes(analysis: Analysis, odds: list[float], model: Any) -> tuple[Array, Array, list[Note]]:
    """The tables ``(patterns, 2)`` with the fewest diseased in every pattern, and with the most."""
    patients = analysis.patients.analysed
    if model is not None:
        fits = [replace(analysis, method=ML(model, value)).fit() for value in odds]
        return fits[0].table, fits[1].table, list(fits[0].notes)
    counts = patients.require_strata("model={formula}") if odds else patients.overall_counts[None]
    risk, free = cell_risk(counts)[0], nobody_verified(counts) | (not odds)
    fewest, most = (shared_out(counts, np.where(free, end, tilted(risk, x))) for end, x in enumerate(odds or [1, 1]))
    return fewest, most, immovable(analysis, counts) if odds else []


def immovable(analysis: Analysis, counts: Array) -> list[Note]:
    """An odds ratio cannot move odds of zero or infinity."""
    stuck = ((counts[..., 0] == 0) != (counts[..., 1] == 0)) & (counts[..., 2] > 0)
    if not stuck.any():
        return []
    text = (
        f"The verified are all healthy, or all diseased, among {analysis.patients.analysed.name_cells(stuck)}. No odds "
        "ratio moves the estimate there, so the result looks more robust than it is. pv.bounds(study) assumes nothing."
    )
    return [Note(text)]


def _edges(fewest: Array, most: Array) -> list[tuple[Array, Array]]:
    """The four edges of the box of possible two-by-two tables.

    They hold every extreme: trading a diseased positive for a diseased negative moves each measure one way only.
    """
    corners = [fewest, np.stack([most[0], fewest[1]]), most, np.stack([fewest[0], most[1]])]
    return list(zip(corners, corners[1:] + corners[:1], strict=True))


def _peak(values: Callable[[Array], Array], sign: int, start: Array, end: Array, *, whole: bool) -> float:
    """The greatest of sign times the value along an edge, on a grid that closes in on it."""
    for _ in range(5):
        tables = np.linspace(start, end, _GRID)
        if whole:
            diseased = tables[..., 0].round()
            tables = np.stack([diseased, start.sum(axis=-1) - diseased], axis=-1)
        found = sign * values(tables)[:, 0]
        if np.isnan(found).all():
            return np.nan
        best = np.flatnonzero(found == np.nanmax(found))[0]
        if abs(end - start).max() < (_GRID - 1 if whole else 1e-9):
            break
        start, end = tables[max(best - 1, 0)], tables[min(best + 1, _GRID - 1)]
    return float(found[best])
