"""Other libraries' frames as pandas frames."""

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
