"""How many patients does a stated precision need?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from partialver.arguments import Array, Seed, choice, entropy, fraction, positive_number, several
from partialver.data.study import Study
from partialver.display.blocks import Block
from partialver.display.numbers import number, percent
from partialver.errors import DataError, Note, announce
from partialver.estimators import resolve
from partialver.evaluation.analysis import Analysis, positions_of
from partialver.evaluation.notes import few_errors, study_notes, unverified_cells
from partialver.evaluation.quantities import Quantities
from partialver.evaluation.standard_errors import estimate_rows
from partialver.fitting.estimator import Method
from partialver.fitting.fit import Fit
from partialver.imputation.for_study import imputable
from partialver.inference.intervals import critical_value
from partialver.measures import label
from partialver.messages import joined, option, python_only
from partialver.result import Result


@runtime_checkable
class Population(Protocol):
    """What planning needs of a `Scenario`."""

    @property
    def tests(self) -> tuple[str, ...]: ...

    @property
    def probabilities(self) -> Array: ...

    def _pilot(self) -> Study | None: ...


@dataclass(frozen=True, eq=False, repr=False)
class SampleSizeResult(Result):
    """The result of `sample_size`.

    Attributes
    ----------
    n : int
        The patients needed in all.
    additional : int
        How many to add to the pilot.
    verified : float
        The expected number of gold-standard procedures among the n.
    """

    n: int
    additional: int
    verified: float

    @property
    def enough(self) -> bool:
        """Whether the pilot already has the precision."""
        return self.additional == 0

    def _blocks(self) -> list[Block]:
        row = self._frame.iloc[0]
        contrast = "" if pd.isna(row["contrast"]) else f", {row['contrast']}"
        what = f"{label(row['measure'], row['c'])}{contrast} ({row['tests']})"
        verified = "all verified" if round(self.verified) == self.n else f"about {self.verified:,.0f} of them verified"
        units = f"rows in about {row['clusters']:,} clusters" if "clusters" in row else "patients"
        within = "a factor of " if row["interval"] == "log" else ""
        text = (
            f"{what}: {number(row['estimate'])}. To estimate it to within {within}{row['precision']:g} with "
            f"{percent(row['level'])} confidence takes {self.n:,} {units}, {verified}."
        )
        if row["pilot"]:
            verdict = "which is already enough" if self.enough else f"so add {self.additional:,}"
            text += f" The pilot's {row['pilot']:,} reach {within}{number(row['pilot_precision'])}, {verdict}."
        return [text]


def sample_size(
    study_or_scenario: Study | Population,
    *,
    measure: str,
    precision: float,
    c: float = 0.5,
    level: float = 0.95,
    contrast: str | None = None,
    interval: str = "wald",
    tests: str | Sequence[str] | None = None,
    method: str | Method = "ml",
    rng: Seed = 0,
) -> SampleSizeResult:
    """The number of patients at which an interval has a stated precision.

    Parameters
    ----------
    study_or_scenario : Study or Scenario
        A pilot study, or assumed parameters. The size is for the same pattern of verification.
    measure : str
    precision : float
        For ``"wald"``, half the interval's width. For ``"log"``, the factor (above 1) by which the limits may
        differ from the estimate.
    c, level : float
        Kappa's weighting index, and the confidence level.
    contrast : {"ratio", "difference"}, optional
        For two tests. The default is their ratio.
    interval : {"wald", "log"}
    tests : str or pair of str, optional
        One test for its own measure, or two to compare, first over second. The default is all that there are.
    method, rng
        How a pilot is analysed, as in `accuracy`.

    Examples
    --------
    >>> import partialver as pv
    >>> size = pv.sample_size(pv.datasets.load("malaria"), measure="kappa", c=0.9, precision=0.1)
    >>> size.n, size.additional
    (435, 135)
    """
    level, interval = fraction("level", level), choice("interval", interval, ("wald", "log"))
    precision = positive_number("precision", precision)
    if interval == "log" and precision <= 1:
        raise DataError(
            "For "
            + option("interval", "log")
            + f", precision is a factor above 1, such as 1.2 for 20%; got {precision}."
        )
    source = study_or_scenario
    if not isinstance(source, Study | Population):
        raise DataError(f"Expected a Study or a Scenario, got {type(source).__name__}.")
    names = source.scores if isinstance(source, Study) and measure == "auc" else source.tests
    positions, contrast = _chosen_tests(names, tests, measure, contrast)
    if len(several(measure)) != 1 or len(several(c)) != 1:
        raise DataError("sample_size takes one measure and one c at a time.")

    seed = entropy(rng)
    quantities, fit, counts, notes = _prepare(source, method, seed, measure, c, contrast)
    estimate, se = _estimate(quantities, fit, positions, interval, notes)

    margin = float(critical_value(level)) * se / (abs(estimate) if interval == "log" else 1)
    total = float(counts.sum())
    n = math.ceil(total * (margin / (math.log(precision) if interval == "log" else precision)) ** 2 - 1e-9)
    pilot = round(total) if isinstance(source, Study) else 0
    reached = math.exp(min(margin, 700)) if interval == "log" else margin
    additional, verified = max(n - pilot, 0), float(n * counts[..., :2].sum() / total)
    row = {
        "tests": ", ".join(str(names[i]) for i in positions),
        "measure": measure,
        "c": quantities.measures[0][1],
        "contrast": contrast,
        "interval": interval,
        "level": level,
        "estimate": estimate,
        "precision": precision,
        "pilot": pilot,
        "pilot_precision": reached if pilot else np.nan,
        "n": n,
        "additional": additional,
        "verified": verified,
    }
    if fit.is_clustered:  # The size is in rows, in clusters like the pilot's.
        row["clusters"] = math.ceil(n * (estimate_rows(quantities.of(fit), fit).per_test.df + 1) / total)
    texts = announce(Note(note.text) for note in notes)
    return SampleSizeResult(pd.DataFrame([row]), texts, n, additional, verified, seed=seed)


def _estimate(
    quantities: Quantities, fit: Fit, positions: list[int], interval: str, notes: list[Note]
) -> tuple[float, float]:
    """The estimate and its standard error, with the tests in the order asked for."""
    measure, contrast = quantities.measures[0][0], quantities.contrast
    rows = estimate_rows(quantities.of(fit), fit)
    index = [row.tests for row in quantities.rows].index(tuple(sorted(positions)))
    estimate, se = float(rows.estimate[index]), float(rows.se[index])
    if rows.unidentified[index]:
        raise DataError(f"{measure} is not identified here. " + joined(" ", (note.text for note in notes[-1:])))
    if not (np.isfinite(estimate) and 0 < se < np.inf) or (interval == "log" and estimate <= 0):
        raise DataError(
            f"The estimate is {estimate:g} with standard error {se:g}, which gives no basis for a {interval} interval. "
            "An empty cell does that: use a larger pilot" + python_only(", or a Scenario with plausible values") + "."
        )
    if positions != sorted(positions):
        estimate, se = (1 / estimate, se / estimate**2) if contrast == "ratio" else (-estimate, se)
    return estimate, se


def _chosen_tests(names: Sequence[str], tests: Any, measure: str, contrast: str | None) -> tuple[list[int], str | None]:
    positions = positions_of(names, tests)
    if measure == "prevalence" and contrast is None:
        positions = positions[:1]
    if len(positions) > 2 or (contrast is not None and len(positions) == 1):
        raise DataError(
            "Give " + python_only("tests=", "--use") + " one name for a single measure, or two names for a contrast."
        )
    return positions, None if len(positions) == 1 else contrast or "ratio"


def _prepare(
    source: Study | Population, method: str | Method, rng: Seed, measure: str, c: float, contrast: str | None
) -> tuple[Quantities, Fit, Array, list[Note]]:
    """The quantities, the fit, the counts behind it, and notes, of which the last names any gap in identification."""
    if not isinstance(source, Study):
        if (large := source._pilot()) is not None:
            return *_prepare(large, "ml", rng, measure, c, contrast)[:3], []
        fit = resolve("ml").fit_counts(source.probabilities, np.random.default_rng(0))
        notes = [Note("The scenario never verifies some pattern of results.")] * int(fit.unknown.any())
        return Quantities.ask(len(source.tests), measure, c, contrast), fit, source.probabilities, notes
    analysis = Analysis.set_up(source, method, rng, measures=measure, c=c, contrast=contrast)
    fit, patients = analysis.fit(), analysis.patients.analysed
    announce(fit.notes)
    notes = [Note("The size rests on the pilot's estimates. Check the precision again once the rest are added.")]
    notes += [*study_notes(analysis), *fit.notes, *([] if patients.by_score else few_errors(patients, fit.unknown))]
    if fit.unknown.any():
        notes.append(Note(unverified_cells(patients)))
    if patients.case_control:
        notes.append(Note("The pilot is a case-control sample: the size keeps its ratio of cases to controls."))
    # Only the totals by status are used, and imputation draws on the patients with gaps too.
    used = imputable(analysis.patients) if analysis.about.keeps_gaps and analysis.patients.has_gaps else patients
    return analysis.quantities, fit, np.bincount(used.status, used.weights, 3), notes
