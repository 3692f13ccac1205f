"""Which columns are imputed, by which model and from which predictors."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from partialver.arguments import choice, require_columns, several
from partialver.data.coding import MISSING_WORDS, key
from partialver.data.covariates import is_numeral
from partialver.errors import DataError, listing, plural
from partialver.imputation.columns import CARRIED, MAX_LEVELS, Column, encode, kind_of, plain
from partialver.imputation.events import Event
from partialver.inference.learners import is_classifier
from partialver.messages import option, python_only

DEFAULT_MODELS = {"binary": "logistic", "categorical": "multinomial", "numeric": "pmm"}
FOR_CATEGORIES = ("logistic", "multinomial", "saturated")
_RARE = 5
_KIND_NAMES = {"identifier": "an identifier or free text", "date": "a date or time", "text": "free text"}


class Target(NamedTuple):
    column: int
    model: Any
    terms: list[tuple[int, ...]]  # each a predictor, or the predictors of an interaction


@dataclass(frozen=True)
class Plan:
    """Columns are in order of name and targets in order of their gaps, whatever their order in the user's frame."""

    columns: list[Column]
    targets: list[Target]
    events: list[Event]


def make_plan(frame: pd.DataFrame, models: Mapping[Any, Any], predictors: Mapping[Any, list[tuple[Any, ...]]]) -> Plan:
    named = {name for terms in predictors.values() for term in terms for name in term}
    require_columns(frame.columns, [*frame.columns, *models, *predictors, *named])
    columns, events = [], []
    for name in sorted(frame, key=str):
        series, kind = plain(frame[name]), kind_of(frame[name])
        if name in models and models[name] is None:
            events.append(_carried(series, option("models") + " says to leave it", asked=True))
        elif kind == "empty":
            raise DataError(
                f"Column {name!r} has no observed value, so it cannot be imputed. Drop it, or carry it through with "
                + option("models", python_only("None", "none"), name)
                + "."
            )
        elif name in models:
            columns.append(encode(series, categorical=_is_for_categories(name, models[name], series)))
        elif kind in CARRIED and name not in named:
            events.append(_carried(series, f"it looks like {_KIND_NAMES[kind]}", asked=False))
        else:
            columns.append(encode(series, categorical=not _is_a_quantity(series, kind)))

    position = {column.name: i for i, column in enumerate(columns)}
    if named - set(position):
        raise DataError(f"{listing(map(repr, named - set(position)))} is carried through, so it cannot be a predictor.")
    targets = []
    for i in sorted(range(len(columns)), key=lambda i: columns[i].gaps.sum()):
        column = columns[i]
        events += _level_events(column)
        if column.gaps.any():
            terms = predictors.get(column.name, [(name,) for name in position])
            found = {tuple(sorted(position[name] for name in term)) for term in terms if column.name not in term}
            model = models.get(column.name, DEFAULT_MODELS[column.kind])
            targets.append(Target(i, model, sorted(found, key=lambda term: (len(term), term))))
            if model == "saturated" and not all(columns[j].levels for term in found for j in term):
                raise DataError(f"The saturated model for {column.name!r} needs categorical predictors only.")
    return Plan(columns, targets, events)


def check_predictors(predictors: Any, names: list[Any]) -> dict[Any, list[tuple[Any, ...]]]:
    """Terms by column, from a mapping, or from one list for every column. A tuple is an interaction."""
    if predictors is None:
        return {}
    given = predictors if isinstance(predictors, Mapping) else dict.fromkeys(names, predictors)
    return {
        name: [term if isinstance(term, tuple) else (term,) for term in several(terms)] for name, terms in given.items()
    }


def _is_a_quantity(series: pd.Series, kind: str) -> bool:
    if kind == "date":
        return series.nunique() > min(MAX_LEVELS, series.count() / _RARE)
    return kind == "numeric" or (kind == "identifier" and pd.api.types.is_numeric_dtype(series))


def _is_for_categories(name: Any, model: Any, series: pd.Series) -> bool:
    if isinstance(model, str):
        choice(f"The model for {name!r}", model, (*FOR_CATEGORIES, "pmm", "linear"))
        if model == "logistic" and series.nunique() > 2:
            raise DataError(
                f"Column {name!r} has {series.nunique()} values, too many for 'logistic'. Use 'multinomial'."
            )
        if model == "linear" and not (pd.api.types.is_float_dtype(series) or pd.api.types.is_integer_dtype(series)):
            raise DataError(f"Column {name!r} has dtype {series.dtype}, which cannot hold 'linear' draws. Use 'pmm'.")
        return model in FOR_CATEGORIES
    if isinstance(model, type) or not hasattr(model, "fit") or not hasattr(model, "predict"):
        raise DataError(f"The model for {name!r} must be a name, a scikit-learn estimator or None; got {model!r}.")
    return is_classifier(model)


def _carried(series: pd.Series, reason: str, *, asked: bool) -> Event:
    gaps = int(series.isna().sum())
    detail = "carried through, neither imputed nor used as a predictor, because " + reason + "."
    if gaps:
        detail += f" It keeps its {plural(gaps, 'gap')}."
    return Event(series.name, "carried through", detail, bool(gaps) and not asked)


def _level_events(column: Column) -> list[Event]:
    if not column.levels:
        return []
    events = []
    sizes = np.bincount(column.values[~column.gaps].astype(int))
    rare = [f"{level!r} ({size})" for level, size in zip(column.levels, sizes, strict=True) if size < _RARE]
    if rare:
        detail = f"Levels seen fewer than {_RARE} times are kept, but poorly estimated: {listing(rare)}."
        events.append(Event(column.name, "rare level", detail))
    if len(column.levels) == 1 and column.gaps.any():
        detail = f"Only {column.levels[0]!r} was observed, so every gap gets it, with no uncertainty."
        events.append(Event(column.name, "one value", detail, True))
    words = [level for level in column.levels if isinstance(level, str) and key(level) in MISSING_WORDS]
    if words:
        detail = f"{listing(map(repr, words))} is taken as an observed level. If it marks a gap, replace it with NaN."
        events.append(Event(column.name, "text for a gap", detail, True))
    spellings = Counter(map(key, column.levels))
    twins = [level for level in column.levels if spellings[key(level)] > 1]
    if twins:
        detail = f"{listing(map(repr, twins))} are taken as different levels. If some are one, spell them alike."
        events.append(Event(column.name, "several spellings", detail, True))
    texts = [level for level in column.levels if not is_numeral(key(level))]
    if 0 < len(texts) < len(column.levels) / 4:
        detail = f"Mostly numbers, but taken as categories because of {listing(map(repr, texts))}."
        events.append(Event(column.name, "text among numbers", detail, True))
    return events
