"""Read a marker or a grade as numbers that keep its order."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from partialver.arguments import Array
from partialver.data.coding import factorize, key
from partialver.data.covariates import clean, is_numeral
from partialver.data.vocabulary import MISSING_WORDS, is_dash
from partialver.errors import DataError, Note, listing, plural
from partialver.messages import option, python_only

_LIMIT = re.compile(r"(<=?|≤|>=?|≥)\s*(-?\d*[.,]?\d+(?:e-?\d+)?)")


class Score(NamedTuple):
    """Its values are among the covariates, on their own scale; an ordered category's are 1, 2, ..."""

    name: str
    sign: int  # -1 if lower values are positive
    grades: tuple[Any, ...] = ()  # an ordered category's labels

    def shown(self, values: Array) -> Any:
        """Values as the user knows them."""
        if not self.grades:
            return values
        return np.array([self.grades[int(x) - 1] if np.isfinite(x) else x for x in values], dtype=object)

    def value_of(self, threshold: Any) -> float:
        names = list(map(key, self.grades))
        if key(threshold) in names:
            return names.index(key(threshold)) + 1.0
        if not names and is_numeral(key(threshold)) and not np.isnan(float(key(threshold))):
            return float(key(threshold))
        allowed = f"one of its grades, {listing(map(repr, self.grades), 20)}" if names else "a number"
        raise DataError(f"A threshold for {self.name!r} must be {allowed}; got {threshold!r}.")


def as_score(column: pd.Series, missing: frozenset[str]) -> tuple[pd.Series, tuple[Any, ...], list[Note]]:
    """The values as floats, any grades, and notes."""
    if is_numeric_dtype(column) or is_bool_dtype(column):
        return clean(column.astype("Float64") if is_bool_dtype(column) else column, missing)[0], (), []
    index, values = factorize(column)
    keys = [key(value) for value in values]
    gaps = {k for k in keys if k in MISSING_WORDS | missing or is_dash(k)}
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered:
        # Here a dash may be the lowest grade.
        grades = [x for x in column.cat.categories if key(x) not in MISSING_WORDS | missing]
        numbers = [float(key(x)) if is_numeral(key(x)) else np.nan for x in grades]
        if not (np.diff(numbers) > 0).all():
            position = {key(x): i + 1.0 for i, x in enumerate(grades)}
            return pd.Series(np.array([*(position.get(k, np.nan) for k in keys), np.nan])[index]), tuple(grades), []

    # One "<0,01" among decimal commas leaves them all as text.
    commas = not any("." in k for k in keys if k not in gaps) and any(re.search(r",(\d\d?|\d{4,})$", k) for k in keys)
    texts = [k.replace(",", ".") if commas else k for k in keys]
    parsed = np.array(
        [float(t) if is_numeral(t) and k not in gaps else np.nan for k, t in zip(keys, texts, strict=True)]
    )
    limits = {
        i: found for i, t in enumerate(texts) if keys[i] not in gaps and (found := _LIMIT.fullmatch(t)) and "," not in t
    }
    words = [values[i] for i in np.flatnonzero(np.isnan(parsed)) if keys[i] not in gaps and i not in limits]
    if words:
        raise _not_ordered(column.name, words, mostly=len(words) < np.isfinite(parsed).sum())
    notes = _place_limits(column.name, parsed, limits, values, np.bincount(index + 1, minlength=len(values) + 1)[1:])
    return clean(pd.Series(np.r_[parsed, np.nan][index], name=column.name), missing)[0], (), notes


def _not_ordered(name: Any, words: list[Any], *, mostly: bool) -> DataError:
    found = f"Score {name!r} holds {listing(map(repr, words))}, "
    if mostly:
        return DataError(found + "among its numbers. Correct that, or give " + option("missing", words[0], name) + ".")
    order = python_only(
        "pd.Categorical(column, categories=[lowest, ..., highest], ordered=True)", "--order COL=LOWEST,...,HIGHEST"
    )
    return DataError(found + "whose order is not known. State it, as in " + order + ".")


def _place_limits(name: Any, parsed: Array, limits: dict[int, Any], values: list[Any], rows: Array) -> list[Note]:
    """Put a value such as "<0.01" beyond all the measured ones, which is all that its rank needs."""
    measured, notes = parsed[np.isfinite(parsed)], []
    for sign, marks, side in ((-1, "<≤", "below"), (1, ">≥", "above")):
        ends = {i: float(found[2]) for i, found in limits.items() if found[1][0] in marks}
        if not ends:
            continue
        nearest, shown = sign * min(sign * x for x in ends.values()), listing(repr(values[i]) for i in ends)
        if (sign * measured > sign * nearest).any():
            raise DataError(
                f"Score {name!r} holds {shown}, and also measured values {side} {nearest:g}, so their order is not "
                f"known. Write every value {side} {nearest:g} as that one limit."
            )
        value = nearest / 2 if sign < 0 < nearest else nearest + sign * 1e-6 * max(abs(nearest), 1)
        parsed[list(ends)] = value
        tied = plural(int(rows[list(ends)].sum()), "row")
        notes.append(
            Note(f"In {name!r}, {shown} ({tied}) is ranked {side} every measured value; a formula sees {value:g}.")
        )
    return notes
