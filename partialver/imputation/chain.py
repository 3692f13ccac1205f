"""One chain of the chained equations, which gives one imputation."""

from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from partialver.arguments import Array, stream
from partialver.imputation import categorical, numeric
from partialver.imputation.columns import Column
from partialver.imputation.design import Design, usable
from partialver.imputation.events import Event
from partialver.imputation.plan import Plan, Target

_MOST_COEFFICIENTS = 1000


class Chained(NamedTuple):
    draws: list[Array]  # for each target: the rows that donate their value or, for "linear", the values
    traces: Array  # (targets, cycles, 2): the mean and standard deviation of the imputed values
    events: list[Event]


def run_chain(plan: Plan, cycles: int, seed: int, number: int) -> Chained:
    rng = stream(seed, 2, number)
    state = _State(plan.columns)
    steps = [_Step(state, target) for target in plan.targets]
    for step in steps:
        step.fill(step.observed[rng.integers(len(step.observed), size=len(step.missing))])
    events: list[Event] = []
    traces, draws = np.empty((len(steps), cycles, 2)), []
    for cycle in range(cycles):
        draws = [step.impute(rng, events) for step in steps]
        traces[:, cycle] = np.reshape([step.trace() for step in steps], (-1, 2))
    return Chained(draws, traces, events)


class _State:
    """The current values of every column, and their form as predictors: standardised, or indicators of levels."""

    def __init__(self, columns: list[Column]) -> None:
        self.columns = columns
        self.values = [column.values.copy() for column in columns]
        self._scales = [(np.nanmean(x), np.nanstd(x) or 1.0) for x in self.values]
        self.blocks = [self._as_predictors(i, x) for i, x in enumerate(self.values)]

    def _as_predictors(self, i: int, values: Array) -> Array:
        if self.columns[i].levels:
            return (np.arange(1, len(self.columns[i].levels))[:, None] == values).astype(float)
        return (values[None] - self._scales[i][0]) / self._scales[i][1]

    def update(self, i: int, rows: Array, values: Array) -> None:
        self.values[i][rows] = values
        self.blocks[i][:, rows] = self._as_predictors(i, values)

    def term(self, columns: tuple[int, ...]) -> Array:
        blocks = (self.blocks[i] for i in columns)
        return reduce(lambda a, b: (a[:, None] * b).reshape(-1, a.shape[1]), blocks)

    def names(self, columns: tuple[int, ...]) -> list[str]:
        def of(column: Column) -> list[str]:
            return [f"{column.name} = {level}" for level in column.levels[1:]] if column.levels else [str(column.name)]

        return [" by ".join(parts) for parts in product(*(of(self.columns[i]) for i in columns))]


class _Step:
    """The imputation of one column."""

    def __init__(self, state: _State, target: Target) -> None:
        self._state, self._target, self._column = state, target, state.columns[target.column]
        self.observed, self.missing = np.flatnonzero(~self._column.gaps), np.flatnonzero(self._column.gaps)
        self._values = self._column.values[self.observed]
        self._names = ["intercept", *(name for term in target.terms for name in state.names(term))]
        self._constants = [
            Event(self._column.name, "constant predictor", f"Left out, as it has one value: {other.name}.", True)
            for other in (state.columns[term[0]] for term in target.terms if len(term) == 1)
            if len(other.levels) == 1
        ]
        if self._column.levels:
            self._values = self._values.astype(np.intp)
            self._example = self.observed[np.unique(self._values, return_index=True)[1]]
            self._commonest = np.bincount(self._values).argmax()
            self._regression = categorical.Regression(self._column.name, self._values, len(self._column.levels))

    def fill(self, donors: Array) -> Array:
        self._state.update(self._target.column, self.missing, self._column.values[donors])
        return donors

    def impute(self, rng: np.random.Generator, events: list[Event]) -> Array:
        model = self._target.model
        events += self._constants
        if self._column.levels:
            return self.fill(self._example[categorical.draw_levels(self._probabilities(rng, events), rng)])
        if model == "linear":
            values = numeric.linear(self._design(events), self._values, rng)
            self._state.update(self._target.column, self.missing, values)
            return values
        if model == "pmm":
            return self.fill(self.observed[numeric.mean_matching(self._design(events), self._values, rng)])
        return self.fill(self.observed[numeric.by_regressor(model, self._design(events), self._values, rng)])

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
            return self._regression(self._design(events), rng, events)
        return categorical.by_classifier(model, self._design(events), self._values, levels, rng)

    def _design(self, events: list[Event]) -> Design:
        whole = np.concatenate([np.ones((1, len(self._column.values))), *map(self._state.term, self._target.terms)])
        design = Design(whole.take(self.observed, axis=1), whole.take(self.missing, axis=1), self._names)
        if not isinstance(self._target.model, str):  # A learner copes with its own predictors, and needs no intercept.
            return design if len(whole) == 1 else Design(design.observed[1:], design.missing[1:], self._names[1:])
        most = min(len(self.observed) // 2, _MOST_COEFFICIENTS // max(len(self._column.levels) - 1, 1))
        return usable(design, self._column.name, most, events)

    def trace(self) -> tuple[float, float]:
        values = self._state.values[self._target.column][self.missing]
        if self._column.levels:
            values = values == self._commonest
        return values.mean(), values.std()
