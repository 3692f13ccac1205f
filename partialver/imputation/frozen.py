"""Chained equations whose parameters are drawn once, on training rows, and then held fixed."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from partialver.arguments import Array, choice, stream
from partialver.imputation import engine, numeric
from partialver.imputation.columns import Column, encode, kind_of, plain
from partialver.imputation.design import Design, usable
from partialver.imputation.plan import Target, make_plan
from partialver.imputation.requests import Requests
from partialver.inference.ordinal import ProportionalOdds
from partialver.inference.regression import Posterior, class_probabilities


class _Model(NamedTuple):
    target: Target
    predictors: Array  # positions in the stacked predictors
    parameters: Array
    sigma: float
    donors: Array  # training rows: for numbers, in order of their `fitted` values; for categories, one of each level
    fitted: Array


class Frozen:
    def __init__(self, frame: pd.DataFrame, requests: Requests, cycles: int, seed: int) -> None:
        for name, model in requests.models.items():
            if model is not None:
                choice(f"The model for {name!r}", model, ("pmm", "linear", "logistic", "multinomial", "ordinal"))
        # A feature that happens to count up is no identifier.
        numbers = {name: "pmm" for name, x in frame.items() if x.dtype.kind in "iuf" and kind_of(x) == "identifier"}
        plan = make_plan(frame, replace(requests, models=numbers | dict(requests.models)), everything=True)
        gappy = replace(plan, targets=[x for x in plan.targets if plan.columns[x.column].gaps.any()])
        filled, self.events = engine.run(gappy, frame, 1, cycles, seed, 1, False)

        self._training, self._columns, self._cycles, self._seed = frame.copy(), plan.columns, cycles, seed
        self._scales = [(np.nanmean(x.values), np.nanstd(x.values) or 1.0) for x in plan.columns]
        widths = [len(x.levels) - 1 if x.levels else 1 for x in plan.columns]
        self._owner = np.r_[-1, np.arange(len(widths)).repeat(widths)]
        completed = self._stacked(self._encoded(engine.complete(frame, filled, 0)))
        rng = stream(seed, 4)
        self._models = [self._learn(target, completed, rng) for target in plan.targets]

    def _learn(self, target: Target, completed: Array, rng: np.random.Generator) -> _Model:
        column = self._columns[target.column]
        seen, chosen = (
            np.flatnonzero(~column.gaps),
            np.flatnonzero(np.isin(self._owner, [-1, *(x[0] for x in target.terms)])),
        )
        chosen, values = chosen[: 1 + len(seen) // 2], column.values[seen]
        observed = completed[chosen][:, seen]
        design = usable(Design.of(observed, observed[:, :0], list(map(str, chosen))), column.name, len(chosen), [])
        chosen = chosen[design.chosen]
        if not column.levels:
            estimated, drawn, sigma = numeric.draw_regression(design, values, rng)
            if target.model == "linear":
                drawn, sigma = numeric.draw_within(design, values, target.bounds, rng)
            order = np.lexsort((rng.random(len(seen)), fitted := design.fitted(estimated).round(10)))
            return _Model(target, chosen, drawn, sigma, seen[order], fitted[order])
        level = values.astype(np.intp)
        if len(column.levels) == 1:
            drawn = np.empty((0, len(chosen)))
        elif target.model == "ordinal":
            drawn = ProportionalOdds(level, len(column.levels)).draw(design.observed, rng)
        else:
            drawn = Posterior(design.observed.T, 1.0 * (np.arange(len(column.levels))[:, None] == level)).draw(rng)
        return _Model(target, chosen, drawn, 0.0, seen[np.unique(level, return_index=True)[1]], np.empty(0))

    def fill(self, frame: pd.DataFrame) -> pd.DataFrame:
        named = frame.set_axis(self._training.columns, axis=1)
        values = self._encoded(named)
        gaps = [np.flatnonzero(named[column.name].isna()) for column in self._columns]
        keys = pd.util.hash_pandas_object(pd.DataFrame(np.nan_to_num(values.T, nan=np.pi)), index=False).to_numpy()
        models, donors = [model for model in self._models if len(gaps[model.target.column])], {}
        predictors = self._stacked(values)
        for cycle in range(self._cycles):
            for model in models:
                i = model.target.column
                uniform = _uniform(keys[gaps[i]], stream(self._seed, 5, cycle, i))
                donors[i], values[i, gaps[i]] = self._draw(model, predictors[:, gaps[i]][model.predictors], uniform)
                predictors[self._owner == i] = self._block(i, values[i])

        filled = frame.copy()
        for model in models:
            i, name = model.target.column, self._columns[model.target.column].name
            new = (
                values[i, gaps[i]]
                if model.target.model == "linear"
                else plain(self._training[name]).to_numpy()[donors[i]]
            )
            filled.isetitem(named.columns.get_loc(name), _with(plain(named[name]), gaps[i], new))
        return filled

    def _draw(self, model: _Model, predictors: Array, uniform: Array) -> tuple[Any, Array]:
        """The donors, if any, and the values."""
        column = self._columns[model.target.column]
        if model.target.model == "linear":
            values = numeric.normal_within(model.parameters @ predictors, model.sigma, model.target, uniform)
            return None, values.round() if column.whole else values
        if not column.levels:
            donors = model.donors[numeric.nearby(model.fitted, model.parameters @ predictors, uniform)]
            return donors, column.values[donors]
        if model.target.model == "ordinal" and len(column.levels) > 1:
            chances = ProportionalOdds(np.empty(0), len(column.levels)).probabilities(model.parameters, predictors)
        else:
            chances = class_probabilities(predictors.T, model.parameters)
        level = (uniform >= np.cumsum(chances[:-1], axis=0)).sum(axis=0)
        return model.donors[level], level

    def _encoded(self, frame: pd.DataFrame) -> Array:
        """``(columns, rows)``. A level that training never saw predicts like a gap, and is left as it is."""
        return np.reshape([_as_in(column, plain(frame[column.name])) for column in self._columns], (-1, len(frame)))

    def _stacked(self, values: Array) -> Array:
        return np.concatenate([np.ones((1, values.shape[1])), *(self._block(i, x) for i, x in enumerate(values))])

    def _block(self, i: int, values: Array) -> Array:
        if self._columns[i].levels:
            return np.arange(1, len(self._columns[i].levels))[:, None] == values
        return np.nan_to_num((values[None] - self._scales[i][0]) / self._scales[i][1])


def _as_in(column: Column, series: pd.Series) -> Array:
    if column.levels:
        return series.astype(object).map({level: float(i) for i, level in enumerate(column.levels)}).to_numpy(float)
    return np.full(len(series), np.nan) if series.isna().all() else encode(series, categorical=False).values


def _with(series: pd.Series, rows: Array, values: Array) -> pd.Series:
    """In the column's own dtype, if that can hold them."""
    try:
        filled = series.copy()
        filled.iloc[rows] = values.astype(series.dtype) if series.dtype == np.float32 else values
    except (TypeError, ValueError):
        filled = series.astype(object)
        filled.iloc[rows] = values
    return filled.infer_objects() if series.isna().all() else filled


def _uniform(keys: Array, rng: np.random.Generator) -> Array:
    """One number for each key, whatever the other keys."""
    return ((pd.util.hash_array(keys ^ rng.integers(2**63, dtype=np.uint64)) >> np.uint64(12)) + 0.5) / 2**52
