"""Read a study's file."""

import os

import pandas as pd

from partialver.errors import DataError


def read(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a CSV file with a header row."""
    try:
        return pd.read_csv(path, keep_default_na=False, na_values=[""])
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read {path}: {error}") from error
