"""Frames as CSV and JSON."""

import json
import math
import re
from typing import Any

import pandas as pd

# Bare signs are test results, and signed numerals are numbers.
_FORMULA = re.compile(r"\s*(?![+-]+$|[+-][0-9.,]+$)[=+@-]")


def to_csv(frame: pd.DataFrame, missing: str = "") -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it, which `read` takes off again."""
    safe = frame.rename(columns=_inert)
    for position, (_, column) in enumerate(frame.items()):
        if not pd.api.types.is_numeric_dtype(column):
            changes = {x: _inert(x) for x in column.unique() if isinstance(x, str) and _inert(x) != x}
            if changes:
                safe.isetitem(position, column.astype(object).replace(changes))
    return safe.to_csv(index=False, na_rep=missing, lineterminator="\n")


def _inert(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def to_json(frame: pd.DataFrame) -> str:
    """A list of records. NaN is null. JSON has no infinity, so that is 1e999, which parsers read as infinity."""
    records = (
        ", ".join(f"{json.dumps(str(name))}: {_json_value(value)}" for name, value in record.items())
        for record in frame.to_dict("records")
    )
    return "[\n" + ",\n".join(f"  {{{record}}}" for record in records) + "\n]\n"


def _json_value(value: Any) -> str:
    if pd.isna(value):
        return "null"
    if isinstance(value, float) and math.isinf(value):
        return "1e999" if value > 0 else "-1e999"
    return json.dumps(value)
