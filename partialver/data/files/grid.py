"""Find the table in a grid of cells, below any title and among blank rows and columns."""

from typing import Any

import numpy as np
import pandas as pd

from partialver.data.coding import KNOWN_WORDS, key, tidy
from partialver.errors import DataError, Note, listing, plural

_SAMPLE, _DEEPEST_HEADER = 300, 100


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
        notes.append(Note(f"The column names are taken from row {position + 1}, below {title[:60]!r}."))
    rows = rows[rows > position]
    columns = np.flatnonzero(filled[position:].any(axis=0))
    names, body = cells.iloc[position, columns].tolist(), cells.iloc[rows, columns]
    suspects = body[body.iloc[:, 0] == names[0]]
    repeats = suspects.index[(suspects == names).all(axis=1)]
    if len(repeats):
        text = f"Skipped: {plural(len(repeats), 'repeat')} of the column names (row {listing(repeats + 1, 5)})."
        notes.append(Note(text))
    names = [tidy(str(name)) or f"column {i + 1}" for i, name in zip(columns, names, strict=True)]
    return body.drop(index=repeats).set_axis(names, axis=1), int(position)


def _is_filled(column: pd.Series) -> Any:
    index, values = pd.factorize(column)
    return np.array([not isinstance(value, str) or bool(tidy(value)) for value in values])[index]


def _header(sample: pd.DataFrame) -> int:
    """The row with the most cells that look like names: words that do not recur below, above columns in use."""
    keys = sample.map(key).reset_index(drop=True)
    used = (keys[len(keys) // 2 :] != "").any().to_numpy()
    distinct = keys.drop_duplicates()
    recurs = distinct.apply(lambda column: column.duplicated(keep="last")).reindex(keys.index, fill_value=True)
    words = keys.map(lambda text: text not in KNOWN_WORDS and text[:1].isalpha() or text[:1] in tuple("=<_#@(["))
    names = (words & ~recurs).to_numpy(dtype=bool)[:, used].sum(axis=1)
    if not names.any():
        raise DataError("It has no row of column names. Add one, or point to it with header=.")
    best = int(names[:_DEEPEST_HEADER].argmax())
    # A title with as many words as there are columns ties with the header, which is the later of the two.
    while (
        names[best] == used.sum() and best + 2 < len(names) and names[best + 1] == names[best] > names[best + 2 :].min()
    ):
        best += 1
    return best
