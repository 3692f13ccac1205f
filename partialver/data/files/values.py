"""Turn a file's cells into numbers, text and gaps."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from partialver.data.coding import DASHES, MISSING_WORDS, fold, tidy
from partialver.errors import DataError, listing, plural

_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?[0-9])"
        rf"([0-9]*|[1-9][0-9]{{0,2}}([{other} '’][0-9]{{3}})+)([{mark}][0-9]*)?([eE][+-]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}
# Leading zeros and long runs of digits mark an identifier, which a float would spoil.
_CODE = re.compile(r"0[0-9]+|[0-9]{16,}")
_GROUPING = {mark: str.maketrans(mark, ".", other + " '’") for mark, other in (".,", ",.")}
_ESCAPED = re.compile(r"'[=+@-]")


def typed(frame: pd.DataFrame, decimal: str | None, usual: str = ".") -> pd.DataFrame:
    """`usual` is the decimal mark that the file's kind suggests."""
    columns = [column.reset_index(drop=True) for _, column in frame.items()]
    texts = {i: _distinct(column) for i, column in enumerate(columns) if _may_hold_text(column)}
    marks = {i: _possible_marks(values) for i, (_, values) in texts.items()}
    shown = {possible for possible in marks.values() if len(possible) == 1}
    for i, (index, values) in texts.items():
        if marks[i] and str in map(type, values):
            mark = marks[i] if len(marks[i]) == 1 else decimal or (min(shown) if len(shown) == 1 else None)
            if mark is None and _may_be_thousands([x for x in values if isinstance(x, str)], usual):
                raise _ambiguous(columns[i], values, index)
            values = [_number(x, mark or usual) if isinstance(x, str) else x for x in values]
        converted = pd.Series([*values, np.nan] if (index < 0).any() else values)
        columns[i] = converted.take(index).reset_index(drop=True)
    names = [_cleaned(name, blank=False) for name in frame.columns]
    return pd.concat(columns, axis=1).set_axis(names, axis=1) if columns else frame


def _may_hold_text(column: pd.Series) -> bool:
    return pd.api.types.is_string_dtype(column.dtype) and all(map(pd.api.types.is_hashable, column.dropna().iloc[:1]))


def _distinct(column: pd.Series) -> tuple[Any, list[Any]]:
    index, values = pd.factorize(column)
    cells = values.tolist()
    # Most cells with many distinct values are row numbers, which need none of the care.
    if all(type(x) is str and x.isascii() and x.isdigit() and (x[0] != "0" or x == "0") and len(x) < 16 for x in cells):
        return index, list(map(int, cells))
    return index, [_cleaned(value) for value in cells]


def _cleaned(value: Any, *, blank: bool = True) -> Any:
    if not isinstance(value, str):
        return value
    text = tidy(value)
    if blank and len(text) < 12 and fold(text) in MISSING_WORDS:
        return np.nan
    return text[1:] if _ESCAPED.match(text) else text


def _possible_marks(values: list[Any]) -> str:
    """The decimal marks under which every text of a column is a number."""
    texts = [value.translate(DASHES) for value in values if isinstance(value, str)]
    if any(map(_CODE.fullmatch, texts)):
        return ""
    return "".join(mark for mark, number in _NUMBER.items() if all(map(number.fullmatch, texts)))


def _may_be_thousands(texts: list[str], usual: str) -> bool:
    """No program writes the decimals 1.200 and 500 side by side, so then even the usual mark is in doubt."""
    if any(("," if usual == "." else ".") in text for text in texts):
        return True
    return any(usual in text and text.endswith("0") for text in texts) and any(text.isdigit() for text in texts)


def _number(text: str, mark: str) -> float:
    plain = text.translate(DASHES).translate(_GROUPING[mark])
    return int(plain) if plain.lstrip("+-").isdigit() else float(plain)


def _ambiguous(column: pd.Series, values: list[Any], index: Any) -> DataError:
    rows = Counter(index.tolist())
    found = (
        f"{x!r} ({plural(rows[i], 'row')})" for i, x in enumerate(values) if isinstance(x, str) and not x.isdigit()
    )
    return DataError(
        f"Column {column.name!r} holds {listing(found, 4)}, where the mark may be a decimal one or may separate "
        "thousands. Say which is the decimal mark, with decimal='.' or decimal=','."
    )
