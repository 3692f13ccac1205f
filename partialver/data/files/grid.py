"""Find the table in a grid of cells, below any title and among blank rows and columns."""

from typing import Any

import numpy as np
import pandas as pd

from partialver.data.coding import KNOWN_WORDS, key, tidy
from partialver.errors import DataError, Note, listing, plural

_SAMPLE, _DEEPEST_HEADER, _LONGEST_TITLE = 300, 100, 8


def table_in(cells: pd.DataFrame, header: int | None, notes: list[Note]) -> tuple[pd.DataFrame, int]:
    """The rows of data, indexed by their positions in the grid, and the position of the header."""
    cells = cells.fillna("")
    filled = np.stack([_is_filled(column) for _, column in cells.items()], axis=1)
    rows = np.flatnonzero(filled.any(axis=1))
    if not len(rows):
        raise DataError("It is empty.")
    if header is not None and header - 1 not in rows:
        raise DataError(f"header={header} names a row that is blank or beyond the end.")
    position = rows[_header(cells.iloc[rows[:_SAMPLE]])] if header is None else header - 1
    if position > rows[0]:
        title = " ".join(filter(None, (tidy(str(cell)) for cell in cells.iloc[rows[0]])))
        skipped = int((rows < position).sum())
        text = f"The column names are taken from row {position + 1}. Skipped: {plural(skipped, 'row')} above it, from "
        notes.append(Note(f"{text}{title[:60]!r} on.", header is None and skipped > _LONGEST_TITLE))
    rows = rows[rows > position]
    columns = np.flatnonzero(filled[position:].any(axis=0))
    names, body = cells.iloc[position, columns].tolist(), cells.iloc[rows, columns]
    suspects = body[body.iloc[:, -1] == names[-1]]
    repeats = suspects.index[(suspects.map(key) == list(map(key, names))).all(axis=1)]
    if len(repeats):
        text = f"Skipped: {plural(len(repeats), 'repeat')} of the column names (row {listing(repeats + 1, 5)})."
        notes.append(Note(text))
    names = [tidy(str(name)) or f"column {i + 1}" for i, name in zip(columns, names, strict=True)]
    return body.drop(index=repeats).set_axis(names, axis=1), int(position)


def _is_filled(column: pd.Series) -> Any:
    index, values = pd.factorize(column)
    return np.array([not isinstance(x, str) or x[:1].isalnum() or bool(tidy(x)) for x in values.tolist()])[index]


def _header(sample: pd.DataFrame) -> int:
    """Of the rows above the data, the last of those with the most names: rare words, over columns in use."""
    keys = sample.map(key).reset_index(drop=True)
    keys = keys.loc[:, (keys[len(keys) // 2 :] != "").any()]
    distinct = keys.drop_duplicates()
    rare = keys.apply(lambda column: column.map(distinct[column.name].value_counts()) < 3)
    words = keys.map(lambda text: text not in KNOWN_WORDS and (text[:1].isalpha() or text[:1] in tuple("=<_#@([")))
    names, filled = (words & rare).sum(axis=1).to_numpy(), (keys != "").sum(axis=1).to_numpy()
    if not names.any():
        raise DataError("It has no row of column names. Add one, or point to it with header=.")
    # The search stops at the data, or a second header, where two exports were joined, would make a title of them.
    most, half = np.maximum.accumulate(names), keys.shape[1] / 2
    is_data = (most > half) & (filled >= half) & (names < np.minimum(filled, most))
    typical = is_data & ((~rare | keys.isin(KNOWN_WORDS)) & (keys != "")).any(axis=1).to_numpy()
    is_data = typical if typical.any() else is_data  # A line such as "Year, 2020" is not data.
    if not is_data.any():
        return int(names[:_DEEPEST_HEADER].argmax())
    above = names[: is_data.argmax()]
    best = np.flatnonzero(above == above.max())
    return int(best[-1] if len(best) <= _LONGEST_TITLE else best[0])
