"""Frames as CSV and JSON."""

import json
import math
from typing import Any

import pandas as pd


def to_csv(frame: pd.DataFrame, missing: str = "") -> str:
    return frame.to_csv(index=False, na_rep=missing, lineterminator="\n")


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
