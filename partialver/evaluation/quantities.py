"""The quantities that an analysis reports, as functions of the masses by pattern of results."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from partialver.arguments import Array, choice, fraction, several
from partialver.errors import DataError
from partialver.fitting.fit import Fit
from partialver.fitting.uncertainty import Uncertainty
from partialver.inference.delta import jacobian
from partialver.measures import MEASURES, Cells, at_prevalence, direction, kind_of, margins, positives
from partialver.messages import call, python_only


class Row(NamedTuple):
    tests: tuple[int, ...]  # one test, or the two that are compared
    measure: str
    c: float


@dataclass(frozen=True)
class Quantities:
    """Some measures of every test or, with a `contrast`, their differences or ratios for every pair of tests."""

    tests: int
    measures: tuple[tuple[str, float], ...]  # each with its c, which is NaN except for kappa
    contrast: str | None = None
    case_control: bool = False
    prevalence: float | None = None  # supplied by the user, for a case-control sample
    groups: tuple[tuple[int, ...], ...] = ()  # the tests of the rows, if not every test or pair in order
    margins: tuple[float, ...] = ()  # of non-inferiority, for each measure; NaN for one that has none

    @classmethod
    def ask(cls, tests: int, measures: Any = None, c: Any = 0.5, contrast: str | None = None) -> "Quantities":
        """Check a user's arguments. The default is every measure, but prevalence is never compared."""
        if not tests:
            raise DataError("This needs a binary test, and the study has only scores. See " + call("roc") + ".")
        indices = list(dict.fromkeys(fraction("c", value, ends=True) for value in several(c)))
        if not indices:
            raise DataError("c must be a number from 0 to 1, or a list of them; got none.")
        if contrast is not None:
            choice("contrast", contrast, ("difference", "ratio"))
            if tests < 2:
                raise DataError(
                    "A comparison needs two or more tests, and there is one. Give "
                    + python_only("tests=[first, second]", "another test")
                    + "."
                )
        options = [name for name in MEASURES if contrast is None or name != "prevalence"]
        names: Iterable[str] = dict.fromkeys(choice("measure", name, options) for name in several(measures)) or options
        return cls(tests, tuple((n, x) for n in names for x in (indices if n == "kappa" else [np.nan])), contrast)

    @cached_property
    def rows(self) -> list[Row]:
        groups = self.groups or combinations(range(self.tests), 1 if self.contrast is None else 2)
        return [Row(group, name, c) for group in groups for name, c in self.measures]

    @cached_property
    def parts(self) -> Array:
        """``(rows, 1 or 2)``: the positions in `values` from which each row is made."""
        size = len(self.measures)
        return np.array([[test * size + i % size for test in row.tests] for i, row in enumerate(self.rows)])

    @property
    def null(self) -> float:
        """The value of a contrast between equal tests."""
        return {None: np.nan, "difference": 0.0, "ratio": 1.0}[self.contrast]

    @cached_property
    def directions(self) -> Array:
        """``(rows,)``: 1 where higher is better, and -1 where lower is."""
        return np.array([direction(row.measure) for row in self.rows])

    @cached_property
    def boundaries(self) -> Array:
        """``(rows,)``: the contrast at which the first test is worse by just the margin; NaN with no margin."""
        return self.null - self.directions * np.resize(self.margins or np.nan, len(self.rows))

    def combine(self, pair: Array) -> Array:
        """The contrast ``(..., 1)`` of pairs ``(..., 2)``."""
        return pair[..., :1] / pair[..., 1:] if self.contrast == "ratio" else pair[..., :1] - pair[..., 1:]

    def values(self, masses: Array) -> Array:
        """``(..., tests * measures)``, test by test."""
        return self.measured(margins(masses)).reshape(*masses.shape[:-2], -1)

    def row_values(self, masses: Array) -> Array:
        """``(..., rows)``."""
        return self.contrasted(self.values(masses))

    def contrasted(self, values: Array) -> Array:
        """The rows that some `values` make."""
        if self.contrast is None:
            return values[..., self.parts[:, 0]] if self.groups else values
        return self.combine(values[..., self.parts])[..., 0]

    def uncertainty_of(self, fit: Fit) -> Uncertainty:
        return fit.uncertainty

    def of(self, fit: Fit) -> "Quantities":
        """The quantities, ready for this fit's profiles."""
        return self

    @cached_property
    def logged(self) -> Array:
        """Which of the `values` are ratios."""
        return np.tile([kind_of(name) == "ratio" for name, _ in self.measures], self.tests)

    def gradient(self, masses: Array) -> Array:
        """``(..., tests * measures, patterns, 2)``: the derivative of `values`."""
        # A measure depends on the table only through its test's four cells, so four steps serve all the tests.
        cells = np.stack(margins(masses), axis=-1)
        by_cell = jacobian(lambda x: self.measured(Cells(*np.moveaxis(x, -1, 0))), cells)
        cell = ~positives(2**self.tests).T[:, :, None] + np.array([0, 2])
        return np.concatenate([by_cell[..., test, :, :][..., cell[test]] for test in range(self.tests)], axis=-3)

    def unidentified(self, unknown: Array) -> Array:
        """``(..., rows)``: whether a row depends on the disease status in any of the `unknown` patterns."""
        if not unknown.any():  # As in any case-control sample, which lacks only the prevalence.
            lacking = self.case_control and self.prevalence is None
            needs = [lacking and MEASURES[row.measure].needs_prevalence for row in self.rows]
            return np.broadcast_to(needs, (*unknown.shape[:-1], len(self.rows)))
        # Tried on a table with no special structure, since the observed one may hide a dependence by chance.
        patterns = 2**self.tests
        generic = np.random.default_rng(0).uniform(1, 2, (patterns, 2))
        moved = generic + np.eye(patterns)[:, :, None] * [0.5, -0.5]
        depends = ~np.isclose(self.row_values(moved), self.row_values(generic), rtol=1e-11, atol=1e-13)
        return unknown @ depends

    def weighted_cells(self, masses: Array) -> Cells:
        """Each test's cells in the population's mix of diseased and healthy; NaN if that is not known."""
        return self.weighted(margins(masses))

    def weighted(self, cells: Cells) -> Cells:
        return at_prevalence(cells, self.prevalence or np.nan) if self.case_control else cells

    def measured(self, cells: Cells) -> Array:
        weighted = self.weighted(cells)
        values = [
            MEASURES[name].function(
                weighted if MEASURES[name].needs_prevalence else cells, *([c] if name == "kappa" else [])
            )
            for name, c in self.measures
        ]
        return np.moveaxis(np.stack(values), 0, -1)
