"""Decide which values of a column are positive, negative, missing or indeterminate: by value, never by order."""

import string
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from partialver.arguments import Array, several
from partialver.errors import DataError, Note, listing, plural

POSITIVE, NEGATIVE, MISSING, INDETERMINATE = 1, 0, -1, -2
MEANINGS = {POSITIVE: "positive", NEGATIVE: "negative", MISSING: "missing", INDETERMINATE: "indeterminate"}

_POSITIVE_WORDS = {"1", "true", "yes", "pos", "positive", "+"}
_NEGATIVE_WORDS = {"0", "false", "no", "neg", "negative", "-"}
# "none" is absent on purpose: in a biopsy column it may well mean that no disease was found.
MISSING_WORDS = {"", "na", "n/a", "#n/a", "nan", "<na>", "null", ".", "not done"} | {
    f".{letter}" for letter in string.ascii_lowercase
}
KNOWN_WORDS = _POSITIVE_WORDS | _NEGATIVE_WORDS | MISSING_WORDS
_MOST_VALUES = 1000
DASHES = str.maketrans("\u2212\u2013\u2014", "---")


def tidy(text: str) -> str:
    """Text without stray or invisible spaces, and with each accented letter in one form."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.replace("\u200b", "").replace("\ufeff", ""))
    return " ".join(text.split())


def fold(text: str) -> str:
    """Text without its letter case and stray spaces."""
    return tidy(text).casefold()


def key(value: Any) -> str:
    """One spelling for each value, so that 1, 1.0, "1" and " 1.0 " are the same."""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    text = fold(str(value)).translate(DASHES)
    if isinstance(value, Number) or "_" not in text:
        try:
            return repr(float(text) + 0.0).removesuffix(".0")
        except ValueError:
            pass
    return text


@dataclass(frozen=True)
class Declared:
    """The values that the user gave each meaning, for one column."""

    positive: frozenset[str] = frozenset()
    negative: frozenset[str] = frozenset()
    missing: frozenset[str] = frozenset()
    indeterminate: frozenset[str] = frozenset()

    @classmethod
    def for_column(cls, column: Any, options: Mapping[str, Any], *, by_name_only: bool = False) -> "Declared":
        """Pick out a column's values from options that are each a value, a list, or a mapping by column."""
        values = {}
        for meaning, option in options.items():
            given = option.get(column) if isinstance(option, Mapping) else None if by_name_only else option
            values[meaning] = frozenset(map(key, several(given)))
        everything = [value for group in values.values() for value in group]
        for value in everything:
            if everything.count(value) > 1:
                both = listing(f"{meaning}=" for meaning, group in values.items() if value in group)
                raise DataError(f"The value {value!r} of column {column!r} is given in {both}. Keep it in one.")
        return cls(**values)


class Coded(NamedTuple):
    codes: Array  # (rows,) of POSITIVE, NEGATIVE, MISSING and INDETERMINATE
    mapping: list[tuple[Any, str]]  # each value that occurs, with its meaning


def factorize(column: pd.Series) -> tuple[Array, list[Any]]:
    """Each row's position among the distinct values (-1 for a gap), and those values as plain Python objects."""
    try:
        index, distinct = pd.factorize(column)
    except TypeError as error:
        raise DataError(f"Column {column.name!r} holds lists or other objects, not single values.") from error
    return index, [value.item() if isinstance(value, np.generic) else value for value in distinct.tolist()]


def code(column: pd.Series, declared: Declared) -> Coded:
    """Code a binary column, or say why its values are ambiguous."""
    index, values = factorize(column)
    if len(values) > _MOST_VALUES:
        raise DataError(
            f"Column {column.name!r} has {len(values):,} different values, and should have two. "
            "Turn a measurement into positive and negative at your threshold first."
        )
    keys = [key(value) for value in values]
    meanings = _decide(set(keys), declared)
    if meanings is None:
        raise _ambiguous(column.name, values, keys, index, declared)
    codes = np.array([*(meanings[k] for k in keys), MISSING], dtype=np.int8)
    mapping = sorted(zip(values, codes.tolist(), strict=False), key=lambda pair: (-pair[1], str(pair[0])))
    return Coded(codes[index], [(value, MEANINGS[meaning]) for value, meaning in mapping])


def _decide(present: set[str], declared: Declared) -> dict[str, int] | None:
    meanings = dict.fromkeys(present & MISSING_WORDS, MISSING)
    for meaning, name in MEANINGS.items():
        meanings |= dict.fromkeys(present & getattr(declared, name), meaning)
    rest = present - set(meanings)
    has_positive, has_negative = present & declared.positive, present & declared.negative

    # The usual words keep their sense, unless the user's coding is the reverse of it.
    reversed_ = declared.positive & _NEGATIVE_WORDS or declared.negative & _POSITIVE_WORDS
    if len(rest) == 1 and bool(has_positive) != bool(has_negative):
        synonyms = _POSITIVE_WORDS if has_positive else _NEGATIVE_WORDS
        if declared.positive and declared.negative and reversed_ and rest <= synonyms:
            return None  # Under positive=2, negative=1, a 0 beside the 1 is not thereby positive.
        if not (rest <= synonyms and (has_positive | has_negative) & synonyms):
            return meanings | dict.fromkeys(rest, NEGATIVE if has_positive else POSITIVE)
    if not rest:
        return meanings
    if reversed_ or not rest <= _POSITIVE_WORDS | _NEGATIVE_WORDS:
        return None
    # Beside 1/0 or yes/no, a dash is as likely to mean "not done" as "negative".
    if "-" in rest and "+" not in present and len(rest) > 1:
        return None
    # Under positive=2, a 1 may be the other half of a 1/2 coding.
    if "1" in rest and any(value.isdigit() for value in declared.positive) and (has_positive or "0" not in rest):
        return None
    return meanings | {value: POSITIVE if value in _POSITIVE_WORDS else NEGATIVE for value in rest}


def _ambiguous(name: Any, values: Sequence[Any], keys: Sequence[str], index: Array, declared: Declared) -> DataError:
    rows = np.bincount(index + 1, minlength=len(values) + 1)[1:]
    order = np.argsort(-rows, kind="stable")
    found = listing((f"{values[i]!r} ({plural(int(rows[i]), 'row')})" for i in order), 10)
    known = MISSING_WORDS | declared.positive | declared.negative | declared.missing | declared.indeterminate
    open_values = [i for i in order if keys[i] not in known]
    usual = _POSITIVE_WORDS | _NEGATIVE_WORDS - {"-"}
    strange = [values[i] for i in open_values if keys[i] not in usual]
    # A value is named only if it is plainly the odd one out, lest a real result be declared missing.
    odd = repr(strange[0]) if len(strange) == 1 < len(open_values) else "value"
    return DataError(
        f"Cannot tell which values of column {name!r} are positive and which negative. It holds {found}. "
        f"Say what they mean: positive={{{name!r}: value}} (and negative= if several values are negative), "
        f"missing={{{name!r}: {odd}}} for one that means not done, or indeterminate={{{name!r}: {odd}}} "
        "for a result that could not be read."
    )


def mixed_spellings(name: Any, coded: Coded, declared: Declared) -> list[Note]:
    """In a gold standard of pos and neg, a "no" or a dash may well mean that there was no biopsy."""
    present = {key(value): value for value, _ in coded.mapping}
    odd = [
        present[no]
        for yes, no in (("yes", "no"), ("+", "-"))
        if no in present and no not in declared.negative | declared.missing | declared.indeterminate | declared.positive
        if len(present.keys() & _NEGATIVE_WORDS - declared.missing) > 1
        and (yes not in present or len(present.keys() & _POSITIVE_WORDS) == 1)
    ]
    text = "Column {0!r} spells negative in several ways. If {1!r} means not done, give missing={{{0!r}: {1!r}}}."
    return [Note(text.format(name, value), True) for value in odd]


def frequencies(values: Any, what: str) -> Array:
    """Counts of patients as integers."""
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"{what} must hold only numbers of patients, with no gaps: {error}.") from error
    bad = ~np.isfinite(numbers) | (numbers < 0) | (numbers != np.floor(numbers)) | (numbers > 2**53)
    if bad.any():
        raise DataError(
            f"{what} must hold whole numbers of patients, none negative or missing; found {numbers[bad].flat[0]:g}."
        )
    return numbers.astype(np.int64)
