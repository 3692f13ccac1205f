"""Frames as the library needs them: in pandas, with the columns that it asks for."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from partialver.errors import DataError


def as_pandas(data: Any) -> Any:
    """A polars or Arrow table as a pandas DataFrame. Anything else is returned as it is, for the caller to judge."""
    libraries = {kind.__module__.partition(".")[0] for kind in type(data).__mro__}
    if "polars" in libraries and hasattr(data, "collect"):
        data = data.collect()
    if "polars" in libraries and hasattr(data, "get_columns"):
        try:
            return data.to_pandas()
        except ImportError:  # polars converts through pyarrow, which it does not require.
            return pd.DataFrame({column.name: _from_polars(column) for column in data.get_columns()})
    if "pyarrow" in libraries and hasattr(data, "schema"):
        try:
            return (data.read_all() if hasattr(data, "read_all") else data).to_pandas()
        except (AttributeError, ValueError, NotImplementedError) as error:
            raise DataError(f"Cannot convert this Arrow {type(data).__name__} to a DataFrame: {error}") from error
    return data


def _from_polars(column: Any) -> Any:
    kind = type(column.dtype).__name__
    if kind in ("Categorical", "Enum"):
        return pd.Categorical(column.to_list(), list(column.dtype.categories) if kind == "Enum" else None)
    return column.to_numpy() if column.dtype.is_numeric() else column.to_list()


def with_levels(data: Any, names: list[Any]) -> Any:
    """The frame with a column for each of `names` that is only in its index, as after a groupby."""
    if not isinstance(data, pd.DataFrame):
        return data
    levels = [x for x in data.index.names if x is not None and x in names and x not in data.columns]
    return data.reset_index(levels) if levels and len(set(levels)) == len(levels) else data


def columns_and_levels(data: pd.DataFrame) -> Iterator[tuple[Any, pd.Series]]:
    """Each column, then each level of an index that is more than row numbers."""
    yield from data.items()
    if not isinstance(data.index, pd.RangeIndex):
        for position, name in enumerate(data.index.names):
            yield name, pd.Series(data.index.get_level_values(position), copy=False)
