"""What a file needs before it can be read: a sane size, and perhaps an optional library."""

import importlib
from typing import Any

from partialver.errors import DataError

MAX_BYTES = 10**9
MAX_FILE_CELLS = 2 * 10**8


def check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"Unpacked, it is larger than the limit of {MAX_BYTES / 1e9:g} GB. Save only the columns needed."
        )


def check_cells(rows: int, columns: int) -> None:
    if rows * columns > MAX_FILE_CELLS:
        raise DataError(f"It spans {rows:,} rows by {columns:,} columns, and the limit is {MAX_FILE_CELLS:,} cells.")


def library(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise DataError(
            f"This format needs {package}, from partialver's {extra!r} extra. Install it with: pip install {package}"
        ) from error
