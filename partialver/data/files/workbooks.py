"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from functools import reduce

import pandas as pd

from partialver.data.coding import fold
from partialver.data.files.grid import table_in
from partialver.data.files.limits import check_bytes, check_cells, library
from partialver.errors import DataError, Note, listing

_ZIP, _OLD = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# Cells that are read as blank although they are not: errors other than #N/A, and formulas never calculated.
_SPOILT = re.compile(
    rb'<c r="(\w+)"(?:[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>#(?!N/A)'
    rb'|(?![^>]* t="str")[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>)'
)


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD))


def read(content: bytes, sheet: str | int | None, header: int | None, notes: list[Note]) -> pd.DataFrame:
    engine = "openpyxl" if content.startswith(_ZIP) else "xlrd"
    try:
        if engine == "openpyxl":
            notes += _inspect(content)
        library(engine, "excel")
        with warnings.catch_warnings(action="ignore"), pd.ExcelFile(io.BytesIO(content), engine=engine) as book:
            cells = book.parse(_choose(book, sheet), header=None, dtype=object, na_filter=False)
    except DataError:
        raise
    except Exception as error:  # The libraries raise many kinds for a damaged file.
        raise DataError(f"It is damaged, protected by a password, or not an Excel workbook ({error}).") from error
    if cells.empty:
        raise DataError("It is empty.")
    return table_in(cells, header, notes)[0]


def _choose(book: pd.ExcelFile, sheet: str | int | None) -> str:
    names = [str(name) for name in book.sheet_names]
    if sheet is None:
        used = [name for name in names if len(names) == 1 or not book.parse(name, header=None, nrows=200).empty]
        if len(used) > 1:
            raise DataError(f"It has data on the sheets {listing(map(repr, used), 20)}. Choose one with sheet=.")
        return (used or names)[0]
    options = {str(i): name for i, name in enumerate(names, 1)}
    options |= {} if isinstance(sheet, int) else {fold(name): name for name in names}
    if fold(str(sheet)) not in options:
        raise DataError(f"It has no sheet {sheet!r}. The sheets, counted from 1, are {listing(map(repr, names), 20)}.")
    return options[fold(str(sheet))]


def _inspect(content: bytes) -> list[Note]:
    """Refuse a workbook that is too large before it is loaded, and find the cells that loading would blank."""
    spoilt = []
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_bytes(sum(entry.file_size for entry in archive.infolist()))
        sheets = [name for name in archive.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)]
        if not sheets:
            raise DataError("It is a zip archive but not an .xlsx workbook. Unpack it, or save it as .xlsx or CSV.")
        for xml in map(archive.read, sheets):
            letters = set(re.findall(rb'<c r="([A-Z]+)[^>]*[^/]>', xml))
            columns = max((reduce(lambda n, x: 26 * n + x - 64, name, 0) for name in letters), default=0)
            check_cells(max(map(int, re.findall(rb'<row r="(\d+)', xml)), default=0), columns)
            spoilt += [cell.decode() for cell in _SPOILT.findall(xml)]
    text = (
        f"The workbook's cells {listing(spoilt, 5)} hold errors, or formulas that were never calculated, and are read "
        "as missing. If they matter, mend them and save it from Excel."
    )
    return [Note(text, True)] if spoilt else []
