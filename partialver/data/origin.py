"""What a DataFrame remembers of the file that it was read from."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from partialver.data.coding import fold
from partialver.errors import Note

_KEY = "partialver"


def mark(frame: pd.DataFrame, path: str | None, notes: Iterable[str]) -> pd.DataFrame:
    frame.attrs = {_KEY: {"paths": [path] if path else [], "notes": list(notes)}}
    return frame


def paths_of(frame: pd.DataFrame) -> list[str]:
    return list(frame.attrs.get(_KEY, {}).get("paths", []))


def reading_notes(frame: pd.DataFrame) -> list[Note]:
    """They were announced when the file was read."""
    return [Note(text) for text in frame.attrs.get(_KEY, {}).get("notes", [])]


def spelt_as(frame: Any, names: Iterable[Any]) -> Any:
    """A file's frame with its columns renamed to the `names` that differ from them only in case or spaces."""
    if not isinstance(frame, pd.DataFrame) or _KEY not in frame.attrs:
        return frame
    wanted = {fold(name): name for name in names if isinstance(name, str) and name not in frame.columns}
    return frame.rename(columns=lambda column: wanted.get(fold(str(column)), column)) if wanted else frame
