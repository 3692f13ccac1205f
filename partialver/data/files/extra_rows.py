"""Rows of a table that are not patients: repeats of the header, totals and footnotes."""

import re
from typing import Any

import numpy as np
import pandas as pd

from partialver.data.coding import KNOWN_WORDS, key, tidy
from partialver.data.files.values import marks_of
from partialver.errors import Note, listing, plural

_SUMMARY = re.compile(
    r"\s*((grand |sub-? ?)?totals?|sum|mean|average|median|sd|min|max|count|overall|all patients"
    r"|totale|totaal|summe|gesamt|somme|suma|итого|всего|合计|合計)(\s*[:=(].*| n| patients| positives?)?\s*",
    re.IGNORECASE,
)
_DEEPEST_FOOTER, _LOOK = 20, 300


def patients_only(body: pd.DataFrame, names: list[str], notes: list[Note]) -> pd.DataFrame:
    """`body` is labelled by position in the grid."""
    for find, noun, what, serious in (
        (lambda body: _repeats(body, names), "repeat", "of the column names", False),
        (_footnotes, "row", "of notes below the table", False),
        (_summaries, "row", "of totals or other summaries", False),
        (_sums, "row", "whose numbers are the totals of their columns", True),
    ):
        if len(body) and len(rows := find(body)):
            where = listing([row + 1 for row in rows], 5)
            notes.append(Note(f"Skipped: {plural(len(rows), noun)} {what} (row {where}).", serious))
            body = body.drop(index=rows)
    if len(body) > 2 and _SUMMARY.fullmatch(label := str(next(iter(_cells(body, -1).values()), ""))):
        column = body.iloc[:, next(iter(_cells(body, -1)))]
        if (column == label).sum() == 1:
            text = f"Row {body.index[-1] + 1} starts with {label!r}, and is kept. If it is not a patient, delete it."
            notes.append(Note(text, True))
    return body


def _cells(body: pd.DataFrame, row: int) -> dict[int, Any]:
    """A row's filled cells, by position."""
    return {i: cell for i, cell in enumerate(body.iloc[row]) if pd.notna(cell) and tidy(str(cell))}


def _repeats(body: pd.DataFrame, names: list[str]) -> list[int]:
    keys = list(map(key, names))
    named = [(body.iloc[:, i], name) for i, name in enumerate(keys) if name]
    if not named or any(column.dtype.kind in "if" and name[0].isalpha() for column, name in named):
        return []
    column, name = min(named, key=lambda pair: pair[0].iloc[:_LOOK].nunique())
    suspects = body[column.isin([value for value in column.unique() if key(value) == name])].astype(object)
    return list(suspects.index[(suspects.where(suspects.notna(), "").map(key) == keys).all(axis=1)])


def _footnotes(body: pd.DataFrame) -> list[int]:
    """The last rows, if each is a lone phrase in the first column, where patients have single words or numbers."""
    count = 0
    while body.shape[1] > 1 and count < min(_DEEPEST_FOOTER, len(body) - 1):
        cells = _cells(body, -1 - count)
        if list(cells) != [0] or key(cells[0]) in KNOWN_WORDS or not isinstance(cells[0], str):
            break
        if not (len(cells[0].split()) > 2 or re.match(r"\s*[*#†]\D|[^\d:]+:|\(\d+ rows?\)", cells[0])):
            break
        count += 1
    if not count or any(len(str(cell).split()) > 2 for cell in body.iloc[:-count, 0].iloc[-_LOOK:]):
        return []
    return list(body.index[-count:])


def _summaries(body: pd.DataFrame) -> list[int]:
    """Rows that start with a word such as Total. That is also an operation, and Max a name, so it is not enough."""
    rows = []
    for i in {0, *list(_cells(body, -1))[:1]}:
        column = body.iloc[:, i]
        ends = column.iloc[:_LOOK].tolist() + column.iloc[-_LOOK:].tolist()  # The last group has its subtotal too.
        if not any(isinstance(cell, str) and _SUMMARY.fullmatch(cell) for cell in ends):
            continue
        labelled = np.array([isinstance(x, str) and bool(_SUMMARY.fullmatch(x)) for x in column.tolist()])
        others = column[~labelled].iloc[:_LOOK]
        values = others[others.notna() & (others != "")]
        is_numbered = len(values) > 1 and values.is_unique and bool(marks_of(values))
        is_binary = len(values) > 1 and set(map(key, values)) <= KNOWN_WORDS
        is_named = len(values) > 9 and values.is_unique
        footer = np.flatnonzero(~labelled).max(initial=-1) + 1
        ends_with_sums = footer > 0 and any(
            _is_sum(body.iloc[~labelled, j], cell)
            for row in range(footer, len(body))[:_DEEPEST_FOOTER]
            for j, cell in _cells(body, row).items()
        )
        for row in np.flatnonzero(labelled).tolist():
            if i and (row < footer or next(iter(_cells(body, row))) != i):
                continue
            is_total = "total" in column.iloc[row].lower()
            if (is_total and (is_numbered or is_binary or is_named)) or (
                row >= footer and (is_numbered or is_binary or ends_with_sums)
            ):
                rows.append(body.index[row])
    return sorted(rows)


def _sums(body: pd.DataFrame) -> list[int]:
    cells = _cells(body, -1)
    if len(body) < 6 or not cells or not all(_is_sum(body.iloc[:-1, i], cell) for i, cell in cells.items()):
        return []
    return [body.index[-1]]


def _is_sum(column: pd.Series, cell: Any) -> bool:
    total = _numbers(pd.Series([cell], dtype=object))[0]
    if not total > 1:
        return False
    numbers = _numbers(column)
    return bool((numbers > 0).sum() > 1 and np.isclose(np.nansum(numbers), total))


def _numbers(column: pd.Series) -> Any:
    if column.dtype.kind not in "if":
        column = pd.to_numeric(column.astype(str).str.replace(",", "."), errors="coerce")
    return column.to_numpy(float)
