"""Find the table in a grid of cells, below any title and among blank rows and columns."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from partialver.arguments import Array
from partialver.data.coding import DASHES, KNOWN_WORDS, key, tidy
from partialver.data.files.extra_rows import patients_only
from partialver.data.files.values import marks_of
from partialver.errors import DataError, Note, plural
from partialver.messages import option

SAMPLE, _DEEPEST_HEADER, _LONGEST_TITLE = 300, 100, 8
_OPENINGS = frozenset("=<_#@([")
_UNIT = re.compile(
    r"[(\[].*[)\]]|%|°[cf]|(in )?(years?|yrs?|months?|weeks?|days?|hours?|min|[mkµμ]?g|[mc]m[23²³]?|[md]l|mmhg|bpm)"
    r"|units?|number|text|date|[a-zµμ]{1,8}(/[a-zµμ]{1,8}[23²]?)+|[012]/[012]|\+/-|[012] ?= ?[a-z].*|yyyy-mm-dd"
)


def find_header(head: pd.DataFrame, header: int | None, notes: list[Note]) -> tuple[int, int]:
    """The positions of the header and of the first row below it and its units, from the top rows of a grid."""
    rows = np.flatnonzero([any(tidy(str(cell)) for cell in row) for row in head.to_numpy(object)])
    if not len(rows):
        raise DataError("It is empty.")
    if header is not None and header - 1 not in rows:
        raise DataError(option("header", header) + " names a row that is blank or beyond the end.")
    sampled = rows[rows >= (header or 1) - 1][:SAMPLE]
    texts = np.frompyfunc(cache(key), 1, 1)(head.to_numpy(object)[sampled])
    keys = pd.DataFrame(texts, sampled, dtype=object)
    units = [row for i, row in enumerate(sampled[:_DEEPEST_HEADER]) if i and _holds_units(texts, i)]
    others = ~np.isin(sampled, units)
    position = header - 1 if header else int(sampled[others][_header(texts[others])])
    if position > rows[0]:
        skipped = int((rows < position).sum())
        text = f"The column names are taken from row {position + 1}. Skipped: {plural(skipped, 'row')} above it, from "
        notes.append(Note(f"{text}{_opening(head, rows[0])} on.", header is None and skipped > _LONGEST_TITLE))
    below = keys.loc[position + 1 :]
    if len(below) > 1 and (below.index[0] in units or (header and _holds_descriptions(below))):
        row = int(below.index[0])
        text = f"Skipped: row {row + 1}, which describes the columns or gives their units ({_opening(head, row)})."
        notes.append(Note(text, row not in units))
        return position, row + 1
    return position, position + 1


def table_of(body: pd.DataFrame, header: Sequence[Any], notes: list[Note]) -> pd.DataFrame:
    """The patients under their column names. `body` has no blank rows, and is labelled by position in the grid."""
    names = dict(enumerate(tidy(str(name)) for name in header))
    used = [
        i for i in range(max(len(names), body.shape[1])) if names.get(i) or (i in body and is_filled(body[i]).any())
    ]
    body = patients_only(body.reindex(columns=used), [names.get(i, "") for i in used], notes)
    return body.set_axis([names.get(i) or f"column {i + 1}" for i in used], axis=1)


def is_filled(column: pd.Series) -> Array:
    if column.dtype.kind in "if":
        return column.notna().to_numpy()
    index, values = pd.factorize(column)
    return np.array([*(not isinstance(x, str) or x[:1].isalnum() or bool(tidy(x)) for x in values.tolist()), False])[
        index
    ]


def _opening(head: pd.DataFrame, row: int) -> str:
    return repr(" ".join(filter(None, (tidy(str(cell)) for cell in head.iloc[row])))[:60])


def _holds_units(keys: Array, row: int) -> bool:
    """Nothing but units and legends, none of which is a value further down, and not under a mere title."""
    cells = {i: text for i, text in enumerate(keys[row]) if text}
    dashes = {i for i, text in cells.items() if not text.translate(DASHES).strip("-")}  # for "no unit"
    if not all(_UNIT.fullmatch(text) and text not in KNOWN_WORDS for i, text in cells.items() if i not in dashes):
        return False
    if dashes == set(cells):  # A rule, or dashes over numbers, where they cannot be results.
        columns = (pd.Series(keys[row + 1 :, i], dtype=object) for i in dashes)
        return all(len(cells[i]) > 1 for i in dashes) or (len(dashes) > 1 and all(map(marks_of, columns)))
    return all(keys[row - 1, i] and (keys[:, i] == text).sum() == 1 for i, text in cells.items() if i not in dashes)


def _holds_descriptions(below: pd.DataFrame) -> bool:
    """Whether the first row is all different phrases, and several of them head columns of numbers."""
    first, rest = below.iloc[0], below.iloc[1:]
    phrases = all(text[:1].isalpha() and text not in KNOWN_WORDS for text in first)
    return phrases and first.is_unique and sum(bool(marks_of(column)) for _, column in rest.items()) > 1


def _header(keys: Array) -> int:
    """Of the rows above the data, the last of those with the most names: rare words, over columns in use."""
    keys = keys[:, (keys[len(keys) // 2 :] != "").any(axis=0)]
    counts = [Counter(column) for column in zip(*set(map(tuple, keys)), strict=True)]
    rare = np.array([[count[text] < 3 for count, text in zip(counts, row, strict=True)] for row in keys], bool)
    known = np.array([[text in KNOWN_WORDS for text in row] for row in keys], bool)
    words = ~known & np.array([[x[:1].isalpha() or x[:1] in _OPENINGS for x in row] for row in keys], bool)
    names, filled = (words & rare).sum(axis=1), (keys != "").sum(axis=1)
    if not names.any():
        raise DataError("It has no row of column names. Add one, or point to it with " + option("header") + ".")
    # The search stops at the data, or a second header, where two exports were joined, would make a title of them.
    most, half = np.maximum.accumulate(names), keys.shape[1] / 2
    is_data = (most > half) & (filled >= half) & (names < np.minimum(filled, most))
    typical = is_data & ((~rare | known) & (keys != "")).any(axis=1)
    is_data = typical if typical.any() else is_data  # A line such as "Year, 2020" is not data.
    if not is_data.any():
        return int(names[:_DEEPEST_HEADER].argmax())
    above = names[: is_data.argmax()]
    best = np.flatnonzero(above == above.max())
    return int(best[-1] if len(best) <= _LONGEST_TITLE else best[0])
