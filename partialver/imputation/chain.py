"""One chain of the chained equations, which gives one imputation."""

from functools import partial, reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from partialver.arguments import Array, stream
from partialver.imputation import categorical, numeric
from partialver.imputation.columns import Column
from partialver.imputation.design import Design, usable
from partialver.imputation.events import Event
from partialver.imputation.plan import Plan
from partialver.imputation.schedule import Compute, Draw

_MOST_COEFFICIENTS = 1000


class Chained(NamedTuple):
    draws: list[Array]  # for each target: the rows that donate their value or, if `makes_values`, the values
    traces: Array  # (targets, cycles, 2): the mean and standard deviation of the imputed values
    events: list[Event]


def makes_values(plan: Plan, steps: list[Draw | Compute]) -> set[int]:
    """The numeric columns whose imputed values need not be among the observed."""
    computed = {step.column for step in steps if isinstance(step, Compute) and not plan.columns[step.column].levels}
    return computed | {target.column for target in plan.targets if target.model == "linear"}


def run_chain(plan: Plan, schedule: list[Draw | Compute], cycles: int, seed: int, number: int) -> Chained:
    rng = stream(seed, 2, number)
    state = _State(plan.columns)
    gaps = {target.column: np.flatnonzero(plan.columns[target.column].gaps) for target in plan.targets}
    for i, rows in gaps.items():
        observed = np.flatnonzero(~plan.columns[i].gaps)
        state.donate(i, rows, observed[rng.integers(len(observed), size=len(rows))])
    steps = [_Step(state, step) if isinstance(step, Draw) else step for step in schedule]
    events: list[Event] = []
    traces = np.empty((len(gaps), cycles, 2))
    for cycle in range(cycles):
        for step in steps:
            if isinstance(step, Compute):
                state.compute(step)
            else:
                step.impute(rng, events)
        traces[:, cycle] = [state.trace(i, rows) for i, rows in gaps.items()]
    made = makes_values(plan, schedule)
    return Chained([(state.values if i in made else state.donors)[i][rows] for i, rows in gaps.items()], traces, events)


class _State:
    """The current values of every column, and their form as predictors: standardised, or indicators of levels."""

    def __init__(self, columns: list[Column]) -> None:
        self.columns = columns
        self.values = [column.values.copy() for column in columns]
        self._scales = [(np.nanmean(x), np.nanstd(x) or 1.0) for x in self.values]
        self.blocks = [self._as_predictors(i, x) for i, x in enumerate(self.values)]
        self.donors = {i: np.zeros(len(x.values), dtype=np.intp) for i, x in enumerate(columns) if x.gaps.any()}
        self.examples, self._commonest = {}, {}  # of each categorical column: a row of each level, and one level
        for i in (i for i in self.donors if columns[i].levels):
            _, first, sizes = np.unique(columns[i].values, return_index=True, return_counts=True)
            self.examples[i], self._commonest[i] = first, sizes[: len(columns[i].levels)].argmax()

    def _as_predictors(self, i: int, values: Array) -> Array:
        if self.columns[i].levels:
            return (np.arange(1, len(self.columns[i].levels))[:, None] == values).astype(float)
        return (values[None] - self._scales[i][0]) / self._scales[i][1]

    def update(self, i: int, rows: Array, values: Array) -> None:
        self.values[i][rows] = values
        self.blocks[i][:, rows] = self._as_predictors(i, values)

    def donate(self, i: int, rows: Array, donors: Array) -> None:
        self.donors[i][rows] = donors
        self.update(i, rows, self.columns[i].values[donors])

    def compute(self, step: Compute) -> None:
        values = step.formula(*(self.values[i][step.rows] for i in step.sources))
        if self.columns[step.column].levels:
            self.donate(step.column, step.rows, self.examples[step.column][values.astype(np.intp)])
        else:
            self.update(step.column, step.rows, values)

    def trace(self, i: int, rows: Array) -> tuple[float, float]:
        values = self.values[i][rows] == self._commonest[i] if self.columns[i].levels else self.values[i][rows]
        return values.mean(), values.std()

    def term(self, columns: tuple[int, ...]) -> Array:
        blocks = (self.blocks[i] for i in columns)
        return reduce(lambda a, b: (a[:, None] * b).reshape(-1, a.shape[1]), blocks)

    def names(self, columns: tuple[int, ...]) -> list[str]:
        def of(column: Column) -> list[str]:
            return [f"{column.name} = {level}" for level in column.levels[1:]] if column.levels else [str(column.name)]

        return [" by ".join(parts) for parts in product(*(of(self.columns[i]) for i in columns))]


class _Step:
    """The imputation of one column."""

    def __init__(self, state: _State, draw: Draw) -> None:
        target, self.missing, self._bounds = draw
        self._state, self._target, self._column = state, target, state.columns[target.column]
        self.observed = np.flatnonzero(~self._column.gaps)
        self._values = self._column.values[self.observed]
        self._names = ["intercept", *(name for term in target.terms for name in state.names(term))]
        self._constants = [
            Event(self._column.name, "constant predictor", f"Left out, as it has one value: {other.name}.", True)
            for other in (state.columns[term[0]] for term in target.terms if len(term) == 1)
            if len(other.levels) == 1
        ]
        if self._column.levels:
            self._values = self._values.astype(np.intp)
            self._regression = categorical.Regression(self._column.name, self._values, len(self._column.levels))

    def impute(self, rng: np.random.Generator, events: list[Event]) -> None:
        state, (column, model, _) = self._state, self._target
        events += self._constants
        if self._column.levels:
            levels = categorical.draw_levels(self._probabilities(rng, events), rng)
            state.donate(column, self.missing, state.examples[column][levels])
        elif model == "linear":
            state.update(column, self.missing, numeric.linear(self._design(events), self._values, rng))
        else:
            match = numeric.mean_matching if model == "pmm" else partial(numeric.by_regressor, model)
            state.donate(column, self.missing, self.observed[match(self._design(events), self._values, rng)])
        for bound in self._bounds:
            self._keep_within(bound, rng)

    def _keep_within(self, bound: Compute, rng: np.random.Generator) -> None:
        """A draw that contradicts an observed category gives way to the value of a patient in that category."""
        column, category = self._target.column, self._state.columns[bound.column].values
        wrong = bound.rows[bound.formula(self._state.values[column][bound.rows]) != category[bound.rows]]
        for level in np.unique(category[wrong]):
            rows, donors = wrong[category[wrong] == level], self.observed[category[self.observed] == level]
            if len(donors):
                self._state.donate(column, rows, rng.choice(donors, len(rows)))

    def _empty_cells(self) -> tuple[list[str], set[str]]:
        """The groups in which some level is never observed, and the names of all predictors that mark a group."""
        state, levels = self._state, self._column.levels
        cells, indicators, explained = [], set(), np.zeros(len(self.observed), dtype=bool)
        for term in (term for term in self._target.terms if all(state.columns[i].levels for i in term)):
            indicators |= set(state.names(term))
            codes = np.array([state.values[i][self.observed] for i in term], dtype=int)
            groups, index = np.unique(codes, axis=1, return_inverse=True)
            for number, group in enumerate(groups.T):
                rows = index.ravel() == number
                absent = np.setdiff1d(np.arange(len(levels)), self._values[rows])
                if len(absent) and (len(term) == 1 or not explained[rows].all()):
                    explained |= rows
                    parts = zip((state.columns[i] for i in term), group, strict=True)
                    where = " with ".join(f"{column.name} = {column.levels[code]}" for column, code in parts)
                    cells.append(f"{where} (never {' or '.join(repr(levels[i]) for i in absent)})")
        return cells, indicators

    def _probabilities(self, rng: np.random.Generator, events: list[Event]) -> Array:
        model, levels = self._target.model, len(self._column.levels)
        if levels == 1:
            return np.ones((1, len(self.missing)))
        if model == "saturated":
            cell = np.zeros(len(self._column.values))
            for i in sorted({i for term in self._target.terms for i in term}):
                cell = cell * len(self._state.columns[i].levels) + self._state.values[i]
            return categorical.saturated(cell[self.observed], self._values, cell[self.missing], levels, rng)
        if isinstance(model, str):
            return self._regression(self._design(events), rng, events, self._empty_cells)
        return categorical.by_classifier(model, self._design(events), self._values, levels, rng)

    def _design(self, events: list[Event]) -> Design:
        whole = np.concatenate([np.ones((1, len(self._column.values))), *map(self._state.term, self._target.terms)])
        design = Design(whole.take(self.observed, axis=1), whole.take(self.missing, axis=1), self._names)
        if not isinstance(self._target.model, str):  # A learner copes with its own predictors, and needs no intercept.
            return design if len(whole) == 1 else Design(design.observed[1:], design.missing[1:], self._names[1:])
        most = min(len(self.observed) // 2, _MOST_COEFFICIENTS // max(len(self._column.levels) - 1, 1))
        return usable(design, self._column.name, most, events)
