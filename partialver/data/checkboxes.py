"""REDCap exports a checkbox question as one column for each box, in which an unanswered question looks like a no."""

import re
from typing import Any

import numpy as np
import pandas as pd

from partialver.arguments import Array
from partialver.data.coding import NEGATIVE, factorize, fold, key
from partialver.errors import DataError, Note, listing, plural
from partialver.messages import option

_BOX = re.compile(r"(.+?)(___\w+| ?\(choice ?=.*\))")


def check_questions(columns: pd.Index, wanted: list[Any]) -> None:
    """Refuse the name of a question that is there only as its boxes."""
    for name in wanted:
        if name not in list(columns) and (boxes := _boxes(columns, fold(str(name)))):
            raise DataError(
                f"There is no column {name!r}, only the checkbox columns {listing(map(repr, boxes))}. "
                "Combine them into one column, blank where no box is ticked."
            )


def unticked(data: pd.DataFrame, name: Any, codes: Array, *, gold: bool) -> list[Note]:
    """Warn if column `name` is a box, and gives a result to patients who have no box of its question ticked."""
    box = _BOX.fullmatch(fold(str(name)))
    if not box:
        return []
    unanswered = codes >= NEGATIVE
    for _, column in data.loc[:, data.columns.isin(_boxes(data.columns, box[1]))].items():
        index, values = factorize(column)
        empty = [key(value) in ("0", "false", "no", "unchecked", "") for value in values]
        unanswered &= np.array([*empty, True])[index]
    if not unanswered.any():
        return []
    remedy = (
        "name a column of who was verified, with " + option("verified") + "." if gold else "leave their result blank."
    )
    text = (
        f"Column {name!r} is a checkbox, and no box of its question is ticked in "
        f"{plural(int(unanswered.sum()), 'row')}. That is taken as a result. If it means not done, " + remedy
    )
    return [Note(text, True)]


def _boxes(columns: pd.Index, question: str) -> list[Any]:
    return [name for name in columns if (box := _BOX.fullmatch(fold(str(name)))) and box[1] == question]
